"""Generators, boilers, CHP units and fuel cells, against optima worked out by hand."""

import numpy as np
import pytest
from pytest import approx
from support.agents import generator, grid, kw, load, small, store, total

from microcosim.agents.kinds.chp_region import slices

HEATED = {"ac": "electricity", "heat": "heat"}
either_policy = pytest.mark.parametrize("policy", ["deterministic", "load_following"])


def test_a_unit_starts_only_for_a_spell_that_pays_and_then_serves_its_up_time():
    unit = generator(10, 0.2, min_kw=4, start_cost=1, no_load_per_h=0.1, min_up="2h")
    result = small({"town": load(10), "grid": grid([0.1, 0.9, 0.15, 0.1, 0.25, 0.1]), "unit": unit}, 6)
    assert kw(result, "unit") == approx([0, 10, 4, 0, 0, 0], abs=1e-4)
    assert total(result) == approx(1 + 0.2 + 14 * 0.2 + 6 * 0.15 + 10 * (0.1 + 0.1 + 0.25 + 0.1))


def test_a_ramp_makes_a_unit_rise_early():
    unit = generator(30, 0.2, ramp_kw_per_h=10)
    result = small({"town": load(30), "grid": grid([0.1, 0.1, 0.1, 1.0]), "unit": unit}, 4)
    assert kw(result, "unit") == approx([0, 10, 20, 30], abs=1e-4)


def test_a_budget_goes_to_the_most_expensive_hours():
    result = small({"town": load(10), "grid": grid([0.3, 0.5, 0.4]), "unit": generator(10, 0.1, budget_kwh=15)}, 3)
    assert kw(result, "unit") == approx([0, 10, 5], abs=1e-4)


@either_policy
def test_a_quadratic_unit_runs_to_where_its_marginal_cost_is_the_price(policy):
    unit = generator(100, 0.1, quadratic_per_kw2_h=0.002, tolerance=1e-4)
    result = small({"town": load(100), "grid": grid(0.3), "unit": unit}, 1, policy=policy)
    (power,) = kw(result, "unit")
    assert power == approx((0.3 - 0.1) / (2 * 0.002), abs=1.01)
    assert total(result) == approx(0.1 * power + 0.002 * power**2 + 0.3 * (100 - power))


def blocks(*prices):
    return generator(40, 0, blocks=[{"up_to_kw": 20 * (k + 1), "cost_per_kwh": p} for k, p in enumerate(prices)])


@either_policy
def test_rising_blocks_run_up_to_the_price(policy):
    result = small({"town": load(40), "grid": grid(0.2), "unit": blocks(0.1, 0.3)}, 1, policy=policy)
    assert total(result) == approx(20 * 0.1 + 20 * 0.2)


def test_a_cheap_block_is_reached_only_through_the_expensive_one():
    result = small({"town": load([20, 40]), "grid": grid(0.25), "unit": blocks(0.35, 0.1)}, 2)
    assert kw(result, "unit") == approx([0, 40], abs=1e-4)
    assert total(result) == approx(20 * 0.25 + 20 * 0.35 + 20 * 0.1)


@either_policy
def test_real_time_does_not_take_the_cheap_block_alone(policy):
    agents = {"town": load({"forecast": 10, "actual": 20}), "grid": grid(0.25, import_kw=15)}
    agents |= {"spare": generator(10, 0.3), "unit": blocks(0.35, 0.1)}
    assert total(small(agents, 1, policy=policy)) == approx(15 * 0.25 + 5 * 0.3)


def test_a_varying_price_fuel_and_co2():
    unit = generator(10, [0.1, 0.4], min_kw=1, fuel={"per_kwh": 0.25, "per_h": 0.8, "co2_kg_per_unit": 2.7})
    result = small({"town": load(10), "grid": grid(0.3), "unit": unit}, 2)
    assert total(result) == approx(1 + 3)
    assert (total(result, "unit.fuel"), total(result, "unit.co2_kg")) == approx((3.3, 3.3 * 2.7))


@pytest.mark.parametrize(("ahead", "expected"), [(True, 2 + 0.5 * 1), (False, 0.5 * (2 + 1))])
def test_commitment_is_fixed_ahead_or_follows_the_scenario(ahead, expected):
    unit = generator(10, 0.1, no_load_per_h=2, quick_start=False, commit_ahead=ahead)
    agents = {"town": load({"ensemble": {"members": [0, 10]}}), "grid": grid(1.0), "unit": unit}
    result = small(agents, 1, policy="stochastic", monte_carlo={"trajectories": 2})
    assert total(result, "planned_cost") == approx(expected)


@either_policy
def test_a_boiler_serves_heat_and_lost_heat_is_not_in_the_headline(policy):
    agents = {"homes": load(50, bus="heat", lost_load_per_kwh=2), "boiler": generator(40, 0.06, type="boiler")}
    result = small(agents | {"town": load(1), "grid": grid(0.1)}, 1, buses=HEATED, policy=policy)
    assert total(result) == approx(40 * 0.06 + 10 * 2 + 0.1)
    assert (total(result, "homes.unserved_kwh"), total(result, "unserved_kwh")) == approx((10, 0))


# Farsangi's second unit. At 11 kW of heat its least power is 48 kW, where the convex hull would allow 46.7.
NOTCHED = [[0, 142], [35, 142], [118, 120], [69, 40], [11, 48], [0, 48]]


