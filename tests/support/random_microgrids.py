"""Seeded random microgrids for property tests."""

import numpy as np


def microgrid(seed, errors=False):
    """A study's fields. Each seed has its own step, windows, units, stores, grid and second bus."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return round(float(random.uniform(low, high)), 3)

    def maybe(share=0.5, **fields):
        return fields if random.random() < share else {}

    minutes = int(random.choice([15, 30, 60]))
    steps = 12

    def profile(low, high):
        return random.uniform(low, high, steps).round(3).tolist()

    def series(low, high, sigma):
        error = {"error": {"kind": "normal", "sigma": sigma, "autocorrelation": 0.6}} if errors else {}
        return {"forecast": profile(low, high), **error}

    def outage():
        return maybe(0.3 * errors, outage={"mttf": "5h", "mttr": "1h"})

    buses = ["a", "b"] if random.random() < 0.4 else ["a"]
    agents = {
        "town": {"type": "load", "demand_kw": "demand", "lost_load_per_kwh": between(3, 9)},
        "clinic": {"type": "load", "demand_kw": between(0, 15), "lost_load_per_kwh": 20},
        "wind": {"type": "renewable", "available_kw": "breeze", **maybe(0.3, cost_per_kwh=between(0, 0.1))},
    }
    for number in range(random.integers(1, 4)):
        max_kw = between(20, 70)
        agents[f"unit{number}"] = {
            "type": "generator",
            "max_kw": max_kw,
            "cost_per_kwh": between(0.1, 0.5),
            **maybe(min_kw=round(max_kw * between(0.1, 0.5), 3)),
            **maybe(no_load_per_h=between(0, 5), start_cost=between(0, 6)),
            **maybe(0.3, stop_cost=between(0, 2)),
            **maybe(0.4, ramp_kw_per_h=between(20, 80)),
            **maybe(0.4, min_up=f"{minutes * 3}min"),
            **maybe(0.3, min_down=f"{minutes * 2}min"),
            **maybe(0.2, budget_kwh=between(20, 100)),
            **maybe(0.3, quick_start=False),
            **outage(),
        }
    for number in range(random.integers(0, 3)):
        capacity_kwh = between(20, 100)
        agents[f"store{number}"] = {
            "type": "battery",
            "capacity_kwh": capacity_kwh,
            "charge_kw": between(5, 40),
            "discharge_kw": between(5, 40),
            **maybe(min_kwh=round(0.2 * capacity_kwh, 3)),
            **maybe(0.7, charge_efficiency=between(0.7, 1), discharge_efficiency=between(0.7, 1)),
            **maybe(wear_per_kwh=between(0, 0.05)),
            **maybe(0.3, end_kwh=round(between(0, 1) * capacity_kwh, 3)),
            **outage(),
        }
        if "min_kwh" not in agents[f"store{number}"]:
            agents[f"store{number}"] |= maybe(self_discharge_per_h=between(0, 0.03))
    if has_grid := random.random() < 0.7:
        agents["mains"] = {
            "type": "grid",
            "buy_per_kwh": "price",
            **maybe(0.7, import_kw=between(10, 60)),
            **maybe(export_kw=between(5, 40), sell_per_kwh=profile(-0.05, 0.25)),
            **maybe(0.3, peak_per_kw=between(0.1, 2)),
            **outage(),
        }
    for agent in agents.values():
        agent["bus"] = str(random.choice(buses))
    if len(buses) == 2:
        agents["line"] = {
            "type": "link",
            "from": "a",
            "to": "b",
            "max_kw": between(10, 60),
            "efficiency": between(0.8, 1),
        }
    every = int(random.choice([3, 4, 12]))
    return {
        "time": {"start": "2026-01-05", "duration": f"{minutes * steps}min", "step": f"{minutes}min"},
        "buses": {bus: {} for bus in buses},
        "series": {"demand": series(10, 90, 0.3), "breeze": series(0, 70, 0.5)}
        | ({"price": series(-0.1 if random.random() < 0.3 else 0.05, 0.6, 0.3)} if has_grid else {}),
        "agents": agents,
        "operator": {"horizon": f"{minutes * (every + 2)}min", "replan_every": f"{minutes * every}min", "gap": 0},
        "monte_carlo": {"trajectories": 3 if errors else 1, "seed": seed},
    }
