"""Time told by numbered columns: year, month, day, hour, period and minute."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from microcosim.scenarios.files.parsing.dates import DAY_S, NO_YEAR, without_repeat_mark
from microcosim.scenarios.files.parsing.table import TextTable, plain, without_unit
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.spec import Array

_PARTS = {
    "year": "year|yr|yyyy|jahr|år|année|año",
    "month": "month|mo|mon|mm|monat|måned|mois|mes",
    "day": "day|dy|dd|tag|dag|jour|día|dia",
    "day_of_year": "doy|day of year",
    "hour": "(delivery ?|trading ?)?hours?|h[rhe]?|hour ?(ending|end|beginning|of day)|stunde|heure|hora|ora|time|uur",
    "period": "(settlement ?|trading ?|delivery ?)?(period|interval)|periodo|sp",
    "minute": "minutes?|min|mi|mn",
}
_PERIODS_S = (3600, 1800, 900, 600, 300, 60)
_END = re.compile(r"(?<![a-z])(end|ending|ends|to|until|bis|ende|fin|til|slutt|stop|he)(?![a-z])|endtime|enddate")


def is_end(name: str) -> bool:
    return bool(_END.search(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def find_parts(table: TextTable) -> dict[str, int]:
    names = [without_unit(name) for name in table.names]
    found = {part: [k for k, name in enumerate(names) if re.fullmatch(words, name)] for part, words in _PARTS.items()}
    parts = {part: columns[0] for part, columns in found.items() if columns and table.is_numeric(columns[0])}
    return parts or _unnamed_date(table)


def _whole_numbers(table: TextTable, column: int) -> list[int]:
    """Its distinct values, rising. Empty unless all are small whole numbers."""
    if not all(re.fullmatch(r"[0-9]{1,4}", text) for text in table.cells[:3, column]):
        return []
    texts = set(table.cells[:, column])
    return sorted(set(map(int, texts))) if all(re.fullmatch(r"[0-9]{1,4}", text) for text in texts) else []


def _unnamed_date(table: TextTable) -> dict[str, int]:
    """With no header: a year, a month and a day, and then a number that counts through the day."""
    if table.names[:5] != [f"column {k}" for k in range(1, 6)] or not _counts_a_day(_whole_numbers(table, 3)):
        return {}
    spans = zip((_whole_numbers(table, k) for k in range(3)), ((1990, 2100), (1, 12), (1, 31)), strict=True)
    fits = all(numbers and least <= numbers[0] and numbers[-1] <= most for numbers, (least, most) in spans)
    return {"year": 0, "month": 1, "day": 2, "period": 3} if fits else {}


def _counts_a_day(numbers: list[int]) -> bool:
    fits = any(abs(len(numbers) * step - DAY_S) <= 3600 for step in _PERIODS_S)
    return fits and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1


def counter_of(table: TextTable, day_s: Array) -> int | None:
    """Whatever its name: the one column that counts the periods of each day, where a date has several rows."""
    if len(day_s) < 20 * len(np.unique(day_s)):
        return None
    found = [k for k in range(len(table.names)) if _counts_a_day(_whole_numbers(table, k))]
    found = [k for k in found if np.isin(np.diff(table.numbers(k)), (-1, 0, 1)).mean() > 0.9]
    return found[0] if len(found) == 1 else None


def _part(table: TextTable, column: int, least: int, most: int, whole: bool = True) -> Array:
    values = table.numbers(column)
    bad = ~((values >= least) & (values <= most)) | (whole & (values != np.round(values)))
    if bad.any():
        row = int(np.argmax(bad))
        said = table.cells[row, column] or "empty"
        raise table.refuse(f"{table.names[column]} is {said}, not a whole number from {least} to {most}.", row)
    return values


def days_from_parts(table: TextTable, parts: dict[str, int]) -> Array:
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


def _time_from_hours(table: TextTable, parts: dict[str, int]) -> tuple[Array, bool]:
    highest, form = np.nanmax(table.numbers(parts["hour"]), initial=0), find_format(table)
    hour = _part(table, parts["hour"], 0, 2400 if highest >= 100 else 25, whole=False)
    if highest >= 100:
        hour = hour // 100 + hour % 100 / 60
    elif highest <= 1 and len(np.unique(hour)) > 4:  # A spreadsheet's fraction of a day.
        hour = np.round(hour * 1440) / 60
    ends = is_end(table.names[parts["hour"]]) or bool(hour.min() > 0 and hour.max() >= 24)
    ends = ends or form.name in ("IESO", "EPW")
    if "period" in parts and len(set(table.cells[:, parts["period"]])) in (2, 4, 6, 12):
        within = _part(table, parts["period"], 1, 12)
        return (hour - ends + within / within.max()) * 3600, True
    minute = _part(table, parts["minute"], 0, 60) if "minute" in parts else 0 * hour
    if form.name == "EPW" and np.ptp(minute) == 0:  # Hourly files say 0, 30 or 60, and all mean the same.
        return hour * 3600, True
    if ends and minute[hour == 24].any():  # The minutes lie within the numbered hour.
        closing = bool(minute.max() == 60)
        return (hour - 1) * 3600 + np.where(closing & (minute == 0), 60, minute) * 60, closing
    return np.round(hour * 3600 + minute * 60), ends


def _without_repeat_marks(table: TextTable, column: int) -> TextTable:
    marked = [text for text in set(table.cells[:, column]) if without_repeat_mark(text) != text]
    if not marked:
        return table
    cells = table.cells.copy()
    for text in marked:
        cells[cells[:, column] == text, column] = without_repeat_mark(text)
    return replace(table, cells=cells)


def time_from_parts(table: TextTable, parts: dict[str, int]) -> tuple[Array, bool] | None:
    """Seconds after midnight, and whether they mark the end, from numbered hours, periods and minutes."""
    if "hour" in parts:
        return _time_from_hours(_without_repeat_marks(table, parts["hour"]), parts)
    if "period" in parts:
        period = _part(table, parts["period"], 0, 1500)
        count = period.max() + (period.min() == 0)
        fitting = [step for step in _PERIODS_S if abs(count * step - DAY_S) <= 3600]
        if not fitting:
            raise table.refuse(f"{table.names[parts['period']]} counts {count:.0f} periods, which do not make a day.")
        return period * fitting[0], bool(period.min() > 0)
    return None
