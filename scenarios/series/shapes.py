"""How a series runs within each step, where its data is finer than the step or out of line with it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from microcosim.scenarios.files import Rows
from microcosim.scenarios.files.resampling import common_edges
from microcosim.scenarios.files.times.zones import as_seconds
from microcosim.scenarios.series.data import SeriesData
from microcosim.scenarios.series.distributions import ValueRange
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid

SHAPE = ":shape"
"""The series `NAME:shape` holds the number of the shape that goes with each value of the series `NAME`."""
MOST_PIECES = 60
MOST_VALUES = 5_000_000


@dataclass(frozen=True, eq=False)
class Shapes:
    """A shape is one step of the forecast, the actual, the day before or a member, cut into constant pieces."""

    weights: Array
    """By shape and piece: its share of the step."""
    values: Array
    """By shape and piece."""
    offsets: Array | None
    """By shape and piece: how far a second series lies above its own mean over the step."""
    means: Array
    """By shape: the series' value for that step."""
    numbers: SeriesData | None
    """The number of the shape at each step, drawn and forecast as the series is. None where it is the step's own."""
    merged: bool
    """Whether some step had more rows than there are pieces."""


def find_shapes(data: SeriesData, grid: TimeGrid, second: SeriesData | None = None) -> Shapes | None:
    """The series' shapes, or None if it and the second are constant within every step."""
    parts = {"expected": data.expected}
    if data.actual is not None and not _same(data, "expected", "actual"):
        parts["actual"] = data.actual
    if data.day_before is not None:
        parts["day_before"] = data.day_before
    if data.members is not None:
        parts |= {f"member{number}": member for number, member in enumerate(data.members)}
    total = sum(map(len, parts.values()))
    most_pieces = min(MOST_PIECES, max(MOST_VALUES // total, 2))
    tables, merged = [], False
    for part, means in parts.items():
        on = grid.span(-len(means), len(means)) if part == "day_before" else grid
        beside = second and (second.rows.get(part) or (second.rows.get("expected") if on is grid else None))
        table, cut = _pieces(_rows(data, part, means, on), beside() if beside else None, on, most_pieces)
        tables.append(table)
        merged |= cut
    width = max(table.shape[-1] for table in tables)
    if width == 1:
        return None
    weights, values, offsets = np.hstack([np.pad(t, ((0, 0), (0, 0), (0, width - t.shape[-1]))) for t in tables])
    means = np.concatenate(list(parts.values()))
    return Shapes(weights, values, offsets if offsets.any() else None, means, _numbers(data, parts), merged)


def _same(data: SeriesData, one: str, other: str) -> bool:
    return getattr(data, one) is getattr(data, other) and data.rows.get(one) is data.rows.get(other)


def _rows(data: SeriesData, part: str, means: Array, grid: TimeGrid) -> Rows:
    if part in data.rows:
        rows = data.rows[part]()
        return Rows(rows.edges_s, rows.values.clip(data.limits.least, data.limits.most))
    if part == "expected" and data.members is not None and data.probabilities is not None:
        members = [_rows(data, f"member{number}", member, grid) for number, member in enumerate(data.members)]
        edges_s = common_edges(members)
        weighted = (p * member.between(edges_s) for p, member in zip(data.probabilities, members, strict=True))
        return Rows(edges_s, sum(weighted, np.zeros(len(edges_s) - 1)))
    return Rows(as_seconds(grid.edges), means)


def _pieces(rows: Rows, second: Rows | None, grid: TimeGrid, most_pieces: int) -> tuple[Array, bool]:
    """Weights, values and the second series' offsets, each by step and piece; and whether rows had to be merged."""
    steps_s = as_seconds(grid.edges)
    changes_s = [each.edges_s[1:-1][np.diff(each.values) != 0] for each in (rows, second) if each]
    edges_s = np.unique(np.concatenate([steps_s, *changes_s]).clip(steps_s[0], steps_s[-1]))
    step = np.searchsorted(steps_s, edges_s[:-1], side="right") - 1
    weights, values = np.diff(edges_s) / grid.step_s, rows.between(edges_s)
    counts = np.bincount(step)
    offsets = second.between(edges_s) if second else np.zeros(len(values))
    offsets = np.where(counts[step] > 1, offsets - np.bincount(step, weights * offsets)[step], 0.0)
    piece = np.arange(len(step)) - (np.cumsum(counts) - counts)[step]
    width = min(int(counts.max()), most_pieces)
    if merged := bool(counts.max() > width):
        # Rows of like value become one piece, which keeps the step's duration curve.
        order = np.lexsort((values, step))
        weights, values, offsets = weights[order], values[order], offsets[order]
        piece = piece * np.minimum(counts, width)[step] // counts[step]
    cell, cells = step * width + piece, grid.steps * width
    total = np.bincount(cell, weights, cells)
    within = weights / total[cell]
    table = [total, np.bincount(cell, within * values, cells), np.bincount(cell, within * offsets, cells)]
    return np.reshape(table, (3, grid.steps, width)), merged


def _numbers(data: SeriesData, parts: dict[str, Array]) -> SeriesData | None:
    if len(parts) == 1:
        return None
    ends = np.cumsum([len(means) for means in parts.values()])
    numbers = dict(zip(parts, np.split(np.arange(float(ends[-1])), ends[:-1]), strict=True))
    members = [own for part, own in numbers.items() if part.startswith("member")]
    return SeriesData(
        "number",
        ValueRange(0.0, np.inf, crosses_zero=False),
        numbers["expected"],
        None if data.actual is None else numbers.get("actual", numbers["expected"]),
        numbers.get("day_before"),
        members=np.array(members) if members else None,
        probabilities=data.probabilities,
    )
