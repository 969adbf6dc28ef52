"""Which columns tell the time, and what they say on the file's own clock."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from microcosim.scenarios.files.dates import DAY_S, NO_YEAR, OFFSETS_H, is_date, is_time, parse_stamps, parse_times
from microcosim.scenarios.files.formats import find_format, zone_in
from microcosim.scenarios.files.numbers import is_number
from microcosim.scenarios.files.table import Table, plain, without_unit
from microcosim.scenarios.spec import Array

_PARTS = {
    "year": "year|yr|yyyy|jahr|år|année|año",
    "month": "month|mo|mon|mm|monat|måned|mois|mes",
    "day": "day|dy|dd|tag|dag|jour|día|dia",
    "day_of_year": "doy|day of year",
    "hour": "hours?|hr|hh|he|h|hour ?(ending|end|beginning|of day)|stunde|heure|hora|ora|time|uur",
    "period": "(settlement |trading )?(period|interval)|periodo|sp",
    "minute": "minutes?|min|mi|mn",
}
_END = re.compile(r"(?<![a-z])(end|ending|ends|to|until|bis|ende|fin|til|slutt|stop|he)(?![a-z])|endtime|enddate")
_CLOCK_WORDS = re.compile(r"time|date|datum|zeit|^tid|epoch|^ts$|^utc$")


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
    across: tuple[int, ...] = ()
    """With a day to a row, the columns that hold its values."""


def _is_end(name: str) -> bool:
    return bool(_END.search(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def columns_of(table: Table, kind: str) -> list[int]:
    """The columns that hold `dates`, or `times` of day."""
    test = is_date if kind == "dates" else is_time
    samples = {k: table.sample(k) for k in range(len(table.names))}
    found = [k for k, sample in samples.items() if sum(map(test, sample)) > len(sample) / 2]
    # 20240131 is a date only in the first column or under a heading that says so.
    return [k for k in found if not samples[k][0].isdigit() or k == 0 or _CLOCK_WORDS.search(plain(table.names[k]))]


def _parts(table: Table) -> dict[str, int]:
    names = [without_unit(name) for name in table.names]
    found = {part: [k for k, name in enumerate(names) if re.fullmatch(words, name)] for part, words in _PARTS.items()}
    return {part: columns[0] for part, columns in found.items() if columns and table.is_numeric(columns[0])}


def _part(table: Table, column: int, least: int, most: int, whole: bool = True) -> Array:
    values = table.numbers(column)
    bad = ~((values >= least) & (values <= most)) | (whole & (values != np.round(values)))
    if bad.any():
        row = int(np.argmax(bad))
        said = table.cells[row, column] or "empty"
        raise table.refuse(f"{table.names[column]} is {said}, not a whole number from {least} to {most}.", row)
    return values


def _days_from_parts(table: Table, parts: dict[str, int]) -> Array:
    year = _part(table, parts["year"], 1900, 2200) if "year" in parts else np.full(len(table.lines), NO_YEAR)
    if "day" in parts and "month" in parts:
        month, day, later = _part(table, parts["month"], 1, 12), _part(table, parts["day"], 1, 31), 0.0 * year
    else:
        month, day, later = year * 0 + 1, year * 0 + 1, _part(table, parts["day_of_year"], 1, 366) - 1
    if "year" not in parts and ((month == 2) & (day == 29)).any():
        year = year + 3
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    if days.isna().any():
        raise table.refuse("its year, month and day are not a date.", int(np.argmax(days.isna())))
    return np.asarray(days.to_numpy("datetime64[s]").astype(float) + later * DAY_S)


def _time_from_parts(table: Table, parts: dict[str, int]) -> tuple[Array, bool] | None:
    """Seconds after midnight, and whether they mark the end, from numbered hours, periods and minutes."""
    if "hour" in parts:
        hundreds = np.nanmax(table.numbers(parts["hour"]), initial=0) >= 100
        hour = _part(table, parts["hour"], 0, 2400 if hundreds else 25, whole=False)
        hour = hour // 100 + hour % 100 / 60 if hundreds else hour
        ends = _is_end(table.names[parts["hour"]]) or bool(hour.min() > 0 and hour.max() >= 24)
        # A lone spring day counts its hours from 1 to 23.
        ends = ends or bool(hour.min() == 1 and hour.max() == 23 and find_format(table).name == "IESO")
        if "period" in parts and len(set(table.cells[:, parts["period"]])) in (2, 4, 6, 12):
            within = _part(table, parts["period"], 1, 12)
            return (hour - ends + within / within.max()) * 3600, True
        minute = _part(table, parts["minute"], 0, 60) if "minute" in parts else 0 * hour
        if ends and hour.max() == 24 and minute[hour == 24].any():
            return (hour - 1) * 3600 + np.where(minute == 0, 60, minute) * 60 if minute.max() == 60 else (
                hour - 1
            ) * 3600 + minute * 60, bool(minute.max() == 60)
        return np.round(hour * 3600 + minute * 60), ends
    if "period" in parts:
        period = _part(table, parts["period"], 0, 1500)
        count = period.max() + (period.min() == 0)
        fitting = [step for step in (3600, 1800, 900, 600, 300, 60) if abs(count * step - DAY_S) <= 3600]
        if not fitting:
            raise table.refuse(f"{table.names[parts['period']]} counts {count:.0f} periods, which do not make a day.")
        return period * fitting[0], bool(period.min() > 0)
    return None


def _across(table: Table, date: int) -> tuple[list[int], Array, bool] | None:
    """With a day to a row: the columns of values, their times of day and whether those mark the end."""
    labels = {k: re.sub(r"^(he|hour|hr|h|period|p|value)[ _]?", "", name.lower()) for k, name in enumerate(table.names)}
    columns = [k for k, label in labels.items() if k != date and (is_time(label) or is_number(label))]
    if len(columns) not in (24, 48, 96, 144, 288):
        return None
    step_s, texts = DAY_S / len(columns), np.array([labels[k] for k in columns], dtype=object)
    starts = np.arange(len(columns)) * step_s
    if all(map(is_time, texts)):
        readings = [parse_times(texts).time_s]
    elif all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in texts):
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
        readings = [numbers * 3600, numbers * step_s]
    else:
        readings = []
    for ends in (False, True):
        if any(np.allclose(times % DAY_S, (starts + ends * step_s) % DAY_S, atol=30) for times in readings):
            return columns, starts, ends
    return None


def _serial(table: Table, column: int) -> Stamps | None:
    """Unix time, or a spreadsheet's count of days."""
    values = table.numbers(column)
    for least, most, per_s, origin_s in (
        (3e8, 5e9, 1, 0),
        (3e11, 5e12, 1e3, 0),
        (29000, 73000, 1 / DAY_S, -2209161600),
    ):
        if ((values > least) & (values < most)).all():
            seconds = np.round(values / per_s + origin_s)
            seconds = np.round(seconds / 60) * 60 if origin_s else seconds
            offset_s = seconds * (np.nan if origin_s else 0)
            return Stamps(seconds - seconds % DAY_S, seconds % DAY_S, offset_s, seconds * np.nan, (column,))
    return None


