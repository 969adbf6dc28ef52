"""The benchmark island: wind, solar, two gensets and a battery.

With the public data of Ouessant at hand (Microgrids.py's Ouessant_data_2016.csv, and wind_kw.csv from that example's
900 kW turbine), it runs on that. Otherwise it runs on a daily load profile and the weather that pvlib installs.
"""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
from typing import Any

from microcosim.sim import Study, load_study, run

DATA = Path(os.environ.get("MICROCOSIM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
REAL = (DATA / "ouessant").is_dir()
# Plans for slow gensets are slow to prove, and the differences measured on them are far above 1%.
SLOW = {"operator.gap": 0.01}
_ERRORS = {"demand": (0.05, 0.8), "sun": (0.2, 0.8), "breeze": (0.25, 0.9)}


@cache
def _forecasts() -> dict[str, Any]:
    if REAL:
        file = str(DATA / "ouessant" / "Ouessant_data_2016.csv")
        wind = {"file": str(DATA / "ouessant" / "wind_kw.csv"), "column": "wind_kw"}
        return {
            "demand": {"file": file, "column": "Load"},
            "sun": {"file": file, "column": "Ppv1k", "scale": 1.5},
            "breeze": wind,
        }
    changes = {"time.start": "2016-01-01", "time.duration": "366d", "operator.policy": "load_following"}
    changes |= dict.fromkeys(
        ("series.demand.error", "agents.wind.error", "agents.solar.error", "agents.diesel", "agents.chargers")
    )
    village = load_study(
        "sand-point", changes={**changes, "agents.sink": {"type": "load", "demand_kw": 1e4}, "monte_carlo": None}
    )
    kw = run(village).by_step().tz_localize(None)
    kw = kw[~kw.index.duplicated()].asfreq("h").ffill()
    demand = [2.6 * value for value in village.series["demand"].forecast]
    return {"demand": demand, "sun": 7.5 * kw["solar"].rename(None), "breeze": 3 * kw["wind"].rename(None)}


def island(changes: dict[str, Any] | None = None, errors: bool = True, quick_start: bool = True) -> Study:
    series = {name: {"forecast": source} for name, source in _forecasts().items()}
    for name, (sigma, autocorrelation) in _ERRORS.items() if errors else ():
        series[name]["error"] = {"sigma": sigma, "autocorrelation": autocorrelation}
    genset = {"type": "generator", "min_up": "2h", "quick_start": quick_start}
    battery = {
        "type": "battery",
        "capacity_kwh": 2000,
        "min_kwh": 200,
        "initial_kwh": 1000,
        "charge_kw": 800,
        "discharge_kw": 800,
    }
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "wear_per_kwh": 0.005, "value_per_kwh": 0.25}
    study = Study(
        name="island",
        time={"start": "2016-04-01", "duration": "14d"},
        series=series,
        agents={
            "island": {"type": "load", "demand_kw": "demand", "lost_load_per_kwh": 5},
            "solar": {"type": "renewable", "available_kw": "sun", "rated_kw": 1500},
            "wind": {"type": "renewable", "available_kw": "breeze", "rated_kw": 900},
            "large": genset
            | {"min_kw": 360, "max_kw": 1200, "cost_per_kwh": 0.24, "no_load_per_h": 30, "start_cost": 25},
            "small": genset
            | {"min_kw": 180, "max_kw": 600, "cost_per_kwh": 0.25, "no_load_per_h": 16, "start_cost": 12},
            "battery": battery,
        },
        operator={"solver": "highs"},
        monte_carlo={"trajectories": 500 if errors else 1, "seed": 1},
    )
    return study.change(changes or {})


def with_cars(study: Study, count: int) -> Study:
    """With a fleet whose cars all differ a little, and may feed the island."""
    car = {"charge_kw": 7, "discharge_kw": 7, "charge_efficiency": 0.9}
    car |= {"trips": [{"depart": "08:00", "back": "17:00", "km": 40}]}
    cars = [car | {"capacity_kwh": 40 + k / 10} for k in range(count)]
    return study.change({"agents.fleet": {"type": "ev_fleet", "cars": cars}})


def with_five_gensets(study: Study) -> Study:
    """Three more, so that no two are alike."""
    genset = {"type": "generator", "min_up": "2h"}
    return study.change(
        {
            f"agents.genset_{kw}": genset
            | {"min_kw": 0.3 * kw, "max_kw": kw, "cost_per_kwh": price, "no_load_per_h": kw / 37, "start_cost": kw / 49}
            for kw, price in ((900, 0.245), (400, 0.26), (250, 0.27))
        }
    )
