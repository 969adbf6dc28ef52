import itertools

import numpy as np
import pytest
from pytest import approx
from support.agents import generator, grid, load, small, total

COLD = {"min_kw": 10, "start_cost": 1, "cold_start": {"after": "2h", "cost": 4}}


def start_costs(on, off_h):
    cost = 0
    for running in on:
        cost += (4 if off_h > 2 else 1) if running and off_h else 0
        off_h = 0 if running else off_h + 1
    return cost


@pytest.mark.parametrize("off_h", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_plan_is_the_cheapest_of_all_schedules(seed, off_h):
    prices = np.random.default_rng(seed).choice([0.1, 0.15, 0.6], 9)
    unit = generator(10, 0.3, **COLD, initial_kw=0, initial_for=f"{off_h}h")
    result = small({"town": load(10), "grid": grid(list(prices)), "unit": unit}, 9)
    schedules = itertools.product([0, 1], repeat=9)
    least = min(start_costs(on, off_h) + 10 * np.where(on, 0.3, prices).sum() for on in schedules)
    assert (total(result), total(result, "planned_cost")) == approx((least, least))


@pytest.mark.parametrize("operator", [{"policy": "load_following"}, {"policy": "adaptive"}, {"horizon": "2h"}], ids=str)
def test_each_start_pays_by_how_long_the_unit_has_rested(operator):
    demand_kw = [10, 0, 0, 10, 0, 0, 0, 10]
    unit = generator(10, 0.3, **COLD, initial_kw=0)
    result = small({"town": load(demand_kw), "unit": unit}, 8, operator=operator)
    assert total(result) == approx(30 * 0.3 + 4 + 1 + 4)
    if "horizon" in operator:
        assert total(result, "planned_cost") == approx(total(result))


def test_a_cold_start_is_not_a_surcharge():
    with pytest.raises(ValueError, match="whole cost of a cold start"):
        small({"unit": generator(10, 0.3, start_cost=5, cold_start={"after": "2h", "cost": 4})}, 1)
