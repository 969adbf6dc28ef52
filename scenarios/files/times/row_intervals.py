"""The interval of real time that each row of a file stands for."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from microcosim.scenarios.errors import Assumption
from microcosim.scenarios.files.formats import for_column, zone_in
from microcosim.scenarios.files.parsing.dates import DAY_S, NO_YEAR
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.files.spec import Stamp, TimedFile
from microcosim.scenarios.files.times.interval_length import lengths, usual_step
from microcosim.scenarios.files.times.stamps import Stamps, find_stamps
from microcosim.scenarios.files.times.typical_year import COMMON_YEAR, LEAP_YEAR
from microcosim.scenarios.files.times.unstamped import count_rows
from microcosim.scenarios.files.times.zones import (
    abbreviations,
    as_index,
    as_seconds,
    has_summer_time,
    in_sequence,
    standard_time,
    to_utc_leniently,
    to_wall,
)
from microcosim.scenarios.files.units import step_seconds
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import zone


@dataclass(frozen=True)
class RowIntervals:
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
    has_no_year = days.year.max() <= NO_YEAR + 3
    if not (declared or has_no_year or len(joins) > 1):
        return None
    leap = ((days.month == 2) & (days.day == 29) & (stamps.time_s > 0)).any()
    months = np.datetime64(f"{LEAP_YEAR if leap else COMMON_YEAR}-01") + (days.month.to_numpy() - 1)
    moved = as_seconds(pd.DatetimeIndex(months.astype("datetime64[s]"))) + (days.day.to_numpy() - 1) * DAY_S
    if len(days) > 1 and days[-1].day_of_year == 1 and days[-2].month == 12:
        moved[-1] = moved[-2] + DAY_S
    steps = np.diff(moved + stamps.time_s)
    in_order = (steps >= 0).all() and (declared or steps.max(initial=0) <= 2 * DAY_S)
    return moved if in_order or has_no_year else None


def _real_times(stamps: Stamps, day_s: Array, tz: dt.tzinfo, step_s: float, ends: bool) -> Array:
    """The stamps in UTC seconds.

    On a day when the clocks change, a stamp may be the local time, the local time of its interval's start plus a step,
    or the time elapsed since midnight. The reading that gives the most even spacing is taken.
    """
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

    # Elapsed time must agree with the local clock in the end, or a file with no summer time could pass for it.
    spills = (elapsed + step_s * (not ends) > to_utc_leniently(day_s + DAY_S, tz)).any()
    if not spills and (stamps.numbered or elapsed.max() == readings[0][np.argmax(elapsed)]):
        readings.append(elapsed)
    return np.where(stated, wall_s - stamps.offset_s, min(readings, key=faults))


def _same_clock(one: dt.tzinfo, other: dt.tzinfo, year: int) -> bool:
    return all(one.utcoffset(day) == other.utcoffset(day) for day in (dt.datetime(year, m, 15) for m in (1, 7)))


def read_row_intervals(
    table: TextTable, source: TimedFile, column: str, study_tz: dt.tzinfo | None, year: int
) -> RowIntervals:
    """The interval of each value in `column`. `year` is the study's, in which a zone's standard time is looked up."""
    form, stamps = find_format(table), find_stamps(table, source.dates, source.time_column)
    named = source.timezone or (stamps.timezone if stamps else form.timezone)
    tz = zone(named) if named else study_tz or dt.UTC
    if stamps is None:
        start_s, each_s, tz, said = count_rows(table, source, tz, year)
        return RowIntervals(start_s, start_s + each_s, None, None, each_s, "start", tz, not source.start, tuple(said))
    if source.start:
        raise table.refuse("it has stamps of its own, so start does not apply. To use other dates, set year.")
    stamps, doubts = _with_zone_word_settled(table, source, stamps, [study_tz or dt.UTC, tz])
    typical_day_s = _typical_days(stamps, form.typical)
    typical = typical_day_s is not None
    tz, notes = _reading_zone(table, source, stamps, tz, year, typical)
    intervals = _stamped_intervals(table, source, column, stamps, typical_day_s, tz)
    if not named:
        if np.isnan(stamps.offset_s).any():  # The study's zone was only assumed.
            intervals = replace(intervals, utc_s=None)
        elif study_tz is None or typical:
            intervals = replace(intervals, tz=dt.timezone(dt.timedelta(seconds=stamps.offset_s.min())))
    return replace(intervals, notes=(*doubts, *notes))


def _with_zone_word_settled(
    table: TextTable, source: TimedFile, stamps: Stamps, zones: list[dt.tzinfo]
) -> tuple[Stamps, list[str]]:
    """CET beside a summer's stamps may be meant as it stands, or as local time. `timezone` says which."""
    if (word := stamps.zone_word) is None:
        return stamps, []
    local = next((tz for tz in zones if word in abbreviations(tz)), zone(zone_in(word) or "UTC"))
    wall_s = stamps.day_s + stamps.time_s
    if len(abbreviations(local)) == 1 or (to_wall(wall_s - stamps.offset_s, local) == wall_s).all():
        return stamps, []
    if source.timezone:
        return replace(stamps, offset_s=stamps.offset_s * np.nan, timezone=None), []
    fixed = dt.timezone(dt.timedelta(seconds=stamps.offset_s[0]))
    return stamps, [
        f"{table.file} says {word} in every row, also where the clocks of {local} do not, and is read as {fixed} "
        f"throughout. If it keeps local time, set timezone: {local}, and otherwise timezone: {fixed}."
    ]


