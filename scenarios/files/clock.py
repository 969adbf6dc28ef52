"""The interval of real time that each row of a file stands for."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microcosim.scenarios.files.dates import DAY_S, NO_YEAR, parse_stamps
from microcosim.scenarios.files.formats import find_format, for_column
from microcosim.scenarios.files.numbers import BadCell
from microcosim.scenarios.files.sources import Stamp, TimedFile
from microcosim.scenarios.files.stamps import Stamps, find_stamps
from microcosim.scenarios.files.steps import lengths, usual_step
from microcosim.scenarios.files.table import Table
from microcosim.scenarios.files.units import step_seconds
from microcosim.scenarios.files.zones import (
    as_index,
    as_seconds,
    has_summer_time,
    in_sequence,
    standard_time,
    to_utc,
    to_utc_leniently,
)
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import zone

COMMON_YEAR, LEAP_YEAR = 2001, 2004
"""The years in which typical data is kept until it is laid onto a study's dates."""


@dataclass(frozen=True)
class Clock:
    """For each value, in file order, seconds from 1970. A time that the zone skips has a NaN start."""

    start_s: Array
    end_s: Array
    wall_s: Array | None
    """The starts, or instants, as the file stamps them."""
    utc_s: Array | None
    """The same in real time, where the file or the source says which zone it is."""
    step_s: float
    stamp: Stamp
    tz: dt.tzinfo
    typical: bool
    notes: tuple[str, ...] = ()


def _typical_days(stamps: Stamps, declared: bool) -> Array | None:
    """The days moved into one year, if they have none or are a year's months drawn from several."""
    days = as_index(stamps.day_s)
    joins = np.flatnonzero(np.diff(days.year)) + 1
    if not (declared or days.year.max() <= NO_YEAR + 3 or len(joins) > 1):
        return None
    leap = ((days.month == 2) & (days.day == 29) & (stamps.time_s > 0)).any()
    months = np.datetime64(f"{LEAP_YEAR if leap else COMMON_YEAR}-01") + (days.month.to_numpy() - 1)
    moved = as_seconds(pd.DatetimeIndex(months.astype("datetime64[s]"))) + (days.day.to_numpy() - 1) * DAY_S
    if len(days) > 1 and days[-1].dayofyear == 1 and days[-2].month == 12:
        moved[-1] = moved[-2] + DAY_S
    steps = np.diff(moved + stamps.time_s)
    return moved if (steps >= 0).all() and (declared or steps.max(initial=0) <= 2 * DAY_S) else None


def _real_times(stamps: Stamps, day_s: Array, tz: dt.tzinfo, step_s: float, ends: bool) -> Array:
    """Meters and markets count the hours of a clock-change day in three ways. The one that runs evenly is right."""
    wall_s = day_s + stamps.time_s
    stated = ~np.isnan(stamps.offset_s)
    if stated.all():
        return wall_s - stamps.offset_s
    readings = [in_sequence(wall_s, tz) if step_s < DAY_S else to_utc_leniently(wall_s, tz)]
    if ends:
        readings.append(in_sequence(wall_s - step_s, tz) + step_s)
    elapsed = to_utc_leniently(day_s, tz) + stamps.time_s

    def faults(utc_s: Array) -> int:
        return int(np.sum(np.diff(np.sort(utc_s)) != step_s))

    # A file that ends on a 24-hour spring day runs evenly too, but spills into the next day.
    if not (elapsed + step_s * (not ends) > to_utc_leniently(day_s + DAY_S, tz)).any():
        readings.append(elapsed)
    return np.where(stated, wall_s - stamps.offset_s, min(readings, key=faults))


