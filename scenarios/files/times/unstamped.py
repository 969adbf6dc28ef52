"""When the rows of a file with no stamps begin."""

from __future__ import annotations

import datetime as dt
import re

import numpy as np
import pandas as pd

from microcosim.scenarios.errors import Assumption
from microcosim.scenarios.files.parsing.dates import DAY_S, is_time, parse_stamps
from microcosim.scenarios.files.parsing.numbers import LONGEST_CELL, BadCell
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.spec import TimedFile
from microcosim.scenarios.files.times.typical_year import COMMON_YEAR, LEAP_YEAR
from microcosim.scenarios.files.times.zones import as_seconds, has_summer_time, standard_time, to_utc, to_utc_leniently
from microcosim.scenarios.files.units import step_seconds
from microcosim.scenarios.spec import Array


def _step_of_year(count: int) -> float | None:
    """The step at which `count` values fill a year, if they fill one."""
    per_hour = next((count // hours for hours in (8760, 8784) if count % hours == 0), 0)
    return 3600 / per_hour if per_hour and 3600 % per_hour == 0 else None


def row_numbers(table: TextTable) -> Array | None:
    """The rows' places from 0, where a first column counts them from 0 or 1, in any order and with few left out."""
    texts = table.cells[:, 0]
    if len(table.names) < 2 or len(texts) < 24 or not all(re.fullmatch(r"[0-9]{1,8}", text) for text in texts):
        return None
    numbers = texts.astype(float)
    counts = numbers.min() <= 1 and len(np.unique(numbers)) > 0.9 * max(len(numbers), numbers.max())
    return np.asarray(numbers - numbers.min()) if counts else None


def _positions(table: TextTable) -> Array:
    if (numbered := row_numbers(table)) is not None:
        return numbered
    spaced: Array = (table.lines - table.lines[0]).astype(float)
    # An empty line among the values is a missing one, unless they fill a year without it.
    if not _step_of_year(len(spaced)) and (np.diff(spaced) == 1).any():
        return spaced
    return np.arange(len(spaced), dtype=float)


def _refuse_unread_stamps(table: TextTable) -> None:
    """Counting rows from 1 January would hide a column of dates in a form that is not known."""
    for k, name in enumerate(table.names):
        sample = table.sample(k)
        dated = [text for text in sample if re.search(r"\d\D+\d", text[:LONGEST_CELL]) and not is_time(text)]
        if len(set(dated)) > max(1, len(sample) / 2) and not table.is_numeric(k):
            raise table.refuse(
                f'{name} holds stamps such as "{dated[0][:40]}", which cannot be read. '
                "Write them like 2024-03-31 13:30, or set start and step to count the rows instead."
            )


def count_rows(
    table: TextTable, source: TimedFile, tz: dt.tzinfo, year: int
) -> tuple[Array, float, dt.tzinfo, list[str]]:
    """The rows' starts, their step, the clock that they keep and what was assumed."""
    position = _positions(table)
    count = int(position.max()) + 1
    step_s = step_seconds(source.step) if source.step else _step_of_year(count)
    if step_s and source.start:
        try:
            parsed = parse_stamps(np.array([source.start], dtype=object), source.dates)
        except BadCell as bad:
            raise table.refuse(f"in start, {bad}") from None
        wall_s = parsed.day_s + np.nan_to_num(parsed.time_s)
        first_s = to_utc_leniently(wall_s, tz) if np.isnan(parsed.offset_s[0]) else wall_s - parsed.offset_s
        return first_s + position * step_s, step_s, tz, []
    _refuse_unread_stamps(table)
    if step_s is None or count * step_s not in (365 * DAY_S, 366 * DAY_S):
        raise table.refuse(
            f"no dates were found in it, and its {count:,} rows do not make a year (8,760 or 8,784 hours). "
            "Set start and step, or set time_column if it does have dates."
        )
    notes = []
    if step_s != 3600 and not source.step:
        notes.append(
            f"{table.file} has no stamps. Its {count:,} rows are read as one year in steps of {step_s / 60:g} min; "
            "if they are several years, set start and step."
        )
    if has_summer_time(tz, year):
        tz = standard_time(tz, year)
        notes.append(
            Assumption(f"{table.file} has no stamps. It is read from 1 January in standard time ({tz}) all year.")
        )
    kept_in = LEAP_YEAR if count * step_s == 366 * DAY_S else COMMON_YEAR
    return to_utc(as_seconds(pd.DatetimeIndex([f"{kept_in}-01-01"])), tz) + position * step_s, step_s, tz, notes
