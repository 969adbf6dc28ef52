"""Paired differences between the entries of a comparison, and what may be concluded from them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microcosim.optim.arrays import Array
from microcosim.sim.results import metrics, rare_events, statistics
from microcosim.sim.results.labels import words
from microcosim.sim.results.result import Result
from microcosim.sim.results.statistics import Estimate, Groups

COMPARED = ("adjusted_cost", "cost", "unserved_kwh", "lole_h", "cash_cost")
_NO_VERDICT = "That is with one draw of scenarios, and another could reverse it: repeat with --scenario-draws 10."


@dataclass(frozen=True)
class Entry:
    """A policy or variant, with a result for each draw of scenarios."""

    draws: Sequence[Result]
    random_scenarios: bool

    @property
    def first(self) -> Result:
        return self.draws[0]

    @property
    def is_sampled(self) -> bool:
        """Whether its trajectories are random draws, even if there is only one."""
        monte_carlo = self.first.summary["monte_carlo"]
        return bool(monte_carlo.get("random") or monte_carlo["intervals"] != "none")

    @property
    def omits_scenario_noise(self) -> bool:
        """Whether its plans rest on a few random scenarios, of which it has seen one draw only."""
        # An adaptive plan with no first stage has one scenario, and its table rests on thousands of paths.
        rests_on_table = "adaptive" in self.first.summary and bool((self.first.plans["scenarios"] <= 1).all())
        return self.random_scenarios and len(self.draws) == 1 and not rests_on_table

    def margin(self, key: str) -> Sequence[float]:
        """How far rare events widen this metric's interval, downwards and upwards."""
        margin: Sequence[float] = self.first.summary["monte_carlo"]["rare_event_margins"].get(key, (0.0, 0.0))
        return margin

    def metrics(self) -> dict[str, Any]:
        """As in a summary. Over several draws, only the plain means, with the noise of the draws in their intervals."""
        first_draw: dict[str, Any] = self.first.summary["metrics"]
        if len(self.draws) == 1:
            return first_draw
        estimates = {}
        for key in (key for key in first_draw if key in self.first.trajectories):
            if all(key in draw.trajectories for draw in self.draws):
                (values,), groups = paired([self], key)
                mean, low, high = rare_events.widened(statistics.crossed_mean_of(values, groups), self.margin(key))
                low = max(low, 0.0) if values.min() >= 0 else low
                estimates[key] = Estimate(mean, low, high)._asdict() if values.any() else first_draw[key]
        return estimates


def paired(entries: Sequence[Entry], key: str) -> tuple[list[Array], Groups | None]:
    """Each entry's metric by draw and trajectory, over the trajectories that all have run, and their groups.

    An entry with nothing random stands for every trajectory, and one with no random scenarios for every draw.
    """
    sampled = [e.first.trajectories for e in entries if e.is_sampled]
    count = min((len(table) for table in sampled), default=1)
    groupings = [groups for table in sampled if (groups := metrics.groups_of(table.iloc[:count])) is not None]
    tables = [
        np.array([np.resize(draw.trajectories[key].to_numpy()[:count], count) for draw in entry.draws])
        for entry in entries
    ]
    return list(np.broadcast_arrays(*tables)), min(groupings, key=lambda groups: groups[-1], default=None)


def difference(entry: Entry, baseline: Entry, key: str) -> Estimate:
    (values, other), groups = paired([entry, baseline], key)
    mean, low, high = statistics.crossed_mean_of(values - other, groups)
    # A rare event may cost either of the two more.
    margin = max(*entry.margin(key), *baseline.margin(key))
    return Estimate(mean, low - margin, high + margin)


def difference_rows(entries: Mapping[str, Entry]) -> Iterator[dict[str, Any]]:
    (base_name, baseline), *others = entries.items()
    for name, entry in others:
        one_draw = entry.omits_scenario_noise or baseline.omits_scenario_noise
        for key in (*COMPARED, *["npc"] * all("npc" in each.first.trajectories for each in (entry, baseline))):
            estimate, base = difference(entry, baseline, key), paired([entry, baseline], key)[0][1]
            size = abs(float(base.mean()))
            is_unsure = one_draw or (base.shape[1] == 1 and (entry.is_sampled or baseline.is_sampled))
            yield {
                "entry": name,
                "baseline": base_name,
                "metric": key,
                **estimate._asdict(),
                "relative": estimate.mean / size if size else None,
                "within_noise": is_unsure or estimate.low <= 0 <= estimate.high or abs(estimate.mean) <= 1e-9 * size,
                "trajectories": base.shape[1],
                "one_draw": one_draw,
            }


