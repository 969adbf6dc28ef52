"""Finding the design of least lifetime cost."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from pathlib import Path

from microcosim.scenarios.errors import Problem
from microcosim.sim.execution import checkpoints
from microcosim.sim.execution.fingerprint import fingerprint
from microcosim.sim.execution.monte_carlo import RunOptions, simulate
from microcosim.sim.execution.pool import Scheduler
from microcosim.sim.execution.progress import bar
from microcosim.sim.results.folders import check_writable
from microcosim.sim.results.result import SizingResult
from microcosim.sim.results.versions import versions
from microcosim.sim.sizing.contest import Contest
from microcosim.sim.sizing.outcome import build_sizing
from microcosim.sim.sizing.requirements import requirement_problems, requirements_of
from microcosim.sim.sizing.space import Space, space_of
from microcosim.sim.sizing.stages import stages_of
from microcosim.sim.sizing.trials import Trials
from microcosim.sim.study.prepare import Prepared, prepare
from microcosim.sim.study.schema import Study

_EXAMPLES = {
    "sizing": "{vary: {agents.battery.capacity_kwh: {low: 0, high: 500}}, at_most: {unserved_share: 0.1%}}",
    "economics": "{years: 25, discount_rate: 5%}",
}


def size(
    study: Study,
    out: str | PathLike[str] | None = None,
    *,
    workers: int = 1,
    scheduler: Scheduler | None = None,
    strict: bool = False,
    progress: bool = False,
) -> SizingResult:
    """Find the design of least expected net present cost within the study's `sizing`, and run it on fresh draws.

    With `out`, the result is saved there, and the same call continues after a kill.
    """
    prepared = prepare(study)
    space, options = checked_space(study, prepared), RunOptions(workers, scheduler, strict, progress)
    if out is None:
        return _size(space, prepared, options)
    check_writable(Path(out))
    digest = f"sizing {fingerprint(prepared)}"
    left = checkpoints.manifest_of(checkpoints.checkpoint_folder(Path(out)))
    resume = (left.get("digest"), left.get("microcosim")) == (digest, versions()["microcosim"])
    with checkpoints.claimed(Path(out), lambda _: digest, resume) as folder:
        result = _size(space, prepared, replace(options, checkpoints=folder))
        result.save(out)
    return result


def checked_space(study: Study, prepared: Prepared) -> Space:
    """Raises `InputError` with the mistakes in the study's `sizing`."""
    missing = [section for section in _EXAMPLES if getattr(study, section) is None]
    problems = [Problem(f"size needs this section, such as {key}: {_EXAMPLES[key]}", key) for key in missing]
    if problems := problems or list(requirement_problems(study, prepared.random, prepared.trajectories)):
        raise study._origin.error(problems)
    return space_of(study)


def _size(space: Space, prepared: Prepared, options: RunOptions) -> SizingResult:
    requirements = requirements_of(space.study)
    with bar(f"{space.study.name}: designs", options.progress) as progress:
        trials = Trials(space, [each.metric for each in requirements], options, progress.advance)
        contest = Contest(trials, requirements, stages_of(space, requirements, prepared), progress.total)
        best = contest.winner()
    study = space.study_of(best.design, {"sizing": None, "variants": None})
    confirming = prepare(study)
    if options.checkpoints:
        # A plan that hit its time limit may make another design win when the sizing is continued.
        (folder := options.checkpoints / fingerprint(confirming)).mkdir(exist_ok=True)
        options = replace(options, checkpoints=folder)
    return build_sizing(contest, best, study, simulate(confirming, options))
