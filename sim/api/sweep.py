"""One study at many points, all on the same draws."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from microcosim.scenarios.errors import InputError, Problem
from microcosim.sim.execution import checkpoints
from microcosim.sim.execution.fingerprint import fingerprint
from microcosim.sim.execution.monte_carlo import RunOptions, simulate
from microcosim.sim.execution.pool import Scheduler, execute
from microcosim.sim.execution.progress import bar
from microcosim.sim.results.folders import check_writable, read_summary, write_json
from microcosim.sim.results.result import Sweep
from microcosim.sim.results.sweep_assembly import build_sweep
from microcosim.sim.results.versions import versions
from microcosim.sim.study.prepare import Prepared, prepare
from microcosim.sim.study.schema import Study
from microcosim.sim.study.sweep_points import Point, sweep_points

PointSummary = dict[str, Any]
_MOST_PROBLEMS = 50
_KEPT = ("metrics", "agents", "plans", "warnings", "assumptions", "monte_carlo", "versions")


def sweep(
    study: Study,
    vary: Mapping[str, Iterable[object]] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    points: Sequence[Point] | pd.DataFrame | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    samples: int = 20,
    workers: int = 1,
    scheduler: Scheduler | None = None,
    strict: bool = False,
    progress: bool = False,
) -> Sweep:
    """Run the study at every point, each a set of changes by dotted path.

    `vary` gives a full grid, `points` a list, and `ranges` a Latin hypercube of `samples` points (whole numbers where
    the field takes only those). Given together, they are crossed. Every point is checked before the first one runs.
    With `out`, each is saved as it finishes, and a rerun skips it. One that fails is recorded, and the others go on.
    """
    all_points = sweep_points(study, vary or {}, points, ranges or {}, samples)
    digests = _checked_digests(study, all_points)
    with contextlib.ExitStack() as stack:
        folder = None
        summaries: dict[str, PointSummary] = {}
        if out is not None:
            check_writable(Path(out))
            claim = checkpoints.claimed(Path(out), lambda _: "sweep", resume=_left_by_a_sweep(Path(out)))
            folder = stack.enter_context(claim)
            summaries = _finished(Path(out), folder, strict)
        skipped = sum(digest in summaries for digest in digests)
        missing = {digest: point for digest, point in zip(digests, all_points, strict=True) if digest not in summaries}
        summaries |= _run_points(study, missing, RunOptions(workers, scheduler, strict, progress, checkpoints=folder))
        result = build_sweep(study, all_points, [summaries[digest] for digest in digests], skipped)
        if out is not None:
            result.save(out)
    return result


def _prepare_point(study: Study, point: Point, place: str = "the sweep") -> Prepared:
    return prepare(study._changed(point, dict.fromkeys(point, place)))


def _checked_digests(study: Study, points: Sequence[Point]) -> list[str]:
    """Each point's fingerprint. Raises `InputError` with the mistakes of all points, each given once."""
    digests, problems = [], list[Problem]()
    for number, point in enumerate(points):
        try:
            digests.append(fingerprint(_prepare_point(study, point, f"point {number}")))
        except InputError as error:
            known = {(problem.field, problem.message) for problem in problems}
            problems += [problem for problem in error.problems if (problem.field, problem.message) not in known]
            if len(problems) >= _MOST_PROBLEMS:
                break
    if problems:
        raise InputError(*problems)
    return digests


def _run_points(study: Study, points: Mapping[str, Point], options: RunOptions) -> dict[str, PointSummary]:
    """Run the points, which are keyed by digest, and save each one as it finishes."""
    digests, summaries = list(points), {}
    jobs = (partial(_run_point, _prepare_point(study, point), options.strict) for point in points.values())
    outcomes = execute(jobs, options.workers, options.scheduler if points else None)
    with bar(study.name, options.progress) as progress, contextlib.closing(outcomes):
        progress.total(len(points))
        for number, outcome in outcomes:
            digest = digests[number]
            if isinstance(outcome, Exception):
                summaries[digest] = {"status": "failed", "error": f"{type(outcome).__name__}: {outcome}"}
            else:
                summaries[digest] = outcome | {"digest": digest}
                if options.checkpoints:
                    write_json(options.checkpoints / f"point-{digest}.json", summaries[digest])
            progress.advance(1)
    return summaries


def _run_point(prepared: Prepared, strict: bool) -> PointSummary:
    summary = simulate(prepared, RunOptions(strict=strict), with_worst=False).summary
    return {"status": "ok", "error": "", **{key: summary[key] for key in _KEPT}}


def _left_by_a_sweep(out: Path) -> bool:
    manifest = checkpoints.manifest_of(checkpoints.checkpoint_folder(out))
    return manifest.get("digest") == "sweep" and manifest.get("microcosim") == versions()["microcosim"]


def _finished(out: Path, saved: Path, strict: bool) -> dict[str, PointSummary]:
    """The points that an earlier sweep to this folder has finished, with this version of microcosim."""
    earlier = []
    with contextlib.suppress(InputError):
        earlier += read_summary(out).get("points", [])
    for file in saved.glob("point-*.json"):
        with contextlib.suppress(ValueError):
            earlier.append(json.loads(file.read_text("utf-8")))
    version = versions()["microcosim"]
    usable = [p for p in earlier if p["status"] == "ok" and p["versions"]["microcosim"] == version]
    return {point["digest"]: point for point in usable if not (strict and point["plans"]["fallback"])}
