"""The unit of parallel work: some groups of trajectories, run one after another with checkpoints."""

from __future__ import annotations

import gc
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from microcosim.optim.arrays import Array
from microcosim.optim.planning.solver import Solver
from microcosim.sim.engine.group import Group
from microcosim.sim.engine.ledger import Ledger
from microcosim.sim.engine.planners import ReplayingPlanner, SolvingPlanner
from microcosim.sim.engine.simulators import Services
from microcosim.sim.engine.world import advance
from microcosim.sim.execution import format_1
from microcosim.sim.execution.checkpoints import Checkpoint
from microcosim.sim.execution.group_run import Done
from microcosim.sim.execution.model import MicrogridModel
from microcosim.sim.study.limits import SHARING_A_PLAN
from microcosim.sim.study.prepare import Prepared


@dataclass(frozen=True)
class Batch:
    prepared: Prepared
    groups: Sequence[range]
    strict: bool = False
    lp_folder: Path | None = None
    checkpoint_file: Path | None = None
    checkpoint_every_s: float = 0.0
    on_steps: Callable[[int], None] | None = None
    """Told of each step that is run, times its trajectories."""
    first: Done | None = None
    """The study's first group, if that has been stepped through already."""

    def __call__(self) -> Done:
        checkpoint = Checkpoint(self.checkpoint_file, self.checkpoint_every_s)
        saved = checkpoint.load(partial(format_1.upgraded_batch, self.prepared)) or {"group": 0, "done": None}
        done = Done.of(saved["done"])
        self._report(done.tally.count * self.prepared.grid.steps if done else 0)
        with self.prepared.study.operator.open_solver() as solver:
            for number in range(saved["group"], len(self.groups)):
                resumed = saved if number == saved["group"] and "state" in saved else None
                earlier = {"group": number, "done": done and done.saved()}
                finished = self._run_group(self.groups[number], solver, resumed, checkpoint, earlier)
                done = done.then(finished) if done else finished
                _free_finished_groups(self.groups[number])
        assert done is not None
        return done

    def _report(self, steps: int) -> None:
        if self.on_steps:
            self.on_steps(steps)

    def _run_group(
        self,
        trajectories: range,
        solver: Solver,
        resumed: Mapping[str, Any] | None,
        checkpoint: Checkpoint,
        earlier: Mapping[str, object],
    ) -> Done:
        """Run a group to the end, from any `resumed` state. Its checkpoints also hold the `earlier` groups."""
        if self.first and not trajectories.start:
            return self.first
        run = MicrogridModel._of_group(
            self.prepared,
            trajectories,
            solver,
            strict=self.strict,
            lp_folder=None if trajectories.start else self.lp_folder,
            saved=resumed,
            after_step=partial(self._report, len(trajectories)),
        )._run
        self._report(run.group.step * len(trajectories))
        while not run.is_over:
            run.go_on()
            if checkpoint.due and not run.is_over:
                checkpoint.save({**earlier, **run.saved()})
        return run.finish()


def _free_finished_groups(latest: range) -> None:
    """Mesa's and mosaik's objects refer to one another, and Python's collector does not see how much they hold."""
    if latest.stop // SHARING_A_PLAN > latest.start // SHARING_A_PLAN:
        gc.collect()


def worst_trajectory(prepared: Prepared, done: Done) -> dict[str, Array]:
    """The most expensive trajectory by step: as traced, or else run again under its plans. Empty if neither works."""
    costs = done.tally.cost
    worst = int(costs.argmax())
    if worst < min(trace.shape[1] for trace in done.tally.traces.values()):
        return {key: trace[:, worst] for key, trace in done.tally.traces.items()}
    shared = bool(prepared.windows) and prepared.group_size > 1
    if (shared and done.dispatch_plans is None) or any(unit.asset.process for unit in prepared.units):
        return {}
    group = Group(prepared, range(worst, worst + 1), replays_shared_plans=shared)
    ledger = Ledger(prepared, group.trajectories, trace=1)
    with prepared.study.operator.open_solver() as solver:
        planner = (
            ReplayingPlanner(group, done.dispatch_plans or ()) if shared else SolvingPlanner(group, ledger, solver)
        )
        advance(group, Services(ledger, planner), prepared.grid.steps)
    # A bidding strategy that sees the group's mean prices behaves otherwise when the trajectory runs alone.
    if not np.isclose(ledger.tally.cost[0], costs[worst], rtol=1e-6):
        return {}
    return {key: trace[:, 0] for key, trace in ledger.tally.traces.items()}
