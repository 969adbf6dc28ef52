"""Tables as CSV files and as a workbook. A user's text stays text: a spreadsheet never runs it as a formula."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from microcosim.sim.results.folders import replacing_file

_FORMULA = ("=", "+", "-", "@", "\t", "\r")
MOST_SHEET_ROWS = 1_048_575
"""Excel's limit, less the header."""


def _as_text(cell: object) -> object:
    looks_like_formula = isinstance(cell, str) and (cell.startswith(_FORMULA) or cell.lstrip().startswith(_FORMULA))
    return f"'{cell}" if looks_like_formula else cell


def write_csv(table: pd.DataFrame, file: Path, encoding: str = "utf-8") -> None:
    """Text that looks like a formula gets a leading apostrophe."""
    table = table.copy(deep=False)
    for number, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(number, table.iloc[:, number].astype(object).map(_as_text).to_numpy())
    with replacing_file(file) as stream, io.TextIOWrapper(stream, encoding, newline="") as text:
        table.rename(columns=_as_text).to_csv(text, index=False)


def write_workbook(tables: Mapping[str, pd.DataFrame], file: Path) -> None:
    """A sheet for each table. One that is too long for a sheet goes on in the next."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            is_missing = value is None or value is pd.NA or value is pd.NaT
            return None if is_missing or (isinstance(value, float) and math.isnan(value)) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", value))
        text.data_type = "s"
        return text

    for name, rows in _sheets(tables):
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, (heading, dtype) in enumerate(rows.dtypes.items(), 1):
            width = max(len(str(heading)) + 2, 20 if dtype.kind in "MO" else 12)
            sheet.column_dimensions[get_column_letter(number)].width = min(width, 40)
        sheet.append([cell(sheet, str(heading)) for heading in rows.columns])
        for row in rows.itertuples(index=False, name=None):
            sheet.append([cell(sheet, value) for value in row])
    with replacing_file(file) as stream:
        book.save(stream)


def _sheets(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, table in tables.items():
        table = _on_the_local_clock(table)
        for number, first in enumerate(range(0, max(len(table), 1), MOST_SHEET_ROWS), 1):
            yield name if number == 1 else f"{name} {number}", table.iloc[first : first + MOST_SHEET_ROWS]


def _on_the_local_clock(table: pd.DataFrame) -> pd.DataFrame:
    """A workbook knows no time zones. Where the clocks change, the offset from UTC stands beside each time."""
    columns = []
    for name, column in table.items():
        if not isinstance(column.dtype, pd.DatetimeTZDtype):
            columns.append(column)
            continue
        columns.append(local := column.dt.tz_localize(None))
        offset_h = (local - column.dt.tz_convert(None)).dt.total_seconds() / 3600
        columns += [offset_h.rename(f"{name}_utc_offset_h")] * (offset_h.nunique() > 1)
    return pd.concat(columns, axis=1) if columns else table
