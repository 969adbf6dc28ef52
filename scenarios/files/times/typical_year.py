"""Laying a typical year, or another year, onto a study's dates."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from microcosim.scenarios.files.parsing.dates import DAY_S
from microcosim.scenarios.files.resampling import Track, join
from microcosim.scenarios.files.times.zones import as_index, as_seconds, to_utc_leniently, to_wall
from microcosim.scenarios.spec import Array

COMMON_YEAR, LEAP_YEAR = 2001, 2004
"""The years in which typical data is kept until it is laid onto a study's dates."""
_PIECE_S = 900.0
"""Every zone changes its clock and its date on a quarter of an hour."""


def same_date_in(year: int, wall_s: Array) -> Array:
    """The same month, day and time in `year`. A leap day that it lacks is its 28 February."""
    dates = as_index(wall_s)
    months = np.datetime64(f"{year}-01") + (dates.month.to_numpy() - 1)
    firsts = pd.DatetimeIndex(months.astype("datetime64[s]"))
    days = np.minimum(dates.day.to_numpy(), firsts.days_in_month.to_numpy())
    return np.asarray(as_seconds(firsts) + (days - 1) * DAY_S + wall_s % DAY_S)


def same_weekday_in(year: int, wall_s: Array) -> Array:
    """The nearest day in `year` that is the same day of the week, at the same time."""
    week_s, (first_s, end_s) = 7 * DAY_S, as_seconds(pd.DatetimeIndex([f"{year}", f"{year + 1}"]))
    moved_s = wall_s + np.round((same_date_in(year, wall_s) - wall_s) / week_s) * week_s
    return np.asarray(moved_s + week_s * (moved_s < first_s) - week_s * (moved_s >= end_s))


def years_to_use(year: int, first_s: float, last_s: float, tz: dt.tzinfo, study_years: range) -> list[int]:
    """The data's years to draw on, best first, or none if `year` names neither one of them nor the study's."""
    first, last = as_index(to_wall(np.array([first_s, last_s - 1]), tz)).year
    held = list(range(first, last + 1))
    if last_s - first_s > 368 * DAY_S:
        return [year] if year in held else []
    # A year of data may straddle New Year. If `year` is the study's own, that data is what is meant.
    middle = as_index(np.array([(first_s + last_s) / 2])).year[0]
    best = year if year in held else middle
    return sorted(held, key=lambda each: each != best) if year in held or year in study_years else []


def lay(
    track: Track, years: list[int], tz: dt.tzinfo, start_s: float, end_s: float, keep_weekdays: bool = False
) -> Track:
    """The track between two times, each taken from the same date and time on the clock `tz` in one of `years`."""
    pieces_s = np.arange(start_s - start_s % _PIECE_S, end_s, _PIECE_S)
    wall_s = to_wall(pieces_s, tz)
    moved = same_weekday_in if keep_weekdays else same_date_in
    choices_s = [moved(year, wall_s) for year in years]
    if keep_weekdays:  # near the ends of the data, a day may have to come from the week before or after
        choices_s += [choice_s + weeks * 7 * DAY_S for weeks in (1, -1) for choice_s in choices_s]
    source_s = to_utc_leniently(choices_s[0], tz)
    for choice_s in choices_s[1:]:
        other_s = to_utc_leniently(choice_s, tz)
        source_s = np.where(_covers(track, source_s) | ~_covers(track, other_s), source_s, other_s)
    # In the data's own year nothing moves, not even the doubled hour.
    shift_s = np.where(to_wall(source_s, tz) == wall_s, 0, pieces_s - source_s)
    firsts = np.flatnonzero(np.append(True, np.diff(shift_s) != 0))
    ends_s = np.append(pieces_s[firsts[1:]], pieces_s[-1] + _PIECE_S)
    moves = zip(pieces_s[firsts], ends_s, shift_s[firsts], strict=True)
    return join([track.cut(first - shift, end - shift, shift) for first, end, shift in moves])


def _covers(track: Track, pieces_s: Array) -> np.typing.NDArray[np.bool_]:
    return np.asarray((pieces_s >= track.start_s[0]) & (pieces_s + _PIECE_S <= track.end_s[-1]))
