"""A grid's bill by month, and its tariff by hour."""

from __future__ import annotations

import calendar
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from microcosim.optim.arrays import Array
from microcosim.sim.report.figures import GREY, SERIES, Figure, axis, figure, in_money, named_axis
from microcosim.sim.results.answers import BILL_CHARGES, month_of, shown
from microcosim.sim.results.labels import words

_COLOURS = [[0, "#eef4fa"], [0.5, "#f3d98b"], [1, "#d9622b"]]
_MOST_TICKS = 12


def bill(bills: Sequence[Mapping[str, Any]], currency: str) -> Figure:
    names = [month_of(each).replace(" of a month", "") for each in bills]
    data = [
        {
            "type": "bar",
            "name": words(key),
            "x": list(range(len(bills))),
            "y": [each[key]["mean"] for each in bills],
            "marker": {"color": colour},
            "hovertext": [f"{name}: {shown(each[key], key)}" for name, each in zip(names, bills, strict=True)],
            "hoverinfo": "text+name",
        }
        for key, colour in zip(BILL_CHARGES, (SERIES[0], SERIES[2], SERIES[1], SERIES[4], GREY, SERIES[3]), strict=True)
        if key == "import_cost" or any(each[key]["mean"] for each in bills)
    ]
    x = named_axis(names, range=[-0.6, len(bills) - 0.4])
    x |= {key: x[key][:: (len(bills) - 1) // _MOST_TICKS + 1] for key in ("tickvals", "ticktext")}
    return figure(data, x, axis(in_money("bill", currency)), barmode="relative", showlegend=True)


def tariff(prices: Mapping[str, Any], currency: str) -> dict[str, Figure]:
    """For energy and for demand, where there is such a charge: weekdays beside weekends, by month and hour."""
    charges = {"energy": ("energy_per_kwh", " per kWh"), "demand": ("demand_per_kw", " per kW")}
    return {
        name: _by_hour(np.array(prices[key]), in_money(name, currency, per))
        for name, (key, per) in charges.items()
        if np.any(prices[key])
    }


def _by_hour(prices: Array, title: str) -> Figure:
    data = [
        {
            "type": "heatmap",
            "name": days,
            "x0": 0.5,
            "dx": 1,
            "z": by_month,
            "xaxis": on_axis,
            "coloraxis": "coloraxis",
            "xgap": 1,
            "ygap": 1,
            "hovertemplate": "%{z:.5~r}",
        }
        for days, by_month, on_axis in zip(("weekdays", "weekends"), prices, ("x", "x2"), strict=True)
    ]
    left, right = (
        axis(f"{days} (h)", domain=domain, tickvals=[0, 6, 12, 18], showgrid=False, zeroline=False, anchor="y")
        for days, domain in (("weekdays", [0, 0.48]), ("weekends", [0.52, 1]))
    )
    scale = {"colorscale": _COLOURS, "colorbar": {"title": {"text": title, "side": "right"}, "thickness": 12}}
    limits = {"cmin": min(float(prices.min()), 0.0), "cmax": max(float(prices.max()), 0.0)}
    months = named_axis(calendar.month_abbr[1:], autorange="reversed")
    return figure(data, left, months, 320, xaxis2=right, coloraxis=scale | limits)
