"""The episodes behind every environment: a model that stops in each step once the offers are made."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from microcosim.agents.agent import AssetAgent
from microcosim.optim.arrays import Array, Numeric
from microcosim.scenarios.errors import InputError, Problem
from microcosim.sim.engine.observation import Observer, units_of
from microcosim.sim.execution.model import MicrogridModel, study_of
from microcosim.sim.study.prepare import Prepared, prepare
from microcosim.sim.study.schema import Study
from microcosim.sim.study.validation import control_problems

LARGEST = 1e12
"""The bound of an observation, which is in its own unit."""


def _with_seed(prepared: Prepared, seed: int) -> Prepared:
    """Without reading its files again."""
    study = prepared.study
    study = study.model_copy(update={"monte_carlo": study.monte_carlo.model_copy(update={"seed": seed})})
    units = tuple(replace(unit, site=replace(unit.site, seed=seed)) for unit in prepared.units)
    return replace(prepared, study=study, units=units)


class Episodes:
    """An episode is the whole study, for `count` trajectories at once. Each reset takes the next so many."""

    def __init__(
        self, study: Study | str | PathLike[str], agents: Sequence[str], field: str, count: int, forecast_steps: int
    ) -> None:
        study = study_of(study)
        if isinstance(agents, str) or not agents:
            raise InputError(Problem("give a list of the agents' names, such as ['battery'].", field))
        if count < 1 or forecast_steps < 0:
            raise InputError("num_envs must be at least 1, and forecast_steps at least 0.")
        draws = {"trajectories": count, "trajectories_per_plan": count, "until": None}
        changes = {f"monte_carlo.{key}": value for key, value in draws.items()}
        self.prepared = prepare(study.change(changes | {"survival": None, "operator.policy": study.operator.chosen}))
        problems = list(control_problems(agents, self.prepared.units, field))
        if self.prepared.windows and self.prepared.group_size < count:
            problems.append(Problem("it plans each trajectory apart. Use a single environment.", "operator.policy"))
        if problems:
            raise InputError(*problems)
        self.count, self.units = count, units_of(self.prepared, agents)
        self.observer = Observer(self.prepared, agents, forecast_steps)
        self.model: MicrogridModel | None = None
        self._solver, self._first = self.prepared.study.operator.open_solver(), 0

    @property
    def is_over(self) -> bool:
        return self.model is None or self.model._run.is_over

    @property
    def agents(self) -> Mapping[str, AssetAgent]:
        assert self.model is not None
        return self.model._run.group.agents

    @property
    def own(self) -> list[AssetAgent]:
        """The learners' agents, which are waiting for their actions."""
        if self.is_over:
            raise InputError("No episode is under way. Call reset().")
        return [self.agents[unit.name] for unit in self.units]

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> None:
        if seed is not None:
            self.prepared, self._first = _with_seed(self.prepared, int(seed)), 0
        first = int((options or {}).get("trajectory", self._first))
        if first < 0:
            raise InputError(f"Trajectories are numbered from 0, so there is no {first}.")
        self._end()
        self._first = first + self.count
        self.model = MicrogridModel._of_group(self.prepared, range(first, self._first), self._solver)
        self.advance()

    def advance(self) -> None:
        """Clear the step, and go on until the next one's offers are made or the study ends."""
        assert self.model is not None
        run = self.model._run
        try:
            while run.go_on("offered") and not run.is_over:
                pass
        except BaseException:
            self._end()
            raise
        self.model.steps, self.model.running = run.group.step, not run.is_over

    def observations(self) -> Array:
        """A row for each trajectory. After the last step there is nothing to see, and they are zero."""
        if self.model is None or self.is_over:
            return np.zeros((self.count, len(self.observer.names)))
        return self.observer(self.agents, self.model.steps, self.count)

    def stored_value(self) -> Numeric:
        """What the stores' energy is worth in the adjusted cost."""
        stores = (agent for agent in self.agents.values() if agent.site.traits.initial_level_kwh is not None)
        return sum((kwh * a.asset.stored_per_kwh(a.site) for a in stores if (kwh := a.level_kwh) is not None), 0.0)

    def _end(self) -> None:
        if self.model is not None:
            self.model._run.close()
            self.model = None

    def close(self) -> None:
        self._end()
        self._solver.close()

    def __del__(self) -> None:
        with contextlib.suppress(Exception):
            self.close()
