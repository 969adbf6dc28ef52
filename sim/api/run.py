"""Running a study."""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from microcosim.scenarios.durations import whole_steps
from microcosim.scenarios.errors import InputError, Problem, suggest
from microcosim.sim.execution import checkpoints, format_1
from microcosim.sim.execution.batches import Batch, Done, worst_trajectory
from microcosim.sim.execution.checkpoints import Checkpoint
from microcosim.sim.execution.pool import execute
from microcosim.sim.execution.progress import Bar, bar
from microcosim.sim.results import metrics, tables
from microcosim.sim.results.folders import check_writable
from microcosim.sim.results.result import Result
from microcosim.sim.study.load import code_files, resolved
from microcosim.sim.study.prepare import Prepared, prepare
from microcosim.sim.study.schema import Study
from microcosim.sim.study.survival_starts import outage_steps

_PLANS_IN_A_BATCH = 50


@dataclass(frozen=True)
class Options:
    """How a run is carried out. None of it changes a number."""

    workers: int = 1
    scheduler: Any = None
    strict: bool = False
    progress: bool = False
    lp_folder: Path | None = None
    checkpoints: Path | None = None
    checkpoint_every_s: float = 10.0


def run(
    study: Study,
    out: str | PathLike[str] | None = None,
    *,
    workers: int = 1,
    scheduler: Any = None,
    strict: bool = False,
    resume: bool = False,
    progress: bool = False,
    write_lp: str | PathLike[str] | None = None,
    checkpoint_every_s: float = 10.0,
) -> Result:
    """Run a study, and with `out` save the result there.

    Groups of trajectories go to `workers` local processes, or to a Dask `scheduler` (an address or a client).
    With `strict`, a window with no plan raises `PlanningError`. `resume` continues from the checkpoint beside `out`.
    `write_lp` is a folder for each window's model.
    """
    prepared = ready(study)
    options = Options(workers, scheduler, strict, progress, None, None, checkpoint_every_s)
    if out is not None:
        check_writable(Path(out))
    if write_lp is not None:
        if scheduler is not None:
            raise InputError("--write-lp writes on this machine. Run it without --scheduler.")
        if Path(write_lp).is_file():
            raise InputError(f"{write_lp} is a file. --write-lp takes a folder, for one file to each window.")
        Path(write_lp).mkdir(parents=True, exist_ok=True)
        options = replace(options, lp_folder=Path(write_lp).resolve())
    if out is None:
        return carry_out(prepared, options)
    with checkpoints.claimed(Path(out), partial(fingerprint, prepared), resume) as folder:
        if checkpoints.manifest_of(folder)["format"] == 1:
            prepared = format_1.as_begun(prepared)
        result = carry_out(prepared, replace(options, checkpoints=folder))
        result.save(out)
    return result


def ready(study: Study) -> Prepared:
    """The study with its data read, or an `InputError` with every mistake."""
    if program := study.operator.solver_path:
        beside = os.fspath(study._origin.folder / Path(program).expanduser())
        if (found := shutil.which(beside) or shutil.which(program)) and found != program:
            operator = study.operator.model_copy(update={"solver_path": os.fspath(Path(found).absolute())})
            study = study.model_copy(update={"operator": operator})
    problems = list(_cannot_run(study))
    try:
        prepared = prepare(study)
    except InputError as error:
        problems += error.problems
    if problems:
        raise study._origin.error(problems)
    return prepared


def _cannot_run(study: Study) -> Iterator[Problem]:
    until, known = study.monte_carlo.until, [key for key in metrics.METRICS if key != "planned_cost"]
    if until and until.metric not in known:
        yield Problem(f"{until.metric} is not a metric. {suggest(until.metric, known)}", "monte_carlo.until.metric")
    if (program := study.operator.solver_path) and not shutil.which(program):
        said = f"{program} is not a program that can be started. Remove this field to use the CBC that is installed."
        yield Problem(said, "operator.solver_path")
    for name, asset in study.agents.items():
        if not asset.process or asset.process.command or asset.process.connect:
            continue
        for kind in (type(asset), type(asset.bidding and asset.bidding.strategy)):
            if kind.__module__ == "__main__" or "<locals>" in kind.__qualname__:
                said = f"another process cannot import {kind.__name__}. Define it at the top of a file of its own."
                yield Problem(said, f"agents.{name}.process")


def fingerprint(prepared: Prepared, checkpoint_format: int = checkpoints.FORMAT) -> str:
    """Changes with the study, its data, and the files of the user's classes that it names."""
    digest = hashlib.sha256((format_1.digest(prepared) if checkpoint_format == 1 else prepared.digest()).encode())
    for file in code_files(prepared.study.model_dump(mode="json", exclude={"variants"})).values():
        digest.update(file.read_bytes())
    return digest.hexdigest()


