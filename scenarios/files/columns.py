"""One column of one file: its values as written, their unit and their times."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.errors import Assumption
from microcosim.scenarios.files.formats import for_column
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.files.spec import FileSource, TimedFile
from microcosim.scenarios.files.stated_units import stated_unit
from microcosim.scenarios.files.times.row_intervals import RowIntervals, read_row_intervals
from microcosim.scenarios.files.times.stamps import find_stamps
from microcosim.scenarios.files.times.unstamped import row_numbers
from microcosim.scenarios.files.units import UnitOfMeasure
from microcosim.scenarios.spec import Array

_NAMES_A_THING = re.compile(r"(\b|_|PT)(id|no|nr|number|nmi|ean|mpan|serial|account|code)\b|^meter$", re.I)
_PADDED = re.compile(r"0\d{5}")
_FEWEST_SPARSE = 12


@dataclass(frozen=True)
class Column:
    table: TextTable
    name: str
    values: Array
    lines: NDArray[np.int64]
    unit: UnitOfMeasure | None
    clock: RowIntervals
    day_to_a_row: bool = False
    notes: tuple[str, ...] = ()
    number: int = 0

    @property
    def place(self) -> tuple[str, int]:
        """What tells it from the file's other columns."""
        return self.name, self.number


def value_columns(table: TextTable, source: TimedFile) -> list[int]:
    """The columns of numbers that neither tell the time, nor count the rows, nor name the meter."""
    stamps = find_stamps(table, source.dates, source.time_column)
    others = {*(stamps.columns if stamps else ()), *(table.find(name, "where") for name in source.where)}
    found = [k for k in range(len(table.names)) if k not in others and table.is_numeric(k)]
    found = found[1:] if len(found) > 1 and found[0] == 0 and _counts_rows(table) else found
    return [k for k in found if not is_identifier(table, k)] or [
        k for k in found if not _PADDED.match(table.sample(k)[0])
    ]


def is_identifier(table: TextTable, column: int) -> bool:
    """A few whole numbers that come again and again, and are long or stand under a heading such as Meter Id."""
    sample = table.sample(column)
    if not all(text.isdigit() for text in sample) or len(set(sample)) > max(len(sample) // 4, 1):
        return False
    return bool(_NAMES_A_THING.search(table.names[column])) or all(
        len(text) >= 6 and len(text) == len(sample[0]) for text in sample
    )


def _counts_rows(table: TextTable) -> bool:
    head = list(table.cells[:24, 0])
    in_order = any(head == [str(first + k) for k in range(len(head))] for first in (0, 1))
    return in_order or row_numbers(table) is not None


def read_column(table: TextTable, source: FileSource, study_tz: dt.tzinfo | None, year: int) -> Column:
    """The source must name at most one."""
    stamps, wanted = find_stamps(table, source.dates, source.time_column), source.column
    assert not isinstance(wanted, tuple)
    if wanted is None and table.others:
        names = [each.called(k) for each in (table, *table.others) for k in value_columns(each, source)]
        raise table.refuse(f"it holds several tables. Set column to one of: {', '.join(names[:30])}.")
    if stamps and stamps.across:
        if wanted is not None:
            raise table.refuse("it has a day to a row, which is read whole. Leave out column; where picks rows.")
        values = table.numbers(list(stamps.across), source.decimal, source.missing)
        lines, unit = np.repeat(table.lines, len(stamps.across)), stated_unit(table, stamps.across[0], source)
        return Column(table, "values", values, lines, unit, read_row_intervals(table, source, "", study_tz, year), True)
    column = _only_column(table, source) if wanted is None else table.find(wanted)
    name, notes = table.names[column], list[str]()
    usual = for_column(find_format(table).missing, name)
    missing = (*source.missing, usual) if usual else source.missing
    values = table.numbers(column, source.decimal, missing, find_format(table).decimal)
    if stamps and not source.step and np.isnan(stamps.length_s).all() and (every := _every(values)):
        table, values = table.rows(~np.isnan(values)), values[~np.isnan(values)]
        notes.append(
            Assumption(
                f"{name} in {table.file} has a value in one row of every {every}, which is taken to last that long. "
                "If the others are gaps, set step."
            )
        )
    clock = read_row_intervals(table, source, name, study_tz, year)
    return Column(
        table, name, values, table.lines, stated_unit(table, column, source), clock, False, tuple(notes), column
    )


def _only_column(table: TextTable, source: FileSource) -> int:
    found = value_columns(table, source)
    if not found:
        raise table.refuse(f"it has no column of numbers among: {', '.join(table.names[:30])}.")
    if found[1:]:
        raise table.refuse(f"set column to one of: {', '.join(map(table.called, found[:30]))}.")
    return found[0]


def _every(values: Array) -> int | None:
    """Where hourly values stand among rows of quarter hours, 4."""
    spacings = np.diff(np.flatnonzero(~np.isnan(values)))
    return int(spacings[0]) if len(spacings) >= _FEWEST_SPARSE and spacings.min() == spacings.max() > 1 else None
