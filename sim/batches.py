"""The unit of parallel work: some groups of trajectories, run one after another with checkpoints."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microcosim.agents.ordering import Brief
from microcosim.optim.values import Array
from microcosim.sim import survival
from microcosim.sim.checkpoints import Checkpoint
from microcosim.sim.ledger import Ledger
from microcosim.sim.preparing import Prepared
from microcosim.sim.tally import Tally, joined
from microcosim.sim.world import Group

_UNPLANNED_STEPS = 720
_PLANNED_STEPS = 12


def _costs(tally: Tally) -> Array:
    return sum(
        (v for key, v in tally.totals.items() if key.startswith("agents.") and key.endswith(".cost")),
        np.zeros(tally.count),
    )


class Done(NamedTuple):
    tally: Tally
    briefs: Sequence[Brief | None] | None
    """The plans under which the dearest of its trajectories ran."""

    def then(self, other: Done) -> Done:
        dearer = other if _costs(other.tally).max() > _costs(self.tally).max() else self
        return Done(joined([self.tally, other.tally]), dearer.briefs)

    def saved(self) -> Any:
        return vars(self.tally), self.briefs

    @staticmethod
    def of(saved: Any) -> Done | None:
        return Done(Tally.of(saved[0]), saved[1]) if saved else None


def pauses(prepared: Prepared) -> list[int]:
    """The steps at which the world stops, for a checkpoint or a survival branch. They depend on the study alone."""
    steps = prepared.grid.steps
    if any(member.asset.process for member in prepared.members):
        return [steps]
    found = [0]
    for step in prepared.windows or range(0, steps, _UNPLANNED_STEPS):
        found += [step] if step >= found[-1] + _PLANNED_STEPS else []
    return sorted({*found[1:], *survival.starts(prepared), steps})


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
        prepared, checkpoint = self.prepared, Checkpoint(self.checkpoint_file, self.checkpoint_every_s)
        saved = checkpoint.load() or {"group": 0, "done": None}
        done, branching, stops = Done.of(saved["done"]), survival.starts(prepared), pauses(prepared)
        report = self.on_steps or (lambda _: None)
        report(done.tally.count * prepared.grid.steps if done else 0)
        with prepared.study.operator.open_solver() as solver:
            for number, trajectories in list(enumerate(self.groups))[saved["group"] :]:
                group = Group(
                    prepared, trajectories, solver, self.strict, None if trajectories.start else self.lp_folder
                )
                group.on_step = partial(report, len(trajectories))
                if number == saved["group"] and "state" in saved:
                    group.restore(saved["state"])
                    group.reopen(saved["books"])
                    report(group.step * len(trajectories))
                resumed_at = group.step or -1
                for stop in (stop for stop in stops if stop > resumed_at):
                    if stop > group.step:
                        group.run_to(stop)
                    if stop in branching:
                        group.ledger.tally.survived[str(stop)] = survival.lasted(group)
                    if checkpoint.due and 0 < stop < prepared.grid.steps:
                        checkpoint.save(
                            {
                                "group": number,
                                "done": done and done.saved(),
                                "state": group.state(),
                                "books": group.books(),
                            }
                        )
                finished = Done(group.finish(), group.briefs)
                done = done.then(finished) if done else finished
        assert done is not None
        return done


def worst_trajectory(prepared: Prepared, done: Done) -> dict[str, Array]:
    """The dearest trajectory step by step: as traced, or else run again under its plans. Empty if it cannot be had."""
    costs = _costs(done.tally)
    worst = int(costs.argmax())
    if worst < min(trace.shape[1] for trace in done.tally.traces.values()):
        return {key: trace[:, worst] for key, trace in done.tally.traces.items()}
    shared = bool(prepared.windows) and prepared.group > 1
    if (shared and done.briefs is None) or any(member.asset.process for member in prepared.members):
        return {}
    with prepared.study.operator.open_solver() as solver:
        group = Group(prepared, range(worst, worst + 1), solver)
        group.ledger, group.replaying = (
            Ledger(prepared, group.trajectories, trace=1),
            iter(done.briefs or ()) if shared else None,
        )
        group.run_to(prepared.grid.steps)
        again = group.finish()
    # A bidding strategy that sees the group's mean prices behaves otherwise when the trajectory runs alone.
    return (
        {key: trace[:, 0] for key, trace in again.traces.items()}
        if np.isclose(_costs(again)[0], costs[worst], rtol=1e-6)
        else {}
    )
