"""The operator's rules, and bidding."""

import numpy as np
import pytest
from pytest import approx
from support.agents import BUSES, assert_within, generator, grid, kw, load, small, store, sun, total, watch

from microcosim.agents import Strategy
from microcosim.sim import Study

either_policy = pytest.mark.parametrize("policy", ["deterministic", "load_following"])
GREEN = [{"type": "green_storage", "stores": ["battery"]}]


def test_diesel_never_fills_a_green_store():
    agents = {
        "town": load(10),
        "sun": sun([14, 8, 0]),
        "diesel": generator(50, [0.1, 0.1, 0.9]),
        "battery": store(20, 20),
    }
    assert total(small(agents, 3)) == approx(8 * 0.1)
    result = small(agents, 3, rules=GREEN)
    assert kw(result, "battery") == approx([-4, 0, 4], abs=1e-4)
    assert total(result) == approx(2 * 0.1 + 6 * 0.9)


def test_curtailed_or_lost_demand_is_no_surplus():
    town = load([10, 0], type="curtailable_load", reduction=0.2, reduction_per_kwh=0.1, lost_load_per_kwh=1)
    agents = {"town": town, "clinic": load([0, 5]), "sun": sun([11, 0]), "battery": store(20, 20)}
    assert kw(small(agents, 2, rules=GREEN), "battery") == approx([-1, 1], abs=1e-4)


@either_policy
def test_the_second_store_waits_for_the_first_to_pass_its_threshold(policy):
    agents = {"town": load([0, 0, 30]), "sun": sun([10, 10, 0]), "diesel": generator(50, 0.5)}
    agents |= {"battery": store(10, 4, discharge_kw=10), "pond": store(50, 50)}
    rules = [{"type": "green_storage", "stores": ["battery", "pond"], "first": "battery"}]
    result = small(agents, 3, rules=rules, policy=policy)
    assert kw(result, "pond") == approx([0, -6, 6], abs=1e-4)
    assert total(result) == approx((30 - 8 - 6) * 0.5)


def uncertain(agents, rules, policy):
    wrong = {"error": {"sigma": 0.5}}
    series = {
        "town": {"forecast": [30, 30, 35, 40, 60, 70], **wrong},
        "sun": {"forecast": [35, 70, 90, 45, 10, 0], **wrong},
    }
    time, futures = {"start": "2026-06-01", "duration": "6h"}, {"trajectories": 300}
    agents = {"town": load("town"), "sun": sun("sun"), **agents}
    operator = {"policy": policy, "rules": rules, "scenarios": 3}
    return watch(
        Study(time=time, buses={"ac": None}, series=series, agents=agents, operator=operator, monte_carlo=futures)
    )


@pytest.mark.parametrize("policy", ["deterministic", "stochastic", "load_following", "cycle_charging"])
def test_green_storage_holds_in_real_time_under_errors(policy):
    hydro = {"type": "pumped_hydro", "head_m": 50, "max_flow_m3_s": 0.05, "min_flow_m3_s": 0.01}
    agents = {"battery": store(40, 25, 10), "hydro": hydro | {"upper": {"max_m3": 600, "initial_m3": 0}}}
    agents["diesel"] = generator(150, [0.1, 0.1, 0.1, 0.1, 0.6, 0.6], min_kw=20)
    seen = uncertain(agents, [{"type": "green_storage", "stores": ["battery", "hydro"], "first": "battery"}], policy)
    pumping = -seen.kw("hydro").clip(None, 0)
    spare = (seen.realised("sun", "available_kw") - seen.realised("town", "demand_kw")).clip(0)
    assert_within(pumping - seen.kw("battery").clip(None, 0), 0, np.minimum(spare, seen.kw("sun")))
    assert_within(seen.recorded("battery", "level_kwh")[pumping > 1e-4], 0.8 * 40, 40, 1e-3)
    assert pumping.any() or policy == "stochastic"
    assert_within(seen.total("carriers.electricity.residual_kwh"), 0, 0)


def test_a_reserve_keeps_a_second_unit_running():
    agents = {
        "town": load([50, 90]),
        "big": generator(100, 0.1),
        "small": generator(40, 0.3, min_kw=10, no_load_per_h=1),
    }
    result = small(agents, 2, rules=[{"type": "reserve", "kw": 5, "demand_share": 0.2}])
    assert kw(result, "small") == approx([0, 10], abs=1e-4)
    assert total(result) == approx(130 * 0.1 + 10 * 0.3 + 1)


