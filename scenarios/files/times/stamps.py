"""Which columns tell the time, and what they say on the file's own clock."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from microcosim.scenarios.files.formats import for_column, zone_in
from microcosim.scenarios.files.parsing.dates import (
    DAY_S,
    OFFSETS_H,
    Times,
    is_date,
    is_time,
    parse_stamps,
    parse_times,
)
from microcosim.scenarios.files.parsing.table import TextTable, plain
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.files.times.day_per_row import day_columns
from microcosim.scenarios.files.times.numbered_columns import (
    counter_of,
    days_from_parts,
    find_parts,
    is_end,
    time_from_parts,
)
from microcosim.scenarios.files.times.zones import newest_first
from microcosim.scenarios.spec import Array

_DAYS_TO_1970 = 25569
_CLOCK_WORDS = re.compile(r"time|date|datum|zeit|^tid|epoch|^unix|^ts$|^utc$")


@dataclass(frozen=True)
class Stamps:
    """One stamp for each value, in the file's order. Offsets and lengths that it does not state are NaN."""

    day_s: Array
    time_s: Array
    offset_s: Array
    length_s: Array
    columns: tuple[int, ...]
    """The columns that tell the time."""
    marks_end: bool = False
    timezone: str | None = None
    """The zone that the file gives these stamps."""
    across: tuple[int, ...] = ()
    """With a day to a row, the columns that hold its values."""
    numbered: bool = False
    """Whether the hours or periods of a day are counted, not read from a clock."""
    zone_word: str | None = None
    """What a column of zones says, such as CET, if it says the same in every row."""
    unread_zone: str | None = None
    """A cell for which a column of zones could not be used."""


@dataclass(frozen=True)
class _TimeColumns:
    """The columns that may tell the time, best first."""

    dates: list[int]
    times: list[int]
    parts: dict[str, int]
    """Numbered columns, by `year`, `month`, `hour` and so on."""
    not_values: tuple[int, ...]

    @classmethod
    def ranked(
        cls, table: TextTable, dates: list[int], times: list[int], parts: dict[str, int], chosen: int | None
    ) -> Self:
        """The `chosen` column comes first, then starts before ends, then dates with a time before those without."""
        # Min, H and SP are as often the names of values.
        numbered = [k for k in parts.values() if plain(table.names[k]) not in ("min", "h", "sp")]
        return cls(
            sorted(dates, key=lambda k: (k != chosen, is_end(table.names[k]), not _has_times(table, k))),
            sorted(times, key=lambda k: (k != chosen, is_end(table.names[k]))),
            parts,
            (*dates, *times, *numbered),
        )


@dataclass(frozen=True)
class _PartialStamps:
    """What has been read of the stamps so far."""

    parsed: Times
    read_from: list[int]
    marks_end: bool
    end_columns: list[int]
    """Other columns, which give the end of each interval."""


def columns_of(table: TextTable, kind: str) -> list[int]:
    """The columns that hold `dates`, or `times` of day."""
    test = is_date if kind == "dates" else is_time
    samples = {k: table.sample(k) for k in range(len(table.names))}
    found = [k for k, sample in samples.items() if sum(map(test, sample)) > len(sample) / 2]
    # 20240131 is a date in the first column, under a heading that says so, or where nothing else could be the date.
    sure = [k for k in found if not samples[k][0].isdigit() or k == 0 or _CLOCK_WORDS.search(plain(table.names[k]))]
    return sure or [k for k in found if _looks_like_days(table, k)][:1]


def _looks_like_days(table: TextTable, column: int) -> bool:
    """A meter's number may look like a date too, but it has a heading and does not move on."""
    texts = set(table.cells[:, column])
    moves_on = len(texts) > 1 and len(texts) * 20 <= len(table.lines) and all(map(is_date, texts))
    return moves_on or (table.names[column] == f"column {column + 1}" and all(map(is_date, texts)))


def serial_times(values: Array) -> Times | None:
    """Unix time in seconds or milliseconds, or a spreadsheet's count of days."""
    unknown = values * np.nan
    for least, most, per_s in ((3e8, 5e9, 1), (3e11, 5e12, 1e3), (29000, 73000, None)):
        if ((values > least) & (values < most)).all():
            seconds = np.round(values / per_s) if per_s else np.round((values - _DAYS_TO_1970) * 1440) * 60
            return Times(seconds - seconds % DAY_S, seconds % DAY_S, seconds * 0 if per_s else unknown, unknown)
    return None


def _serial(table: TextTable, column: int) -> Stamps | None:
    parsed = serial_times(table.numbers(column))
    if parsed is None:
        return None
    ends, zone = is_end(table.names[column]), _zone(table, [column])
    return _offsets(table, Stamps(parsed.day_s, parsed.time_s, parsed.offset_s, parsed.until_s, (column,), ends, zone))


