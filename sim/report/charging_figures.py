"""When each vehicle charges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microcosim.sim.report.figures import Figure, named_axis
from microcosim.sim.report.time_figures import TimeFigures

if TYPE_CHECKING:
    from microcosim.sim.results.result import Result

MOST_ROWS = 60
_MOST_POINTS = 1500
_CHARGE_ONLY = [[0, "#e3e8ed"], [0.002, "#cfe2f3"], [1, "#17457a"]]
_BOTH_WAYS = [[0, "#b5495b"], [0.499, "#f3dfe2"], [0.5, "#e3e8ed"], [0.501, "#cfe2f3"], [1, "#17457a"]]


def charging_figures(result: Result, every: str | None = None) -> dict[str, Figure]:
    if result.charging is None:
        return {}
    steps = TimeFigures(result, every, _MOST_POINTS)
    return {str(agent): _figure(steps, rows) for agent, rows in result.charging.groupby("agent", observed=True)}


def _lanes(rows: pd.DataFrame, step: NDArray[np.intp]) -> tuple[NDArray[np.intp], list[str]]:
    """A lane for each name. Where they are too many, each session takes the first lane that is free."""
    lane, names = pd.factorize(rows["name"])
    if len(names) <= MOST_ROWS or rows["session"].isna().any():
        return lane, list(names)
    stays = pd.Series(step).groupby(rows["session"].to_numpy(int)).agg(["min", "max"])
    lanes, taken_until = {}, list[int]()
    for session, first, last in stays.itertuples():
        lanes[session] = next((k for k, until in enumerate(taken_until) if until < first), len(taken_until))
        taken_until[lanes[session] : lanes[session] + 1] = [last]
    return rows["session"].map(lanes).to_numpy(np.intp), [f"row {k + 1}" for k in range(len(taken_until))]


def _figure(steps: TimeFigures, rows: pd.DataFrame) -> Figure:
    time_axis, step = steps.time_axis, steps.times.get_indexer(pd.DatetimeIndex(rows["time"]))
    lane, names = _lanes(rows, step)
    names, drawn = names[:MOST_ROWS], lane < MOST_ROWS
    kw, there = np.zeros((2, len(names), len(steps.times)))
    np.add.at(kw, (lane[drawn], step[drawn]), rows["kw"].to_numpy()[drawn])
    there[lane[drawn], step[drawn]] = rows["plugged_in"].to_numpy()[drawn]
    z = np.array([np.where(time_axis.y(b) > 0, time_axis.y(a), np.nan)[:-1] for a, b in zip(kw, there, strict=True)])
    most_kw, gives = float(np.abs(np.nan_to_num(z)).max()) or 1.0, bool((kw < -1e-6).any())
    heat_map = {
        "type": "heatmap",
        "x0": str(pd.Timestamp(time_axis.start_s + time_axis.width_s / 2, unit="s")),
        "dx": time_axis.width_s * 1000,
        "z": z.round(3),
        "zmin": -most_kw * gives,
        "zmax": most_kw,
        "colorscale": _BOTH_WAYS if gives else _CHARGE_ONLY,
        "colorbar": {"title": {"text": "charging (kW)", "side": "right"}, "thickness": 12},
        "hoverongaps": False,
        "hovertemplate": "%{x}: %{z:.3~r} kW<extra></extra>",
    }
    figure = time_axis.figure([heat_map], "", max(110 + 16 * len(names), 240))
    between = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": "white", "width": 2}}
    figure["layout"]["shapes"] += [between | {"y0": row + 0.5, "y1": row + 0.5} for row in range(len(names) - 1)]
    y = named_axis(names, range=[len(names) - 0.5, -0.5], fixedrange=True)
    figure["layout"] |= {"yaxis": y, "hovermode": "closest", "showlegend": False}
    return figure
