"""The policies on real forecasts. `python benchmarks/backtest.py` takes about an hour.

RTS-GMLC's day-ahead forecasts and outcomes for one wind farm are the island's turbine, beside gensets that cannot start
unplanned. Errors are learnt on the first half of 2020, and the second half is run in stretches of eight days.
"""

from __future__ import annotations

import pandas as pd
from island import DATA, SLOW, island

from microcosim.sim import run
from microcosim.sim.results.statistics import mean_of

STARTS = pd.date_range("2020-07-01", "2020-12-31", freq="8D").strftime("%Y-%m-%d")
LAID_ON = {"year": 2016, "fill": "previous_day"}  # Ouessant's data lacks 31 December
ENTRIES = {
    "deterministic": {},
    "stochastic": {"operator.policy": "stochastic"},
    "adaptive": {"operator.policy": "adaptive"},
    "perfect_foresight": {"operator.policy": "perfect_foresight"},
}


def stretch(start: str, entry: str) -> dict[str, object]:
    def wind(name: str) -> dict[str, object]:
        return {"file": str(DATA / "rts-gmlc" / f"{name}_wind.csv"), "column": "122_WIND_1", "scale": 900 / 713.5}

    learnt = {"kind": "history", "history": {"start": "2020-01-01", "duration": "182d"}}
    changes = {
        "series.breeze": {"forecast": wind("DAY_AHEAD"), "actual": wind("REAL_TIME"), "error": learnt, "max": 900},
        **{f"series.{name}.forecast.{key}": value for name in ("demand", "sun") for key, value in LAID_ON.items()},
        "time.start": start,
        "time.duration": "8d",
    }
    summary = run(island(changes | SLOW | ENTRIES[entry], errors=False, quick_start=False)).summary
    means = {key: summary["metrics"][key]["mean"] for key in ("adjusted_cost", "unserved_kwh")}
    return {"start": start, "entry": entry, **means, "unproven": summary["plans"]["unproven"]}


def report(stretches: pd.DataFrame) -> None:
    print(stretches.drop(columns="start").groupby("entry", sort=False).sum().round().to_string())
    costs = stretches.pivot(index="start", columns="entry", values="adjusted_cost")
    for entry in costs.columns.drop("adaptive"):
        more = (costs[entry] - costs["adaptive"]).to_numpy()
        print(f"{entry} less adaptive: {mean_of(more * len(more))}; dearer in {(more > 0).sum()} of {len(more)}")


if __name__ == "__main__":
    report(pd.DataFrame([stretch(start, entry) for start in STARTS for entry in ENTRIES]))
