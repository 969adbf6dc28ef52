"""Files whose header comes again: a block for each day, exports pasted together, or several tables."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from microcosim.scenarios.files.parsing.dates import is_date, is_time
from microcosim.scenarios.files.parsing.layout import find_layout
from microcosim.scenarios.files.parsing.numbers import MISSING, is_number
from microcosim.scenarios.files.parsing.text import Cells

_MOST_TABLES, _MOST_NUMBERED = 10, 400


def _is_header(row: list[str]) -> bool:
    words = [cell for cell in row if cell.lower() not in MISSING]
    return len(words) > 1 and not any(is_number(cell) or is_date(cell) for cell in words)


def split_sections(cells: Cells, numbered: bool = False) -> list[Cells]:
    """One table for each different header, with the titles of the first. Those of later blocks are left out.

    If they are `numbered`, a block that goes over the same times again is a table too, with titles of its own.
    """
    if cells.header is not None:
        return [cells]
    rows, layout = cells.rows, find_layout(cells.rows)
    if layout.header is None or layout.date is None or layout.units is not None:
        return [cells]
    key = layout.date

    def is_data(k: int) -> bool:
        cell = rows[k][key] if key < len(rows[k]) else ""
        return cell[:1].isdigit() or is_date(cell)

    later = [k for k in range(layout.first + 1, len(rows) - 1) if not is_data(k)]
    headers = [layout.header, *(k for k in later if is_data(k + 1) and _is_header(rows[k]))]
    tables: dict[tuple[tuple[str, ...], int], list[int]] = {}
    passes: Counter[tuple[tuple[str, ...], tuple[str, ...]]] = Counter()
    titles = range(layout.header)
    for header, following in zip(headers, [*headers[1:], len(rows)], strict=True):
        end, names, first = following, tuple(rows[header]), [*rows[header + 1 : header + 2], []][0]
        while end < len(rows) and end > header + 1 and not is_data(end - 1):
            end -= 1
        passes[block := (names, tuple(cell for cell in first if is_date(cell) or is_time(cell)))] += numbered
        tables.setdefault((names, passes[block]), [*titles, header]).extend(range(header + 1, end))
        titles = range(end, following) if numbered and end < following else range(layout.header)
    if len(headers) == 1 or len(tables) > (_MOST_NUMBERED if numbered else _MOST_TABLES):
        return [cells]
    return [
        replace(cells, rows=[rows[k] for k in kept], lines=[cells.lines[k] for k in kept]) for kept in tables.values()
    ]
