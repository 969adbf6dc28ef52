"""A study inside a mosaik world of the user's own."""

from __future__ import annotations

from typing import Self

import mosaik

from microcosim.scenarios.errors import InputError
from microcosim.sim.engine.group import Group
from microcosim.sim.engine.ledger import Ledger
from microcosim.sim.engine.planners import SolvingPlanner
from microcosim.sim.engine.simulators import Services
from microcosim.sim.engine.world import Entities, attach, clock_of
from microcosim.sim.results.assembly import build_result
from microcosim.sim.results.result import Result
from microcosim.sim.study.prepare import prepare
from microcosim.sim.study.schema import Study


class Simulation:
    """Make the world with this `time_resolution`, `attach` it, connect other simulators, and run it for `ticks`.

    All trajectories run under one operator. Use it in a `with` block, which ends the solver's process.
    """

    def __init__(self, study: Study, strict: bool = False) -> None:
        trajectories = prepare(study).trajectories
        one_group = {"monte_carlo.trajectories_per_plan": trajectories, "monte_carlo.until": None, "survival": None}
        self._prepared = prepare(study.change(one_group))
        if self._prepared.windows and self._prepared.group_size < trajectories:
            raise InputError("This policy plans each trajectory apart. Set monte_carlo.trajectories: 1, or use run.")
        self._solver = study.operator.open_solver()
        self._group, self._ledger = (
            Group(self._prepared, range(trajectories)),
            Ledger(self._prepared, range(trajectories)),
        )
        self._services = Services(self._ledger, SolvingPlanner(self._group, self._ledger, self._solver, strict))
        self.time_resolution = self._prepared.grid.step_s / 2
        """Seconds in a tick. A step is two ticks, and is cleared on its second."""
        self.ticks = 2 * self._prepared.grid.steps + 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.close()

    def attach(self, world: mosaik.World) -> Entities:
        """Start the simulators `Futures`, `Assets` and `Control` in the world, and connect them."""
        if world.time_resolution != self.time_resolution:
            raise ValueError(f"the world's time_resolution must be {self.time_resolution:g}, half of the study's step.")
        return attach(world, self._group, self._services, clock_of(self._group, self._prepared.grid.steps))

    def result(self) -> Result:
        if self._ledger.recorded < self._prepared.grid.steps:
            raise RuntimeError(f"the world has not run to the study's end. Run it until {self.ticks}.")
        tally = self._ledger.finish()
        worst = {key: trace[:, 0] for key, trace in tally.traces.items()} if tally.count == 1 else {}
        return build_result(self._prepared, tally, worst, [])
