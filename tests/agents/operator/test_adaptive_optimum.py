"""The adaptive policy against two independent optima: an exact recursion, and the MILP where nothing is uncertain."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from pytest import approx
from support.random_microgrids import microgrid
from support.runs import mean

from microcosim.sim import Study, run

HOURS = 12
LOST, LEFT = 5.0, 0.15


def site_of_tens(seed):
    """Every power and energy is a multiple of ten, so a recursion over those multiples is exact."""
    random = np.random.default_rng(seed)

    def tens(low, high, size=None):
        return (10 * random.integers(low // 10, high // 10 + 1, size)).tolist()

    def battery(most_kwh):
        capacity_kwh = tens(20, most_kwh)
        powers = {"charge_kw": tens(10, 20), "discharge_kw": tens(10, 30)}
        return {"type": "battery", "capacity_kwh": capacity_kwh, "initial_kwh": tens(0, capacity_kwh), **powers}

    def chance(share):
        return random.random() < share

    mains = {
        "type": "grid",
        "import_kw": tens(20, 50),
        "buy_per_kwh": random.uniform(0.05, 0.6, HOURS).round(2).tolist(),
    }
    agents = {
        "town": {"type": "load", "demand_kw": tens(10, 40, HOURS), "lost_load_per_kwh": LOST},
        "battery": battery(60) | {"value_per_kwh": LEFT},
        "diesel": {
            "type": "generator",
            "min_kw": 10,
            "max_kw": tens(10, 30),
            "cost_per_kwh": 0.35,
            "no_load_per_h": int(random.integers(0, 3)),
            "start_cost": int(random.integers(0, 6)),
            "min_up": f"{random.integers(1, 4)}h",
            "min_down": f"{random.integers(1, 3)}h",
        },
        "mains": mains,
    }
    extra = seed % 4
    if extra == 1:
        agents["spare"] = battery(30) | {"value_per_kwh": LEFT, "wear_per_kwh": 0.02}
    elif extra == 2:
        agents["diesel"] |= {"budget_kwh": tens(30, 80), "min_up": "1h"}
    elif extra == 3:
        mains["peak_per_kw"] = round(float(random.uniform(0.2, 2)), 2)
    outages = {"mains": {"mttf": f"{random.integers(8, 30)}h", "mttr": f"{random.integers(2, 6)}h"}}
    return agents, outages | ({"diesel": {"mttf": "20h", "mttr": "3h"}} if chance(0.4) else {})


def chances_of_being_up(outage):
    """In the first hour, after an hour up, and after an hour down, for a two-state Markov process."""
    if outage is None:
        return {None: 1.0, True: 1.0, False: 1.0}
    failing, mending = (1 / float(outage[key][:-1]) for key in ("mttf", "mttr"))
    share, memory = mending / (failing + mending), math.exp(-failing - mending)
    return {None: share, True: share + (1 - share) * memory, False: share * (1 - memory)}


def least_expected_cost(agents):
    diesel, mains, demands_kw = agents["diesel"], agents["mains"], agents["town"]["demand_kw"]
    stores = [agent for agent in agents.values() if agent["type"] == "battery"]
    least_h = {True: int(diesel["min_up"][:-1]), False: int(diesel["min_down"][:-1])}
    up_chances = [chances_of_being_up(agent.get("outage")) for agent in (mains, diesel)]

    @cache
    def expected(hour, were_up, levels, *state):
        if hour == HOURS:
            return LEFT * sum(store["initial_kwh"] - kwh for store, kwh in zip(stores, levels, strict=True))
        total = 0.0
        for up in itertools.product((True, False), repeat=2):
            each = zip(up_chances, were_up, up, strict=True)
            if chance := math.prod(of[before] if now else 1 - of[before] for of, before, now in each):
                total += chance * least(hour, up, levels, *state)
        return total

    @cache
    def least(hour, up, levels, was_on, owed_h, fuel_kwh, peak_kw):
        outputs_kw = [kw for kw in range(10, diesel["max_kw"] + 1, 10) if kw <= fuel_kwh and up[1]]
        if owed_h and not was_on:
            outputs_kw = []
        moves = [
            range(-min(s["charge_kw"], s["capacity_kwh"] - kwh), min(s["discharge_kw"], kwh) + 1, 10)
            for s, kwh in zip(stores, levels, strict=True)
        ]
        costs = []
        for output_kw in outputs_kw if owed_h and outputs_kw else [0, *outputs_kw]:
            on = output_kw > 0
            owed = max(owed_h - 1, 0) if on == was_on else least_h[on] - 1
            running = on * (diesel["no_load_per_h"] + diesel["start_cost"] * (not was_on)) + 0.35 * output_kw
            for given_kw in itertools.product(*moves):
                rest_kw = demands_kw[hour] - output_kw - sum(given_kw)
                bought_kw = min(rest_kw, mains["import_kw"] * up[0])
                if rest_kw < 0 or rest_kw - bought_kw > demands_kw[hour]:
                    continue
                peak = max(peak_kw, bought_kw) if "peak_per_kw" in mains else 0
                cost = running + bought_kw * mains["buy_per_kwh"][hour] + (rest_kw - bought_kw) * LOST
                cost += (peak - peak_kw) * mains.get("peak_per_kw", 0)
                cost += sum(s.get("wear_per_kwh", 0) * max(kw, 0) for s, kw in zip(stores, given_kw, strict=True))
                after = tuple(kwh - kw for kwh, kw in zip(levels, given_kw, strict=True))
                costs.append(cost + expected(hour + 1, up, after, on, owed, fuel_kwh - output_kw, peak))
        return min(costs)

    levels = tuple(store["initial_kwh"] for store in stores)
    return expected(0, (None, None), levels, False, 0, diesel.get("budget_kwh", math.inf), 0)


def adaptive(agents, trajectories):
    time = {"start": "2026-01-05", "duration": f"{HOURS}h"}
    sampling = {"trajectories": trajectories, "seed": 1}
    return run(Study(time=time, agents=agents, operator={"policy": "adaptive"}, monte_carlo=sampling), strict=True)


@pytest.mark.parametrize("seed", range(12))
def test_without_outages_it_equals_the_exact_recursion(seed):
    agents, _ = site_of_tens(seed)
    assert mean(adaptive(agents, 1), "adjusted_cost") == approx(least_expected_cost(agents), abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_with_outages_it_equals_the_exact_recursion_within_sampling_error(seed):
    agents, outages = site_of_tens(seed)
    agents |= {name: agents[name] | {"outage": outage} for name, outage in outages.items()}
    costs = adaptive(agents, 10_000).trajectories["adjusted_cost"]
    assert costs.mean() == approx(least_expected_cost(agents), abs=3 * costs.sem())


@pytest.mark.parametrize("seed", range(20))
def test_with_no_error_it_is_within_half_a_percent_of_the_milp(seed):
    fields = microgrid(seed) | {"operator": {"horizon": "study", "gap": 0}}
    for agent in fields["agents"].values():
        if agent["type"] == "battery":
            agent |= {"value_per_kwh": 0.2, "leftover_per_kwh": 0.2, "end_kwh": agent.get("end_kwh", 0)}
    study = Study(**fields)
    optimum = mean(run(study, strict=True), "adjusted_cost")
    found = mean(run(study.change({"operator.policy": "adaptive"}), strict=True), "adjusted_cost")
    assert found == approx(optimum, rel=0.005)
