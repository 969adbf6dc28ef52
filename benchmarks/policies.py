"""What each policy is worth. `python benchmarks/policies.py [distance] [sites] [sharing] [cases] [reducers]`."""

from __future__ import annotations

import sys

from island import SLOW, island
from sites import rye, solar_home

from microcosim.sim import Result, compare, load_study, run
from microcosim.sim.results.answers import shown

PLANNING = ("deterministic", "stochastic", "adaptive")
OWN_PLAN = {"monte_carlo.trajectories_per_plan": 1}


def row(name: str, result: Result) -> None:
    metrics = result.summary["metrics"]
    cells = [shown(metrics[key]) for key in ("adjusted_cost", "unserved_kwh")]
    print(f"| {name} | {' | '.join(cells)} | {result.summary['plans']['unproven']} |", flush=True)


def distance() -> None:
    """The share of the distance from load following to perfect foresight, on 32 trajectories of two weeks."""
    variants = {name: {"operator.policy": name} for name in ("cycle_charging", *PLANNING, "perfect_foresight")}
    study = island({"operator.policy": "load_following", "monte_carlo.trajectories": 32})
    print(compare(study, variants=variants, foresight_trajectories=32), flush=True)
    print(compare(island(), ["load_following", "cycle_charging", *PLANNING]), flush=True)


def sites() -> None:
    """Two months that really happened. Foresight plans each at once."""
    for study in (solar_home(), rye()):
        entries = {name: {"operator.policy": name} for name in ("load_following", "cycle_charging", *PLANNING)}
        entries["perfect_foresight"] = {"operator": {"policy": "perfect_foresight", "horizon": "study"}}
        entries["perfect_foresight"]["operator"] |= {"replan_every": "30d", "gap": 0}
        for name, changes in entries.items():
            metrics = run(study.change(changes)).summary["metrics"]
            print(
                f"| {study.name}, {name} | {shown(metrics['cost'])} | {shown(metrics['adjusted_cost'])} |", flush=True
            )


def sharing() -> None:
    """One table for all trajectories, against a table for each, where units fail."""
    failing = {f"agents.{unit}.outage": {"mttf": "200h", "mttr": "10h"} for unit in ("large", "small")}
    week = {"operator.policy": "adaptive", "time.duration": "7d", "monte_carlo.trajectories": 60}
    for study in (island(week | failing), load_study("sand-point", changes=week)):
        print(compare(study, variants={"own plans": OWN_PLAN}), flush=True)


def cases() -> None:
    """Every bundled case, and the island with gensets that cannot start unplanned, against `adaptive`."""
    count = {"monte_carlo.trajectories": 500}
    names = ("sand-point", "hybrid-ac-dc", "interval-grid", "home-market", "chp-fuel-cell", "green-island")
    studies = [load_study(name, changes=count) for name in names]
    for start in ("2016-02-08", "2016-10-10"):
        studies.append(island({"time.start": start, "time.duration": "7d", **SLOW}, quick_start=False))
    for study in studies:
        print(compare(study, PLANNING[::-1]), flush=True)


def reducers() -> None:
    """Ten scenarios made in three ways, for gensets that cannot start unplanned, on two weeks of 500 trajectories."""
    for start in ("2016-02-08", "2016-10-10"):
        study = island({"time.start": start, "time.duration": "7d", **SLOW}, quick_start=False)
        row(f"{start}, deterministic", run(study))
        for reduce in ("none", "kmedoids", "fast_forward"):
            row(
                f"{start}, {reduce}",
                run(study.change({"operator.policy": "stochastic", "operator.scenarios.reduce": reduce})),
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (distance, sites, sharing, cases, reducers)}
    for name in sys.argv[1:] or parts:
        parts[name]()
