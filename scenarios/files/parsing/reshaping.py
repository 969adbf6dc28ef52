"""Tables that must be rearranged before their layout can be found: series along rows, and units inside cells."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import lru_cache

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.parsing.dates import is_date, is_time
from microcosim.scenarios.files.parsing.limits import check_size
from microcosim.scenarios.files.parsing.numbers import MISSING, is_number
from microcosim.scenarios.files.parsing.text import Cells
from microcosim.scenarios.files.units import UnitOfMeasure, parse_unit

_HEAD_ROWS = 300
_MOST_SERIES = 200
_PERIODS_OF_A_DAY = {hours * parts for hours in (23, 24, 25) for parts in (1, 2, 4, 12)}
_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]{0,30}\d) ?([^\d\s.,][^\d]{0,11})")


def _filled(row: list[str]) -> list[str]:
    return row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)]


def _counts_a_day(labels: list[str]) -> bool:
    """Such as 1 to 24, 0 to 47, H1 to H24, or H1Q1 to H24Q4."""
    if len(labels) not in _PERIODS_OF_A_DAY:
        return False
    numbers = [tuple(map(int, re.findall(r"[0-9]{1,3}", label[:20]))) for label in labels]
    counts = ([(first + k,) for k in range(len(labels))] for first in (0, 1))
    return numbers in (*counts, [(k // 4 + 1, k % 4 + 1) for k in range(len(labels))])


def _is_a_series(row: list[str]) -> bool:
    label, *values = row
    has_a_name = label.lower() not in MISSING and not (is_number(label) or is_date(label) or is_time(label))
    return has_a_name and any(map(is_number, values[:60])) and not any(map(is_date, values[:60]))


def with_series_down(cells: Cells) -> Cells:
    """Named rows under a row of times, turned over. Numbered times take their date from a title."""
    if cells.header is not None or len(cells.rows) > _MOST_SERIES:
        return cells
    for top, row in enumerate(cells.rows[:-1]):
        labels = _filled(row)[1:]
        is_dated = len(labels) > 2 and all(map(is_date, labels))
        is_clock = len(labels) in _PERIODS_OF_A_DAY and all(map(is_time, labels))
        if (is_dated or is_clock or _counts_a_day(labels)) and _is_a_series(cells.rows[top + 1]):
            break
    else:
        return cells
    series = [each for each in cells.rows[top + 1 :] if _is_a_series(each)]
    check_size(len(labels), len(labels) * len(series))
    if any(_filled(each)[1:] == labels for each in cells.rows[top + 1 :]):
        raise InputError("has series along rows, in several tables. Keep one table to a file, and list the files.")
    times = {"time": labels} if is_dated or is_clock else {"period": [str(k + 1) for k in range(len(labels))]}
    dates = {cell for title in cells.rows[: top + 1] for cell in title if is_date(cell) and ":" not in cell}
    if not is_dated:
        times = {"date": [*dates] * len(labels), **times} if len(dates) == 1 else {}
    columns = [*([name, *texts] for name, texts in times.items()), *(each + [""] * len(labels) for each in series)]
    rows = [[column[k] for column in columns] for k in range(len(labels) + 1)]
    # All that was on one line is now in one column, so a value's place along its row stands for its line.
    lines = [*cells.lines[: top + 1], *range(1, len(labels) + 1)]
    return Cells([*cells.rows[:top], *rows], lines, cells.separator, header=top)


@lru_cache(maxsize=64)
def _unit(text: str) -> UnitOfMeasure | None:
    unit = parse_unit(text)
    return unit if unit and unit.measures in ("power", "price") else None


def _split(cell: str) -> tuple[str, UnitOfMeasure] | None:
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], unit) if found and (unit := _unit(found[2])) else None


def with_units_apart(cells: Cells) -> Cells:
    """Columns of cells such as `1.2 kW` and `850 W` as plain numbers, all in the first one's unit."""
    head = cells.rows[:_HEAD_ROWS]
    units, rows = {}, cells.rows
    for column in range(min(max(map(len, head), default=0), 60)):
        given = [row[column] for row in head if column < len(row) and row[column].lower() not in MISSING]
        found = [parts for cell in given if (parts := _split(cell))]
        if len(found) > sum(map(is_number, given)) and 2 * len(found) >= len(given):
            units[column] = (unit := found[0][1]).name
            rows = [
                [*row[:column], _in(unit, row[column]), *row[column + 1 :]] if row[column:] else row for row in rows
            ]
    return replace(cells, rows=rows, units=units) if units else cells


def _in(unit: UnitOfMeasure, cell: str) -> str:
    """A cell in a unit that is no power of ten of this one stays as it is, and is refused as no number."""
    if (parts := _split(cell)) is None or (parts[1].measures, parts[1].per_interval) != (
        unit.measures,
        unit.per_interval,
    ):
        return cell
    power = math.log10(parts[1].factor / unit.factor)
    return cell if abs(power - round(power)) > 1e-9 else f"{parts[0]}e{round(power)}" if round(power) else parts[0]
