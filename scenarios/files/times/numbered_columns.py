"""Time told by numbered columns: year, month, day, hour, period and minute."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from microcosim.scenarios.files.parsing.dates import DAY_S, NO_YEAR
from microcosim.scenarios.files.parsing.table import TextTable, plain, without_unit
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.spec import Array

_PARTS = {
    "year": "year|yr|yyyy|jahr|år|année|año",
    "month": "month|mo|mon|mm|monat|måned|mois|mes",
    "day": "day|dy|dd|tag|dag|jour|día|dia",
    "day_of_year": "doy|day of year",
    "hour": "(delivery |trading )?hours?|hr|hh|he|h|hour ?(ending|end|beginning|of day)|stunde|heure|hora|ora|time|uur",
    "period": "(settlement |trading )?(period|interval)|periodo|sp",
    "minute": "minutes?|min|mi|mn",
}
_END = re.compile(r"(?<![a-z])(end|ending|ends|to|until|bis|ende|fin|til|slutt|stop|he)(?![a-z])|endtime|enddate")


def is_end(name: str) -> bool:
    return bool(_END.search(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def find_parts(table: TextTable) -> dict[str, int]:
    names = [without_unit(name) for name in table.names]
    found = {part: [k for k, name in enumerate(names) if re.fullmatch(words, name)] for part, words in _PARTS.items()}
    return {part: columns[0] for part, columns in found.items() if columns and table.is_numeric(columns[0])}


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


def time_from_parts(table: TextTable, parts: dict[str, int]) -> tuple[Array, bool] | None:
    """Seconds after midnight, and whether they mark the end, from numbered hours, periods and minutes."""
    if "hour" in parts:
        return _time_from_hours(table, parts)
    if "period" in parts:
        period = _part(table, parts["period"], 0, 1500)
        count = period.max() + (period.min() == 0)
        fitting = [step for step in (3600, 1800, 900, 600, 300, 60) if abs(count * step - DAY_S) <= 3600]
        if not fitting:
            raise table.refuse(f"{table.names[parts['period']]} counts {count:.0f} periods, which do not make a day.")
        return period * fitting[0], bool(period.min() > 0)
    return None
