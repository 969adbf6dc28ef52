"""The setting that tells apart rows with the same time, or several meters' totals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from microcosim.scenarios.files.columns import Column, is_identifier
from microcosim.scenarios.files.parsing.dates import DAY_S
from microcosim.scenarios.files.parsing.numbers import MISSING
from microcosim.scenarios.files.parsing.open import table_numbers
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.registers import mostly_rises
from microcosim.scenarios.files.spec import TimedFile
from microcosim.scenarios.files.times.stamps import find_stamps
from microcosim.scenarios.files.wording import choice_of_rows


def _label_columns(table: TextTable, source: TimedFile) -> list[int]:
    """Those that could say whose row it is: a meter, a channel, a zone."""
    stamps = find_stamps(table, source.dates, source.time_column)
    others = [k for k in range(len(table.names)) if k not in (stamps.columns if stamps else ())]
    labels = [k for k in others if not table.is_numeric(k) or is_identifier(table, k)]
    return [k for k in labels if 1 < len({text for text in table.cells[:, k] if text.lower() not in MISSING}) <= 5000]


def telling_apart(column: Column, lines: Sequence[int], source: TimedFile, path: Path) -> str:
    """What to set, where these two lines have the same time. Empty if they seem to be one reading given twice."""
    table = column.table
    if source.table is None and len((found := table_numbers(path, source, lines))[0]) > 1:
        return f"table: 1 (or {'2' if found[1] == 2 else f'up to {found[1]}'})"
    first, second = (np.flatnonzero(table.lines == line) for line in lines)
    for k in _label_columns(table, source):
        if table.cells[first[0], k] != table.cells[second[-1], k] and _tells_rows_apart(column, k):
            is_listed = any(table.find(name, "where") == k for name in source.where)
            return (
                "duplicates: sum to add them up" if is_listed else choice_of_rows(table, k, source, _turns(column, k))
            )
    if column.clock.step_s >= DAY_S and len(column.values) >= 20 * len(np.unique(column.clock.start_s)):
        return "time_column to the column that gives the time of day"
    return ""


def telling_totals_apart(column: Column, source: TimedFile, path: Path) -> str:
    """What to set, where a column has two totals for one time, or rises only within the rows of one label."""
    order = np.argsort(column.clock.start_s, kind="stable")
    totals = column.values[order]
    clashes = np.flatnonzero((np.diff(column.clock.start_s[order]) == 0) & (np.abs(np.diff(totals)) > 0))
    if len(clashes) and (remedy := telling_apart(column, list(column.lines[order[clashes[0] :][:2]]), source, path)):
        return remedy
    if column.day_to_a_row or mostly_rises(totals):
        return ""
    for k in _label_columns(column.table, source):
        like_first = column.table.cells[order, k] == column.table.cells[order[0], k]
        if like_first.sum() > 2 and mostly_rises(totals[like_first]):
            return choice_of_rows(column.table, k, source)
    return ""


def _tells_rows_apart(column: Column, label: int) -> bool:
    """A quality flag may differ between two versions of one reading, but picking by it would leave gaps."""
    rows = np.repeat(column.table.cells[:, label], len(column.values) // len(column.table.lines))
    repeats = len(rows) - len(np.unique(column.clock.start_s))
    is_common = repeats > len(rows) / 10 or re.search(
        "channel|register|meter|nmi|^list$", column.table.names[label], re.I
    )
    return bool(repeats >= 0.5 * np.unique(rows.astype(str), return_counts=True)[1].min() and is_common)


def _turns(column: Column, label: int) -> list[tuple[str, ...]]:
    """Labels that begin alike and take turns through the day, such as Import day and Import night, are one series."""
    if column.day_to_a_row:
        return []
    texts, groups = column.table.cells[:, label], dict[str, list[str]]()
    for text in (text for text in dict.fromkeys(texts) if text.lower() not in MISSING):
        groups.setdefault(text.split()[0], []).append(text)
    for group in (group for group in groups.values() if group[1:]):
        times_s = column.clock.start_s[np.isin(texts, group)]
        if len(np.unique(times_s)) < 0.99 * len(times_s):
            return []
    return [tuple(group) for group in groups.values()]
