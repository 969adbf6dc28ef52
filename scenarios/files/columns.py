"""One column of one file: its values as written, their unit and their times."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.files.formats import as_text, for_column
from microcosim.scenarios.files.parsing.table import TextTable, plain
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.files.spec import FileSource, TimedFile
from microcosim.scenarios.files.times.row_intervals import RowIntervals, read_row_intervals
from microcosim.scenarios.files.times.stamps import find_stamps
from microcosim.scenarios.files.times.unstamped import row_numbers
from microcosim.scenarios.files.units import UnitOfMeasure, parse_unit, unit_in_name
from microcosim.scenarios.spec import Array


@dataclass(frozen=True)
class Column:
    table: TextTable
    name: str
    values: Array
    lines: NDArray[np.int64]
    unit: UnitOfMeasure | None
    clock: RowIntervals
    day_to_a_row: bool = False


def value_columns(table: TextTable, source: TimedFile) -> list[int]:
    """The columns of numbers that neither tell the time nor count the rows."""
    stamps = find_stamps(table, source.dates, source.time_column)
    others = {*(stamps.columns if stamps else ()), *(table.find(name, "where") for name in source.where)}
    found = [k for k in range(len(table.names)) if k not in others and table.is_numeric(k)]
    return found[1:] if len(found) > 1 and found[0] == 0 and _counts_rows(table) else found


def _counts_rows(table: TextTable) -> bool:
    head = list(table.cells[:24, 0])
    in_order = any(head == [str(first + k) for k in range(len(head))] for first in (0, 1))
    return in_order or row_numbers(table) is not None


def stated_unit(table: TextTable, column: int) -> UnitOfMeasure | None:
    """The unit in the column's name, else in a legend or a column of units, else in a title."""
    name = table.names[column]
    named = unit_in_name(name)
    if named and named.measures != "money":
        return named
    if usual := for_column(find_format(table).units, name):
        return parse_unit(usual)
    if unit := _unit_in_legend(table, name):
        return unit
    if not named and (written := _text_in_unit_column(table, column)):
        return parse_unit(written)
    return _unit_in_titles(table) or named


def _unit_in_legend(table: TextTable, name: str) -> UnitOfMeasure | None:
    """From a line above or below the table, such as `T2m: air temperature (degC)`."""
    for line in as_text(table.above + table.below).split("\n"):
        legend = re.match(rf"{re.escape(name)}[: ].*\(([^()]+)\)$", line)
        if legend and (unit := parse_unit(legend[1])):
            return unit
    return None


def _text_in_unit_column(table: TextTable, column: int) -> str | None:
    """What a column of units says, unless it follows another column of numbers and so belongs to that one."""
    for k, heading in enumerate(table.names):
        if plain(heading) in ("unit", "units", "uom", "unit of measure", "einheit", "enhet"):
            written: list[str] = sorted(set(table.cells[:, k]) - {""})
            if len(written) > 1:
                raise table.refuse(
                    f"it mixes the units {', '.join(written[:5])}. Set where: {{{heading}: {written[0]}}}."
                )
            if written and (k == column + 1 or not table.is_numeric(k - 1)):
                return written[0]
    return None


def _unit_in_titles(table: TextTable) -> UnitOfMeasure | None:
    titled = re.findall(
        r"(?:(?:\bin|\bunits?:?|\buom:?|\beinheit:?) [(\[]?|[(\[])([^\s,;)\]]{2,})", as_text(table.above), re.I
    )
    units = [unit for text in titled if (unit := parse_unit(text)) and unit.measures != "money"]
    # Titles that name several units do not say which is this column's.
    if not all(unit.same_as(units[0]) for unit in units):
        return UnitOfMeasure(" or ".join(dict.fromkeys(unit.name for unit in units)), "something else")
    return units[0] if units else None


def read_column(table: TextTable, source: FileSource, study_tz: dt.tzinfo | None, year: int) -> Column:
    stamps = find_stamps(table, source.dates, source.time_column)
    if source.column is None and table.others:
        names = [each.names[k] for each in (table, *table.others) for k in value_columns(each, source)]
        raise table.refuse(f"it holds several tables. Set column to one of: {', '.join(names[:30])}.")
    if stamps and stamps.across:
        if source.column is not None:
            raise table.refuse("it has a day to a row, which is read whole. Leave out column; where picks rows.")
        values = table.numbers(list(stamps.across), source.decimal, source.missing)
        lines, unit = np.repeat(table.lines, len(stamps.across)), stated_unit(table, stamps.across[0])
        return Column(table, "values", values, lines, unit, read_row_intervals(table, source, "", study_tz, year), True)
    if source.column is not None:
        column = table.find(source.column)
    elif len(found := value_columns(table, source)) == 1:
        column = found[0]
    elif found:
        raise table.refuse(f"set column to one of: {', '.join(table.names[k] for k in found[:30])}.")
    else:
        raise table.refuse(f"it has no column of numbers among: {', '.join(table.names[:30])}.")
    name = table.names[column]
    usual = for_column(find_format(table).missing, name)
    missing = (*source.missing, usual) if usual else source.missing
    values = table.numbers(column, source.decimal, missing, find_format(table).decimal)
    clock = read_row_intervals(table, source, name, study_tz, year)
    return Column(table, name, values, table.lines, stated_unit(table, column), clock)


def distinguishing_filter(table: TextTable, lines: list[int], source: TimedFile) -> str:
    """A `where` setting that tells apart two lines with the same time, or nothing if no column of labels does."""
    one, other = (table.cells[np.searchsorted(table.lines, line)] for line in lines)
    stamps = find_stamps(table, source.dates, source.time_column)
    for k, name in enumerate(table.names):
        labels = not table.is_numeric(k) or "id" in name.lower() or "meter" in name.lower()
        if one[k] != other[k] and labels and k not in (stamps.columns if stamps else ()):
            return f"where: {{{name}: {one[k]}}}"
    return ""