def read_clock(table: Table, source: TimedFile, column: str, study_tz: dt.tzinfo | None, year: int) -> Clock:
    """`year` is the study's, in which a zone's standard time is looked up."""
    form, stamps = find_format(table), find_stamps(table, source.dates, source.time_column)
    named = source.timezone or (stamps.timezone if stamps else None) or form.timezone
    tz = zone(named) if named else study_tz or dt.UTC
    if stamps is None:
        return _unstamped(table, source, tz, year)
    if source.start:
        raise table.refuse("it has stamps of its own, so start does not apply. To use other dates, set year.")
    notes = []
    moved = _typical_days(stamps, form.typical)
    day_s = stamps.day_s if moved is None else moved
    stated = not np.isnan(stamps.offset_s).any()
    if (moved is not None or (form.standard_time and not source.timezone)) and has_summer_time(tz, year):
        tz = standard_time(tz, year)
        notes += [] if stated else [f"{table.file} is read in standard time ({tz}) all year."]
    stamp = source.stamp or for_column(form.stamps, column) or ("end" if stamps.marks_end else "start")
    step_s = step_seconds(source.step) if source.step else usual_step(day_s + stamps.time_s, stamps.length_s)
    if step_s is None:
        raise table.refuse("it has only one time, so the length of its interval is unknown. Set step, like 1h.")
    utc_s = _real_times(stamps, day_s, tz, step_s, stamp == "end")
    length_s = lengths(utc_s, stamps.length_s, step_s, backwards=stamp == "end")
    first_s = utc_s - length_s * (stamp == "end")
    start_s = first_s
    delay_s = 0.0 if source.stamp else for_column(form.delay_s, column) or 0.0
    if stamp == "instant":
        start_s = utc_s + round(delay_s) - np.minimum(length_s, step_s) / 2
    back_s = length_s * (stamp == "end") + step_s * (stamp == "instant" and stamps.marks_end)
    wall_s = stamps.day_s + stamps.time_s - back_s
    known_s = utc_s - back_s + stamps.day_s - day_s if named or stated else None
    if stated and not named and (study_tz is None or moved is not None):
        tz = dt.timezone(dt.timedelta(seconds=stamps.offset_s.min()))
    return Clock(start_s, start_s + length_s, wall_s, known_s, step_s, stamp, tz, moved is not None, tuple(notes))


def rows_in_year(count: int) -> tuple[int, float] | None:
    """The year and step that `count` values fill, if they fill one."""
    for year, hours in ((COMMON_YEAR, 8760), (LEAP_YEAR, 8784)):
        if count and count % hours == 0 and 3600 % (count // hours) == 0:
            return year, 3600 / (count // hours)
    return None


def _unstamped(table: Table, source: TimedFile, tz: dt.tzinfo, year: int) -> Clock:
    position = np.arange(len(table.lines), dtype=float)
    spaced = (table.lines - table.lines[0]).astype(float)
    # In a single column, an empty line among the values is a missing one.
    if len(table.names) == 1 and not rows_in_year(len(position)) and (np.diff(spaced) == 1).any():
        position = spaced
    count = int(position[-1]) + 1
    whole = rows_in_year(count)
    step_s = step_seconds(source.step) if source.step else whole[1] if whole else None
    if step_s and source.start:
        try:
            told = parse_stamps(np.array([source.start], dtype=object), source.dates)
        except BadCell as bad:
            raise table.refuse(f"in start, {bad}") from None
        wall_s = told.day_s + np.nan_to_num(told.time_s)
        first_s = to_utc_leniently(wall_s, tz) if np.isnan(told.offset_s[0]) else wall_s - told.offset_s
        start_s = first_s + position * step_s
        return Clock(start_s, start_s + step_s, None, None, step_s, "start", tz, False)
    if step_s is None or count * step_s not in (365 * DAY_S, 366 * DAY_S):
        raise table.refuse(
            f"no dates were found in it, and its {count:,} rows do not make a year (8,760 or 8,784 hours). "
            "Set start and step, or set time_column if it does have dates."
        )
    notes = []
    if has_summer_time(tz, year):
        tz = standard_time(tz, year)
        notes.append(f"{table.file} has no stamps. It is read from 1 January in standard time ({tz}) all year.")
    kept_in = LEAP_YEAR if count * step_s == 366 * DAY_S else COMMON_YEAR
    start_s = to_utc(as_seconds(pd.DatetimeIndex([f"{kept_in}-01-01"])), tz) + position * step_s
    return Clock(start_s, start_s + step_s, None, None, step_s, "start", tz, True, tuple(notes))
