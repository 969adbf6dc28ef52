"""Running a study while keeping every message that its agents receive and send."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from microcosim.agents.agent import AssetAgent, Microgrid
from microcosim.agents.messages import Schedule
from microcosim.optim.arrays import Array, Numeric
from microcosim.sim import Study
from microcosim.sim.engine.group import Group
from microcosim.sim.engine.ledger import Ledger
from microcosim.sim.engine.planners import SolvingPlanner
from microcosim.sim.engine.simulators import Services
from microcosim.sim.engine.world import advance
from microcosim.sim.study.prepare import prepare


class Exchange(NamedTuple):
    """One call of an agent's `bid`, `offer` or `apply`, which sets the types of the two messages."""

    method: str
    schedule: Schedule | None
    received: Any
    sent: Any


@dataclass
class Recording:
    """A finished run. Its tables are by step and trajectory."""

    group: Group
    ledger: Ledger
    log: dict[str, list[Exchange]]
    """By unit."""

    def units(self, agent: str) -> list[str]:
        return self.group.operator.context.roster.units([agent])

    def table(self, unit: str, method: str, pick: Callable[[Exchange], Numeric]) -> Array:
        """A value from each of a unit's exchanges of one kind."""
        rows = [pick(each) for each in self.log[unit] if each.method == method]
        return np.array([np.broadcast_to(row, len(self.group.trajectories)) for row in rows], dtype=float)

    def kw(self, unit: str, bus: str = "ac") -> Array:
        return self.table(unit, "apply", lambda each: each.sent.kw.get(bus, 0.0))

    def recorded(self, unit: str, name: str) -> Array:
        """A field of the unit's records, or one of their totals."""
        return self.table(unit, "apply", lambda each: each.sent.totals.get(name, getattr(each.sent, name, 0.0)))

    def realised(self, unit: str, name: str) -> Array:
        """One of the unit's time-varying fields, or `up`."""
        return self.table(unit, "offer", lambda each: each.received.up if name == "up" else each.received.values[name])

    def total(self, key: str) -> Array:
        """One of the run's totals, by trajectory."""
        return self.ledger.tally.totals[key]

    def cost(self) -> float:
        """The recorded cost of all units, steps and trajectories."""
        return float(sum(self.recorded(unit, "cost").sum() for unit in self.log))

    def fresh_agent(self, unit: str, trajectories: range | None = None) -> AssetAgent:
        """The unit's agent as it was before the first step, for replaying its messages."""
        agent = self.group.agents[unit]
        site = replace(agent.site, trajectories=trajectories or agent.site.trajectories)
        return AssetAgent(Microgrid(), agent.asset, site)


def record(study: Study) -> Recording:
    """Run a study in its mosaik world. A plan that fails raises `PlanningError`."""
    prepared = prepare(study)
    with study.operator.open_solver() as solver:
        group = Group(prepared, range(prepared.trajectories))
        ledger = Ledger(prepared, group.trajectories)
        log: dict[str, list[Exchange]] = {unit: [] for unit in group.agents}
        for unit, agent in group.agents.items():
            for method in ("bid", "offer", "apply"):
                _log_calls(agent, method, log[unit])
        advance(group, Services(ledger, SolvingPlanner(group, ledger, solver, strict=True)), prepared.grid.steps)
    return Recording(group, ledger, log)


def _log_calls(agent: AssetAgent, method: str, log: list[Exchange]) -> None:
    answer = getattr(agent, method)

    def logged(message: object) -> object:
        log.append(Exchange(method, agent.schedule, message, answer(message)))
        return log[-1].sent

    setattr(agent, method, logged)
