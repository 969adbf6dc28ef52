"""A sweep's figures. Points that failed have no place in them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from microcosim.sim.report.figures import (
    BLUE,
    GREY,
    SERIES,
    Figure,
    Trace,
    axis,
    figure,
    named_axis,
    text,
    titled,
    whiskers,
)
from microcosim.sim.results.answers import amount, shown

Point = Mapping[str, Any]
_SCALE = [[0, "#f3f8fd"], [0.5, "#8db8e0"], [1, "#17457a"]]
_MOST_CELLS = 40


def written(value: object) -> str:
    if isinstance(value, float):
        return np.format_float_positional(value, precision=6, fractional=False, trim="-")
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def setting(point: Point, path: str) -> str:
    return written(point["values"][path]) if path in point["values"] else "as in the study"


class SweepFigures:
    def __init__(self, summary: Mapping[str, Any]) -> None:
        self.points: list[Point] = summary["points"]
        self.currency = summary["currency"]
        self.cost, self.lack = summary.get("frontier_of", ("adjusted_cost", "unserved_kwh"))
        self.axes = {path: _Axis(self.points, path, self.currency) for path in summary["varied"]}
        self.paths = sorted(self.axes, key=lambda path: (not self.axes[path].numeric, -len(self.axes[path].names)))
        """Those with the most to show first."""
        self.varying = [path for path in self.paths if len(self.axes[path].names) > 1] or self.paths[:1]

    def having(self, metric: str) -> list[Point]:
        return [point for point in self.points if metric in point.get("metrics", ())]

    def _hover(self, point: Point, *metrics: str) -> str:
        lines = [f"{along.title}: {text(setting(point, path))}" for path, along in self.axes.items()]
        lines += [f"<b>{titled(key, self.currency)}: {shown(point['metrics'][key])}</b>" for key in metrics]
        return "<br>".join(lines)

    def lines(self, metric: str, path: str) -> Figure | None:
        """A line for each setting of the other paths; bare points where those are too many, as in a hypercube."""
        if not (points := self.having(metric)):
            return None
        along, others = self.axes[path], [other for other in self.varying if other != path]
        groups: dict[tuple[int, ...], list[Point]] = {}
        for point in sorted(points, key=along.place):
            groups.setdefault(tuple(self.axes[other].rank(point) for other in others), []).append(point)
        joined = len(groups) <= len(SERIES) and len(groups) < len(points)
        data = []
        for group, colour in zip([groups[key] for key in sorted(groups)] if joined else [points], SERIES, strict=False):
            estimates = [point["metrics"][metric] for point in group]
            data.append(
                {
                    "type": "scatter",
                    "mode": "lines+markers" if joined and along.numeric else "markers",
                    "name": ", ".join(text(setting(group[0], other), 24) for other in others),
                    "x": [along.place(point) for point in group],
                    "y": [estimate["mean"] for estimate in estimates],
                    "error_y": whiskers(estimates, colour),
                    "marker": {"color": colour, "size": 8},
                    "hovertext": [self._hover(point, metric) for point in group],
                    "hoverinfo": "text",
                }
            )
        drawn = figure(data, along.layout(), axis(titled(metric, self.currency)), 380, showlegend=len(data) > 1)
        drawn["layout"]["legend"]["title"] = {
            "text": ", ".join(self.axes[other].title for other in others),
            "side": "top",
        }
        return drawn

    def heat_map(self, metric: str, x_path: str, y_path: str) -> Figure | None:
        """Cells for a grid, each the lowest over any other paths; coloured points for anything else."""
        if not (points := self.having(metric)):
            return None
        across, up = self.axes[x_path], self.axes[y_path]
        shape, title = (len(up.names), len(across.names)), titled(metric, self.currency)
        cells = {(up.rank(point), across.rank(point)) for point in self.points}
        bar = {"title": {"text": title, "side": "right"}, "thickness": 12, "exponentformat": "none"}
        if 2 * len(cells) <= shape[0] * shape[1]:
            means = [point["metrics"][metric]["mean"] for point in points]
            trace: Trace = {
                "type": "scatter",
                "mode": "markers",
                "x": [across.place(point) for point in points],
                "y": [up.place(point) for point in points],
                "marker": {"color": means, "colorscale": _SCALE, "colorbar": bar, "size": 14}
                | {"line": {"color": GREY, "width": 1}},
                "hovertext": [self._hover(point, metric) for point in points],
                "hoverinfo": "text",
            }
            return figure([trace], across.layout(), up.layout(), 420)
        z, hovers = np.full(shape, np.nan), np.full(shape, "", dtype=object)
        for point in sorted(points, key=lambda point: -point["metrics"][metric]["mean"]):
            cell = up.rank(point), across.rank(point)
            z[cell], hovers[cell] = point["metrics"][metric]["mean"], self._hover(point, metric)
        if len(cells) < len(self.points):
            bar["title"] = {"text": f"{title}, lowest over the other fields", "side": "right"}
        trace = {"type": "heatmap", "z": z, "colorscale": _SCALE, "colorbar": bar, "xgap": 1, "ygap": 1}
        trace |= {"hovertext": hovers.tolist(), "hoverinfo": "text", "hoverongaps": False}
        if max(shape) <= 12:
            trace |= {"text": [["" if np.isnan(v) else amount(v) for v in row] for row in z], "texttemplate": "%{text}"}
        return figure([trace], across.cells(), up.cells(), 420)

    def frontier(self) -> Figure | None:
        if not (points := self.having(self.cost)):
            return None
        data = []
        for best, name, colour in ((False, "other points", GREY), (True, "frontier", BLUE)):
            group = [point for point in points if point["frontier"] == best]
            group.sort(key=lambda point: point["metrics"][self.lack]["mean"])
            lost, cost = ([point["metrics"][key] for point in group] for key in (self.lack, self.cost))
            trace: Trace = {
                "type": "scatter",
                "mode": "lines+markers" if best else "markers",
                "name": name,
                "x": [estimate["mean"] for estimate in lost],
                "y": [estimate["mean"] for estimate in cost],
                "marker": {"color": colour, "size": 11 if best else 7},
                "cliponaxis": False,
                "hovertext": [self._hover(point, self.cost, self.lack) for point in group],
                "hoverinfo": "text",
            }
            if best or len(group) <= 50:
                trace |= {"error_x": whiskers(lost, colour), "error_y": whiskers(cost, colour)}
            data += [trace] if group else []
        x, y = axis(titled(self.lack, ""), rangemode="nonnegative"), axis(titled(self.cost, self.currency))
        return figure(data, x, y, 400, showlegend=True)


class _Axis:
    """One path's values: numbers in their places, anything else in the order given."""

    def __init__(self, points: list[Point], path: str, currency: str) -> None:
        self.path, self.title = path, titled(path, currency)
        self.numeric = all(type(point["values"].get(path)) in (int, float) for point in points)
        names = {self._key(point): setting(point, path) for point in points}
        self._ranks = {key: rank for rank, key in enumerate(sorted(names) if self.numeric else names)}
        self.names = [names[key] for key in self._ranks]

    def _key(self, point: Point) -> Any:
        return point["values"][self.path] if self.numeric else setting(point, self.path)

    def rank(self, point: Point) -> int:
        return self._ranks[self._key(point)]

    def place(self, point: Point) -> float:
        return float(self._key(point) if self.numeric else self.rank(point))

    def layout(self) -> dict[str, Any]:
        return axis(self.title, zeroline=False) if self.numeric else self.cells()

    def cells(self) -> dict[str, Any]:
        layout = named_axis(self.names, self.title, range=[-0.5, len(self.names) - 0.5])
        return layout | {key: layout[key][:: len(self.names) // _MOST_CELLS + 1] for key in ("tickvals", "ticktext")}
