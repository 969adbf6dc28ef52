"""Building a `SizingResult` from the designs that were tried, and from the run that confirms the winner."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microcosim.sim.results.folders import FORMAT
from microcosim.sim.results.result import Result, SizingResult
from microcosim.sim.results.statistics import Estimate
from microcosim.sim.results.sweep_assembly import as_plain, on_frontier
from microcosim.sim.sizing import remarks
from microcosim.sim.sizing.contest import Contest, ran
from microcosim.sim.sizing.finalists import FLAT, scores_of
from microcosim.sim.sizing.space import Design, Space
from microcosim.sim.sizing.trials import Trial, estimate_in
from microcosim.sim.study.load import resolved
from microcosim.sim.study.schema import Study

_OF_THE_RUN = ("policy", "metrics", "agents", "carriers", "buses", "network", "plans", "monte_carlo", "versions")


def build_sizing(contest: Contest, best: Trial, study: Study, result: Result) -> SizingResult:
    """`study` is that of the best design, and `result` its run on fresh draws."""
    space, stages, run = contest.trials.space, contest.stages, result.summary
    npc = Estimate(**run["metrics"]["npc"])
    tolerance = max(FLAT * abs(npc.mean), npc.high - npc.mean)
    near = _near_best(contest, best, tolerance)
    limits = [
        {**each._asdict(), **estimate._asdict(), "verdict": each.verdict(estimate)}
        for each in contest.requirements
        for estimate in [estimate_in(run, each.metric) or Estimate(0.0, 0.0, 0.0)]
    ]
    summary = {
        "format": FORMAT,
        "kind": "sizing",
        "name": space.study.name,
        "currency": study.currency,
        "best": as_plain(space.values(best.design)),
        "limits": limits,
        "feasible": not any(limit["verdict"] == "missed" for limit in limits) and _keeps_limits(contest, best),
        "near_best": {"within": tolerance, "designs": len(near), "values": _spans(space, near)},
        "search": {
            "designs": len(contest.searched),
            "exhaustive": stages.search.can_enumerate,
            "policy": stages.cheap.policy,
            "trajectories": stages.cheap.trajectories,
            "finalists": len(contest.finals),
            "finalist_trajectories": stages.full.trajectories if stages.full else None,
        },
        **{key: run[key] for key in _OF_THE_RUN},
    }
    summary["findings"] = list(remarks.findings(summary, _keeps_limits(contest, best)))
    summary["warnings"] = [*remarks.warnings(contest, best, summary), *run["warnings"]]
    summary["assumptions"] = [*remarks.assumptions(contest), *run["assumptions"]]
    table = pd.DataFrame(list(_rows(contest, best, near))).rename_axis("trial")
    for axis in space.axes:
        if not axis.is_numeric:  # Parquet needs one type to a column
            table[axis.path] = [v if isinstance(v, str) else json.dumps(as_plain(v)) for v in table[axis.path]]
    return SizingResult(summary, resolved(space.study), table, result, resolved(study, with_defaults=False), study)


def _keeps_limits(contest: Contest, trial: Trial) -> bool:
    return not scores_of([trial], contest.requirements).violation()[0]


def _near_best(contest: Contest, best: Trial, tolerance: float) -> set[Design]:
    """The designs that keep the limits and cost hardly more, among those that were run as the best was."""
    scores = scores_of(ran(contest.finals) or ran(contest.searched), contest.requirements)
    is_near = (scores.violation() == 0) & (scores.npc <= best.of("npc").mean + tolerance)
    return set(map(scores.design, np.flatnonzero(is_near).tolist()))


def _spans(space: Space, designs: set[Design]) -> dict[str, list[object]]:
    """For each path the least and the greatest of these designs' values, or all of them where they have no order."""
    spans = {}
    for place, axis in enumerate(space.axes):
        numbers = sorted({design[place] for design in designs})
        spans[axis.path] = [
            as_plain(axis.value(n)) for n in (numbers[:1] + numbers[-1:] if axis.is_numeric else numbers)
        ]
    return spans


def _rows(contest: Contest, best: Trial, near: set[Design]) -> Iterator[dict[str, Any]]:
    for stage, trials in (("search", contest.searched), ("finalist", contest.finals)):
        for trial, frontier in zip(trials, _frontier(trials), strict=True):
            row = contest.trials.space.values(trial.design) | {"stage": stage}
            for key, (mean, low, high) in trial.estimates.items():
                row |= {key: mean, f"{key}_low": low, f"{key}_high": high}
            yield row | {
                "within_limits": not trial.error and _keeps_limits(contest, trial),
                "best": trial is best,
                "near_best": trial.design in near and (stage == "finalist" or not ran(contest.finals)),
                "frontier": frontier,
                "error": trial.error,
            }


def _frontier(trials: Sequence[Trial]) -> list[bool]:
    scores = [[np.nan if each.error else each.of(key).mean for key in ("npc", "unserved_share")] for each in trials]
    return on_frontier(np.reshape(scores, (-1, 2)).round(12))
