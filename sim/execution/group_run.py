"""One group's way through the study, with its books. It can stop after any step, and be saved at each pause."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from microcosim.agents.messages import DispatchPlan
from microcosim.optim.planning.solver import Solver
from microcosim.sim.engine.gate import Stop
from microcosim.sim.engine.group import Group
from microcosim.sim.engine.ledger import Ledger
from microcosim.sim.engine.planners import PlanLog, SolvingPlanner
from microcosim.sim.engine.simulators import Services
from microcosim.sim.engine.survival import Islanding
from microcosim.sim.engine.tally import Room, Tally, joined
from microcosim.sim.engine.world import RunningWorld
from microcosim.sim.study.prepare import Prepared

_UNPLANNED_STEPS = 720
_PLANNED_STEPS = 12


class Done(NamedTuple):
    tally: Tally
    dispatch_plans: Sequence[DispatchPlan | None] | None
    """The plans under which the most expensive of its trajectories ran."""

    def then(self, other: Done, room: Room | None = None) -> Done:
        worse = other if other.tally.cost.max() > self.tally.cost.max() else self
        return Done(joined([self.tally, other.tally], room), worse.dispatch_plans)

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


class GroupRun:
    def __init__(
        self,
        group: Group,
        solver: Solver,
        strict: bool = False,
        lp_folder: Path | None = None,
        saved: Mapping[str, Any] | None = None,
        after_step: Callable[[], None] | None = None,
    ) -> None:
        prepared, trajectories, books = group.prepared, group.trajectories, saved["books"] if saved else None
        self.group, self.ledger = group, Ledger(prepared, trajectories, saved=books)
        self._log = PlanLog(books["briefs"], books["kept"]) if books else PlanLog([] if len(trajectories) > 1 else None)
        waiting = books.get("islanding") if books else None
        self._islanding = Islanding(prepared, trajectories, self.ledger.tally.survived, waiting)
        if saved:
            group.restore(saved["state"])
        self._services = Services(
            self.ledger,
            SolvingPlanner(group, self.ledger, solver, strict, lp_folder, self._log),
            before_offer=self._islanding.keep_state if prepared.study.survival else None,
            after_step=after_step,
        )
        self._pauses = [step for step in reversed(pauses(prepared)) if step > group.step]
        self._world: RunningWorld | None = None

    @property
    def is_over(self) -> bool:
        return not self._pauses

    def go_on(self, stop: Stop | None = None) -> bool:
        """Run to the next such stop, or to the next pause if that comes first. Returns whether it reached a pause."""
        self._world = self._world or RunningWorld(self.group, self._services, self._pauses[-1])
        if not self._world.run(stop):
            return False
        self._world = None
        self._pauses.pop()
        self._islanding.run_waiting(at_the_end=self.is_over)
        return True

    def saved(self) -> dict[str, Any]:
        """For a checkpoint. It holds only at a pause."""
        books = {"briefs": self._log.plans, "kept": self._log.size, "islanding": self._islanding.waiting}
        return {"state": self.group.state(), "books": self.ledger.saved() | books}

    def finish(self) -> Done:
        return Done(self.ledger.finish(), self._log.plans)

    def close(self) -> None:
        if self._world:
            self._world.close()
