"""The Monte Carlo loop: it runs a study's trajectories in batches, until there are enough of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from microcosim.sim.engine.tally import Room
from microcosim.sim.execution import format_1
from microcosim.sim.execution.batches import Batch, worst_trajectory
from microcosim.sim.execution.checkpoints import Checkpoint
from microcosim.sim.execution.group_run import Done
from microcosim.sim.execution.pool import Scheduler, execute
from microcosim.sim.execution.progress import Bar, bar
from microcosim.sim.results.assembly import build_result
from microcosim.sim.results.metrics import precision_of, trajectory_table
from microcosim.sim.results.result import Result
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.sections import Until

_PLANS_IN_A_BATCH = 50


@dataclass(frozen=True)
class RunOptions:
    """How a run is executed. None of it changes a number."""

    workers: int = 1
    scheduler: Scheduler | None = None
    strict: bool = False
    progress: bool = False
    lp_folder: Path | None = None
    checkpoints: Path | None = None
    checkpoint_every_s: float = 10.0
    first_group: Done | None = None
    """If a model has been stepped through it."""


def simulate(prepared: Prepared, options: RunOptions, with_worst: bool = True) -> Result:
    """Run the trajectories, from the checkpoint if there is one. A stopping rule adds rounds of as many again."""
    until, per_round = prepared.study.monte_carlo.until, prepared.trajectories
    cap = max(until.max_trajectories if until else 0, per_round)
    checkpoint = Checkpoint(options.checkpoints and options.checkpoints / "done.npz", options.checkpoint_every_s)
    done = Done.of(checkpoint.load(partial(format_1.upgraded_done, prepared)))
    resumed = done.tally.count if done else 0
    target = max(math.ceil(resumed / per_round), 1) * per_round
    warnings = []
    with bar(prepared.study.name, options.progress) as progress:
        progress.advance(resumed * prepared.grid.steps)
        while True:
            done = _run_up_to(min(target, cap), done, prepared, options, checkpoint, progress)
            if until is None or not prepared.random:
                break
            mean, half_width = precision_of(prepared, trajectory_table(prepared, done.tally), until.metric)
            if 0 < half_width <= until.precision * abs(mean):
                break
            if target >= cap:
                warnings.append(_precision_not_reached(until, cap, mean, half_width))
                break
            target += per_round
        worst = worst_trajectory(prepared, done) if with_worst else {}
    return build_result(prepared, done.tally, worst, warnings)


def _precision_not_reached(until: Until, cap: int, mean: float, half_width: float) -> str:
    if half_width == math.inf:
        reached = "a random failure is still too rare among them"
    else:
        reached = f"it stands at {half_width / abs(mean):.2%}" if mean else "it is zero in all of them"
    return f"{until.metric} did not reach a precision of {until.precision:.2%} in {cap:,} trajectories; {reached}."


def _run_up_to(
    target: int, done: Done | None, prepared: Prepared, options: RunOptions, checkpoint: Checkpoint, progress: Bar
) -> Done:
    """Run the trajectories that are still missing. They are added up in order, whichever worker finishes first."""
    progress.total(target * prepared.grid.steps)
    missing = _missing_groups(prepared, done.tally.count if done else 0, target)
    workers = min(options.workers, max(len(missing), 1))
    in_this_process = workers == 1 and options.scheduler is None
    batches = [_batch(prepared, groups, options, progress.advance if in_this_process else None) for groups in missing]
    waiting: dict[int, Done] = {}
    added, cleared, room = 0, 0, Room(target)
    if done and missing:
        room.move_in(done.tally)
    with closing(execute(batches, workers, options.scheduler)) as outcomes:
        for number, outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
            waiting[number] = outcome
            if not in_this_process:
                progress.advance(outcome.tally.count * prepared.grid.steps)
            while added in waiting:
                following = waiting.pop(added)
                done = done.then(following, room) if done else following
                added += 1
            if done and number < added and checkpoint.due:
                checkpoint.save(done.saved())
                for batch in batches[cleared:added]:
                    Checkpoint(batch.checkpoint_file, 0).remove()
                cleared = added
    assert done is not None
    return done


def _missing_groups(prepared: Prepared, finished: int, target: int) -> list[list[range]]:
    """The groups of the current round that are not finished, cut into batches."""
    round_start = (target - 1) // prepared.trajectories * prepared.trajectories
    groups = prepared.groups(round_start, target)
    size = max(min(_PLANS_IN_A_BATCH // len(prepared.windows), len(groups) // 8), 1) if prepared.windows else 1
    return [groups[first : first + size] for first in range(0, len(groups), size) if groups[first].start >= finished]


def _batch(
    prepared: Prepared, groups: list[range], options: RunOptions, on_steps: Callable[[int], None] | None
) -> Batch:
    """A cluster's workers share no disk with this process, so their batches write no files."""
    local = options.scheduler is None
    return Batch(
        prepared,
        groups,
        strict=options.strict,
        lp_folder=options.lp_folder if local else None,
        checkpoint_file=options.checkpoints / f"from-{groups[0].start}.npz" if options.checkpoints and local else None,
        checkpoint_every_s=options.checkpoint_every_s,
        on_steps=on_steps,
        first=options.first_group,
    )
