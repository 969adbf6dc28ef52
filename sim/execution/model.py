"""The Mesa model of a study."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from microcosim.agents.agent import AssetAgent, Microgrid
from microcosim.agents.collection import default_collector
from microcosim.agents.operator.agent import OperatorAgent
from microcosim.optim.arrays import Numeric
from microcosim.optim.planning.solver import Solver
from microcosim.scenarios.errors import InputError, suggest
from microcosim.sim.engine.group import Group
from microcosim.sim.execution.group_run import GroupRun
from microcosim.sim.study.load import load_study
from microcosim.sim.study.prepare import Prepared, prepare
from microcosim.sim.study.schema import Study

if TYPE_CHECKING:
    from microcosim.sim.results.result import Result


def study_of(study: Study | str | PathLike[str]) -> Study:
    if not isinstance(study, Study | str | PathLike):
        raise InputError("Give a Study, a study file or a case's name. For batch_run, put a Study in a list.")
    return study if isinstance(study, Study) else load_study(study)


class MicrogridModel(Microgrid):
    """A `mesa.Model` with an agent for each unit, and one for the operator. `step()` advances the mosaik world.

    `study` may be a file or a bundled case's name. Further keywords change it by dotted path, and `rng` is its seed.
    The agents hold all trajectories that share one operator. If the study has more such groups, `result()` runs those.
    """

    def __init__(self, study: Study | str | PathLike[str], rng: int | None = None, **changes: Any) -> None:
        changes |= {} if rng is None else {"monte_carlo.seed": rng}
        prepared = prepare(study_of(study).change(changes) if changes else study_of(study))
        if all(unit.asset.process for unit in prepared.units):
            raise InputError("All agents run in other processes, so there is none here to step. Use run.")
        self._own_solver = prepared.study.operator.open_solver()
        self._begin(prepared, range(prepared.group_size), self._own_solver)
        self.datacollector = default_collector()
        """It collects after each step, under that step's number from 0. Put your own in its place, or None."""

    @classmethod
    def _of_group(cls, prepared: Prepared, trajectories: range, solver: Solver, **options: Any) -> Self:
        """The model as `run` and the environments make it."""
        model = cls.__new__(cls)
        model._begin(prepared, trajectories, solver, **options)
        return model

    def _begin(self, prepared: Prepared, trajectories: range, solver: Solver, **options: Any) -> None:
        Microgrid.__init__(self, prepared.study.monte_carlo.seed)
        self.study, self.trajectories = prepared.study, trajectories
        self._run = GroupRun(Group(prepared, trajectories, model=self), solver, **options)
        self.operator: OperatorAgent = self._run.group.operator
        self.total_cost: Numeric = 0.0
        """Of the steps so far, lost load included."""
        self.total_unserved_kwh: Numeric = 0.0
        self._taken_out: dict[str, None] = {}
        self._result: Result | None = None

    def agent(self, name: str) -> AssetAgent:
        """A unit's agent. The units of an agent with a `count` are `diesel#1`, `diesel#2` and so on."""
        agents = self._run.group.agents
        if name not in agents:
            raise InputError(f"There is no unit {name}. {suggest(name, agents)}")
        return agents[name]

    @property
    def now(self) -> pd.Timestamp:
        """When the next step begins, in local time."""
        return self._run.group.prepared.grid.edges[self._run.group.step]

    @property
    def cost(self) -> Numeric:
        """Of the last step, lost load included."""
        return sum((agent.cost for agent in self._run.group.agents.values()), 0.0)

    @property
    def unserved_kw(self) -> Numeric:
        """The load that was lost in the last step, on all carriers."""
        records = (agent.last_record for agent in self._run.group.agents.values())
        return sum((record.unserved_kw for record in records if record and record.unserved_kw is not None), 0.0)

    @property
    def prices(self) -> Mapping[str, Numeric]:
        """Each bus's clearing price in the last step."""
        balance = self.operator.last_balance
        return balance.price if balance else dict.fromkeys(self.study.buses, 0.0)

    def step(self) -> None:
        """Carry out one step of the study, after any plan that is due. Past the end it does nothing."""
        run = self._run
        if not self.running:
            self.steps = run.group.step
            return
        self._note_what_is_out()
        try:
            run.go_on("applied")
        except BaseException:
            self.close()
            raise
        self.total_cost = self.total_cost + self.cost
        self.total_unserved_kwh = self.total_unserved_kwh + self.unserved_kw * run.group.prepared.grid.step_h
        if run.is_over:
            self.close()
        if self.datacollector is not None:
            # `batch_run` looks for the last step's data under `steps - 1`, which is that step's number.
            self.steps -= 1
            try:
                self.datacollector.collect(self)
            finally:
                self.steps += 1

    def _note_what_is_out(self) -> None:
        prepared = self._run.group.prepared
        out = [name for name, agent in self._run.group.agents.items() if not np.all(agent.in_service)]
        if out and (prepared.group_size < prepared.trajectories or prepared.study.monte_carlo.until):
            self.steps -= 1
            raise InputError(
                f"{out[0]} would be out of service in only {prepared.group_size:,} of the study's trajectories. "
                "Let all share one plan, with at most 10,000 under a rule, and no monte_carlo.until."
            )
        self._taken_out |= dict.fromkeys(out)

    def result(self) -> Result:
        """What `run` gives, once the model has been stepped to its end."""
        from microcosim.sim.execution.monte_carlo import RunOptions, simulate

        prepared = self._run.group.prepared
        if not self._run.is_over:
            raise InputError(f"{self._run.group.step:,} of {prepared.grid.steps:,} steps have run. Call run_model().")
        if self._result is None:
            if self._taken_out:
                note = (
                    f"Taken out of service between steps, which the study does not say: {', '.join(self._taken_out)}."
                )
                prepared = replace(prepared, assumptions=(*prepared.assumptions, note))
            self._result = simulate(prepared, RunOptions(first_group=self._run.finish()))
        return self._result

    def close(self) -> None:
        """End its world and its solver's process. The last step does so too."""
        self.running = False
        self._run.close()
        self._own_solver.close()

    def __del__(self) -> None:
        with contextlib.suppress(Exception):
            self.close()
