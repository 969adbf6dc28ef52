"""Where a group's plans come from: the operator's solver, or the record of an earlier run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from microcosim.agents.messages import DispatchPlan, Forecast
from microcosim.optim.planning.solver import Solver
from microcosim.optim.terms import Bid
from microcosim.sim.engine.group import Group
from microcosim.sim.engine.ledger import Ledger

_MOST_KEPT_VALUES = 2_000_000


@dataclass
class PlanLog:
    """The plans so far, kept while they are small, so that the worst trajectory can be run again under them."""

    plans: list[DispatchPlan | None] | None = field(default_factory=list)
    """None once they have grown too large. A window that had no plan is a None in the list."""
    size: int = 0

    def add(self, plan: DispatchPlan | None, steps: int) -> None:
        if plan is not None:
            self.size += (steps + 100) * sum(
                len(schedule.values) + 4 + 7 * len(schedule.storage_value) for schedule in plan.schedules.values()
            )
            # A table is a few large arrays, which are far quicker to save and to send than many small ones.
            self.size += sum(costs.size for costs in plan.table.costs) // 5 if plan.table else 0
        if self.plans is not None:
            self.plans = [*self.plans, plan] if self.size <= _MOST_KEPT_VALUES else None


@dataclass(frozen=True)
class SolvingPlanner:
    """Has the operator solve each window, and books how that went."""

    group: Group
    ledger: Ledger
    solver: Solver
    strict: bool = False
    lp_folder: Path | None = None
    log: PlanLog = field(default_factory=lambda: PlanLog(None))

    def __call__(self, bids: Mapping[str, Bid], forecast: Forecast) -> None:
        operator, until = self.group.operator, self.group.windows[forecast.step].until
        lp_file = self.lp_folder and self.lp_folder / f"window-{forecast.step}.lp"
        self.ledger.planned(operator.plan(bids, forecast, until, self.solver, self.strict, lp_file))
        self.log.add(operator.dispatch_plan, forecast.steps)


class ReplayingPlanner:
    """Hands the operator the plans of an earlier run, in their order."""

    def __init__(self, group: Group, plans: Iterable[DispatchPlan | None]) -> None:
        self.group, self.plans = group, iter(plans)

    def __call__(self, bids: Mapping[str, Bid], forecast: Forecast) -> None:
        self.group.operator.dispatch_plan = next(self.plans)
