"""Opening a file of any supported kind as rows of cells."""

from __future__ import annotations

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from microcosim.scenarios.errors import InputError, suggest
from microcosim.scenarios.files.parsing.green_button import green_button
from microcosim.scenarios.files.parsing.json_records import json_records
from microcosim.scenarios.files.parsing.limits import MAX_FILE_MB, check_size
from microcosim.scenarios.files.parsing.nem12 import is_nem12, nem12
from microcosim.scenarios.files.parsing.text import Cells, decode, find_separator, split_text

_BLANK_EPW = "LOCATION,,,,,,0,0,0,0\n" + "-\n" * 7 + ",".join(["2001"] + ["1"] * 34)
_MAX_PACKING = 100
"""Real workbooks unpack to some ten or twenty times their size."""


def read_cells(path: Path, separator: str | None, encoding: str | None, sheet: str | None) -> Cells:
    """The file's cells. Its type is detected from the content, because downloads are often misnamed."""
    size_mb = path.stat().st_size / 1e6
    if size_mb > MAX_FILE_MB:
        raise InputError(f"is {size_mb:,.0f} MB, above the limit of {MAX_FILE_MB} MB. Cut it to what the study needs.")
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, sheet)
    if data.startswith(b"PAR1"):
        return _parquet(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected Excel workbook. Save it as xlsx or CSV.")
    text = decode(data, encoding)
    del data
    if re.match(r"\s*<", text):
        return green_button(text)
    if re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        return json_records(text)
    lines = text.count("\n")
    check_size(lines, lines)
    separator = separator or find_separator(text)
    check_size(lines, lines + text.count(separator))
    cells = split_text(text, separator)
    if is_nem12(cells):
        return nem12(cells)
    return _energyplus(cells) if cells.rows and cells.rows[0][0] == "LOCATION" and "DATA PERIODS" in text else cells


def _check_unpacked(size: int, packed: int | None = None) -> None:
    limit_mb = min(MAX_FILE_MB, max(5, _MAX_PACKING * packed / 1e6)) if packed else MAX_FILE_MB
    if size / 1e6 > limit_mb:
        raise InputError(f"unpacks to {size / 1e6:,.0f} MB, above the limit of {limit_mb:.0f} MB. Save it as CSV.")


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """The libraries raise errors of every type on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot be read as {kind} ({str(error)[:120]}). Download or save it again.") from None


def _text(value: object) -> str:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, dt.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, dt.datetime):
        # A spreadsheet keeps 24:00 as its first day.
        return "24:00" if value == dt.datetime(1900, 1, 1) else value.isoformat(" ")
    return str(value).strip()


def _typed(rows: Iterable[Iterable[object]]) -> Cells:
    cells, count = Cells([], []), 0
    for line, values in enumerate(rows, 1):
        row = [_text(value) for value in values]
        count += len(row)
        check_size(line, count)
        if any(row):
            cells.rows.append(row)
            cells.lines.append(line)
    return cells


def _workbook(data: bytes, sheet: str | None) -> Cells:
    import openpyxl

    with _reading("an xlsx workbook"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError("is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        _check_unpacked(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            _check_unpacked(member.file_size, member.compress_size)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {page.title.strip().casefold(): page for page in book.worksheets}
        for page in sheets.values():
            page.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
        if sheet is not None:
            if sheet.strip().casefold() not in sheets:
                raise InputError(f"has no sheet {sheet}. {suggest(sheet, book.sheetnames)}")
            return _typed(sheets[sheet.strip().casefold()].iter_rows(values_only=True))
        filled = [page for page in sheets.values() if _holds_numbers(page.iter_rows(max_row=100, values_only=True))]
        filled = filled or list(sheets.values())[:1]
        if len(filled) > 1:
            raise InputError(f"has data on several sheets: {', '.join(p.title for p in filled)}. Set sheet to one.")
        return _typed(filled[0].iter_rows(values_only=True))


def _holds_numbers(first_rows: Iterable[Iterable[object]]) -> bool:
    rows = _typed(first_rows).rows
    return sum(any(cell.lstrip("-")[:1].isdigit() for cell in row) for row in rows) > max(1, len(rows) / 2)


def _parquet(data: bytes) -> Cells:
    import pyarrow.parquet

    with _reading("Parquet"):
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_size(file.metadata.num_rows, file.metadata.num_rows * file.metadata.num_columns)
        _check_unpacked(sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups)))
        frame = file.read().to_pandas()
        if isinstance(frame.index, pd.DatetimeIndex) or any(frame.index.names):
            frame = frame.reset_index(names=[name or "time" for name in frame.index.names])
        return _typed([frame.columns, *frame.itertuples(index=False)])


def _energyplus(cells: Cells) -> Cells:
    """An EPW file names no columns, so they get the names that pvlib gives them."""
    from pvlib.iotools import read_epw

    with _reading("an EPW file"):
        top = next(k for k, row in enumerate(cells.rows) if row[0] == "DATA PERIODS") + 1
        names = list(read_epw(io.StringIO(_BLANK_EPW))[0].columns)
    cells.rows.insert(top, names)
    cells.lines.insert(top, cells.lines[top - 1])
    return cells
