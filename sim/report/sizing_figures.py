"""A sizing's figures. Designs that were no valid study have no place in them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from microcosim.sim.report.figures import BLUE, INK, ORANGE, RED, Figure, Trace, axis, figure, named_axis, text, titled
from microcosim.sim.results.answers import amount
from microcosim.sim.results.sizing_text import size_text

if TYPE_CHECKING:
    from microcosim.sim.results.result import SizingResult

_LEAST_PERCENT = 1e-4
"""A design that loses less load, or none, is drawn here."""
_MOST_MARKERS = 1500
_PALE = "#c5ccd4"


def _groups(sizing: SizingResult, dearest: float) -> list[tuple[str, pd.DataFrame, dict[str, object]]]:
    """Designs whose cost is within `dearest` - 1 of the best's, in the order in which they are drawn."""
    table = sizing.designs[sizing.designs["error"] == ""]
    best = table[table["best"]]
    npc = float(best["npc"].iloc[0])
    table = table[(table["npc"] - npc).abs() <= (dearest - 1) * abs(npc)]
    search = table[~(is_final := table["stage"] == "finalist")]
    search = search.iloc[:: len(search) // _MOST_MARKERS + 1]
    ring: dict[str, object] = {"color": ORANGE, "size": 8}
    groups: list[tuple[str, pd.DataFrame, dict[str, object]]] = [
        ("breaks a limit", search[~search["within_limits"]], {"color": _PALE, "size": 5}),
        ("within the limits", search[search["within_limits"]], {"color": BLUE, "size": 5, "opacity": 0.55}),
        ("finalist that breaks a limit", table[is_final & ~table["within_limits"]], ring | {"symbol": "circle-open"}),
        ("finalist within the limits", table[is_final & table["within_limits"]], ring),
        ("chosen", best, {"color": RED, "size": 15, "symbol": "star", "line": {"color": "white", "width": 1}}),
    ]
    return [group for group in groups if len(group[1])]


def _trace(sizing: SizingResult, name: str, rows: pd.DataFrame, x: object) -> Trace:
    currency = sizing.summary["currency"]
    hovers = [
        "<br>".join(f"{titled(path, currency)}: {text(size_text(row[path]))}" for path in sizing.best)
        + f"<br><b>{amount(row['npc'])}; {amount(100 * row['unserved_share'])}% not served</b>"
        for row in rows.to_dict("records")
    ]
    drawn = {"type": "scatter", "mode": "markers", "name": text(name), "x": x, "y": rows["npc"].tolist()}
    return drawn | {"hovertext": hovers, "hoverinfo": "text"}


def frontier(sizing: SizingResult) -> Figure:
    def percent(rows: pd.DataFrame) -> list[float]:
        return list(np.maximum(100 * rows["unserved_share"], _LEAST_PERCENT))

    *others, chosen = [_trace(sizing, n, rows, percent(rows)) | {"marker": m} for n, rows, m in _groups(sizing, 2)]
    line = _trace(sizing, "frontier", sizing.frontier, percent(sizing.frontier))
    line |= {"mode": "lines", "line": {"color": INK, "width": 1.5}}
    limits = [
        {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "name": "limit", "showlegend": True}
        | {"line": {"color": RED, "width": 1.2, "dash": "dot"}}
        for each in sizing.summary["limits"]
        if each["metric"] == "unserved_share" and (at := 100 * each["limit"])
    ]
    ticks = [10.0**power for power in range(-4, 3)]
    names = [f"≤{_LEAST_PERCENT:g}%", *(f"{tick:g}%" for tick in ticks[1:])]
    x = axis("Share of the demand not served", type="log", tickvals=ticks, ticktext=names)
    y = axis(titled("npc", sizing.summary["currency"]))
    return figure([*others, line, chosen], x, y, 420, shapes=limits, showlegend=True)


def along(sizing: SizingResult, path: str) -> Figure:
    """The cost of the better designs against one size."""
    column, title = sizing.designs[path], titled(path, sizing.summary["currency"])
    names = None if pd.api.types.is_numeric_dtype(column) else list(column.unique())
    data = [
        _trace(sizing, name, rows, list(map(names.index, rows[path])) if names else rows[path].tolist())
        | {"marker": marker}
        for name, rows, marker in _groups(sizing, 1.25)
        if name != "breaks a limit" or not sizing.summary["feasible"] or sizing.summary["search"]["finalists"]
    ]
    x = named_axis(names, title, range=[-0.5, len(names) - 0.5]) if names else axis(title, zeroline=False)
    return figure(data, x, axis(titled("npc", sizing.summary["currency"])), 380, showlegend=True)
