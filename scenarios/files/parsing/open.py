"""From a file to the table that stands between its titles and its footer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from microcosim.scenarios.errors import InputError, suggest
from microcosim.scenarios.files.parsing.cells import read_cells
from microcosim.scenarios.files.parsing.layout import Layout, find_layout
from microcosim.scenarios.files.parsing.limits import MAX_CELLS
from microcosim.scenarios.files.parsing.numbers import MISSING, is_number
from microcosim.scenarios.files.parsing.reshaping import with_series_down, with_units_apart
from microcosim.scenarios.files.parsing.sections import split_sections
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.parsing.text import Cells
from microcosim.scenarios.files.spec import DataFile


def _is_comment(row: list[str]) -> bool:
    return row[0][:1] == "#" and row[0].lower() not in MISSING and not any(map(is_number, row))


def _names(header: list[str], under: list[str]) -> list[str]:
    """Headings, each with the unit or second heading that stands `under` it. A merged cell heads several."""
    names = [" ".join(name.lstrip("#").split()) for name in header]
    above = ""
    for k, text in enumerate(under[: len(names)]):
        above = names[k] or above
        if text.lower() not in MISSING:
            names[k] = f"{above} {text}" if "(" in text[1:] else f"{above} ({text.strip('[]()')})"
    return names


def _check_widths(cells: Cells, body: list[int], width: int) -> None:
    """Refuse a row with too many cells. An unquoted comma in a number shifts the cells after it to the right."""
    rows = cells.rows
    usual = Counter(len(rows[k]) for k in body).most_common(1)[0][0]
    last_is_used = any(any(rows[k][width - 1 :]) for k in body[:50] if len(rows[k]) <= max(usual, width))
    for k in (k for k in body if len(rows[k]) > width):
        pushed = cells.separator == "," and len(rows[k]) > usual and rows[k][width - 1].isdigit()
        if any(rows[k][width:]) or (pushed and not last_is_used):
            raise InputError(
                f"has {len(rows[k])} cells on line {cells.lines[k]}, but {width} columns. "
                "A decimal comma or thousands separator needs quotes, or semicolons between the columns."
            )
    if len(body) * width > 2 * MAX_CELLS:
        raise InputError(f"has more cells than the limit of {MAX_CELLS:,}. Cut it to what the study needs.")


def make_table(file: str, cells: Cells) -> TextTable:
    top = cells.header
    layout = find_layout(cells.rows) if top is None else Layout(top, None, top + 1, len(cells.rows), None)
    header = cells.rows[layout.header] if layout.header is not None else []
    body = [k for k in range(layout.first, layout.end) if cells.rows[k] != header and not _is_comment(cells.rows[k])]
    rows = [cells.rows[k] for k in body]
    if not rows:
        raise InputError("has no rows of data.")
    width = len(header) or Counter(map(len, rows)).most_common(1)[0][0]
    _check_widths(cells, body, width)
    grid = np.array([row if len(row) == width else (row + [""] * width)[:width] for row in rows], dtype=object)
    names = _names(header, [] if layout.units is None else cells.rows[layout.units]) or [""] * width
    names = [f"{name} ({cells.units[k]})".strip() if k in cells.units else name for k, name in enumerate(names)]
    used = [k for k in range(width) if names[k] or any(grid[:, k])]
    return TextTable(
        file,
        [names[k].strip() or f"column {k + 1}" for k in used],
        grid[:, used],
        np.array([cells.lines[k] for k in body], dtype=np.int64),
        cells.rows[: layout.first if layout.header is None else layout.header],
        cells.rows[layout.end :][:100],
        cells.separator,
    )


def open_table(path: Path, source: DataFile, column: str | None = None) -> TextTable:
    """The rows of one file that the source keeps. The same object is returned until the file changes."""
    table = _first_table(path, source, numbered=source.table is not None)
    if source.table is None:
        return _kept(table.holding(column), tuple(source.where.items()))
    if source.table > len(tables := (table, *table.others)):
        remedy = f"Set table to one of 1 to {len(tables)}." if table.others else "Leave out table."
        raise table.refuse(f"it has no table {source.table}. {remedy}")
    return _kept(_alone(tables[source.table - 1]), tuple(source.where.items()))


def table_numbers(path: Path, source: DataFile, lines: Sequence[int]) -> tuple[list[int], int]:
    """The numbered tables in which these lines stand, and how many there are."""
    first = _first_table(path, source, numbered=True)
    tables = (first, *first.others)
    return [number for number, table in enumerate(tables, 1) if np.isin(lines, table.lines).any()], len(tables)


def _first_table(path: Path, source: DataFile, numbered: bool) -> TextTable:
    """With the file's further tables as its `others`."""
    try:
        if not path.is_file():
            near = [file.name for file in path.parent.glob("*") if file.is_file()]
            hint = suggest(path.name, near) if near else ""
            raise InputError(f"{path} is {'not a file' if path.exists() else 'not there'}. {hint}".strip())
        status = path.stat()
        version = (status.st_mtime_ns, status.st_size)
        return _open(path.resolve(), version, source.separator, source.encoding, source.sheet, numbered)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None


@lru_cache(maxsize=8)
def _alone(table: TextTable) -> TextTable:
    return replace(table, others=())


@lru_cache(maxsize=8)
def _open(
    path: Path, version: tuple[int, int], separator: str | None, encoding: str | None, sheet: str | None, numbered: bool
) -> TextTable:
    try:
        sections = split_sections(
            with_units_apart(with_series_down(read_cells(path, separator, encoding, sheet))), numbered
        )
        first, *others = (make_table(path.name, cells) for cells in sections)
        return replace(first, others=tuple(others))
    except MemoryError:
        raise InputError(f"{path.name} does not fit in memory. Cut it to what the study needs.") from None
    except InputError as error:
        raise InputError(f"{path.name} {error}") from None


@lru_cache(maxsize=8)
def _kept(table: TextTable, where: tuple[tuple[str, str | tuple[str, ...]], ...]) -> TextTable:
    return table.where(dict(where))
