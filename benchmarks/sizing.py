"""What a design from one known year really costs. `python benchmarks/sizing.py` takes about an hour.

The benchmark island, for a year, with its forecast errors and two like gensets that fail. Prices and lives are those
of Microgrids.py's Ouessant example.
"""

from __future__ import annotations

import time

from island import DATA, island

from microcosim.sim import Result, Study, run, size
from microcosim.sim.results.answers import shown

FILE, WIND = (str(DATA / "ouessant" / name) for name in ("Ouessant_data_2016.csv", "wind_kw.csv"))
SUN, BREEZE = {"file": FILE, "column": "Ppv1k", "scale": 0.001}, {"file": WIND, "column": "wind_kw", "scale": 1 / 900}
INVESTMENTS = {
    "solar": {"per_kw": 1200, "om_per_kw_year": 20, "life_years": 25},
    "wind": {"per_kw": 3500, "om_per_kw_year": 100, "life_years": 25},
    "battery": {"per_kwh": 350, "om_per_kwh_year": 10, "life_years": 15, "life_cycles": 3000},
    "diesel": {"per_kw": 400, "om_per_kw_h": 0.02, "life_hours": 15000},
}
QUESTION = {
    "time": {"start": "2016-01-01", "duration": "365d"},
    "economics": {"years": 25, "discount_rate": 0.05},
    "sizing.vary": {
        "agents.diesel.max_kw": {"low": 0, "high": 2000},
        "agents.battery.capacity_kwh": {"low": 0, "high": 17000},
        "agents.solar.rated_kw": {"low": 0, "high": 17000},
        "agents.wind.rated_kw": {"low": 0, "high": 8500},
    },
    "sizing.at_most": {"unserved_share": 0.001},
    "operator.policy": "load_following",
    "series.sun.forecast": SUN,
    "series.breeze.forecast": BREEZE,
    "agents.solar": {"type": "renewable", "capacity_factor": "sun", "rated_kw": 1500},
    "agents.wind": {"type": "renewable", "capacity_factor": "breeze", "rated_kw": 900},
    "agents.large": None,
    "agents.small": None,
}


def as_microgrids_py_has_it() -> Study:
    battery = {"type": "battery", "capacity_kwh": 5000, "initial_kwh": 0, "charge_kw": "1C", "discharge_kw": "1C"}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 1 / 1.05}
    diesel = {"type": "generator", "max_kw": 1800, "fuel": {"per_kwh": 0.24, "price": 1}}
    return _priced(island(QUESTION | {"agents.battery": battery, "agents.diesel": diesel}, errors=False))


def failing_island(known: bool) -> Study:
    battery = {"min_kwh": "10%", "initial_kwh": "50%", "charge_kw": "0.4C", "discharge_kw": "0.4C"}
    diesel = {"type": "generator", "count": 2, "max_kw": 900, "min_kw": "30%", "min_up": "2h", "start_cost": 18}
    diesel |= {"fuel": {"per_kwh": 0.24, "per_kw_h": 0.025, "price": 1}}
    diesel |= {} if known else {"outage": {"mttf": "1000h", "mttr": "48h"}}
    changes = {f"agents.battery.{field}": value for field, value in battery.items()} | {"agents.diesel": diesel}
    study = _priced(island(QUESTION | changes, errors=not known))
    return study.change({"agents.battery.investment.includes_wear": True, "sizing.finalists": 13})


def _priced(study: Study) -> Study:
    return study.change({f"agents.{name}.investment": terms for name, terms in INVESTMENTS.items()})


def row(title: str, sizes: dict[str, float], result: Result) -> None:
    figures = (shown(result.summary["metrics"][key], key) for key in ("npc", "unserved_share"))
    print(f"| {title} | {' | '.join(f'{each:,.0f}' for each in sizes.values())} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    known = size(failing_island(known=True))
    row("From one known year, in that year", known.best, known.result)
    for policy in ("load_following", "adaptive"):
        study, began = failing_island(known=False).change({"operator.policy": policy}), time.perf_counter()
        sized = size(study, workers=2)
        row(f"Sized under {policy}, in {time.perf_counter() - began:.0f} s", sized.best, sized.result)
        print(*sized.summary["findings"], *sized.warnings, sep="\n")
        row(f"From one known year, under {policy}", known.best, run(study.change(known.best)))
