"""One column of one file: its values as written, their unit and their times."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.files.clock import Clock, read_clock
from microcosim.scenarios.files.formats import find_format, for_column, stated_unit
from microcosim.scenarios.files.sources import FileSource, TimedFile
from microcosim.scenarios.files.stamps import find_stamps
from microcosim.scenarios.files.table import Table
from microcosim.scenarios.files.units import Unit
from microcosim.scenarios.spec import Array


@dataclass(frozen=True)
class Column:
    table: Table
    name: str
    values: Array
    lines: NDArray[np.int64]
    unit: Unit | None
    clock: Clock
    day_to_a_row: bool = False


def value_columns(table: Table, source: TimedFile) -> list[int]:
    """The columns of numbers that neither tell the time nor count the rows."""
    stamps = find_stamps(table, source.dates, source.time_column)
    others = {*(stamps.columns if stamps else ()), *(table.find(name, "where") for name in source.where)}
    found = [k for k in range(len(table.names)) if k not in others and table.is_numeric(k)]
    return found[1:] if len(found) > 1 and found[0] == 0 and _counts_rows(table) else found


def _counts_rows(table: Table) -> bool:
    head = list(table.cells[:24, 0])
    return any(head == [str(first + k) for k in range(len(head))] for first in (0, 1))


def read_column(table: Table, source: FileSource, study_tz: dt.tzinfo | None, year: int) -> Column:
    stamps = find_stamps(table, source.dates, source.time_column)
    if stamps and stamps.across:
        if source.column is not None:
            raise table.refuse("it has a day to a row, which is read whole. Leave out column; where picks rows.")
        values = table.numbers(list(stamps.across), source.decimal, source.missing)
        lines, unit = np.repeat(table.lines, len(stamps.across)), stated_unit(table, stamps.across[0])
        return Column(table, "values", values, lines, unit, read_clock(table, source, "", study_tz, year), True)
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
    values = table.numbers(column, source.decimal, (*source.missing, usual) if usual else source.missing)
    clock = read_clock(table, source, name, study_tz, year)
    return Column(table, name, values, table.lines, stated_unit(table, column), clock)


def telling_columns(table: Table, lines: list[int], source: TimedFile) -> str:
    """The `where` that would part two lines with the same time, if a column of labels does."""
    one, other = (table.cells[np.searchsorted(table.lines, line)] for line in lines)
    stamps = find_stamps(table, source.dates, source.time_column)
    for k, name in enumerate(table.names):
        labels = not table.is_numeric(k) or "id" in name.lower() or "meter" in name.lower()
        if one[k] != other[k] and labels and k not in (stamps.columns if stamps else ()):
            return f"where: {{{name}: {one[k]}}}"
    return ""
