"""A run's figures over time. Each is None where it does not apply."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from microcosim.optim.arrays import TOLERANCE_KW, Array
from microcosim.scenarios.durations import seconds
from microcosim.scenarios.errors import InputError
from microcosim.sim.report import figures
from microcosim.sim.report.figures import BLUE, FAMILIES, GREY, INK, RED, Figure, Trace, axis, named_axis, text
from microcosim.sim.report.time_axis import TimeAxis

if TYPE_CHECKING:
    from microcosim.sim.results.result import Result

Key = tuple[str, str, str]
"""Quantity, agent and bus."""

MOST_VIEWS = 12
_MOST_LAYERS = 12
_MOST_POINTS = 9000


def _width_s(every: str) -> int:
    try:
        width_s = round(seconds(every))
    except ValueError as error:
        raise InputError(f"every: {error}") from None
    if width_s < 1:
        raise InputError(f"every: {every} is shorter than a second.")
    return width_s


class TimeFigures:
    def __init__(self, result: Result, every: str | None = None, most_points: int = _MOST_POINTS) -> None:
        self.summary, self._table = result.summary, result.dispatch
        self.agents: dict[str, Any] = self.summary["network"]["agents"]
        self.buses: dict[str, str] = self.summary["network"]["buses"]
        self.sampled = self.summary["monte_carlo"]["intervals"] != "none"
        self.colours = figures.colours(self.agents)
        # The table holds one quantity after another, each over all steps.
        count = int(len(self._table) // (self._table["time"] == self._table["time"].iloc[0]).sum())
        keys = self._table.iloc[::count][["quantity", "agent", "bus"]].itertuples(index=False, name=None)
        self.rows: dict[Key, slice] = {key: slice(k * count, (k + 1) * count) for k, key in enumerate(keys)}
        self.times = pd.DatetimeIndex(self._table["time"].iloc[:count])
        step_s = (self.times[1] - self.times[0]).total_seconds() if count > 1 else None
        self.step_s = int(step_s or seconds(result.study["time"].get("step", "1h")))
        self.time_axis = TimeAxis(self.times, self.step_s, most_points, _width_s(every) if every else None)
        self._columns: dict[str, Array] = {}

    def values(self, key: Key, column: str = "mean") -> Array:
        if column not in self._columns:
            self._columns[column] = self._table[column].to_numpy()
        return self._columns[column][self.rows[key]]

    def has(self, key: Key, column: str) -> bool:
        return key in self.rows and bool(np.isfinite(self.values(key, column)).any())

    def keys(self, quantity: str) -> list[Key]:
        return [key for key in self.rows if key[0] == quantity]

    @property
    def carriers(self) -> list[str]:
        return sorted(dict.fromkeys(self.buses.values()), key=lambda carrier: carrier != "electricity")

    def dispatch(self, buses: list[str], column: str = "mean") -> Figure | None:
        """What enters the buses above the axis, and what leaves them below."""
        net: dict[str, Array] = {}
        for key in self.keys("kw"):
            if key[2] in buses and self.has(key, column):
                net[key[1]] = net.get(key[1], 0.0) + self.values(key, column)
        if not net:
            return None
        layers, carrier = self._layers(net), self.buses[buses[0]]
        lost_kw: Array = np.zeros(len(self.times))
        # Lost load is booked by carrier, so it cannot be shown on one bus of several.
        if len(buses) == list(self.buses.values()).count(carrier) and self.has(("unserved_kw", "", carrier), column):
            lost_kw = self.values(("unserved_kw", "", carrier), column)
        surplus_kw = sum((self.values(key, column) for key in self.keys("surplus_kw") if key[2] in buses), 0 * lost_kw)
        layers += [("lost load", RED, lost_kw, 0 * lost_kw), ("surplus", INK, 0 * lost_kw, -surplus_kw)]
        data: list[Trace] = []
        for number, (name, colour, *sides) in enumerate(layers):
            used = [(side, kw) for side, kw in zip(("in", "out"), sides, strict=True) if abs(kw).max() > TOLERANCE_KW]
            for side, kw in used:
                trace = self.time_axis.line(kw, name, colour, width=0) | {"fillcolor": colour, "stackgroup": side}
                trace |= {"legendgroup": str(number), "legendrank": number + 1, "showlegend": side == used[0][0]}
                data.append(trace)
        # Below the axis the order is reversed, so that demand keeps its shape and charging is added to it.
        data.sort(key=lambda t: 0 if t["stackgroup"] == "in" else 1 if t["fillcolor"] == INK else -t["legendrank"])
        around = int(lost_kw.argmax()) if column == "worst" else 0
        return self.time_axis.figure(data, "kW, supplied (+) and taken (\N{MINUS SIGN})", 400, around)

    def _layers(self, net: dict[str, Array]) -> list[tuple[str, str, Array, Array]]:
        """Past a dozen agents, the smaller ones are added up by family."""
        by_size = sorted(net, key=lambda name: -abs(net[name]).sum())
        small = set(by_size[_MOST_LAYERS // 2 :] if len(net) > _MOST_LAYERS else ())
        layers = []
        for family, shades in FAMILIES.items():
            in_family = [name for name in net if self.agents[name]["family"] == family]
            rest = [name for name in in_family if name in small]
            parts = [
                (text(name), self.colours[name], [name]) for name in in_family if name not in small or len(rest) == 1
            ]
            if len(rest) > 1:
                parts.append((f"{len(rest)} {'other ' * bool(parts)}{family}s", figures.faint(shades[0], 0.55), rest))
            for name, colour, stacked in parts:
                kw = np.array([net[agent] for agent in stacked])
                layers.append((name, colour, kw.clip(min=0).sum(axis=0), kw.clip(max=0).sum(axis=0)))
        return layers

    def against_plan(self, key: Key) -> Figure:
        """One quantity: its band over trajectories, its mean, and what the plans expected."""
        time_axis, colour = self.time_axis, self.colours.get(key[1], BLUE)
        data: list[Trace] = []
        if self.sampled and self.summary["monte_carlo"]["traced"] > 1 and self.has(key, "p05"):
            name = f"5% to 95% of {self.summary['monte_carlo']['traced']:,} traced trajectories"
            low, high = (time_axis.y(self.values(key, column)) for column in ("p05", "p95"))
            data += figures.band(time_axis.x, low, high, colour, name)
        data.append(
            time_axis.line(self.values(key), "realised mean" if self.sampled else "realised", colour, width=2.2)
        )
        if self.has(key, "plan"):
            data.append(time_axis.line(self.values(key, "plan"), "plan", INK, dash="dot", width=1.3))
        price = figures.in_money("price", self.summary["currency"], " per kWh")
        unit = {"kw": "kW into the bus", "level_kwh": "kWh at the step's end", "price": price, "asked_per_kwh": price}[
            key[0]
        ]
        return time_axis.figure(data, unit)

    def flows(self) -> dict[str, Key]:
        """Every agent's flow by name, those that the operator steers first, and then by size."""
        keys = self.keys("kw")
        several = Counter(agent for _, agent, _ in keys)
        keys.sort(key=lambda k: (self.agents[k[1]]["family"] in ("load", "renewable"), -abs(self.values(k)).sum()))
        return {f"{key[1]} ({key[2]})" if several[key[1]] > 1 else key[1]: key for key in keys}

    def loss_timing(self, carrier: str) -> Figure | None:
        """The chance that load is being lost, by local hour and month, or by day in a short study."""
        chance = self.values(("loss_probability", "", carrier))
        if not chance.any():
            return None
        by_day = self.time_axis.span_s <= 32 * 86_400
        wall = self.time_axis.wall_s.astype("datetime64[s]")
        periods = wall.astype("datetime64[D]") if by_day else self.times.month.to_numpy()
        distinct, row = np.unique(periods, return_inverse=True)
        names = [f"{pd.Timestamp(p):%a %d %b}" if by_day else f"{pd.Timestamp(2001, p, 1):%b}" for p in distinct]
        total, count = np.zeros((2, len(names), 24))
        cells = (row, self.time_axis.wall_s // 3600 % 24)
        np.add.at(total, cells, chance)
        np.add.at(count, cells, 1)
        trace = {
            "type": "heatmap",
            "z": 100 * total / np.where(count, count, np.nan),
            "zmin": 0,
            "colorscale": [[0, "#f6f7f9"], [0.02, "#fdeae4"], [0.5, "#ee7b66"], [1, "#96142a"]],
            "colorbar": {"ticksuffix": "%", "thickness": 12, "outlinecolor": GREY},
            "xgap": 1,
            "ygap": 1,
            "hoverongaps": False,
            "hovertemplate": "hour %{x}: %{z:.3~r}% of the time<extra></extra>",
        }
        x = axis(f"hour of the day ({text(self.time_axis.zone)})", dtick=3, showgrid=False, zeroline=False)
        return figures.figure([trace], x, named_axis(names, autorange="reversed"), max(110 + 20 * len(names), 220))
