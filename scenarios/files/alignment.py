"""Aligning a file's rows with a study's time grid: duplicates, gaps and coverage."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from microcosim.scenarios.errors import Assumption, InputError
from microcosim.scenarios.files.gaps import describe_spans, fill_gaps, find_clashes, find_gaps, merge_duplicates
from microcosim.scenarios.files.resampling import Rows, Track, rows_of
from microcosim.scenarios.files.spec import Duplicates, Fill
from microcosim.scenarios.files.times.zones import as_index, as_seconds, label, to_wall
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid

_FILLS = "fill: interpolate, previous, previous_day or zero"


def for_repeated_times(times_s: Array, tz: dt.tzinfo | None) -> str:
    """What to set. Summer time can explain only the small hours of a Sunday."""
    local = as_index(to_wall(times_s, tz or dt.UTC))
    in_autumn = ((local.day_of_week == 6) & local.month.isin([3, 4, 9, 10, 11]) & (local.hour <= 3)).all()
    return "timezone if its clock has summer time, or " * bool(in_autumn) + "duplicates: first, last, mean or sum"


@dataclass(frozen=True)
class Alignment:
    """Aligns the data called `what` with `grid`. For messages, `held` is its span and `locate` finds rows' lines."""

    what: str
    grid: TimeGrid
    held: str
    locate: Callable[[Track], str] = lambda rows: ""
    part: Callable[[Track], str] = lambda rows: ""
    """The setting that would tell two rows with the same time apart."""
    seems_end_stamped: bool = False

    def without_duplicates(self, track: Track, how: Duplicates | None) -> tuple[Track, list[str]]:
        edges_s, tz = as_seconds(self.grid.edges), self.grid.start.tz
        clashes = find_clashes(track)
        if not len(clashes):
            return track, []
        in_study = clashes[track.within(edges_s[0], edges_s[-1])[clashes]]
        merged = merge_duplicates(track, how or "first")
        if not len(in_study):
            return merged, []
        pair = track.take(np.array([in_study[0] - 1, in_study[0]]))
        when, count = label(pair.start_s[1], tz), len(np.unique(track.start_s[in_study]))
        when += f" and {count - 1:,} other times" if count > 1 else ""
        if how:
            return merged, [Assumption(f"{self.what} has several rows for {when}; the {how} was taken.")]
        mend = self.part(pair) or for_repeated_times(track.start_s[in_study], tz)
        raise InputError(f"{self.what} has several rows for {when}{self.locate(pair)}. Set {mend}.")

    def rows(self, track: Track, fill: Fill | None, step_s: float) -> tuple[Rows, list[str]]:
        """The rows that cover the grid, with their gaps filled."""
        edges_s, tz = as_seconds(self.grid.edges), self.grid.start.tz
        gaps = find_gaps(track, edges_s[0], edges_s[-1])
        if not len(gaps):
            return rows_of(track, edges_s), []
        spans, hours = describe_spans(gaps, tz), np.diff(gaps).sum() / 3600
        inside = track.within(edges_s[0], edges_s[-1])
        if not inside.any() and not (len(track) and track.start_s[0] < edges_s[0] < track.end_s[-1]):
            raise InputError(
                f"{self.what} covers {self.held}, but {spans} is needed. "
                "Change the study's dates, or set year to the year of the data to use in their place."
            )
        if np.isnan(track.values).all():
            raise InputError(f"{self.what} has no values at all. Choose another column.")
        if fill is None:
            raise InputError(self._gap_message(track, gaps))
        rows = rows_of(fill_gaps(track, gaps, fill, step_s), edges_s)
        if np.isnan(rows.values).any():
            raise InputError(f"{self.what} has no other day from which to fill {spans}. Choose another fill.")
        share = hours / (self.grid.steps * self.grid.step_h)
        return rows, [
            Assumption(f"{self.what} lacks {hours:g} h ({share:.1%} of the time), filled by {fill}: {spans}.")
        ]

    def _gap_message(self, track: Track, gaps: Array) -> str:
        tz = self.grid.start.tz
        spans = describe_spans(gaps, tz)
        if gaps[0, 0] < track.start_s[0] and self.seems_end_stamped:
            return (
                f"{self.what} lacks {spans}, and begins a step past midnight, as if its stamps ended their intervals. "
                "Set stamp: end, or stamp: start if they do not."
            )
        if gaps[0, 0] < track.start_s[0] or gaps[-1, 1] > track.end_s[-1]:
            return (
                f"{self.what} covers {self.held}, and lacks {spans}. "
                f"Change the study's dates, check timezone, or set {_FILLS}."
            )
        empty = track.take(np.flatnonzero(track.within(*gaps[0]))[:1])
        around_s = gaps[0] + [-7200, 7200]
        changes = tz is not None and np.ptp(to_wall(around_s, tz) - around_s) > 0
        hint = " The clocks change then: if the file's do not, set timezone, like UTC+01:00." if changes else ""
        return f"{self.what} has no values for {spans}{self.locate(empty)}. Set {_FILLS}.{hint}"