@either_policy
def test_a_chp_never_operates_in_its_notch(policy):
    chp = {"type": "chp", "region": NOTCHED, "cost_per_kwh": 0.2}
    agents = {"homes": load([11, 5, 40], bus="heat"), "town": load(200), "grid": grid(0.1), "chp": chp}
    result = small(agents, 3, buses=HEATED, policy=policy)
    assert kw(result, "chp") == approx([48, 48, 48 - 8 * (40 - 11) / (69 - 11)])
    assert total(result) == approx(600 * 0.1 + (48 + 48 + 44) * 0.1)


@pytest.mark.parametrize(("region", "pieces"), [(NOTCHED, 2), ([[0, 263], [210, 195], [120, 45], [0, 56]], 1)])
def test_only_a_notch_cuts_a_region(region, pieces):
    assert len(slices([tuple(corner) for corner in region]).pieces()) == pieces


def test_a_full_heat_tank_does_not_burn_heat():
    tank = store(50, 100, 50, type="heat_tank", charge_efficiency=0.9, discharge_efficiency=0.9)
    chp = {"type": "chp", "region": [[0, 0], [100, 100]], "cost_per_kwh": 0.1}
    agents = {"homes": load(10, bus="heat"), "grid": grid(0.6, export_kw=200, sell_per_kwh=0.5), "chp": chp}
    result = small(agents | {"tank": tank}, 1, buses=HEATED)
    assert kw(result, "chp") == approx([10], abs=1e-4)
    assert (total(result), total(result, "planned_cost")) == approx((10 * (0.1 - 0.5),) * 2)


def test_a_chp_makes_up_its_heat_losses_and_its_start_and_gives_heat_back_at_a_stop():
    chp = {"type": "chp", "region": [[10, 5], [100, 50]], "cost_per_kwh": 0.2, "heat_efficiency": 0.8}
    chp |= {"start_heat_kwh": 8, "stop_heat_kwh": 3}
    agents = {"homes": load([40, 40, 3], bus="heat"), "town": load(100), "grid": grid(0.1), "chp": chp}
    assert kw(small(agents, 3, buses=HEATED), "chp") == approx([48 / 0.8 / 2, 40 / 0.8 / 2, 0], abs=1e-4)


@either_policy
def test_a_fuel_cell_follows_the_papers_part_load_curves(policy):
    x = np.array([0.2, 0.55, 0.9])
    efficiency = 0.9033 * x**5 - 2.996 * x**4 + 3.6503 * x**3 - 2.0704 * x**2 + 0.4623 * x + 0.3747
    heat_kw = 100 * x * (1.078 * x**4 - 1.974 * x**3 + 1.5 * x**2 - 0.282 * x + 0.6838)
    cell = {"type": "fuel_cell", "max_kw": 100, "fuel_per_kwh": 0.06, "tolerance": 0.001}
    agents = {"homes": load(heat_kw, bus="heat"), "town": load(100), "grid": grid(0.1), "cell": cell}
    result = small(agents, 3, buses=HEATED, policy=policy)
    assert kw(result, "cell") == approx(100 * x, abs=0.15)
    assert total(result, "cell.cost") == approx(0.06 * np.sum(100 * x / efficiency), rel=0.003)


CELL = {"type": "fuel_cell", "max_kw": 20, "fuel_per_kwh": 0.05, "efficiency": [0.4], "heat_ratio": [1]}


def test_a_fuel_cell_makes_hydrogen_when_power_is_cheap_and_uses_it_when_expensive():
    cell = CELL | {"tank": {"max_kg": 0.48, "use_kg_per_h": 1, "efficiency": 0.8, "pump_per_kwh": 0.01}}
    agents = {"homes": load(15, bus="heat"), "town": load(30), "grid": grid([0.1, 0.5]), "cell": cell}
    result = small(agents, 2, buses=HEATED)
    assert kw(result, "cell") == approx([15 - 8 / 0.8, 15 + 8], abs=1e-4)  # 0.48 kg is 8 kWh
    assert total(result) == approx(30 / 0.4 * 0.05 + 8 * 0.01 + 25 * 0.1 + 7 * 0.5)


def test_a_fuel_cells_hydrogen_is_valued_as_power_not_as_heat():
    cell = CELL | {"tank": {"max_kg": 0.6, "initial_kg": 0.6, "use_kg_per_h": 1}}
    agents = {"homes": load(15, bus="heat"), "boiler": generator(1, 0.9, type="boiler"), "cell": cell}
    result = small(agents | {"town": load(25)}, 1, buses=HEATED, policy="load_following")
    assert total(result, "adjusted_cost") - total(result) == approx(10 * 0.05 / 0.4)


@pytest.mark.parametrize(
    "unit", [generator(20, 0.9, min_kw=5), {"type": "chp", "region": [[0, 5], [1, 9]], "cost_per_kwh": 0.9}]
)
@pytest.mark.parametrize(("fixed", "starts"), [(False, 1), (True, 0)])
def test_a_unit_that_is_dispatched_ahead_is_not_started_in_real_time(unit, fixed, starts):
    agents = {"town": load({"forecast": 10, "actual": 15}), "grid": grid(0.1, import_kw=10)}
    result = small(agents | {"unit": unit | {"dispatch_ahead": fixed}}, 1, buses=HEATED)
    assert total(result, "unit.starts") == starts


def test_a_chp_unit_that_follows_the_plan_is_paid_as_it_bid():
    chp = {"type": "chp", "region": [[0, 0], [100, 100]], "cost_per_kwh": 0.1, "dispatch_ahead": True}
    agents = {"homes": load(40, bus="heat"), "town": load(40), "chp": chp}
    result = small(agents, 3, buses=HEATED, operator={"settlement": "pay_as_bid"})
    assert total(result, "chp.payment") == approx(3 * 40 * 0.1)