def _zone_columns(table: TextTable) -> list[int]:
    return [k for k, name in enumerate(table.names) if plain(name) in ("time zone", "timezone", "tz")]


def _offsets(table: TextTable, stamps: Stamps) -> Stamps:
    """A column that says EST or EDT row by row, for stamps with no offset of their own."""
    unstated = np.isnan(stamps.offset_s)
    for k in _zone_columns(table) if unstated.any() else ():
        words = {cell: cell.upper().rstrip(".") for cell in dict.fromkeys(table.cells[:, k])}
        if all(word in OFFSETS_H for word in words.values()):
            offset_s = np.array([OFFSETS_H[words[cell]] * 3600.0 for cell in table.cells[:, k]])
            first, *others = set(words.values())
            word = first if unstated.all() and not others else None
            return replace(stamps, offset_s=np.where(unstated, offset_s, stamps.offset_s), zone_word=word)
        if stamps.timezone is None and any(words):
            stamps = replace(stamps, unread_zone=next(cell for cell in words if words[cell] not in OFFSETS_H))
    return stamps


def _zone(table: TextTable, columns: list[int]) -> str | None:
    """From the stamps' headings, the brackets after every range or a column of zones, else as the format has it."""
    form, name = find_format(table), table.names[columns[0]]
    named = next((zone for k in columns if (zone := zone_in(table.names[k]))), None)
    bracketed = [re.search(r" - .*\((.+)\)$", text) for text in table.sample(columns[0])]
    if named is None and bracketed and all(bracketed) and bracketed[0]:
        named = zone_in(bracketed[0][1])
    for k in _zone_columns(table):
        if named is None and len(set(table.cells[:, k])) == 1:
            named = zone_in(table.cells[0, k])
    own_zone = any(re.search(pattern, name) for pattern in form.zones)
    return named or (for_column(form.zones, name) if own_zone else form.timezone)


def _closing_midnights(day_s: Array, time_s: Array) -> Array:
    """Read 00:00 as 24:00 if it always comes after the evening of the same date."""
    midnights = np.flatnonzero(time_s == 0)
    if not len(midnights) or midnights[0] == 0 or newest_first(day_s + time_s):
        return time_s
    closing = (day_s[midnights - 1] == day_s[midnights]) & (time_s[midnights - 1] == time_s.max())
    in_order = (np.diff(day_s + np.where(time_s == 0, DAY_S, time_s)) >= -3600).all()
    return np.where(time_s == 0, DAY_S, time_s) if closing.all() and in_order else time_s


def _lengths(time_s: Array, until_s: Array) -> Array:
    """Only the end's time of day is used, since publishers get its date wrong at clock changes. 00:14 means 00:15."""
    length_s = (until_s - time_s) % DAY_S
    length_s = length_s + np.where(length_s % 60 == 59, 1, np.where(length_s % 300 == 240, 60, 0))
    return np.where(length_s > 0, length_s, np.nan)


def _long_lengths(starts: Times, ends: Times) -> Array | None:
    """Days or billing periods with offsets, whose times of day differ only by a change of the clocks."""
    start_s, end_s = (times.day_s + times.time_s - times.offset_s for times in (starts, ends))
    are_long = (end_s - start_s >= DAY_S - 3600).all() and np.isin(end_s, start_s).mean() >= 0.5
    return end_s - start_s if are_long else None


def _times_of_day(table: TextTable, column: int) -> Times:
    with table.reading(column) as texts:
        parsed = parse_times(texts)
    if np.isnan(parsed.time_s).any():
        raise table.refuse(f"{table.names[column]} is empty.", int(np.argmax(np.isnan(parsed.time_s))))
    return parsed


@lru_cache(maxsize=8)
def find_stamps(table: TextTable, order: str | None, time_column: str | None) -> Stamps | None:
    """Read the dates, then the times of day, then the ends of the intervals. None where the file has no stamps."""
    dates, times, parts = columns_of(table, "dates"), columns_of(table, "times"), find_parts(table)
    chosen = None if time_column is None else table.find(time_column, "time_column")
    if chosen is not None and chosen not in dates + times:
        if not table.is_numeric(chosen):
            dates.append(chosen)
        elif serial := _serial(table, chosen):
            return serial
        elif chosen not in parts.values():
            parts["hour"] = chosen
    columns = _TimeColumns.ranked(table, dates, times, parts, chosen)
    starts = _read_dates(table, columns, order)
    if starts is None:
        return _serial_by_heading(table)
    if not np.nan_to_num(starts.parsed.time_s).any():
        if stamps := _day_per_row(table, columns, starts):
            return stamps
        is_counted = columns.times or parts.keys() & {"hour", "period"}
        if not is_counted and (counter := counter_of(table, starts.parsed.day_s)) is not None:
            columns = _TimeColumns.ranked(table, dates, times, parts | {"period": counter}, chosen)
        starts = _add_times_of_day(table, columns, starts)
    return _offsets(table, _with_lengths(table, columns, starts, order))


