"""What each policy is worth. `python benchmarks/policies.py [distance] [reducers] [backtest]` prints the tables."""

from __future__ import annotations

import sys

from island import DATA, island

from microcosim.sim import Result, compare, run
from microcosim.sim.results.text import shown

# Plans for slow gensets are slow to prove, and the differences measured here are far above 1%.
SLOW = {"operator.gap": 0.01}


def row(name: str, result: Result) -> None:
    metrics = result.summary["metrics"]
    cells = [shown(metrics[key]) for key in ("adjusted_cost", "unserved_kwh")]
    print(f"| {name} | {' | '.join(cells)} | {result.summary['plans']['unproven']} |", flush=True)


def distance() -> None:
    """The share of the distance from load following to perfect foresight, on 16 trajectories of two weeks."""
    own = {"monte_carlo.trajectories_per_plan": 1}
    variants = {name: {"operator.policy": name} for name in ("cycle_charging", "deterministic", "stochastic")}
    variants["own plan every 6 h"] = {"operator.policy": "deterministic", "operator.replan_every": "6h", **own}
    variants["perfect_foresight"] = {"operator.policy": "perfect_foresight"}
    study = island({"operator.policy": "load_following", "monte_carlo.trajectories": 16})
    print(compare(study, variants=variants), flush=True)
    print(compare(island(), ["load_following", "cycle_charging", "deterministic", "stochastic"]), flush=True)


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


def backtest() -> None:
    """RTS-GMLC's day-ahead forecasts and outcomes for one wind farm, as the island's turbine, with slow gensets."""

    def wind(name: str) -> dict[str, object]:
        return {"file": str(DATA / "rts-gmlc" / f"{name}_wind.csv"), "column": "122_WIND_1", "scale": 900 / 713.5}

    learnt = {"kind": "history", "history": {"start": "2020-01-01", "duration": "182d"}}
    changes = {
        "series.breeze": {"forecast": wind("DAY_AHEAD"), "actual": wind("REAL_TIME"), "error": learnt, "max": 900}
    }
    changes |= {"series.demand.forecast.year": 2016, "series.sun.forecast.year": 2016, "time.duration": "7d", **SLOW}
    policies = {name: {"operator.policy": name} for name in ("deterministic", "stochastic", "perfect_foresight")}
    policies["deterministic, every 6 h"] = {"operator.replan_every": "6h"}
    for start in ("2020-07-06", "2020-08-24", "2020-10-12", "2020-11-30"):
        study = island({**changes, "time.start": start}, errors=False, quick_start=False)
        for name, policy in policies.items():
            row(f"{start}, {name}", run(study.change(policy)))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("reducers", "backtest", "distance"):
        {"distance": distance, "reducers": reducers, "backtest": backtest}[part]()
