"""A comparison's figures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from microcosim.sim.report.figures import (
    BLUE,
    GREY,
    SERIES,
    Figure,
    axis,
    figure,
    rows_axis,
    text,
    titled,
    whiskers,
)
from microcosim.sim.results.answers import shown


def _dots(estimates: Mapping[str, Mapping[str, float]], colours: list[str], x: Mapping[str, object]) -> Figure:
    trace = {
        "type": "scatter",
        "mode": "markers",
        "x": [estimate["mean"] for estimate in estimates.values()],
        "y": list(range(len(estimates))),
        "error_x": whiskers(list(estimates.values())),
        "marker": {"size": 11, "color": colours},
        "hovertext": [f"{text(name)}: {shown(estimate)}" for name, estimate in estimates.items()],
        "hoverinfo": "text",
    }
    return figure([trace], x, rows_axis(list(estimates)), 110 + 36 * len(estimates))


def differences(summary: Mapping[str, Any], metric: str) -> Figure | None:
    """Each entry less the baseline. Those within noise are grey."""
    rows = {row["entry"]: row for row in summary["differences"] if row["metric"] == metric}
    if not rows:
        return None
    title = f"{titled(metric, summary['currency'])}, less {text(next(iter(summary['entries'])))}"
    colours = [GREY if row["within_noise"] else BLUE for row in rows.values()]
    return _dots(rows, colours, axis(title, rangemode="tozero", zerolinewidth=2))


def trade_off(summary: Mapping[str, Any]) -> Figure:
    data = []
    for number, (name, entry) in enumerate(summary["entries"].items()):
        lost, cost = entry["metrics"]["unserved_kwh"], entry["metrics"]["adjusted_cost"]
        colour = SERIES[number % len(SERIES)]
        data.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": text(name),
                **{"x": [lost["mean"]], "error_x": whiskers([lost], colour)},
                **{"y": [cost["mean"]], "error_y": whiskers([cost], colour)},
                "marker": {"size": 11, "color": colour},
                "cliponaxis": False,
                "hovertext": [f"{text(name)}<br>adjusted cost {shown(cost)}<br>{shown(lost)} kWh not served"],
                "hoverinfo": "text",
            }
        )
    x, y = axis(titled("unserved_kwh", ""), rangemode="nonnegative"), axis(titled("adjusted_cost", summary["currency"]))
    return figure(data, x, y, 380)


def costs(agents: Mapping[str, Mapping[str, Any]], currency: str) -> Figure:
    """Each entry's cost, stacked by agent. `agents` holds each entry's section of the summary."""
    size: dict[str, float] = {}
    for entry in agents.values():
        for name, totals in entry.items():
            size[name] = size.get(name, 0.0) + abs(totals["cost"]["mean"])
    names = sorted((name for name in size if size[name] > 0), key=lambda name: -size[name])
    kept = len(names) if len(names) <= len(SERIES) else len(SERIES) - 1
    parts = [(text(name), [name]) for name in names[:kept]]
    parts += [(f"{len(names) - kept} others", names[kept:])] * (kept < len(names))
    data = [
        {
            "type": "bar",
            "orientation": "h",
            "name": label,
            "x": [sum(entry[name]["cost"]["mean"] for name in stacked if name in entry) for entry in agents.values()],
            "y": list(range(len(agents))),
            "marker": {"color": colour},
            "hovertemplate": "%{x:,.5~r}",
        }
        for (label, stacked), colour in zip(parts, SERIES, strict=False)
    ]
    x, y = axis(titled("cost", currency)), rows_axis(list(agents))
    return figure(data, x, y, 130 + 40 * len(agents), barmode="relative", showlegend=True)
