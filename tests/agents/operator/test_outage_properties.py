"""What must hold on any site with outages, whatever the policy."""

import os

import numpy as np
import pytest

from microcosim.sim import Study, run

SEEDS = range(int(os.environ.get("MICROCOSIM_SEEDS", "12")))
SLACK = 1e-3
STEPS = 12


def site(seed):
    """One bus, whose grid and units fail: for all trajectories in a window, or for each at random."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return round(float(random.uniform(low, high)), 2)

    def outage():
        if random.random() < 0.5:
            return {"mttf": "6h", "mttr": "4h"}
        first = int(random.integers(1, 8))
        return {"windows": [[f"2026-01-05 {first:02}:00", f"2026-01-05 {first + random.integers(2, 5):02}:00"]]}

    def series(low, high):
        return {"forecast": random.uniform(low, high, STEPS).round(1).tolist(), "error": {"sigma": 0.2}}

    agents = {
        "town": {"type": "load", "demand_kw": "demand", "lost_load_per_kwh": 20 if seed % 2 else between(2, 9)},
        "clinic": {"type": "load", "demand_kw": between(5, 20), "lost_load_per_kwh": 20},
        "wind": {"type": "renewable", "available_kw": "breeze"},
        "mains": {
            "type": "grid",
            "buy_per_kwh": random.uniform(0.05, 0.4, STEPS).round(2).tolist(),
            "outage": outage(),
        },
    }
    for number in range(random.integers(0, 3)):
        max_kw = between(10, 35)
        unit = {"max_kw": max_kw, "min_kw": round(0.2 * max_kw, 2), "cost_per_kwh": 0.3, "start_cost": between(0, 5)}
        unit |= {"quick_start": bool(random.random() < 0.6), **({"outage": outage()} if random.random() < 0.3 else {})}
        agents[f"unit{number}"] = {"type": "generator", **unit}
    for number in range(random.integers(1, 3)):
        powers = {"charge_kw": between(10, 40), "discharge_kw": between(10, 40)}
        efficiencies = {"charge_efficiency": 0.95, "discharge_efficiency": 0.9}
        agents[f"store{number}"] = {"type": "battery", "capacity_kwh": between(30, 120), **powers, **efficiencies}
    if seed % 3 == 0:
        agents["mains"]["peak_per_kw"] = between(5, 30)
    return {
        "time": {"start": "2026-01-05", "duration": f"{STEPS}h"},
        "series": {"demand": series(10, 60), "breeze": series(0, 30)},
        "agents": agents,
        "operator": {"solver": "highs", "horizon": "8h", "replan_every": "6h", "scenarios": 3},
        "monte_carlo": {"trajectories": 3, "seed": seed, "trajectories_per_plan": 1 if seed % 4 == 3 else "all"},
    }


@pytest.mark.parametrize("policy", ["deterministic", "stochastic", "load_following"])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_load_is_shed_while_a_running_unit_or_a_store_could_serve_it(seed, policy):
    fields = site(seed)
    result = run(Study(**fields).change({"operator.policy": policy}), strict=True)
    for trajectory in ("trajectory_0", "trajectory_1", "trajectory_2"):
        kw, level_kwh = result.by_step("kw", trajectory), result.by_step("level_kwh", trajectory)
        sheds = result.by_step("unserved_kw", trajectory)["electricity"] > SLACK
        # Nothing is more valuable than the clinic, so no energy may be held back while it goes short.
        sheds_the_best = kw["clinic"] > SLACK - fields["agents"]["clinic"]["demand_kw"]
        for name, agent in fields["agents"].items():
            if agent["type"] == "generator":
                assert not (sheds & kw[name].between(SLACK, agent["max_kw"] - SLACK)).any(), name
            elif agent["type"] == "battery":
                could_give_more = (kw[name] < agent["discharge_kw"] - SLACK) & (level_kwh[name] > SLACK)
                assert not (sheds_the_best & could_give_more).any(), name


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_the_agents_changes_nothing(seed):
    fields = site(seed) | {"survival": {"duration": "3h"}}
    fields["operator"]["policy"] = ["deterministic", "load_following", "stochastic"][seed % 3]
    backwards = fields | {"agents": dict(reversed(fields["agents"].items()))}
    one, other = run(Study(**fields)).trajectories, run(Study(**backwards)).trajectories
    np.testing.assert_allclose(other[one.columns], one, atol=1e-6)


def test_halving_the_replanning_interval_loses_no_more_load():
    lost_kwh = np.array(
        [
            [
                run(Study(**site(seed)).change({"operator.replan_every": every})).metrics.loc["unserved_kwh", "mean"]
                for every in ("6h", "3h")
            ]
            for seed in SEEDS
        ]
    )
    more_kwh = lost_kwh[:, 1] - lost_kwh[:, 0]
    print(lost_kwh.mean(axis=0), more_kwh.std(ddof=1) / len(more_kwh) ** 0.5)
    assert lost_kwh.min(axis=1).sum() > 0
    assert more_kwh.mean() <= 2.2 * more_kwh.std(ddof=1) / len(more_kwh) ** 0.5