def _reading_zone(
    table: TextTable, source: TimedFile, stamps: Stamps, tz: dt.tzinfo, year: int, typical: bool
) -> tuple[dt.tzinfo, list[str]]:
    """The zone in which to read stamps with no offset: `tz`, or its standard time for a typical year or weather."""
    notes, own = [], stamps.timezone
    if own and not _same_clock(zone(own), tz, year):
        notes.append(f"{table.file} is read in {tz}, as timezone says, although its own clock is {own}.")
    if stamps.unread_zone is not None and not source.timezone:
        notes.append(
            f'{table.file} has "{stamps.unread_zone}" in its column of zones, so that column is not used, and it is '
            f"read in {tz}. Set timezone to the clock that it keeps."
        )
    if (typical or (find_format(table).standard_time and not source.timezone)) and has_summer_time(tz, year):
        tz = standard_time(tz, year)
        notes.append(Assumption(f"{table.file} is read in standard time ({tz}) all year."))
    return tz, notes if np.isnan(stamps.offset_s).any() else []


def _stamped_intervals(
    table: TextTable, source: TimedFile, column: str, stamps: Stamps, typical_day_s: Array | None, tz: dt.tzinfo
) -> RowIntervals:
    """Each stamp is the start of its interval, its end, or an instant in its middle."""
    form = find_format(table)
    day_s = stamps.day_s if typical_day_s is None else typical_day_s
    stamp = source.stamp or for_column(form.stamps, column) or ("end" if stamps.marks_end else "start")
    step_s = step_seconds(source.step) if source.step else usual_step(day_s + stamps.time_s, stamps.length_s)
    if step_s is None:
        raise table.refuse("it has only one time, so the length of its interval is unknown. Set step, like 1h.")
    utc_s = _real_times(stamps, day_s, tz, step_s, stamp == "end")
    length_s = lengths(utc_s, stamps.length_s, step_s, backwards=stamp == "end")
    if stamp == "instant":
        delay_s = 0.0 if source.stamp else for_column(form.delay_s, column) or 0.0
        start_s = utc_s + round(delay_s) - np.minimum(length_s, step_s) / 2
    else:
        start_s = utc_s - length_s * (stamp == "end")
    back_s = length_s * (stamp == "end") + step_s * (stamp == "instant" and stamps.marks_end)
    wall_s = stamps.day_s + stamps.time_s - back_s
    own_year_utc_s = utc_s - back_s + stamps.day_s - day_s
    return RowIntervals(
        start_s, start_s + length_s, wall_s, own_year_utc_s, step_s, stamp, tz, typical_day_s is not None
    )
