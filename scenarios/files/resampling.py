"""Values over intervals of real time, and their means over the steps of a grid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.times.zones import as_seconds, label
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid


@dataclass(frozen=True)
class Track:
    """Each value holds from its start to its end, in seconds from 1970, and came from a `line` of a `file`."""

    start_s: Array
    end_s: Array
    values: Array
    file: NDArray[np.int64]
    line: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> Track:
        return Track(*(getattr(self, field.name)[rows] for field in fields(self)))

    def mean(self) -> float:
        """Over the time that has values, or NaN."""
        known = self.take(~np.isnan(self.values))
        length_s = known.end_s - known.start_s
        return float(known.values @ length_s / length_s.sum()) if length_s.sum() else np.nan

    def within(self, start_s: float, end_s: float) -> NDArray[np.bool_]:
        return (self.end_s > start_s) & (self.start_s < end_s)

    def cut(self, start_s: float, end_s: float, shift_s: float = 0.0) -> Track:
        """The part between two times, moved later by `shift_s`."""
        part = self.take(self.within(start_s, end_s))
        starts, ends = np.maximum(part.start_s, start_s), np.minimum(part.end_s, end_s)
        return Track(starts + shift_s, ends + shift_s, part.values, part.file, part.line)


@dataclass(frozen=True, eq=False)
class Rows:
    """Data at its own resolution, with no gaps: each value holds between two edges, in seconds from 1970."""

    edges_s: Array
    values: Array

    def between(self, edges_s: Array) -> Array:
        """The value in the middle of each interval. Past either end, the nearest row's."""
        return self.values[np.searchsorted(self.edges_s[1:-1], (edges_s[:-1] + edges_s[1:]) / 2, side="right")]

    def means(self, edges_s: Array) -> Array:
        return step_means(synthetic_track(self.edges_s[:-1], self.edges_s[1:], self.values), edges_s)


def rows_of(track: Track, edges_s: Array) -> Rows:
    """The whole rows of a sorted track that cover the time from the first edge to the last."""
    first = np.searchsorted(track.start_s, edges_s[0], side="right") - 1
    last = np.searchsorted(track.start_s, edges_s[-1])
    return Rows(np.append(track.start_s[first:last], max(track.end_s[last - 1], edges_s[-1])), track.values[first:last])


def common_edges(rows: Iterable[Rows]) -> Array:
    return np.unique(np.concatenate([each.edges_s for each in rows]))


def synthetic_track(start_s: Array, end_s: Array, values: Array) -> Track:
    """A track of values that were not read from a file."""
    nowhere = np.zeros(len(values), dtype=np.int64)
    return Track(start_s, end_s, values, nowhere, nowhere)


def join(tracks: list[Track]) -> Track:
    """One track in order of time. Rows with the same start stay in the order given."""
    whole = Track(*(np.concatenate([getattr(track, field.name) for track in tracks]) for field in fields(Track)))
    return whole.take(np.argsort(whole.start_s, kind="stable"))


def step_means(track: Track, edges_s: Array) -> Array:
    """The mean between each pair of edges, of a sorted track that covers them. The integral is kept."""
    inner = track.start_s[(track.start_s > edges_s[0]) & (track.start_s < edges_s[-1])]
    cuts = np.union1d(edges_s, inner)
    step = np.searchsorted(edges_s, cuts[:-1], side="right") - 1
    row = np.searchsorted(track.start_s, cuts[:-1], side="right") - 1
    share = np.diff(cuts) / np.diff(edges_s)[step]
    return np.asarray(np.bincount(step, track.values[row] * share, len(edges_s) - 1), dtype=float)


def resample(values: Array, start: pd.Timestamp, step_s: int, grid: TimeGrid) -> Array:
    """The means over the grid's steps of `values` that follow one another every `step_s` from `start`."""
    tz = grid.start.tz
    first_s = (start if start.tzinfo else start.tz_localize(tz, True, "shift_forward")).timestamp()
    own_s, edges_s = first_s + np.arange(len(values) + 1.0) * step_s, as_seconds(grid.edges)
    if own_s[0] > edges_s[0] or own_s[-1] < edges_s[-1]:
        raise InputError(
            f"the {len(values)} values cover {label(own_s[0], tz)} to {label(own_s[-1], tz)}, "
            f"but {label(edges_s[0], tz)} to {label(edges_s[-1], tz)} is needed."
        )
    return step_means(synthetic_track(own_s[:-1], own_s[1:], np.asarray(values, dtype=float)), edges_s)
