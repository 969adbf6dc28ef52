"""The unit of parallel work: some groups of trajectories, run one after another with checkpoints."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microcosim.agents.messages import DispatchPlan
from microcosim.optim.arrays import Array
from microcosim.optim.planning.solver import Solver
from microcosim.sim.engine.group import Group
from microcosim.sim.engine.ledger import Ledger
from microcosim.sim.engine.planners import PlanLog, ReplayingPlanner, SolvingPlanner
from microcosim.sim.engine.simulators import Services
from microcosim.sim.engine.survival import Islanding
from microcosim.sim.engine.tally import Tally, joined
from microcosim.sim.engine.world import advance
from microcosim.sim.execution import format_1
from microcosim.sim.execution.checkpoints import Checkpoint
from microcosim.sim.study.prepare import Prepared

_UNPLANNED_STEPS = 720
_PLANNED_STEPS = 12


class Done(NamedTuple):
    tally: Tally
    dispatch_plans: Sequence[DispatchPlan | None] | None
    """The plans under which the most expensive of its trajectories ran."""

    def then(self, other: Done) -> Done:
        worse = other if other.tally.cost.max() > self.tally.cost.max() else self
        return Done(joined([self.tally, other.tally]), worse.dispatch_plans)

    def saved(self) -> tuple[dict[str, object], Sequence[DispatchPlan | None] | None]:
        return vars(self.tally), self.dispatch_plans

    @staticmethod
    def of(saved: Any) -> Done | None:
        return Done(Tally.of(saved[0]), saved[1]) if saved else None


def pauses(prepared: Prepared) -> list[int]:
    """The steps at which the world stops, so that a checkpoint can be saved. They depend on the study alone."""
    steps = prepared.grid.steps
    if any(unit.asset.process for unit in prepared.units):
        return [steps]
    stops = [0]
    for step in prepared.windows or range(0, steps, _UNPLANNED_STEPS):
        stops += [step] if step >= stops[-1] + _PLANNED_STEPS else []
    return [*stops[1:], steps]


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
        prepared, books = self.prepared, resumed["books"] if resumed else None
        group = Group(prepared, trajectories)
        ledger = Ledger(prepared, trajectories, saved=books)
        log = PlanLog(books["briefs"], books["kept"]) if books else PlanLog([] if len(trajectories) > 1 else None)
        islanding = Islanding(prepared, trajectories, ledger.tally.survived, books.get("islanding") if books else None)
        if resumed:
            group.restore(resumed["state"])
            self._report(group.step * len(trajectories))
        services = Services(
            ledger,
            SolvingPlanner(group, ledger, solver, self.strict, None if trajectories.start else self.lp_folder, log),
            before_offer=islanding.keep_state if prepared.study.survival else None,
            after_step=partial(self._report, len(trajectories)),
        )
        for stop in pauses(prepared):
            if stop <= group.step:
                continue
            advance(group, services, stop)
            islanding.run_waiting(at_the_end=stop == prepared.grid.steps)
            if checkpoint.due and stop < prepared.grid.steps:
                books = ledger.saved() | {"briefs": log.plans, "kept": log.size, "islanding": islanding.waiting}
                checkpoint.save({**earlier, "state": group.state(), "books": books})
        group.close()
        return Done(ledger.finish(), log.plans)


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
    group.close()
    # A bidding strategy that sees the group's mean prices behaves otherwise when the trajectory runs alone.
    if not np.isclose(ledger.tally.cost[0], costs[worst], rtol=1e-6):
        return {}
    return {key: trace[:, 0] for key, trace in ledger.tally.traces.items()}
