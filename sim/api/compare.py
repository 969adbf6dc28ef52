"""Policies or variants on the same draws, with paired differences."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from microcosim.agents import Policy
from microcosim.scenarios.errors import InputError, Problem
from microcosim.sim.engine.group import futures_of
from microcosim.sim.execution.monte_carlo import RunOptions, simulate
from microcosim.sim.execution.pool import Scheduler
from microcosim.sim.results.differences import Entry, difference_rows, findings, policy_values
from microcosim.sim.results.folders import FORMAT, check_writable
from microcosim.sim.results.payback import about_return, returns
from microcosim.sim.results.result import Comparison
from microcosim.sim.results.versions import versions
from microcosim.sim.study.prepare import Prepared, prepare
from microcosim.sim.study.schema import Study

Policies = Sequence[str | Policy | type[Policy]]
Variants = Sequence[str] | Mapping[str, Mapping[str, object]]

_DEFAULT_POLICIES = ("load_following", "deterministic", "stochastic")
_FORESIGHT_PLANS = 400
_WINDOWS_ASKED = 8


def compare(
    study: Study,
    policies: Policies | None = None,
    out: str | PathLike[str] | None = None,
    *,
    variants: Variants | None = None,
    foresight_trajectories: int | None = None,
    scenario_draws: int = 1,
    workers: int = 1,
    scheduler: Scheduler | None = None,
    strict: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run the policies, or else the study and its variants, on the same draws. The first is the baseline.

    `variants` names some of the study's own, or gives changes by name. With neither policies nor variants, load
    following, `deterministic` and `stochastic` are compared, and `adaptive` if the study names it. Perfect foresight
    plans each trajectory apart, so it runs only the first `foresight_trajectories`: by default enough for 400 plans.

    An entry that plans on random scenarios is run `scenario_draws` times, and its intervals include that noise.
    With one draw it gets no verdict.
    """
    if scenario_draws < 1:
        raise InputError(f"scenario_draws must be at least 1, not {scenario_draws}.")
    prepared_entries = _prepared(_entries(study, policies, variants))
    if out is not None:
        check_writable(Path(out))
    entries: dict[str, Entry] = {}
    warnings = []
    for name, prepared in prepared_entries.items():
        if entries and prepared.study.monte_carlo.until:
            # The stopping rule has settled the number on the baseline.
            prepared = _changed(prepared, {"trajectories": len(next(iter(entries.values())).first.trajectories)})
        if prepared.study.operator.chosen.foresight and prepared.random:
            count = foresight_trajectories or max(_FORESIGHT_PLANS // len(prepared.windows), 10)
            if count < prepared.trajectories:
                warnings.append(f"{name} ran the first {count} trajectories only, and its differences are over those.")
                prepared = _changed(prepared, {"trajectories": count})
        named = replace(prepared, study=prepared.study.model_copy(update={"name": f"{study.name} ({name})"}))
        entries[name] = _run_entry(named, scenario_draws, RunOptions(workers, scheduler, strict, progress))
    first = next(iter(prepared_entries.values()))
    if any(
        (p.grid, p.study.monte_carlo.seed) != (first.grid, first.study.monte_carlo.seed)
        for p in prepared_entries.values()
    ):
        warnings.append("The entries differ in their seed or their time grid, so they do not share their draws.")
    results = {name: entry.first for name, entry in entries.items()}
    comparison = Comparison(_summary(study, entries, warnings), next(iter(results.values())).study, results)
    if out is not None:
        comparison.save(out)
    return comparison


def _entries(study: Study, policies: Policies | None, variants: Variants | None) -> dict[str, Study]:
    if policies and variants:
        raise InputError("Compare either policies or variants. To cross them, use a sweep.")
    if not policies and (variants or study.variants):
        return _variant_entries(study, variants)
    entries: dict[str, Study] = {}
    own = study.operator._policy_name
    for policy in policies or (*_DEFAULT_POLICIES, *(["adaptive"] if own == "adaptive" else [])):
        unchanged = isinstance(policy, str) and policy == own
        entry = study if unchanged else study._changed({"operator.policy": policy}, {"operator.policy": "--policies"})
        name = re.split("[:.]", entry.operator._policy_name)[-1]
        entries[name if name not in entries else f"{name} {len(entries) + 1}"] = entry
    return entries


def _variant_entries(study: Study, variants: Variants | None) -> dict[str, Study]:
    if isinstance(variants, Mapping):
        return {"base": study} | {name: study.change(changes) for name, changes in variants.items()}
    names = variants or list(study.variants)
    entries = {name: study.variant(name) for name in names}
    # The study itself is left out if the user chose the variants, or if an empty variant already stands for it.
    has_baseline = bool(variants) or not all(study.variants.values())
    return entries if has_baseline and len(names) > 1 else {"base": study} | entries


def _prepared(entries: Mapping[str, Study]) -> dict[str, Prepared]:
    if len(entries) < 2:
        raise InputError("A comparison needs at least two policies or variants.")
    prepared, problems = {}, list[Problem]()
    for name, study in entries.items():
        try:
            prepared[name] = prepare(study)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return prepared


def _changed(prepared: Prepared, monte_carlo: Mapping[str, int]) -> Prepared:
    """With these settings of `monte_carlo`, and no stopping rule."""
    changes = {f"monte_carlo.{key}": value for key, value in monte_carlo.items()}
    return prepare(prepared.study.change({"monte_carlo.until": None, **changes}))


def _has_random_scenarios(prepared: Prepared) -> bool:
    """Whether another draw would give the plans other scenarios. It asks the policy, in a few of the windows."""
    settings, policy = prepared.study.operator, prepared.study.operator.chosen
    uncertain = any(data.uncertain or data.band is not None for data in prepared.series.values())
    if not uncertain or policy.foresight or type(policy).scenarios is Policy.scenarios:
        return False
    futures, windows = futures_of(prepared, range(1)), list(prepared.windows.items())
    for step, (_, steps, _) in windows[:: max(len(windows) // _WINDOWS_ASKED, 1)]:
        if step:
            futures.realise(step - 1)
        one, other = (policy.scenarios(futures.outlook(step, steps).in_draw(draw), settings) for draw in (0, 1))
        if not all(np.array_equal(one.values[name], other.values[name]) for name in one.values):
            return True
    return False


def _run_entry(prepared: Prepared, scenario_draws: int, options: RunOptions) -> Entry:
    draws, random_scenarios = [simulate(prepared, options)], _has_random_scenarios(prepared)
    for number in range(1, scenario_draws if random_scenarios else 1):
        draw = prepared.study.monte_carlo.scenario_draw + number
        again = _changed(prepared, {"trajectories": len(draws[0].trajectories), "scenario_draw": draw})
        draws.append(simulate(again, options, with_worst=False))
    return Entry(draws, random_scenarios)


def _summary(study: Study, entries: Mapping[str, Entry], warnings: list[str]) -> dict[str, Any]:
    rows, values = list(difference_rows(entries)), policy_values(entries)
    paybacks = list(returns({name: entry.first for name, entry in entries.items()}))
    unsure = {
        row["entry"] for row in rows if row["metric"] == "npc" and row["within_noise"] and row["high"] > row["low"]
    }
    return {
        "format": FORMAT,
        "kind": "comparison",
        "name": study.name,
        "currency": study.currency,
        "entries": {name: _entry_summary(entry) for name, entry in entries.items()},
        "differences": rows,
        "values": values,
        "returns": paybacks,
        "findings": [*findings(rows, values, entries), *(about_return(row, unsure) for row in paybacks)],
        "warnings": warnings + _merged({name: entry.first.warnings for name, entry in entries.items()}),
        "assumptions": _merged({name: entry.first.assumptions for name, entry in entries.items()}),
        "versions": versions(),
    }


def _merged(by_entry: Mapping[str, Sequence[str]]) -> list[str]:
    """What all entries say, and then the rest under the names of those that say it."""
    saying = {text: [name for name in by_entry if text in by_entry[name]] for text in chain(*by_entry.values())}
    common = [text for text, names in saying.items() if len(names) == len(by_entry)]
    return common + [f"{', '.join(names)}: {text}" for text, names in saying.items() if text not in common]


def _entry_summary(entry: Entry) -> dict[str, Any]:
    first = entry.first.summary
    return {
        "policy": first["policy"],
        "metrics": entry.metrics(),
        "plans": {key: sum(draw.summary["plans"][key] for draw in entry.draws) for key in first["plans"]},
        "monte_carlo": first["monte_carlo"] | {"scenario_draws": len(entry.draws) if entry.random_scenarios else None},
    }
