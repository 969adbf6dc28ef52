"""A run's figures of totals. Each is None where it does not apply."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from microcosim.sim.report.figures import (
    BLUE,
    GREY,
    INK,
    RED,
    SERIES,
    Figure,
    axis,
    band,
    figure,
    in_money,
    rows_axis,
    text,
    titled,
    whiskers,
)
from microcosim.sim.results.answers import Answers, shown
from microcosim.sim.results.labels import words

if TYPE_CHECKING:
    from microcosim.sim.results.result import Result

_MOST_BARS = 20
_ZERO = {"mean": 0.0, "low": 0.0, "high": 0.0}


def costs(result: Result) -> Figure:
    """Each agent's money and lost load. Where someone bids, also the payment that it receives, and its profit."""
    answers = Answers(result.summary, result.study)
    agents, colours = answers.by_agent, {"cash_cost": BLUE, "unserved_cost": RED}
    colours |= {"payment": "#b7c1cb", "profit": SERIES[2]} if answers.has_market else {}
    size = {name: sum(abs(totals.get(key, _ZERO)["mean"]) for key in colours) for name, totals in agents.items()}
    names = sorted((name for name in agents if size[name] or not any(size.values())), key=lambda name: -size[name])
    names, rest = (names, []) if len(names) <= _MOST_BARS else (names[: _MOST_BARS - 1], names[_MOST_BARS - 1 :])
    labels = names + [f"{len(rest)} others"] * bool(rest)
    data = []
    for key, colour in colours.items():
        estimates = [agents[name].get(key, _ZERO) for name in names]
        if rest:
            estimates.append(dict.fromkeys(_ZERO, sum(agents[name].get(key, _ZERO)["mean"] for name in rest)))
        if key == "unserved_cost" and not any(estimate["mean"] for estimate in estimates):
            continue
        data.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": words(key),
                "x": [estimate["mean"] for estimate in estimates],
                "y": list(range(len(labels))),
                "error_x": whiskers(estimates),
                "marker": {"color": colour},
                "hovertext": [
                    f"{text(name)}: {shown(estimate, key)}" for name, estimate in zip(labels, estimates, strict=True)
                ],
                "hoverinfo": "text+name",
            }
        )
    x = axis(in_money("total over the study", result.summary["currency"]))
    return figure(data, x, rows_axis(labels), 120 + 38 * len(labels), barmode="group", showlegend=True)


def spread(result: Result, metric: str) -> Figure | None:
    """A histogram over trajectories, counted here so that the page's size does not depend on their number."""
    values = result.trajectories[metric].to_numpy()
    if np.ptp(values) <= 1e-9 * max(abs(values).max(), 1):
        return None
    # Where most trajectories lose nothing, their bar would flatten all the others.
    losing = metric.endswith("unserved_kwh")
    drawn = values[values > 0] if losing else values
    edges = np.linspace(0 if losing else drawn.min(), drawn.max(), int(np.clip(2 * len(drawn) ** 0.5, 8, 60)) + 1)
    counts = np.histogram(drawn, edges)[0]
    trace = {
        "type": "bar",
        "x": (edges[:-1] + edges[1:]) / 2,
        "y": 100 * counts / len(values),
        "width": float(edges[1] - edges[0]),
        "customdata": np.column_stack([edges[:-1], edges[1:], counts]),
        "marker": {"color": RED if losing else BLUE, "line": {"color": "white", "width": 0.5}},
        "hovertemplate": "%{customdata[0]:,.5~r} to %{customdata[1]:,.5~r}: %{customdata[2]:,}<extra></extra>",
    }
    title = titled(metric, result.summary["currency"])
    if len(drawn) < len(values):
        title += f"<br>{len(values) - len(drawn):,} of {len(values):,} trajectories lose none, and are not drawn"
    marks = {"mean": float(values.mean())}
    if tail := result.summary["metrics"].get(f"{metric}_p95"):
        marks["95th percentile"] = tail["mean"]
    lines = [
        {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "name": name, "showlegend": True}
        | {"line": {"color": INK, "width": 1.3, "dash": dash}}
        for (name, at), dash in zip(marks.items(), ("solid", "dot"), strict=False)
    ]
    y = axis("share of trajectories", ticksuffix="%")
    return figure([trace | {"showlegend": False}], axis(title), y, 320, shapes=lines, showlegend=True)


def survival(results: dict[str, Result]) -> Figure | None:
    data = []
    for number, (name, result) in enumerate(results.items()):
        if (table := result.survival) is not None and len(table):
            x, colour = {"x": np.append(0, table["hours"].to_numpy())}, SERIES[number % len(SERIES)]
            mean, low, high = (100 * np.append(1, table[key].to_numpy()) for key in ("probability", "low", "high"))
            if (high > low).any():
                data += [edge | {"showlegend": False} for edge in band(x, low, high, colour, text(name), "linear")]
            line = {"mode": "lines", "line": {"color": colour}, "name": text(name), "legendgroup": text(name)}
            data.append({"type": "scatter", **x, "y": mean, **line})
    x = axis("hours without the grid", rangemode="tozero")
    y = axis("all critical load served so far", ticksuffix="%", range=[0, 102], hoverformat=".1f", zerolinecolor=GREY)
    return figure(data, x, y, hovermode="x unified", showlegend=len(results) > 1) if data else None