def _read_dates(table: TextTable, columns: _TimeColumns, order: str | None) -> _PartialStamps | None:
    """From the best column of dates, else from numbered years, months and days."""
    dates, parts = columns.dates, columns.parts
    if dates:
        with table.reading(dates[0]) as texts:
            parsed, column = parse_stamps(texts, order, _usual_order(table, dates[0])), dates[0]
    elif {"month", "day"} <= parts.keys() or {"year", "day_of_year"} <= parts.keys():
        day_s = days_from_parts(table, parts)
        parsed, column = Times(day_s, *[day_s * np.nan] * 3), parts.get("day", parts.get("year", 0))
    else:
        return None
    end_columns = [
        k for k in dates[1:] if is_end(table.names[k]) and (_has_times(table, k) or not _has_times(table, column))
    ]
    return _PartialStamps(parsed, [column], is_end(table.names[column]), end_columns)


def _usual_order(table: TextTable, column: int) -> str | None:
    """As a heading such as `dd/MM/yyyy` has it, else as the format does."""
    said = re.search(r"\b(?:(dd?[-/.]mm?)|mm?[-/.]dd?)[-/.]yy", table.names[column], re.I)
    return find_format(table).dates if said is None else "day_first" if said[1] else "month_first"


def _has_times(table: TextTable, column: int) -> bool:
    return any(":" in text for text in table.sample(column))


def _serial_by_heading(table: TextTable) -> Stamps | None:
    named = [k for k, name in enumerate(table.names) if _CLOCK_WORDS.search(plain(name)) and table.is_numeric(k)]
    named.sort(key=lambda k: is_end(table.names[k]))
    if named and (stamps := _serial(table, named[0])):
        return replace(stamps, columns=(named[0], *(k for k in named[1:] if is_end(table.names[k]))))
    # With no header, Unix time is known by its size and because it moves on evenly.
    if table.names[:2] == ["column 1", "column 2"] and all(re.fullmatch(r"1\d{9}(\d{3})?", t) for t in table.sample(0)):
        spacings = np.diff(table.numbers(0))
        if len(spacings) and np.median(spacings) and np.mean(spacings == np.median(spacings)) > 0.5:
            return _serial(table, 0)
    return None


def _day_per_row(table: TextTable, columns: _TimeColumns, dates: _PartialStamps) -> Stamps | None:
    across = day_columns(table, dates.read_from[0])
    if across is None:
        return None
    value_columns, starts_s = across
    day_s, time_s = np.repeat(dates.parsed.day_s, len(starts_s)), np.tile(starts_s, len(dates.parsed.day_s))
    length_s, zone = day_s * 0 + starts_s[1], _zone(table, dates.read_from)
    return Stamps(day_s, time_s, day_s * np.nan, length_s, columns.not_values, False, zone, tuple(value_columns))


def _add_times_of_day(table: TextTable, columns: _TimeColumns, dates: _PartialStamps) -> _PartialStamps:
    """From the best column of times, else from numbered hours, periods and minutes."""
    times, parts = columns.times, columns.parts
    if times:
        parsed = replace(_times_of_day(table, times[0]), day_s=dates.parsed.day_s)
        end_columns = [k for k in times[1:] if is_end(table.names[k])]
        return _PartialStamps(parsed, [times[0], *dates.read_from], is_end(table.names[times[0]]), end_columns)
    if counted := time_from_parts(table, parts):
        time_s, marks_end = counted
        numbered = [parts[part] for part in ("hour", "period", "minute") if part in parts]
        return _PartialStamps(replace(dates.parsed, time_s=time_s), dates.read_from + numbered, marks_end, [])
    return dates


def _with_lengths(table: TextTable, columns: _TimeColumns, starts: _PartialStamps, order: str | None) -> Stamps:
    """The finished stamps. A range, or a column of ends, gives each interval's length."""
    parsed, read_from = starts.parsed, starts.read_from
    time_s, until_s = _closing_midnights(parsed.day_s, np.nan_to_num(parsed.time_s)), parsed.until_s
    long_s = None
    if starts.end_columns and not starts.marks_end:
        end = starts.end_columns[0]
        with table.reading(end) as texts:
            until = parse_times(texts) if end in columns.times else parse_stamps(texts, order, "day_first")
        until_s, long_s = np.nan_to_num(until.time_s), _long_lengths(parsed, until)
    marks_end = np.isnan(until_s).all() and (starts.marks_end or (time_s.max() == DAY_S and time_s.min() > 0))
    return Stamps(
        parsed.day_s,
        time_s,
        parsed.offset_s,
        _lengths(time_s, until_s) if long_s is None else long_s,
        columns=(*columns.not_values, *read_from),
        marks_end=bool(marks_end),
        timezone=_zone(table, read_from),
        numbered=read_from[-1] in columns.parts.values(),
    )
