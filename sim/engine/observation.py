"""What a learner sees before a step clears, and how its set-points reach the operator.

It sees what the operator does: the step's own offers and prices, the units' states, and forecasts. Nothing is scaled,
so that a controller that was trained on one study reads another in the same way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from microcosim.agents.agent import AssetAgent
from microcosim.agents.context import Ahead
from microcosim.agents.messages import Forecast
from microcosim.agents.operator.controller import Controller
from microcosim.optim.arrays import Array, Numeric, minimum, where
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Flow
from microcosim.scenarios.errors import InputError
from microcosim.scenarios.local_calendar import DAY_S
from microcosim.scenarios.series.sources import time_of_day_s
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.units import Unit

Reading = Callable[[AssetAgent], Any]
_CLOCK = ("day_sin", "day_cos", "weekend", "share_left")


def units_of(prepared: Prepared, agents: Sequence[str]) -> list[Unit]:
    return [unit for agent in agents for unit in prepared.units if unit.agent == agent]


def _offer(agent: AssetAgent) -> Offer:
    assert agent.last_offer is not None
    return agent.last_offer


def _least_kw(agent: AssetAgent) -> Numeric:
    offer = _offer(agent)
    floors_kw = (where(option.allowed, option.floor_kw, math.inf) for option in offer.options)
    return reduce(minimum, floors_kw, offer.curve.floor_kw)


def _field(name: str, agent: AssetAgent) -> Numeric:
    assert agent._now is not None
    return agent._now.values[name]


def _state(key: str, agent: AssetAgent) -> Any:
    return agent.state[key]


class Observer:
    """`names` says what each column of an observation is."""

    def __init__(self, prepared: Prepared, control: Sequence[str], forecast_steps: int) -> None:
        self.prepared, self.ahead, grid = prepared, forecast_steps, prepared.grid
        self._states = list(self._state_columns(control))
        self._series = self._series_columns()
        angle, left = 2 * np.pi * time_of_day_s(grid) / DAY_S, 1 - np.arange(grid.steps) / grid.steps
        self._clock = np.column_stack([np.sin(angle), np.cos(angle), grid.index.day_of_week >= 5, left])
        later = (f"{name}+{steps}" for name in self._series for steps in range(1, forecast_steps + 1))
        self.names = (*_CLOCK, *(name for name, _, _ in self._states), *self._series, *later)
        self.public = [*range(len(_CLOCK)), *range(len(_CLOCK) + len(self._states), len(self.names))]
        """The columns that tell nothing of any one unit's state."""
        self._day_steps = max(DAY_S // grid.step_s, 1)
        self._forecasts: dict[int, Array] = {}

    def _state_columns(self, control: Sequence[str]) -> Iterator[tuple[str, str, Reading]]:
        for unit in units_of(self.prepared, control):
            yield f"{unit.name}.least_kw", unit.name, _least_kw
            yield f"{unit.name}.most_kw", unit.name, lambda agent: _offer(agent).most_kw
        for unit in self.prepared.units:
            state = unit.asset.start(unit.site)
            if key := unit.site.traits.level_state:
                yield f"{unit.name}.level_kwh", unit.name, partial(_state, key)
            for key in (key for key in ("on", "peak_kw") if key in state):
                yield f"{unit.name}.{key}", unit.name, partial(_state, key)
            if unit.outage:
                yield f"{unit.name}.up", unit.name, lambda agent: _offer(agent).up

    def _series_columns(self) -> dict[str, list[tuple[Unit, str]]]:
        """Each quantity that has a forecast, with the units that add up to it and what is read from each."""
        columns: dict[str, list[tuple[Unit, str]]] = {}
        for unit in self.prepared.units:
            carrier = self.prepared.context.network.carriers[unit.site.bus]
            prefix = "" if carrier == "electricity" else f"{carrier}_"
            if unit.family in ("load", "renewable"):
                name = "demand_kw" if unit.family == "load" else "renewable_kw"
                columns.setdefault(prefix + name, []).append((unit, unit.family))
            for key in ("buy_per_kwh", "sell_per_kwh") if unit.family == "grid" else ():
                if key in unit.series or key in unit.constants:
                    columns[f"{unit.name}.{key}"] = [(unit, key)]
        return dict(sorted(columns.items()))

    def __call__(self, agents: Mapping[str, AssetAgent], step: int, trajectories: int) -> Array:
        """A row for each trajectory. The agents must have made their offers for the step."""
        present = [read(agents[unit]) for _, unit, read in self._states]
        present += [sum(_now(agents[unit.name], what) for unit, what in parts) for parts in self._series.values()]
        day, within = divmod(step, self._day_steps)
        later = self._forecast(day)[:, within + 1 : within + 1 + self.ahead].ravel()
        columns = np.empty((len(self.names), trajectories))
        columns[: len(_CLOCK)] = self._clock[step, :, None]
        for row, value in enumerate(present, len(_CLOCK)):
            columns[row] = value
        columns[len(_CLOCK) + len(present) :] = later[:, None]
        return columns.T

    def _forecast(self, day: int) -> Array:
        """By quantity and step, as it stands at the start of each 24 hours. Past the study's end it is zero."""
        if day not in self._forecasts:
            first, wanted = day * self._day_steps, self._day_steps + self.ahead
            steps = min(wanted, self.prepared.grid.steps - first)
            self._forecasts[day] = rows = np.zeros((len(self._series), wanted))
            for row, parts in zip(rows, self._series.values(), strict=True) if self.ahead else ():
                row[:steps] = sum(self._expected(unit, what, first, steps) for unit, what in parts)
        return self._forecasts[day]

    def _expected(self, unit: Unit, what: str, first: int, steps: int) -> Numeric:
        values = unit.fields_ahead(steps, lambda name: self.prepared.series[name].forecast(first, steps)[None])
        if what in values:
            return np.asarray(values[what][0])
        ahead = Ahead(unit.site, unit.asset.start(unit.site), Forecast(first, steps, values, np.ones(1)))
        role = "demand" if what == "load" else "renewable"
        flows = (term for term in unit.asset.bid(ahead) if isinstance(term, Flow) and term.role == role and term.into)
        return sum(np.broadcast_to(flow.max_kw, (1, steps))[0] for flow in flows)


def _now(agent: AssetAgent, what: str) -> Numeric:
    if what == "load":
        return -_offer(agent).curve.floor_kw
    return _offer(agent).curve.top_kw if what == "renewable" else _field(what, agent)


def command(agents: Sequence[AssetAgent], actions: object, trajectories: int) -> None:
    """Put a column of kW on each agent's offer, before that is sent."""
    kw = np.array(actions, dtype=float)
    if kw.shape != (trajectories, len(agents)) and (kw.shape, len(agents)) != ((trajectories,), 1):
        names = ", ".join(agent.name for agent in agents)
        raise InputError(f"The actions have the shape {kw.shape}. Give {trajectories} rows, with the kW of {names}.")
    if not np.isfinite(kw).all():
        raise InputError(f"An action in step {_offer(agents[0]).step} is not a finite number.")
    for agent, column in zip(agents, kw.reshape(trajectories, -1).T, strict=True):
        agent.last_offer = _offer(agent)._replace(command_kw=column if trajectories > 1 else column.item())


class Steering:
    """Asks a study's `Controller` in each step."""

    def __init__(self, prepared: Prepared, agents: Mapping[str, AssetAgent], controller: Controller) -> None:
        self.agents, self.controller = agents, controller
        self.observer = Observer(prepared, controller.control, controller.forecast_steps)
        self.controlled = [agents[unit.name] for unit in units_of(prepared, controller.control)]

    def __call__(self, step: int) -> None:
        count = len(self.controlled[0].site.trajectories)
        command(self.controlled, self.controller.act(self.observer(self.agents, step, count)), count)