def policy_values(entries: Mapping[str, Entry]) -> dict[str, dict[str, Any]]:
    """What hedging and foresight are worth in adjusted cost, where the entries differ in nothing but their policy."""
    sites = [
        {key: value for key, value in entry.first.study.items() if key not in ("name", "operator", "monte_carlo")}
        for entry in entries.values()
    ]
    if any(site != sites[0] for site in sites):
        return {}
    by_policy = {entry.first.summary["policy"]: entry for entry in reversed(list(entries.values()))}
    values = {}
    if {"deterministic", "stochastic"} <= by_policy.keys():
        hedged = by_policy["stochastic"]
        values["stochastic_solution"] = difference(by_policy["deterministic"], hedged, "adjusted_cost"), hedged
    if (foresight := by_policy.pop("perfect_foresight", None)) and by_policy:
        cheapest = min(by_policy.values(), key=lambda entry: entry.metrics()["adjusted_cost"]["mean"])
        best = by_policy.get("stochastic", cheapest)
        values["perfect_information"] = difference(best, foresight, "adjusted_cost"), best
        for name, entry in entries.items() if "load_following" in by_policy else ():
            if share := _share_closed(by_policy["load_following"], entry, foresight):
                values[f"share_closed.{name}"] = share, entry
    return {
        key: estimate._asdict() | {"one_draw": entry.omits_scenario_noise} for key, (estimate, entry) in values.items()
    }


def _share_closed(rule: Entry, entry: Entry, foresight: Entry) -> Estimate | None:
    """The share of the distance from load following to perfect foresight, by the delta method."""
    (by_rule, values, ideal), groups = paired([rule, entry, foresight], "adjusted_cost")
    gained, possible = by_rule - values, by_rule - ideal
    is_an_end = entry.first.summary["policy"] in ("load_following", "perfect_foresight")
    if is_an_end or possible.mean() <= 1e-6 * abs(by_rule.mean()):
        return None
    share = gained.mean() / possible.mean()
    return statistics.crossed_mean_of(share + (gained - share * possible) / possible.mean(), groups)


def findings(
    rows: Sequence[Mapping[str, Any]], values: Mapping[str, Mapping[str, Any]], entries: Mapping[str, Entry]
) -> Iterator[str]:
    for row in sorted(rows, key=lambda row: row["metric"] != "npc"):
        if row["metric"] in ("npc", "adjusted_cost", "unserved_kwh") and (finding := _about_difference(row)):
            yield f"{row['entry']} against {row['baseline']}: {finding}"
    hedges = any(entry.first.summary["policy"] == "stochastic" for entry in entries.values())
    for key, value in values.items():
        estimate = Estimate(value["mean"], value["low"], value["high"])
        caveat = (
            f" {_NO_VERDICT}" if value["one_draw"] else " That is within noise." * (estimate.low < 0 < estimate.high)
        )
        if key == "stochastic_solution":
            yield f"The value of the stochastic solution (deterministic less stochastic) is {estimate}.{caveat}"
        elif key == "perfect_information":
            against = "stochastic" if hedges else "the best other policy"
            yield f"The value of perfect information ({against} less perfect_foresight) is {estimate}.{caveat}"
        else:
            name, percent = key.partition(".")[2], Estimate(*(100 * number for number in estimate))
            yield f"{name} closes {percent} percent of the distance from load following to perfect foresight.{caveat}"


def _about_difference(row: Mapping[str, Any]) -> str:
    estimate, metric = Estimate(row["mean"], row["low"], row["high"]), words(row["metric"])
    if not row["within_noise"]:
        share = f", or {row['relative']:+.2%}" if row["relative"] is not None else ""
        return f"{metric} is {'lower' if estimate.mean < 0 else 'higher'}; the difference is {estimate}{share}."
    differs = max(abs(estimate.low), abs(estimate.high)) > 1e-9
    if row["one_draw"] and (differs or row["metric"] == "adjusted_cost"):
        return f"no verdict on {metric}; the difference is {estimate}. {_NO_VERDICT}"
    if estimate.high - estimate.low > 1e-9:
        return f"the difference in {metric}, {estimate}, is within noise."
    return "adjusted cost is the same." if row["metric"] == "adjusted_cost" else ""
