"""One study at many points, all on the same draws."""

from __future__ import annotations

import contextlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python

from microcosim.scenarios.errors import InputError, Problem
from microcosim.sim.api.run import Options, carry_out, fingerprint, ready
from microcosim.sim.execution import checkpoints
from microcosim.sim.execution.pool import execute
from microcosim.sim.execution.progress import bar
from microcosim.sim.results import metrics
from microcosim.sim.results.folders import FORMAT, check_writable, read_summary, write_json
from microcosim.sim.results.result import Sweep
from microcosim.sim.study import limits
from microcosim.sim.study.load import resolved
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.schema import Study

Point = Mapping[str, Any]
_MOST_PROBLEMS = 50
_KEPT = ("metrics", "agents", "plans", "warnings", "monte_carlo", "versions")


def sweep(
    study: Study,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    points: Sequence[Point] | pd.DataFrame | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    samples: int = 20,
    workers: int = 1,
    scheduler: Any = None,
    strict: bool = False,
    progress: bool = False,
) -> Sweep:
    """Run the study at every point, each a set of changes by dotted path.

    `vary` gives a full grid, `points` a list, and `ranges` a Latin hypercube of `samples` points (whole numbers where
    the field takes only those). Given together, they are crossed. Every point is checked before the first one runs.
    With `out`, each is saved as it finishes, and a rerun skips it. One that fails is recorded, and the others go on.
    """
    every = _points(study, vary or {}, points, ranges or {}, samples)

    def prepared(point: Point, place: str = "the sweep") -> Prepared:
        return ready(study._changed(point, dict.fromkeys(point, place)))

    digests, problems = [], list[Problem]()
    for number, point in enumerate(every):
        try:
            digests.append(fingerprint(prepared(point, f"point {number}")))
        except InputError as error:
            known = {(problem.field, problem.message) for problem in problems}
            problems += [p for p in error.problems if (p.field, p.message) not in known]
            if len(problems) >= _MOST_PROBLEMS:
                break
    if problems:
        raise InputError(*problems)
    with contextlib.ExitStack() as held:
        found: dict[str, Any] = {}
        saved = None
        if out is not None:
            check_writable(Path(out))
            saved = held.enter_context(
                checkpoints.claimed(Path(out), lambda _: "sweep", resume=_left_by_a_sweep(Path(out)))
            )
            found = _finished(Path(out), saved, strict)
        skipped = sum(digest in found for digest in digests)
        missing = {digest: point for digest, point in zip(digests, every, strict=True) if digest not in found}
        jobs = (partial(_run_point, prepared(point), strict) for point in missing.values())
        finishing, names = execute(jobs, workers, scheduler if missing else None), list(missing)
        with bar(study.name, progress) as shown, contextlib.closing(finishing):
            shown.total(len(missing))
            for number, summary in finishing:
                if isinstance(summary, Exception):
                    found[names[number]] = {"status": "failed", "error": f"{type(summary).__name__}: {summary}"}
                else:
                    found[names[number]] = summary | {"digest": names[number]}
                    if saved:
                        write_json(saved / f"point-{names[number]}.json", found[names[number]])
                shown.advance(1)
        result = _assembled(study, every, [found[digest] for digest in digests], skipped)
        if out is not None:
            result.save(out)
    return result


def _run_point(prepared: Prepared, strict: bool) -> dict[str, Any]:
    summary = carry_out(prepared, Options(strict=strict), with_worst=False).summary
    return {"status": "ok", "error": "", **{key: summary[key] for key in _KEPT}}


def _left_by_a_sweep(out: Path) -> bool:
    found = checkpoints.manifest_of(checkpoints.checkpoint_folder(out))
    return found.get("digest") == "sweep" and found.get("microcosim") == metrics.versions()["microcosim"]


def _finished(out: Path, saved: Path, strict: bool) -> dict[str, Any]:
    """The points that an earlier sweep to this folder has finished, with this version of microcosim."""
    earlier = []
    with contextlib.suppress(InputError):
        earlier += read_summary(out).get("points", [])
    for file in saved.glob("point-*.json"):
        with contextlib.suppress(ValueError):
            earlier.append(json.loads(file.read_text("utf-8")))
    version = metrics.versions()["microcosim"]
    usable = [p for p in earlier if p["status"] == "ok" and p["versions"]["microcosim"] == version]
    return {point["digest"]: point for point in usable if not (strict and point["plans"]["fallback"])}


