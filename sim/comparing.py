"""Policies or variants on the same draws, with paired differences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from microcosim.agents import Policy
from microcosim.optim.values import Array
from microcosim.scenarios.problems import InputError, Problem
from microcosim.sim import metrics, statistics
from microcosim.sim.folders import FORMAT, check_writable
from microcosim.sim.preparing import Prepared
from microcosim.sim.result import Comparison, Result
from microcosim.sim.running import Options, carry_out, ready
from microcosim.sim.statistics import Estimate
from microcosim.sim.study import Study

_COMPARED = ("adjusted_cost", "cost", "unserved_kwh", "lole_h")
_USUAL = ("load_following", "deterministic", "stochastic")
_FORESIGHT_PLANS = 400


def compare(
    study: Study,
    policies: Sequence[str | Policy | type[Policy]] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    variants: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    foresight_trajectories: int | None = None,
    workers: int = 1,
    scheduler: Any = None,
    strict: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run the policies, or else the study and its variants, on the same draws. The first is the baseline.

    `variants` names some of the study's own, or gives changes by name. With neither policies nor variants, load
    following, `deterministic` and `stochastic` are compared. Perfect foresight plans each trajectory apart, so it
    runs only the first `foresight_trajectories`: by default enough for about 400 plans.
    """
    entries = _prepared(_entries(study, policies, variants))
    if out is not None:
        check_writable(Path(out))
    results: dict[str, Result] = {}
    count, warnings = max(prepared.trajectories for prepared in entries.values()), []
    for name, prepared in entries.items():
        if results and prepared.study.monte_carlo.until:
            # The stopping rule has settled the number on the baseline.
            count = len(next(iter(results.values())).trajectories)
            prepared = ready(prepared.study.change({"monte_carlo.until": None, "monte_carlo.trajectories": count}))
        if prepared.study.operator.chosen.foresight and prepared.random:
            few = foresight_trajectories or max(_FORESIGHT_PLANS // len(prepared.windows), 10)
            if few < prepared.trajectories:
                warnings.append(f"{name} ran the first {few} trajectories only, and its differences are over those.")
                prepared = ready(prepared.study.change({"monte_carlo.until": None, "monte_carlo.trajectories": few}))
        named = replace(prepared, study=prepared.study.model_copy(update={"name": f"{study.name} ({name})"}))
        results[name] = carry_out(named, Options(workers, scheduler, strict, progress))
    first = next(iter(entries.values()))
    if any((p.grid, p.study.monte_carlo.seed) != (first.grid, first.study.monte_carlo.seed) for p in entries.values()):
        warnings.append("The entries differ in their seed or their time grid, so they do not share their draws.")
    comparison = Comparison(_summary(study, results, warnings), next(iter(results.values())).study, results)
    if out is not None:
        comparison.save(out)
    return comparison


def _entries(study: Study, policies: Any, variants: Any) -> dict[str, Study]:
    if policies and variants:
        raise InputError("Compare either policies or variants. To cross them, use a sweep.")
    if not policies and (variants or study.variants):
        if isinstance(variants, Mapping):
            return {"base": study} | {name: study.change(changes) for name, changes in variants.items()}
        # A variant that changes nothing is the study itself under a better name.
        plain = variants or not all(study.variants.values())
        return ({} if plain and len(variants or study.variants) > 1 else {"base": study}) | {
            name: study.variant(name) for name in variants or study.variants
        }
    entries: dict[str, Study] = {}
    for policy in policies or _USUAL:
        own = isinstance(policy, str) and policy == study.operator.chosen.type_name()
        changed = study if own else study._changed({"operator.policy": policy}, {"operator.policy": "--policies"})
        name = changed.operator.chosen.type_name().rpartition(":")[2]
        entries[name if name not in entries else f"{name} {len(entries) + 1}"] = changed
    return entries


def _prepared(entries: Mapping[str, Study]) -> dict[str, Prepared]:
    if len(entries) < 2:
        raise InputError("A comparison needs at least two policies or variants.")
    prepared, problems = {}, list[Problem]()
    for name, study in entries.items():
        try:
            prepared[name] = ready(study)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return prepared


def _paired(results: Sequence[Result], key: str) -> tuple[list[Array], Array | None]:
    """A metric over the trajectories that all have run. A study with nothing random stands for every trajectory."""
    sampled = [result.trajectories for result in results if result.summary["monte_carlo"]["intervals"] != "none"]
    count = min((len(table) for table in sampled), default=1)
    groupings = [groups for table in sampled if (groups := metrics.groups_of(table.iloc[:count])) is not None]
    columns = [np.resize(result.trajectories[key].to_numpy()[:count], count) for result in results]
    return columns, min(groupings, key=lambda groups: groups[-1], default=None)


def difference(result: Result, baseline: Result, key: str) -> Estimate:
    (own, other), groups = _paired([result, baseline], key)
    return statistics.mean_of(own - other, groups)


def _summary(study: Study, results: Mapping[str, Result], warnings: list[str]) -> dict[str, Any]:
    (base_name, baseline), *others = results.items()
    differences = []
    for name, result in others:
        for key in _COMPARED:
            found, (own, base) = difference(result, baseline, key), _paired([result, baseline], key)[0]
            size = abs(float(base.mean()))
            noise = found.low <= 0 <= found.high or abs(found.mean) <= 1e-9 * size
            row = {"entry": name, "baseline": base_name, "metric": key, **found._asdict()}
            differences.append(
                row | {"relative": found.mean / size if size else None, "within_noise": noise, "trajectories": len(own)}
            )
    values = _values(results)
    said = {name: result.warnings for name, result in results.items()}
    common = [text for text in said[base_name] if all(text in own for own in said.values())]
    warnings = (
        warnings + common + [f"{name}: {text}" for name, own in said.items() for text in own if text not in common]
    )
    return {
        "format": FORMAT,
        "kind": "comparison",
        "name": study.name,
        "currency": study.currency,
        "entries": {
            name: {key: result.summary[key] for key in ("policy", "metrics", "plans", "monte_carlo")}
            for name, result in results.items()
        },
        "differences": differences,
        "values": {name: found._asdict() for name, found in values.items()},
        "findings": list(_findings(differences, values, results)),
        "warnings": warnings,
        "versions": baseline.summary["versions"],
    }


def _values(results: Mapping[str, Result]) -> dict[str, Estimate]:
    """What hedging and foresight are worth in adjusted cost, where the entries differ in nothing but their policy."""
    rest = [
        {key: value for key, value in r.study.items() if key not in ("name", "operator", "monte_carlo")}
        for r in results.values()
    ]
    by_policy = (
        {r.summary["policy"]: r for r in reversed(list(results.values()))}
        if all(own == rest[0] for own in rest)
        else {}
    )
    values = {}
    if {"deterministic", "stochastic"} <= by_policy.keys():
        values["stochastic_solution"] = difference(by_policy["deterministic"], by_policy["stochastic"], "adjusted_cost")
    if (foresight := by_policy.pop("perfect_foresight", None)) and by_policy:
        best = by_policy.get("stochastic") or min(
            by_policy.values(), key=lambda r: r.summary["metrics"]["adjusted_cost"]["mean"]
        )
        values["perfect_information"] = difference(best, foresight, "adjusted_cost")
        for name, result in results.items() if "load_following" in by_policy else ():
            (rule, own, ideal), groups = _paired([by_policy["load_following"], result, foresight], "adjusted_cost")
            if result.summary["policy"] not in ("load_following", "perfect_foresight") and (
                rule - ideal
            ).mean() > 1e-6 * abs(rule.mean()):
                values[f"share_closed.{name}"] = statistics.ratio_of(rule - own, rule - ideal, groups)
    return values


def _findings(
    differences: Sequence[Mapping[str, Any]], values: Mapping[str, Estimate], results: Mapping[str, Result]
) -> Iterator[str]:
    for row in differences:
        if row["metric"] not in ("adjusted_cost", "unserved_kwh"):
            continue
        pair, found = f"{row['entry']} against {row['baseline']}", Estimate(row["mean"], row["low"], row["high"])
        if not row["within_noise"]:
            share = f", or {row['relative']:+.2%}" if row["relative"] is not None else ""
            way = "lower" if found.mean < 0 else "higher"
            yield f"{pair}: {row['metric']} is {way}; the difference is {found}{share}."
        elif found.high - found.low > 1e-9:
            yield f"{pair}: the difference in {row['metric']}, {found}, is within noise."
        elif row["metric"] == "adjusted_cost":
            yield f"{pair}: adjusted_cost is the same."
    against = (
        "stochastic" if any(r.summary["policy"] == "stochastic" for r in results.values()) else "the best other policy"
    )
    for key, found in values.items():
        noise = " That is within noise." if found.low < 0 < found.high else ""
        if key == "stochastic_solution":
            yield f"The value of the stochastic solution (deterministic less stochastic) is {found}.{noise}"
        elif key == "perfect_information":
            yield f"The value of perfect information ({against} less perfect_foresight) is {found}.{noise}"
        else:
            percent = Estimate(*(100 * number for number in found))
            name = key.partition(".")[2]
            yield f"{name} closes {percent} percent of the distance from load following to perfect foresight."
