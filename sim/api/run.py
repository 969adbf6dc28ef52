"""Running a study."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from microcosim.scenarios.errors import InputError
from microcosim.sim.execution import checkpoints, format_1
from microcosim.sim.execution.fingerprint import fingerprint
from microcosim.sim.execution.monte_carlo import RunOptions, simulate
from microcosim.sim.execution.pool import Scheduler
from microcosim.sim.results.folders import check_writable
from microcosim.sim.results.result import Result
from microcosim.sim.study import limits
from microcosim.sim.study.prepare import prepare
from microcosim.sim.study.schema import Study


def run(
    study: Study,
    out: str | PathLike[str] | None = None,
    *,
    workers: int = 1,
    scheduler: Scheduler | None = None,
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
    prepared = prepare(study)
    options = RunOptions(workers, scheduler, strict, progress, checkpoint_every_s=checkpoint_every_s)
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
        return simulate(prepared, options)
    with checkpoints.claimed(Path(out), partial(fingerprint, prepared), resume) as folder:
        manifest = checkpoints.manifest_of(folder)
        sharing_a_plan = manifest.get("sharing_a_plan", limits.TRAJECTORIES)
        if min(sharing_a_plan, prepared.trajectories) != min(limits.SHARING_A_PLAN, prepared.trajectories):
            prepared = prepare(study, sharing_a_plan)
        if manifest["format"] == 1:
            prepared = format_1.as_begun(prepared)
        result = simulate(prepared, replace(options, checkpoints=folder))
        result.save(out)
    return result
