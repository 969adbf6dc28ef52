"""What a sizing says in words: its findings, warnings and assumptions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from microcosim.scenarios.spec import Rated
from microcosim.sim.results.answers import amount, shown
from microcosim.sim.results.labels import words
from microcosim.sim.results.sizing_text import about_limit
from microcosim.sim.sizing.contest import Contest
from microcosim.sim.sizing.space import RATINGS, Space
from microcosim.sim.sizing.trials import Trial

_RELIABILITY = ("unserved", "lol", "loss_probability", "lost_load", "survival")
_FIXED_BESIDE = {"capacity_kwh": ("charge_kw", "discharge_kw", "min_kwh"), "max_kw": ("min_kw",)}


def findings(summary: Mapping[str, Any], kept_limits: bool) -> Iterator[str]:
    search, near = summary["search"], summary["near_best"]
    if not kept_limits:
        yield "No design that was tried meets the limits. This one comes nearest."
    said = f"{'All ' * search['exhaustive']}{search['designs']:,} designs ran under {search['policy']}"
    said += f" on the same {search['trajectories']:,} draws" * (search["trajectories"] > 1)
    if search["finalists"]:
        said += f", and {search['finalists']} finalists again"
        said += f" under {summary['policy']}" * (summary["policy"] != search["policy"])
        said += f" on {search['finalist_trajectories']:,} draws" * (search["finalist_trajectories"] > 1)
    yield f"{said}."
    if summary["monte_carlo"]["intervals"] != "none":
        yield f"The figures are from {summary['monte_carlo']['trajectories']:,} draws that had no part in the choice."
    if near["designs"] > 1:
        yield (
            f"{near['designs']:,} {'finalists' if search['finalists'] else 'designs'} meet the limits and cost at most "
            f"{amount(near['within'])} more, which is 1% or the noise, whichever is larger. Their sizes trade against "
            "each other, so take one whole."
        )


def warnings(contest: Contest, best: Trial, summary: Mapping[str, Any]) -> Iterator[str]:
    space, kept_limits = contest.trials.space, summary["near_best"]["designs"] > 0
    for limit in summary["limits"]:
        if limit["verdict"] != "met":
            remedy = "Run more trajectories, or tighten the limit." if kept_limits else "Widen the ranges, or ease it."
            remedy = "Raise sizing.trajectories." if kept_limits and limit["verdict"] == "missed" else remedy
            yield f"The limit on the {about_limit(limit, summary['currency'])} is {limit['verdict']}. {remedy}"
    unserved = summary["metrics"]["unserved_share"]
    if unserved["mean"] > 0.001 and not any(
        word in each.metric for each in contest.requirements for word in _RELIABILITY
    ):
        yield (
            f"The best design leaves {shown(unserved, 'unserved_share', False)}% of the demand unserved, because lost "
            "load is no part of the net present cost. Set a limit, such as sizing.at_most: {unserved_share: 0.1%}."
        )
    yield from _about_ranges(space, best)
    if refused := [trial for trial in (*contest.searched, *contest.finals) if trial.error]:
        yield f"{len(refused):,} designs were no valid study, and were left out. The first: {refused[0].error}"
    if fell_back := sum(trial.fallbacks > 0 for trial in contest.finals):
        yield f"{fell_back} finalists had a window with no plan, and fell back to load following in it."
    if not contest.is_settled:
        yield "The search was still finding better designs when it ended. Narrow the ranges around this one."


def _about_ranges(space: Space, best: Trial) -> Iterator[str]:
    for axis, number in zip(space.axes, best.design, strict=True):
        last, value = len(axis.choices) - 1, axis.choices[number]
        if axis.is_range and last and (number >= 0.995 * last or (number == 0 and value > 0 and axis.field != "count")):
            yield f"The {words(axis.path)} is at the {'top' if number else 'bottom'} of its range. Widen that."
        if axis.agent is None or axis.field not in (*RATINGS, "count"):
            continue
        asset = space.study.agents[axis.agent]
        if not asset.investment and asset.family != "grid" and not _has_a_catalogue(space, axis.agent):
            yield f"{axis.agent} has no investment, so its size costs nothing."
        if axis.field == "rated_kw" and getattr(asset, "available_kw", None) is not None:
            yield f"The rated_kw of {axis.agent} only caps its available_kw. Give capacity_factor in place of that."


def _has_a_catalogue(space: Space, agent: str) -> bool:
    return any(axis.agent == agent and not axis.field for axis in space.axes)


def assumptions(contest: Contest) -> Iterator[str]:
    space = contest.trials.space
    if space.study.operator.chosen.plans:
        yield (
            "The search and its frontier are under load following. Only the finalists ran under the study's policy, "
            "so a design far from all of them could be better."
        )
    varied = {axis.path for axis in space.axes}
    for axis in (axis for axis in space.axes if axis.agent):
        asset = space.study.agents[axis.agent or ""]
        following = list[str](asset._written if isinstance(asset, Rated) else ())
        fixed = [f for f in _FIXED_BESIDE.get(axis.field, ()) if getattr(asset, f, 0) and f not in following]
        fixed += ["no_load_per_h"] * bool(axis.field == "max_kw" and getattr(asset, "no_load_per_h", 0))
        fixed += ["fuel.per_h"] * bool(axis.field == "max_kw" and getattr(getattr(asset, "fuel", None), "per_h", 0))
        fixed += ["inverter_kw"] * bool(axis.field == "rated_kw" and getattr(asset, "inverter_kw", None))
        if fixed := [field for field in fixed if f"agents.{axis.agent}.{field}" not in varied]:
            yield f"{axis.agent}: whatever its {axis.field}, these stay as they are: {', '.join(fixed)}."
