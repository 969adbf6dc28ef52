"""A group of trajectories under one operator: the agents, the futures that they live through, and their state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from microcosim.agents.agent import Microgrid
from microcosim.agents.families import BY_FAMILY
from microcosim.agents.operator.agent import OperatorAgent
from microcosim.agents.operator.controller import Controller
from microcosim.scenarios.trajectories import Futures, Realisation
from microcosim.sim.engine.observation import Steering
from microcosim.sim.engine.replanning import windows_with_replanning
from microcosim.sim.study.prepare import Prepared, SideBySide


def repeated(realisation: Realisation, times: int) -> Realisation:
    """With its trajectories side by side so many times."""
    parts = (realisation.values, realisation.up, realisation.can_start)
    return Realisation(*({name: tiled(values, times) for name, values in part.items()} for part in parts))


def tiled(values: Any, times: int) -> Any:
    """A value that holds for all trajectories stays as it is."""
    return np.tile(values, times) if np.ndim(values) and np.shape(values)[-1] > 1 else values


class _SharedFutures(Futures):
    """The same draws for each of several designs."""

    side_by_side: SideBySide

    def realise(self, step: int) -> Realisation:
        realisation = repeated(super().realise(step), self.side_by_side.designs)
        realisation.up.update(self.side_by_side.built)
        return realisation


def futures_of(prepared: Prepared, trajectories: range) -> Futures:
    study = prepared.study
    terms = (prepared.series, prepared.outages, study.correlations, prepared.grid, study.monte_carlo.seed)
    if prepared.side_by_side is None:
        return Futures(*terms, trajectories)
    futures = _SharedFutures(*terms, range(len(trajectories) // prepared.side_by_side.designs))
    futures.side_by_side = prepared.side_by_side
    return futures


class Group:
    """`world.advance` moves it through time."""

    def __init__(
        self,
        prepared: Prepared,
        trajectories: range,
        replays_shared_plans: bool = False,
        model: Microgrid | None = None,
    ) -> None:
        self.prepared, self.trajectories = prepared, trajectories
        self.step = 0
        """The next step to happen."""
        self.model = Microgrid() if model is None else model
        self.agents = {
            unit.name: BY_FAMILY[unit.family](self.model, unit.asset, replace(unit.site, trajectories=trajectories))
            for unit in prepared.units
        }
        self.operator = OperatorAgent(self.model, prepared.context)
        policy = prepared.context.settings.policy
        self.steer = Steering(prepared, self.agents, policy) if isinstance(policy, Controller) else None
        self.futures = futures_of(prepared, trajectories)
        plans_alone = len(trajectories) == 1 and not replays_shared_plans
        self.windows = windows_with_replanning(prepared, trajectories if plans_alone else None)

    def state(self) -> dict[str, Any]:
        """All that the trajectories carry into the next step."""
        agents = {name: agent.snapshot() for name, agent in self.agents.items()}
        return {
            "step": self.step,
            "agents": agents,
            "futures": self.futures.state(),
            "brief": self.operator.dispatch_plan,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.step, self.operator.dispatch_plan = state["step"], state["brief"]
        self.futures.restore(state["futures"])
        for name, agent in self.agents.items():
            agent.restore(state["agents"][name])
            agent.schedule = state["brief"].schedules[name] if state["brief"] else None