def test_a_store_holds_the_energy_behind_its_reserve():
    battery = store(20, 20, 20, end_kwh=0, discharge_efficiency=0.8)
    agents = {"town": load(30), "sun": sun(10), "grid": grid(0.2), "battery": battery}
    rule = {"type": "reserve", "renewable_share": 0.4, "lasting": "2h", "count_grid": False}
    assert total(small(agents, 1, rules=[rule]), "battery.final_kwh") == approx(4 * 2 / 0.8)


def test_a_reserve_that_cannot_be_kept_is_reported_and_sheds_nothing():
    result = small({"town": load(90), "unit": generator(100, 0.1)}, 1, rules=[{"type": "reserve", "kw": 30}])
    assert total(result) == approx(9) and any("reserve" in warning for warning in result.warnings)


def test_a_chp_holds_only_the_reserve_that_its_region_has_at_that_heat():
    chp = {"type": "chp", "region": [[0, 100], [50, 60], [50, 10], [0, 10]], "cost_per_kwh": 0.1}
    agents = {"town": load(55), "homes": load(50, bus="heat"), "chp": chp, "small": generator(40, 0.3, min_kw=10)}
    result = small(agents, 1, buses=BUSES, rules=[{"type": "reserve", "kw": 20}])
    assert kw(result, "small") == approx([10])


TIE = [{"type": "grid_tie", "share": 0.5}]


@either_policy
def test_the_grid_is_tied_to_local_output(policy):
    agents = {"town": load(30), "sun": sun([5, 100]), "unit": generator(50, 0.4)}
    result = small(agents | {"grid": grid(0.1, export_kw=100, sell_per_kwh=0.05)}, 2, rules=TIE, policy=policy)
    assert kw(result, "grid") == approx([10, -30], abs=1e-4)
    assert total(result) == approx(10 * 0.1 + 15 * 0.4 - 30 * 0.05)


@either_policy
def test_the_tie_holds_in_real_time_under_errors(policy):
    agents = {"unit": generator(30, 0.4, min_kw=5), "battery": store(30, 10, 10)}
    seen = uncertain(agents | {"grid": grid(0.1, export_kw=100, sell_per_kwh=0.05)}, TIE, policy)
    assert_within(abs(seen.kw("grid")), 0, 0.5 * sum(seen.kw(unit).clip(0) for unit in ("sun", "unit", "battery")))


@either_policy
@pytest.mark.parametrize(("bidding", "asked"), [({"markup": 0.25}, 0.25), ({"price_per_kwh": 0.27}, 0.27)])
def test_an_asking_price_sets_dispatch_and_payment_but_not_cost(policy, bidding, asked):
    result = small(
        {"town": load(10), "grid": grid([0.22, 0.3]), "unit": generator(20, 0.2, bidding=bidding)}, 2, policy=policy
    )
    assert kw(result, "unit") == approx([0, 10], abs=1e-4)
    assert (total(result), total(result, "unit.payment")) == approx((2.2 + 2, 10 * asked))


COGENERATORS = [
    {"type": "chp", "region": [[0, 0], [20, 20]], "cost_per_kwh": 0.2},
    {"type": "fuel_cell", "max_kw": 20, "fuel_per_kwh": 0.1, "efficiency": [0.5], "heat_ratio": [1]},
    {"type": "hydrogen_generator", "max_kw": 20, "efficiency": 0.5, "cost_per_kwh": 0.2},
]


@either_policy
@pytest.mark.parametrize("unit", COGENERATORS, ids=lambda unit: unit["type"])
def test_a_markup_applies_to_units_on_two_buses(policy, unit):
    agents = {"town": load(20), "grid": grid([0.25, 0.35]), "unit": unit | {"bidding": {"markup": 0.5}}}
    agents |= {"cooler": {"type": "dump", "bus": "heat"}, "well": sun(100, bus="h2")}
    result = small(agents, 2, buses=BUSES, policy=policy)
    assert kw(result, "unit") == approx([0, 20], abs=1e-4)
    assert policy == "load_following" or total(result, "planned_cost") == approx(20 * 0.25 + 20 * 0.2)


class Undercut(Strategy):
    def ask(self, cost_per_kwh, past_prices):
        return past_prices[-1] - 0.05 if past_prices else cost_per_kwh


def test_a_strategy_sees_past_prices():
    agents = {"town": load([30, 10, 10]), "grid": grid(0.4), "unit": generator(20, 0.1, bidding={"strategy": Undercut})}
    result = small(agents, 3, policy="load_following")
    assert total(result, "unit.payment") == approx(20 * 0.4 + 10 * 0.35 + 10 * 0.3)
