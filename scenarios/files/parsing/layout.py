"""Which rows of a file are titles, header, units, data and footer."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.parsing.dates import is_date, is_time
from microcosim.scenarios.files.parsing.numbers import MISSING, is_number
from microcosim.scenarios.files.units import parse_unit

_HEAD_ROWS = 300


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


def find_layout(rows: list[list[str]]) -> Layout:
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
    typical = [row for row, fit in zip(kinds, fits, strict=True) if fit]
    typed = [
        k for k in range(width) if sum(row[k : k + 1] in (["date"], ["number"]) for row in typical) * 2 > len(typical)
    ]

    def words(k: int) -> int:
        return sum(kinds[k][c : c + 1] == ["text"] for c in typed)

    # A title may look like one row of data, but not like three in a row.
    first = next(k for run in (3, 2, 1) for k in range(len(fits)) if fits[k : k + run] == [True] * run)
    header = _find_header(rows, [words(k) for k in range(first)], len(typed), max(typed, default=column))
    if header is not None:  # The header may have come before, over a block too short to notice.
        header = next((k for k in range(header) if rows[k] == rows[header] and fits[k + 1]), header)
    units = None
    if header and (
        _is_second_heading(rows[header - 1], rows[header], column)
        or (_is_units(rows[header], column) and words(header - 1) * 2 >= len(typed))
    ):
        header, units = header - 1, header
    if header is not None:
        first = (units or header) + 1
        while not fits[first] and not {"number", "date"} & set(kinds[first]) and (words(first) or kind == "date"):
            first += 1
    else:
        while first and set(kinds[first - 1]) <= {"missing", "number", "date"} and len(kinds[first - 1]) == width:
            first -= 1
    end = len(rows)
    while end > first and _is_footer(rows[end - 1], column, kind, width):
        end -= 1
    return Layout(header, units, first, end, column if kind == "date" else None)


def _find_header(rows: list[list[str]], words: list[int], typed: int, last_typed: int) -> int | None:
    """The nearest row above the data with words over its numbers, or else one whose headings are numbers."""
    wide = [k for k in range(len(words)) if len(rows[k]) > last_typed or len(rows[k]) == words[k] > 1]
    if wide and wide[-1] == len(words) - 1 and len(rows[wide[-1]]) > 20 and words[-1]:
        return wide[-1]
    worded = [k for k in wide if words[k] * 2 > typed or (words[k] and "number" not in map(_kind, rows[k]))]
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
    """Words, such as a total or a credit. A last row whose stamp is only damaged stays, to be refused."""
    cell = row[column] if column < len(row) else ""
    if row[0].lower().startswith(("total", "sum", "mean", "average")) and kind == "number":
        return True
    if cell.lower() in MISSING:
        return width > 1 and (kind == "date" or not cell)
    return _kind(cell) != kind and not (cell[0].isdigit() and len(row) == width > 1 and any(map(is_number, row)))
