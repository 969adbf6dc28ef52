"""Which rows of a file are titles, header, units, data and footer."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.parsing.dates import is_date, is_time
from microcosim.scenarios.files.parsing.numbers import MISSING, is_number
from microcosim.scenarios.files.units import parse_unit

_HEAD_ROWS = 300
_TYPE = re.compile(
    r"analog(ue)?|digital|counter|status|(float|u?int|integer)\d*|double|decimal|string|bool(ean)?|", re.I
)


@dataclass(frozen=True)
class Layout:
    """Row numbers. The data is `first` up to but not including `end`."""

    header: int | None
    units: int | None
    first: int
    end: int
    date: int | None
    """The column in which rows of data have their first date."""


def _kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return "missing"
    return "date" if is_date(cell) else "number" if is_number(cell) or is_time(cell) else "text"


def _key(kinds: list[str]) -> tuple[str, int] | None:
    """What rows of data have in common: where their first date is, or else their first number."""
    return next(((kind, kinds.index(kind)) for kind in ("date", "number") if kind in kinds), None)


@dataclass(frozen=True)
class _DataPattern:
    """What a row of data looks like in this file, judged from its first rows."""

    kinds: list[list[str]]
    """The kind of each cell in those rows."""
    key_kind: str
    """`date` if the rows of data have dates, else `number`."""
    key_column: int
    """The first column of that kind."""
    width: int
    fits: list[bool]
    """Whether each row looks like data."""
    value_columns: list[int]
    """The columns that hold a date or a number in most rows of data."""

    def words(self, row: int) -> int:
        """How many of the value columns hold text in this row."""
        return sum(self.kinds[row][k : k + 1] == ["text"] for k in self.value_columns)


def find_layout(rows: list[list[str]]) -> Layout:
    """Find the data by its pattern, then the header above it and the footer below it."""
    pattern = _data_pattern(rows)
    # A title may look like one row of data, but not like three in a row.
    fits = pattern.fits
    first = next(k for run in (3, 2, 1) for k in range(len(fits)) if fits[k : k + run] == [True] * run)
    header, units = _header_and_units(rows, pattern, first)
    if header is None:
        first = _include_rows_with_gaps(pattern, first)
    else:
        first = _skip_subheadings(pattern, (units or header) + 1)
    end = len(rows)
    while end > first and _is_footer(rows[end - 1], pattern.key_column, pattern.key_kind, pattern.width):
        end -= 1
    return Layout(header, units, first, end, pattern.key_column if pattern.key_kind == "date" else None)


def _data_pattern(rows: list[list[str]]) -> _DataPattern:
    """Each row votes for its own pattern, with one vote for each number and three for each date."""
    kinds = [[_kind(cell) for cell in row[:60]] for row in rows[:_HEAD_ROWS]]
    votes: Counter[tuple[str, int, int]] = Counter()
    for row in kinds:
        if key := _key(row):
            votes[*key, len(row)] += row.count("number") + 3 * row.count("date")
    if not votes:
        hint = " If it is a table, set separator to what stands between its columns." if rows[1:] else ""
        raise InputError(f"has no rows of numbers.{hint}")
    kind, column, width = votes.most_common(1)[0][0]
    fits = [row[column : column + 1] == [kind] and len(row) > width / 2 for row in kinds]
    data = list(compress(kinds, fits))
    value_columns = [
        k for k in range(width) if sum(row[k : k + 1] in (["date"], ["number"]) for row in data) * 2 > len(data)
    ]
    return _DataPattern(kinds, kind, column, width, fits, value_columns)


def _header_and_units(rows: list[list[str]], pattern: _DataPattern, first: int) -> tuple[int | None, int | None]:
    """The header's row, and the row of units or second headings under it. The data begins at `first`."""
    key, columns = pattern.key_column, pattern.value_columns
    nearest = _find_header(rows, [pattern.words(k) for k in range(first)], len(columns), max(columns, default=key))
    if nearest is None:
        return None, None
    # The same header may stand higher up, over a block of data that was too short to notice.
    header = next((k for k in range(nearest) if rows[k] == rows[nearest] and pattern.fits[k + 1]), nearest)
    if header > 0:
        words_above = pattern.words(header - 1) * 2 >= len(columns)
        if _is_second_heading(rows[header - 1], rows[header], key) or (_is_units(rows[header], key) and words_above):
            return _above_types(rows, header - 1), header
    return _above_types(rows, header), None


def _above_types(rows: list[list[str]], header: int) -> int:
    """A logger may put a row of types, such as Analog or float, between its names and its data."""
    while header and len(rows[header - 1]) > 1 and all(_TYPE.fullmatch(cell) for cell in rows[header][1:]):
        header -= 1
    return header


def _skip_subheadings(pattern: _DataPattern, row: int) -> int:
    """The first row of data from `row` on, past any rows of words under the header."""
    while not pattern.fits[row]:
        has_values = {"number", "date"} & set(pattern.kinds[row])
        if has_values or not (pattern.words(row) or pattern.key_kind == "date"):
            break
        row += 1
    return row


def _include_rows_with_gaps(pattern: _DataPattern, first: int) -> int:
    """With no header, full-width rows just above the data are data too, unless they hold text."""
    while first and "text" not in pattern.kinds[first - 1] and len(pattern.kinds[first - 1]) == pattern.width:
        first -= 1
    return first


def _find_header(rows: list[list[str]], words: list[int], value_count: int, last_value: int) -> int | None:
    """The nearest row above the data with words over its numbers, or else one whose headings are numbers.

    `words` counts, for each row above the data, its text cells over the `value_count` value columns.
    """
    wide = [k for k in range(len(words)) if len(rows[k]) > last_value or len(rows[k]) == words[k] > 1]
    if wide and wide[-1] == len(words) - 1 and len(rows[wide[-1]]) > 20 and words[-1]:
        return wide[-1]
    worded = [k for k in wide if words[k] * 2 > value_count or (words[k] and "number" not in map(_kind, rows[k]))]
    if worded and (len(words) - worded[-1] <= 3 or not any(rows[k][0].isalpha() for k in wide if k > worded[-1])):
        return worded[-1]
    return wide[-1] if wide and (words[wide[-1]] or not rows[wide[-1]][0]) else None


def _is_units(row: list[str], key: int) -> bool:
    """A row of units has nothing under the heading of the stamps, or only their form."""
    under = row[key].lower() if key < len(row) else ""
    blank = under in MISSING or under in ("ts", "utc", "unit", "units") or under[0] in "[(" or "yy" in under
    return (blank or "hh" in under) and any(parse_unit(cell) or cell.startswith(("[", "(")) for cell in row)


def _is_second_heading(upper: list[str], lower: list[str], key: int) -> bool:
    """A header of two rows names the stamps in the upper one only."""
    if key >= min(len(upper), len(lower)) or lower[key] or sum(map(bool, upper)) < 2:
        return False
    return bool(re.match(r"(delivery |start )?(date|time|start|datum|zeit)\w*( ?[(\[].*)?$", upper[key], re.I))


def _is_footer(row: list[str], column: int, kind: str, width: int) -> bool:
    """Whether the row is a total or a credit. A row with a damaged stamp is data, so that it is refused later."""
    cell = row[column] if column < len(row) else ""
    if row[0].lower().startswith(("total", "sum", "mean", "average")) and kind == "number":
        return True
    if cell.lower() in MISSING:
        return width > 1 and (kind == "date" or not cell)
    return _kind(cell) != kind and not (cell[0].isdigit() and len(row) == width > 1 and any(map(is_number, row)))
