"""Finding the table among a file's titles and footers, and its columns by name."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.files.cells import read_cells
from microcosim.scenarios.files.layout import find_layout
from microcosim.scenarios.files.numbers import MISSING, BadCell, Texts, is_number, parse_numbers
from microcosim.scenarios.files.sources import DataFile
from microcosim.scenarios.files.text import Cells
from microcosim.scenarios.files.units import parse_unit
from microcosim.scenarios.problems import InputError, suggest
from microcosim.scenarios.spec import Array


def plain(name: str) -> str:
    """A name with its case, spacing and Unicode form set aside."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def without_unit(name: str) -> str:
    return plain(re.split(r"\s+[(\[]|\[|\((?=[^)]{2})", name)[0])


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as text, with the line of each row and the rows that stand `above` and `below` the table."""

    file: str
    names: list[str]
    cells: Texts
    lines: NDArray[np.int64]
    above: list[list[str]]
    below: list[list[str]]
    separator: str

    def refuse(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.file}{'' if row is None else f', line {self.lines[row]}'}: {message}")

    @contextmanager
    def reading(self, column: int) -> Iterator[Texts]:
        """The column's cells. One that cannot be read is refused with its line."""
        try:
            yield self.cells[:, column]
        except BadCell as bad:
            raise self.refuse(f"in column {self.names[column]}, {bad}", bad.row) from None

    def find(self, name: str, setting: str = "column") -> int:
        """The column called `name`, exactly or else but for case, spaces and unit."""
        for form in (str, plain, without_unit):
            wanted = plain(name) if form is without_unit else form(name)
            found = [k for k, known in enumerate(self.names) if form(known) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                choices = ", ".join(f"{self.names[k]} (column {k + 1})" for k in found)
                raise self.refuse(f"{name} may mean {choices}. Set {setting} to a full name, or like column 2.")
        if (place := re.fullmatch(r"column (\d+)", plain(name))) and 0 < int(place[1]) <= len(self.names):
            return int(place[1]) - 1
        garbled = not (name + "".join(self.names)).isascii()
        hint = " If its letters look wrong, set encoding." if garbled else ""
        raise self.refuse(f"there is no column {name}. {suggest(name, self.names)}{hint}")

    def sample(self, column: int) -> list[str]:
        """Up to 50 cells that are not missing, from all over the column."""
        for stride in (max(1, len(self.cells) // 50) | 1, 1):
            found = [text for text in self.cells[::stride, column] if text.lower() not in MISSING]
            if found:
                return found[:: max(1, len(found) // 50)]
        return []

    def is_numeric(self, column: int) -> bool:
        sample = self.sample(column)
        return sum(map(is_number, sample)) > len(sample) / 2

    def numbers(self, columns: int | list[int], decimal: str | None = None, missing: tuple[str, ...] = ()) -> Array:
        """The values of one column, or of several row by row."""
        columns = [columns] if isinstance(columns, int) else columns
        texts, nearby = self.cells[:, columns].ravel(), self.cells[:2000].flat
        try:
            return parse_numbers(texts, decimal, neighbours=nearby, separator=self.separator, missing=missing)
        except BadCell as bad:
            row, place = divmod(bad.row, len(columns))
            raise self.refuse(f"in column {self.names[columns[place]]}, {bad}", row) from None

    def where(self, wanted: Mapping[str, str]) -> Table:
        table = self
        for name, value in wanted.items():
            texts = table.cells[:, table.find(name, "where")]
            known = list(dict.fromkeys(texts))
            same = [value] if value in known else [text for text in known if _same(text, value)]
            if not same:
                raise table.refuse(f"no row has {name} = {value}. {suggest(value, known)}")
            kept = np.logical_or.reduce([texts == text for text in same])
            table = replace(table, cells=table.cells[kept], lines=table.lines[kept])
        return table


def _same(text: str, value: str) -> bool:
    """YAML and spreadsheets both turn 007 into 7 or 7.0."""
    numbers = all(re.fullmatch(r"\d+(\.0)?", each) for each in (text, value))
    return (
        text.removesuffix(".0").lstrip("0") == value.removesuffix(".0").lstrip("0")
        if numbers
        else plain(text) == plain(value)
    )


def make_table(file: str, cells: Cells) -> Table:
    layout = find_layout(cells.rows)
    header = cells.rows[layout.header] if layout.header is not None else []
    body = [k for k in range(layout.first, layout.end) if cells.rows[k] != header and cells.rows[k][0][:1] != "#"]
    body = [k for k in range(layout.first, layout.end)] if len(cells.rows[layout.first]) == 1 and not header else body
    rows = [cells.rows[k] for k in body]
    if not rows:
        raise InputError("has no rows of data.")
    width = len(header) or Counter(map(len, rows)).most_common(1)[0][0]
    for k, row in zip(body, rows, strict=True):
        if len(row) > width and any(row[width:]):
            raise InputError(
                f"has {len(row)} cells on line {cells.lines[k]}, but {width} columns. "
                "A decimal comma or thousands separator needs quotes, or semicolons between the columns."
            )
    grid = np.array([row if len(row) == width else (row + [""] * width)[:width] for row in rows], dtype=object)
    names = [" ".join(name.lstrip("#").split()) for name in header] or [""] * width
    for k, unit in enumerate(cells.rows[layout.units][:width] if layout.units is not None else []):
        names[k] += f" ({unit.strip('[]()')})" if parse_unit(unit) or unit.strip("[]()") == "UTC" else ""
    used = [k for k in range(width) if names[k] or any(grid[:, k])]
    return Table(
        file,
        [names[k].strip() or f"column {k + 1}" for k in used],
        grid[:, used],
        np.array([cells.lines[k] for k in body], dtype=np.int64),
        cells.rows[: layout.first if layout.header is None else layout.header],
        cells.rows[layout.end :][:100],
        cells.separator,
    )


def open_table(path: Path, source: DataFile) -> Table:
    """The rows of one file that the source keeps. The same object is returned until the file changes."""
    try:
        if not path.is_file():
            near = [file.name for file in path.parent.glob("*") if file.is_file()]
            hint = suggest(path.name, near) if near else ""
            raise InputError(f"{path} is {'not a file' if path.exists() else 'not there'}. {hint}".strip())
        status = path.stat()
        version = (status.st_mtime_ns, status.st_size)
        table = _open(path.resolve(), version, source.separator, source.encoding, source.sheet)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    return _kept(table, tuple(source.where.items()))


@lru_cache(maxsize=8)
def _open(
    path: Path, version: tuple[int, int], separator: str | None, encoding: str | None, sheet: str | None
) -> Table:
    try:
        return make_table(path.name, read_cells(path, separator, encoding, sheet))
    except InputError as error:
        raise InputError(f"{path.name} {error}") from None


@lru_cache(maxsize=8)
def _kept(table: Table, where: tuple[tuple[str, str], ...]) -> Table:
    return table.where(dict(where))