def _offsets(table: Table, stamps: Stamps) -> Stamps:
    """A column that says EST or EDT row by row."""
    for k, name in enumerate(table.names):
        if plain(name) in ("time zone", "timezone", "tz") and set(table.cells[:, k]) <= OFFSETS_H.keys():
            return replace(stamps, offset_s=np.array([OFFSETS_H[word] * 3600.0 for word in table.cells[:, k]]))
    return stamps


@lru_cache(maxsize=8)
def find_stamps(table: Table, order: str | None, time_column: str | None) -> Stamps | None:
    """None where the file has no stamps."""
    dates, times, parts = columns_of(table, "dates"), columns_of(table, "times"), _parts(table)
    used, unknown = (*dates, *times, *parts.values()), np.full(len(table.lines), np.nan)
    chosen = None if time_column is None else table.find(time_column, "time_column")
    if chosen is not None and chosen not in times:
        dates = [chosen, *(k for k in dates if k != chosen and _is_end(table.names[k]))]
        if table.is_numeric(chosen) and (serial := _serial(table, chosen)):
            return serial
    else:
        dates.sort(key=lambda k: _is_end(table.names[k]))
    times.sort(key=lambda k: (k != chosen, _is_end(table.names[k])))
    if dates:
        with table.reading(dates[0]) as texts:
            told = parse_stamps(texts, order, find_format(table).dates)
        day_s, time_s, offset_s, until_s, teller = told.day_s, told.time_s, told.offset_s, told.until_s, dates[0]
    elif {"month", "day"} <= parts.keys() or {"year", "day_of_year"} <= parts.keys():
        day_s, time_s, offset_s, until_s, teller = _days_from_parts(table, parts), unknown, unknown, unknown, 0
    else:
        named = [k for k, name in enumerate(table.names) if _CLOCK_WORDS.search(plain(name)) and table.is_numeric(k)]
        return _serial(table, named[0]) if named else None
    ends = _is_end(table.names[teller])
    later = [k for k in dates[1:] if _is_end(table.names[k])]
    if not np.nan_to_num(time_s).any():
        if across := _across(table, teller):
            columns, starts, _ = across
            day_s, time_s = np.repeat(day_s, len(starts)), np.tile(starts, len(day_s))
            return Stamps(day_s, time_s, day_s * np.nan, day_s * 0 + starts[1], used, across=tuple(columns))
        if times:
            with table.reading(times[0]) as texts:
                told = parse_times(texts)
            if np.isnan(told.time_s).any():
                raise table.refuse(f"{table.names[times[0]]} is empty.", int(np.argmax(np.isnan(told.time_s))))
            time_s, offset_s, until_s, teller = told.time_s, told.offset_s, told.until_s, times[0]
            ends, later = _is_end(table.names[teller]), [k for k in times[1:] if _is_end(table.names[k])]
        elif counted := _time_from_parts(table, parts):
            (time_s, ends), later = counted, []
    time_s = np.nan_to_num(time_s)
    if later and not ends:
        with table.reading(later[0]) as texts:
            told = parse_times(texts) if later[0] in times else parse_stamps(texts, order, "day_first")
        until_s = np.nan_to_num(told.time_s)
    # Only the end's time of day is used, since publishers get its date wrong at clock changes. 00:14 means 00:15.
    length_s = (until_s - time_s) % DAY_S
    length_s = length_s + np.where(length_s % 60 == 59, 1, np.where(length_s % 300 == 240, 60, 0))
    ends = np.isnan(until_s).all() and (ends or bool(time_s.max() == DAY_S and time_s.min() > 0))
    timezone = zone_in(table.names[teller]) or (zone_in(table.names[dates[0]]) if dates else None)
    stamps = Stamps(day_s, time_s, offset_s, np.where(length_s > 0, length_s, np.nan), used, bool(ends), timezone)
    return _offsets(table, stamps)