def carry_out(prepared: Prepared, options: Options, with_worst: bool = True) -> Result:
    until, saving = (
        prepared.study.monte_carlo.until,
        Checkpoint(options.checkpoints and options.checkpoints / "done.npz", options.checkpoint_every_s),
    )
    done = Done.of(saving.load(partial(format_1.upgraded_done, prepared)))
    last = max(-(-done.tally.count // prepared.trajectories) if done else 1, 1) * prepared.trajectories
    cap, warnings = max(until.max_trajectories if until else 0, prepared.trajectories), []
    with bar(prepared.study.name, options.progress) as shown:
        shown.advance(done.tally.count * prepared.grid.steps if done else 0)
        while True:
            done = _up_to(min(last, cap), done, prepared, options, saving, shown)
            if until is None or not prepared.random:
                break
            table = metrics.trajectory_table(prepared, done.tally)
            mean, error = metrics.precision_of(prepared, table, until.metric)
            if 0 < error <= until.precision * abs(mean):
                break
            if last >= cap:
                reached = f"it stands at {error / abs(mean):.2%}" if mean else "it is zero in all of them"
                reached = "a random failure is still too rare among them" if error == np.inf else reached
                wanted = f"a precision of {until.precision:.2%} in {cap:,} trajectories"
                warnings.append(f"{until.metric} did not reach {wanted}; {reached}.")
                break
            last += prepared.trajectories
        worst = worst_trajectory(prepared, done) if with_worst else {}
    return assembled(prepared, done, worst, warnings)


def assembled(prepared: Prepared, done: Done, worst: Any, warnings: list[str]) -> Result:
    tally, table = done.tally, metrics.trajectory_table(prepared, done.tally)
    summary, lasting = metrics.summarise(prepared, tally, table), None
    if prepared.study.survival:
        steps = outage_steps(prepared.study)
        lasting = tables.survival_table(prepared, tally, metrics.groups_of(table))
        summary["survival"] = {
            "starts": [prepared.grid.label(step) for step in prepared.survival_starts],
            "hours": lasting.to_dict("records"),
        }
        if steps < whole_steps(prepared.study.survival.duration, prepared.grid.step_s):
            warnings.append(
                "The study is shorter than survival.duration, so survival is measured only from its start to its end."
            )
    summary["warnings"] = [*warnings, *summary["warnings"]]
    fields = resolved(prepared.study)
    fields["monte_carlo"]["trajectories"] = prepared.trajectories
    if not np.isfinite(table.to_numpy(dtype=float)).all():
        broken = [key for key in table.columns if not np.isfinite(table[key]).all()]
        raise FloatingPointError(
            f"{broken[-1]} came out as not a number. An asset's physics or a policy has produced one."
        )
    return Result(
        summary,
        fields,
        table,
        tables.dispatch_table(prepared, tally, worst),
        tables.plan_table(prepared, tally),
        lasting,
    )


def _up_to(last: int, done: Done | None, prepared: Prepared, options: Options, saving: Checkpoint, shown: Bar) -> Done:
    """Run the trajectories that are still missing. They are added up in order, whichever worker finishes first."""
    shown.total(last * prepared.grid.steps)
    groups = prepared.groups((last - 1) // prepared.trajectories * prepared.trajectories, last)
    size = max(min(_PLANS_IN_A_BATCH // len(prepared.windows), len(groups) // 8), 1) if prepared.windows else 1
    cuts = [
        groups[k : k + size] for k in range(0, len(groups), size) if done is None or groups[k].start >= done.tally.count
    ]
    workers = min(options.workers, max(len(cuts), 1))
    here, local = workers == 1 and options.scheduler is None, options.scheduler is None
    batches = [
        Batch(
            prepared,
            cut,
            options.strict,
            options.lp_folder if local else None,
            options.checkpoints / f"from-{cut[0].start}.npz" if options.checkpoints and local else None,
            options.checkpoint_every_s,
            shown.advance if here else None,
        )
        for cut in cuts
    ]
    waiting: dict[int, Done] = {}
    added = cleared = 0
    with closing(execute(batches, workers, options.scheduler)) as finishing:
        for number, finished in finishing:
            if isinstance(finished, Exception):
                raise finished
            waiting[number] = finished
            shown.advance(0 if here else finished.tally.count * prepared.grid.steps)
            before = added
            while added in waiting:
                done, added = done.then(waiting.pop(added)) if done else waiting.pop(added), added + 1
            if done and added > before and saving.due:
                saving.save(done.saved())
                for batch in batches[cleared:added]:
                    Checkpoint(batch.checkpoint_file, 0).remove()
                cleared = added
    assert done is not None
    return done
