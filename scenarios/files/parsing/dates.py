"""Dates, times of day and ranges, from text to seconds on the file's own clock."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microcosim.scenarios.files.parsing.numbers import LONGEST_CELL, BadCell, Texts
from microcosim.scenarios.spec import Array

DAY_S = 86400
_MONTH_NAMES = (
    "jan|jän|ene feb|fév mar|mär|mrz|mrt apr|avr|abr may|mai|mei jun|juin jul|juil aug|aoû|ago sep oct|okt nov"
)
_MONTHS = [*_MONTH_NAMES.split(), "dec|dez|des|déc|dic"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]*\.?"
_DATE = re.compile(
    r"'?(?:[^\W\d]{2,10}\.?,? )??("
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/](?:\d{4}|\d\d)|\d\d?\. ?\d\d?\. ?(?:\d{4}|\d\d)"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_MONTH}[- /,]*(?:\d{{4}}|\d\d(?!:))|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
    rf"|\d{{4}}-[a-z]{{3}}-\d\d?|(?:\d\d/\d\d|\d\d?[- ]{_MONTH}|{_MONTH} \d\d?)(?=,? +\d\d?:)"
    r")(?:[T\s,:_]+(?:at |kl\.? )?|$|(?<=\d{8})(?=\d\d(?:\d\d){0,2}$)|-(?=\d\d:))(.*)",
    re.I | re.S,
)
_TIME = re.compile(
    r"(?:(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?|(\d\d)(\d\d)(\d\d)?)\s*(?:([ap])\.?m\.?|uhr)?"
    r"\s*(?:(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?)?\s*\(?(?:([a-z]{1,4})|[a-z]+/[a-z]+)?\)?",
    re.I,
)
_MARK = r"(?: ?(?:\(?DST\)?|\*+|\(2\)|bis|[ABX]))?"
_REPEATED = re.compile(rf"^(0?[0-3]){_MARK}((?::\d\d){{0,2}}){_MARK}$", re.I)
_RANGE = re.compile(r"\s+(?:[-\u2013]|to|bis)\s+|\u2013|(?<=:\d\d)/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"(\d\d?(?::\d\d)?)-(\d\d?(?::\d\d)?)")
OFFSETS_H = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
OFFSETS_H |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8}
OFFSETS_H |= {"PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "JST": 9}
NO_YEAR = 1801
"""Stands for the year of dates that have none."""


@dataclass(frozen=True)
class Times:
    """Seconds from 1970 to each midnight, and from then on. What the text does not give is NaN."""

    day_s: Array
    time_s: Array
    offset_s: Array
    until_s: Array
    """The time of day at which a range ends."""


def without_repeat_mark(text: str) -> str:
    """The hour that autumn repeats may be 02:00 DST, 02:00*, 2B:00 or 02X. The order of the rows tells it too."""
    return _REPEATED.sub(r"\1\2", text) if _REPEATED.match(text) else text


def is_date(text: str) -> bool:
    found = _DATE.fullmatch(text) if len(text) <= LONGEST_CELL else None
    return bool(found and (not found[2] or found[2][0].isdigit()))


def is_time(text: str) -> bool:
    """Whether `text` is a time of day, or a range of them, that could not be a plain number."""
    if len(text) > LONGEST_CELL:
        return False
    return bool(re.search(r"\d:\d\d|\d\s*[-\u2013]\s*\d|[ap]\.?m", text, re.I)) and _time_or_range(text) is not None


def _time_of_day(text: str) -> tuple[float, float] | None:
    found = _TIME.fullmatch(without_repeat_mark(text.strip()))
    if not found:
        return None
    parts = found.group(1, 2, 3) if found[1] else found.group(4, 5, 6)
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in parts)
    if found[7]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[7].lower() == "p")
    seconds, offset_s = round(hour * 3600 + minute * 60 + second), np.nan
    if found[8]:
        offset_s = int(f"{found[8]}1") * (int(found[9]) * 3600 + int(found[10] or 0) * 60)
    elif found[11]:
        if found[11].upper() not in OFFSETS_H:
            return None
        offset_s = OFFSETS_H[found[11].upper()] * 3600
    return None if minute > 59 or second > 60 or seconds > DAY_S or abs(offset_s) > 14 * 3600 else (seconds, offset_s)


def _time_or_range(text: str, dated: bool = False) -> tuple[float, float, float] | None:
    if not text:
        return np.nan, np.nan, np.nan
    # After a date, 00:00-01:00 may be an offset instead; the caller tells them apart.
    tight = None if dated else _TIGHT_RANGE.fullmatch(text)
    first, *rest = tight.groups() if tight else _RANGE.split(text, maxsplit=1)
    # A pair such as (CET/CEST) names the zone after a range; anywhere else it would be lost.
    start = None if "/" in first else _time_of_day(first)
    end = _time_of_day(found[2] or "0" if (found := _DATE.fullmatch(rest[0])) else rest[0]) if rest else (np.nan, 0)
    return (*start, end[0]) if start and end else None


def parse_times(texts: Texts, dated: bool = False) -> Times:
    """Times of day alone."""
    codes, distinct = pd.factorize(texts)
    if dated and len({found[2] for text in distinct if (found := _TIGHT_RANGE.fullmatch(text))}) > 2:
        dated = False
    parsed = [_time_or_range(text, dated) for text in distinct]
    if None in parsed:
        k = parsed.index(None)
        raise BadCell(int(np.argmax(codes == k)), f'"{distinct[k][:40]}" is not a time of day. Write it like 13:30.')
    time_s, offset_s, until_s = np.array(parsed, dtype=float).reshape(-1, 3)[codes].T
    return Times(np.full(len(texts), np.nan), time_s, offset_s, until_s)


def _day(text: str, order: str) -> float:
    numbers = re.findall(r"\d+", text)
    named = [k for k, names in enumerate(_MONTHS, 1) if re.search(names, text, re.I)]
    if named:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else [*numbers, str(NO_YEAR)][:2]
        month = str(named[0])
    elif len(numbers) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers) == 3 and (len(numbers[0]) == 4 or order == "year_first"):
        year, month, day = numbers
    else:
        first, second, year = [*numbers, str(NO_YEAR)][:3]
        day, month = (first, second) if order == "day_first" else (second, first)
    is_whole = len(year) > 2 and not (order == "year_first" and year.startswith("00"))
    full_year = int(year) if is_whole else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        days = (dt.date(full_year, int(month), int(day)) - dt.date(1970, 1, 1)).days
    except ValueError:
        return np.nan
    return days * DAY_S if 1800 < full_year <= 2200 else np.nan


def _why_no_date(text: str, all_texts: Texts, order: str | None) -> str:
    """It offers a setting only if that reads every date."""
    orders = ("year_first", "day_first", "month_first")
    working = [name for name in orders if not any(np.isnan(_day(each, name)) for each in all_texts)]
    if early := re.search(r"(?<!\d)00\d\d(?!\d)", text):
        setting = ", or set dates: year_first to read it so" * ("year_first" in working)
        return f"{text} has the year {early[0]}. Write it as 20{early[0][2:]}{setting}."
    if order and working:
        return f"{text} is not a date with dates: {order}. Set dates: {working[-1]}."
    return f"{text} is not a date {f'with dates: {order}' if order else 'in the order of the others'}. Mend it."


def parse_days(texts: Texts, order: str | None, usual: str | None = None) -> Array:
    """Midnights. The `order` is as given, else as the dates prove it, else the one `usual` for their format."""
    codes, distinct = pd.factorize(texts)
    if order is None and all(re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d+", text) for text in distinct):
        usual = usual or "day_first"  # No country puts the month first with dots.
    orders = [order] if order else ["day_first", "month_first"]
    readings = {name: np.array([_day(text, name) for text in distinct], dtype=float) for name in orders}
    valid = [name for name in orders if not np.isnan(readings[name]).any()]
    if not valid:
        best = min(orders, key=lambda name: np.isnan(readings[name]).sum())
        k = int(np.argmax(np.isnan(readings[best])))
        raise BadCell(int(np.argmax(codes == k)), _why_no_date(distinct[k], distinct, order))
    if len(valid) == 2 and usual is None:
        differ = readings["day_first"] != readings["month_first"]
        if differ.any():
            k = int(np.argmax(differ))
            message = f"{distinct[k]} may have its day or its month first. Set dates: day_first or dates: month_first."
            raise BadCell(int(np.argmax(codes == k)), message)
    return readings[usual if usual in valid else valid[0]][codes]


def parse_stamps(texts: Texts, order: str | None = None, usual: str | None = None) -> Times:
    """Dates, each with or without a time, an offset and the end of a range."""
    days, rests = np.empty(len(texts), dtype=object), np.empty(len(texts), dtype=object)
    for row, text in enumerate(texts):
        found = _DATE.fullmatch(text)
        if not found:
            said = f'"{text[:40]}" is not a date' if text else "the date is empty"
            raise BadCell(row, f"{said}. Write it like 2024-03-31 13:30, or remove the line.")
        days[row], rests[row] = found.groups()
    times = parse_times(rests, dated=True)
    return Times(parse_days(days, order, usual), times.time_s, times.offset_s, times.until_s)
