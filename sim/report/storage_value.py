"""The adaptive policy as a picture: the marginal value of stored energy by time and level."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from microcosim.optim.arrays import Array
from microcosim.sim.report import figures
from microcosim.sim.report.figures import INK, RED, Figure
from microcosim.sim.report.time_figures import TimeFigures

if TYPE_CHECKING:
    from microcosim.sim.results.result import Result

_MOST_POINTS = 1500
_COLOURS = [[0, "#f6f7f9"], [0.35, "#b9d7ee"], [0.65, "#f3d98b"], [1, "#e58a4e"]]


def storage_value_figures(result: Result, every: str | None = None) -> dict[str, Figure]:
    if result.storage_values is None:
        return {}
    steps = TimeFigures(result, every, _MOST_POINTS)
    by_store = result.storage_values.groupby("agent", observed=True, sort=False)
    return {str(name): _figure(steps, str(name), rows) for name, rows in by_store}


def _figure(steps: TimeFigures, name: str, rows: pd.DataFrame) -> Figure:
    time_axis, bands = steps.time_axis, len(rows) // rows["time"].nunique()
    held = steps.times.get_indexer(pd.DatetimeIndex(rows["time"].iloc[::bands]))

    def by_step(column: str) -> Array:
        values = np.full((len(steps.times), bands), np.nan)
        values[held] = rows[column].to_numpy().reshape(-1, bands)
        return values

    # What is left of a budget shrinks from window to window, and its bands with it.
    low_kwh, high_kwh, per_kwh = by_step("from_kwh")[:, :1], by_step("to_kwh")[:, -1:], by_step("value_per_kwh")
    edges_kwh = np.linspace(np.nanmin(low_kwh), np.nanmax(high_kwh), bands + 1)
    middles_kwh = (edges_kwh[1:] + edges_kwh[:-1]) / 2
    band = np.nan_to_num((middles_kwh - low_kwh) / (high_kwh - low_kwh) * bands).astype(int)
    drawn = np.where(band < bands, np.take_along_axis(per_kwh, band.clip(0, bands - 1), axis=1), np.nan)

    # A shortage can make the lowest band worth a hundred times the others, which would wash them out.
    valued = per_kwh[per_kwh > 1e-3 * np.nanmax(per_kwh)]
    top = float(min(valued.max(), 2 * np.median(valued))) if valued.size else 1.0
    title = figures.in_money("value", steps.summary["currency"], " per kWh")
    heat_map = {
        "type": "heatmap",
        "name": "value",
        "x0": str(pd.Timestamp(time_axis.start_s + time_axis.width_s / 2, unit="s")),
        "dx": time_axis.width_s * 1000,
        "y": middles_kwh,
        "z": np.array([time_axis.y(values)[:-1] for values in drawn.T]),
        "zmin": min(float(np.nanmin(per_kwh)), 0.0),
        "zmax": top,
        "colorscale": _COLOURS,
        "colorbar": {"title": {"text": f"{title}; the top colour or more", "side": "right"}, "thickness": 12},
        "hoverongaps": False,
        "hovertemplate": "%{z:.3~r} at %{y:,.3~r} kWh<extra></extra>",
    }
    data = [heat_map, time_axis.line(by_step("reserve_kwh")[:, 0], "reserve", RED)]
    levels = [("level_kwh", agent, "") for agent in name.split(" + ")]
    if all(key in steps.rows for key in levels):
        level_kwh = np.sum([steps.values(key) for key in levels], axis=0)
        data.append(time_axis.line(level_kwh, "mean level" if steps.sampled else "level", INK, width=1.3))
    figure = time_axis.figure(data, "kWh at the step's end")
    figure["layout"]["hovermode"] = "closest"
    return figure
