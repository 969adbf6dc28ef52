"""Run a study with an asset of your own: the heat pump in heat_pump.py."""

from heat_pump import HeatPump

from microcosim.sim import Study, run

study = Study(
    time={"start": "2026-01-12", "duration": "2d"},
    buses={"ac": "electricity", "warmth": "heat"},
    series={
        "cop": {"forecast": [2.2] * 8 + [3.2] * 10 + [2.6] * 6, "error": {"sigma": 0.1, "autocorrelation": 0.9}},
        "heating": {"forecast": 30, "error": {"sigma": 0.15, "autocorrelation": 0.8}},
    },
    agents={
        "grid": {"type": "grid", "buy_per_kwh": [0.12] * 7 + [0.36] * 14 + [0.12] * 3},
        "house": {"type": "load", "bus": "warmth", "demand_kw": "heating"},
        "boiler": {"type": "boiler", "max_kw": 60, "cost_per_kwh": 0.13},
        "tank": {"type": "heat_tank", "capacity_kwh": 120, "charge_kw": 30, "discharge_kw": 30},
        "pump": HeatPump(max_kw=20, cop="cop"),
    },
    monte_carlo={"trajectories": 200},
)

for label, each in (("with", study), ("without", study.change({"agents.pump": None}))):
    print(f"Mean cost {label} the heat pump: {run(each).metrics.loc['cost', 'mean']:.2f}")