def _points(
    study: Study, vary: Mapping[str, Any], listed: Any, ranges: Mapping[str, tuple[float, float]], samples: int
) -> list[Point]:
    for path, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(Problem("give a list of values.", path))
    axes: list[Sequence[Point]] = [[{path: value} for value in values] for path, values in vary.items()]
    if listed is not None:
        if isinstance(listed, pd.DataFrame):  # an empty cell changes nothing
            listed = [{k: v for k, v in row.items() if pd.isna(v) is not True} for row in listed.to_dict("records")]
        if isinstance(listed, Mapping) or not all(isinstance(point, Mapping) for point in listed):
            raise InputError("points must be a list of mappings, each like {agents.battery.capacity_kwh: 100}.")
        axes.append(listed)
    paths = [*vary, *dict.fromkeys(path for point in listed or () for path in point), *ranges]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(Problem("the sweep varies it twice. Keep one of the two.", twice[0]))
    size = math.prod(map(len, axes)) * (samples if ranges else 1)
    if size > limits.POINTS:
        raise InputError(f"{size:,} points are past the limit of {limits.POINTS:,}.")
    if size < 1 or not (axes or ranges):
        raise InputError("The sweep has no points. Give values to vary, a list of points, or ranges.")
    axes += [list(_hypercube(study, ranges, samples))] if ranges else []
    every = [{path: value for part in parts for path, value in part.items()} for parts in itertools.product(*axes)]
    return [{path: v.item() if isinstance(v, np.generic) else v for path, v in point.items()} for point in every]


def _hypercube(study: Study, ranges: Mapping[str, tuple[float, float]], samples: int) -> Iterator[Point]:
    from scipy.stats import qmc

    shares = qmc.LatinHypercube(len(ranges), seed=study.monte_carlo.seed).random(samples)
    columns = {}
    for (path, (low, high)), share in zip(ranges.items(), shares.T, strict=True):
        if not low < high:
            raise InputError(Problem(f"the range from {low} to {high} is empty.", path))
        columns[path] = low + share * (high - low)
        try:
            study.change({path: float(columns[path][0])})
        except InputError as error:
            if "whole number" in str(error):
                columns[path] = np.floor(low + share * (high - low + 1)).astype(int)
    return ({path: column[row] for path, column in columns.items()} for row in range(samples))


def _plain(value: Any) -> Any:
    """A point's value as JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return "unlimited" if value > 0 else str(value)
    return to_jsonable_python(value, fallback=lambda other: getattr(other, "__name__", str(other)))


def _frontier(scores: np.ndarray) -> list[bool]:
    """For each row of cost and lost energy, whether no other is as good in both and better in one."""
    best: set[tuple[float, float]] = set()
    least_kwh = math.inf
    for cost, lost_kwh in sorted(map(tuple, scores[~np.isnan(scores).any(axis=1)].tolist())):
        if lost_kwh < least_kwh:
            best.add((cost, least_kwh := lost_kwh))
    return [tuple(score) in best for score in scores.tolist()]


def _assembled(study: Study, every: Sequence[Point], summaries: Sequence[Mapping[str, Any]], skipped: int) -> Sweep:
    varied = list(dict.fromkeys(path for point in every for path in point))
    points = [
        {
            **summary,
            "values": _plain(point),
        }
        for point, summary in zip(every, summaries, strict=True)
    ]
    scores = np.array(
        [
            [p["metrics"][key]["mean"] if p["status"] == "ok" else np.nan for key in ("adjusted_cost", "unserved_kwh")]
            for p in points
        ]
    ).round(9)
    rows = []
    for point, unbeaten in zip(points, _frontier(scores), strict=True):
        point["frontier"] = unbeaten
        row = {path: point["values"].get(path) for path in varied} | {
            key: point[key] for key in ("status", "error", "frontier")
        }
        for key, found in point.get("metrics", {}).items():
            row |= {key: found["mean"], f"{key}_low": found["low"], f"{key}_high": found["high"]}
        row |= {f"plans.{key}": number for key, number in point.get("plans", {}).items()}
        agents = {
            f"agents.{name}.{key}": found["mean"]
            for name, own in point.get("agents", {}).items()
            for key, found in own.items()
        }
        rows.append(row | {key: mean for key, mean in agents.items() if key not in row})
    table = pd.DataFrame(rows).rename_axis("point")
    for path in varied:
        if table[path].dtype == object:  # Parquet needs one type to a column
            table[path] = [value if isinstance(value, str) else json.dumps(value) for value in table[path]]
    failed = [
        f"Point {number} failed: {point['error']}" for number, point in enumerate(points) if point["status"] != "ok"
    ]
    summary = {"format": FORMAT, "kind": "sweep", "name": study.name, "currency": study.currency, "varied": varied}
    summary |= {
        "failed": len(failed),
        "skipped": skipped,
        "warnings": failed + _warnings(points),
        "points": points,
        "versions": metrics.versions(),
    }
    return Sweep(summary, resolved(study.model_copy(update={"operator": study.operator._settled()})), table)


def _warnings(points: Sequence[Mapping[str, Any]]) -> list[str]:
    """Each kind of warning once, in the words of the first point that has it."""
    kinds: dict[str, dict[int, str]] = {}
    for number, point in enumerate(points):
        for text in point.get("warnings", ()):
            kinds.setdefault(re.sub(r"(?<![\w#])-?\d[\d,.e+]*", "", text), {}).setdefault(number, text)
    warnings = []
    for texts in kinds.values():
        number, text = next(iter(texts.items()))
        everywhere = len(texts) == len(points) and len(set(texts.values())) == 1
        others = f" and {len(texts) - 1} more" if len(texts) > 1 else ""
        warnings.append(text if everywhere else f"Point {number}{others}: {text}")
    return warnings
