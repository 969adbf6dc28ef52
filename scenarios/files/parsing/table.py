"""A table of text, and its columns by name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.errors import InputError, suggest
from microcosim.scenarios.files.parsing.numbers import MISSING, BadCell, Texts, is_number, parse_numbers
from microcosim.scenarios.spec import Array


def plain(name: str) -> str:
    """A name with its case, spacing and Unicode form set aside."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def without_unit(name: str) -> str:
    return plain(re.split(r"\s+[(\[]|\[|\((?=[^)]{2})", name)[0])


def _without_last_bracket(name: str) -> str:
    return plain(re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name))


@dataclass(frozen=True, eq=False)
class TextTable:
    """Cells as text, with the line of each row and the rows that stand `above` and `below` the table."""

    file: str
    names: list[str]
    cells: Texts
    lines: NDArray[np.int64]
    above: list[list[str]]
    below: list[list[str]]
    separator: str
    others: tuple[TextTable, ...] = ()
    """Further tables in the same file."""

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
        for form in (str, plain, without_unit, _without_last_bracket):
            wanted = name if form is str else plain(name)
            found = [k for k, known in enumerate(self.names) if form(known) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                choices = ", ".join(f"{self.names[k]} (column {k + 1})" for k in found)
                raise self.refuse(f"{name} may mean {choices}. Set {setting} to a full name, or like column 2.")
        if (place := re.fullmatch(r"column (\d+)", plain(name))) and 0 < int(place[1]) <= len(self.names):
            return int(place[1]) - 1
        names = [name for table in (self, *self.others) for name in table.names]
        garbled = not (name + "".join(self.names)).isascii()
        hint = " If its letters look wrong, set encoding." if garbled else ""
        raise self.refuse(f"there is no column {name}. {suggest(name, names)}{hint}")

    def holding(self, name: str | None) -> TextTable:
        """Of the file's tables, the first that has a column called `name`, or else this one."""
        forms = [
            (table, form(known))
            for table in (self, *self.others)
            for known in table.names
            for form in (plain, without_unit)
        ]
        return next((table for table, known in forms if name and known == plain(name)), self)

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

    def numbers(
        self,
        columns: int | list[int],
        decimal: str | None = None,
        missing: tuple[str, ...] = (),
        usual: str | None = None,
    ) -> Array:
        """The values of one column, or of several row by row. The `usual` decimal mark is the last resort."""
        columns = [columns] if isinstance(columns, int) else columns
        texts, nearby = self.cells[:, columns].ravel(), self.cells[:2000].ravel()
        try:
            return parse_numbers(
                texts, decimal, neighbours=nearby, separator=self.separator, missing=missing, usual=usual
            )
        except BadCell as bad:
            row, place = divmod(bad.row, len(columns))
            raise self.refuse(f"in column {self.names[columns[place]]}, {bad}", row) from None

    def rows(self, kept: NDArray[np.bool_]) -> TextTable:
        return replace(self, cells=self.cells[kept], lines=self.lines[kept])

    def where(self, wanted: Mapping[str, str | tuple[str, ...]]) -> TextTable:
        table = self
        for name, values in wanted.items():
            texts = table.cells[:, table.find(name, "where")]
            known, kept = list(dict.fromkeys(texts)), np.zeros(len(texts), dtype=bool)
            for value in [values] if isinstance(values, str) else values:
                same = [value] if value in known else [text for text in known if _same(text, value)]
                if not same:
                    raise table.refuse(f"no row has {name} = {value}. {suggest(value, known)}")
                kept |= np.logical_or.reduce([texts == text for text in same])
            table = table.rows(kept)
        return table

    def called(self, column: int) -> str:
        """A name by which a study can pick the column."""
        return self.names[column] if self.names.count(self.names[column]) == 1 else f"column {column + 1}"


def _same(text: str, value: str) -> bool:
    """YAML and spreadsheets both turn 007 into 7 or 7.0, and some exports write it as ="007"."""
    text = text.removeprefix('="').removesuffix('"')
    numbers = all(re.fullmatch(r"\d+(\.0)?", each) for each in (text, value))
    return (
        text.removesuffix(".0").lstrip("0") == value.removesuffix(".0").lstrip("0")
        if numbers
        else plain(text) == plain(value)
    )
