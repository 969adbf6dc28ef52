"""Stores, converters, links and the grid, against optima worked out by hand."""

import pytest
from pytest import approx
from support.agents import BUSES, generator, grid, kw, load, small, store, sun, total
from support.kind_entries import HeatPump

either_policy = pytest.mark.parametrize("policy", ["deterministic", "load_following"])


def test_a_battery_buys_cheap_less_its_losses_and_wear():
    battery = store(9, 20, charge_efficiency=0.9, discharge_efficiency=0.8, wear_per_kwh=0.05)
    result = small({"town": load(10), "grid": grid([0.1, 0.5]), "battery": battery}, 2)
    assert kw(result, "battery") == approx([-10, 7.2])
    assert total(result) == approx(20 * 0.1 + 2.8 * 0.5 + 7.2 * 0.05)


@pytest.mark.parametrize("step", ["1h", "15min"])
def test_self_discharge_compounds(step):
    battery = store(100, 0, 100, self_discharge_per_h=0.1, end_kwh=0)
    result = small({"town": load(1), "grid": grid(0.1), "battery": battery}, 3, step=step)
    assert total(result, "battery.final_kwh") == approx(100 * 0.9**3)


def test_quadratic_wear_limits_the_power():
    battery = store(100, 50, wear_per_kw2_h=0.005, tolerance=1e-4)
    result = small({"town": load(50), "grid": grid([0.1, 0.5]), "battery": battery}, 2)
    power = 0.4 / (4 * 0.005)  # the least of 2 x 0.005 p^2 - 0.4 p
    assert kw(result, "battery") == approx([-power, power], abs=0.51)
    assert total(result) == approx(50 * 0.6 - 0.4 * power + 0.01 * power**2, abs=0.003)


def test_a_price_on_depth_keeps_the_battery_full_until_a_cycle_pays():
    battery = store(10, 10, 10, empty_per_kwh_h=0.15)
    result = small({"town": load(10), "grid": grid([0.2, 0.1, 0.5, 0.1]), "battery": battery}, 4)
    assert kw(result, "battery") == approx([0, 0, 10, -10], abs=1e-4)
    assert total(result) == approx(2 + 1 + 1.5 + 2)


@either_policy
def test_a_battery_below_its_floor_gives_nothing(policy):
    result = small({"town": load(5), "grid": grid(0.5), "battery": store(10, 10, 2, min_kwh=4)}, 2, policy=policy)
    assert (total(result), total(result, "battery.final_kwh")) == approx((5, 2))


@pytest.mark.parametrize(("lower_m3", "moved_m3"), [(5000, 720), (360, 360)])
def test_pumped_hydro_moves_what_its_smaller_reservoir_holds(lower_m3, moved_m3):
    hydro = {"type": "pumped_hydro", "head_m": 100, "max_flow_m3_s": 0.3, "start_cost": 2, "stop_cost": 1}
    hydro |= {"min_flow_m3_s": 0.09}
    hydro |= {"upper": {"max_m3": 720, "initial_m3": 0}, "lower": {"max_m3": 5000, "initial_m3": lower_m3}}
    result = small({"town": load(300), "grid": grid([0.1, 0.5, 0.1]), "hydro": hydro}, 3)
    kwh = 1000 * 9.81 * 100 * moved_m3 / 3.6e6
    assert kw(result, "hydro") == approx([-kwh / 0.8, kwh * 0.8, 0], abs=1e-3)
    assert total(result) == approx(300 * 0.7 + 0.1 * kwh / 0.8 - 0.5 * kwh * 0.8 + 2 * (2 + 1))


def test_pumped_hydro_stands_rather_than_run_below_its_least_flow():
    hydro = {"type": "pumped_hydro", "head_m": 100, "max_flow_m3_s": 0.3, "min_flow_m3_s": 0.1, "end_m3": 0}
    agents = {"town": load([70, 80]), "grid": grid(0.5), "hydro": hydro | {"upper": {"max_m3": 5000}}}
    assert kw(small(agents, 2), "hydro") == approx([0, 80], abs=1e-4)  # 9.81 x 100 x 0.1 x 0.8 = 78.5 kW


def hydrogen_chain(efficiency=0.5, **more):
    return {
        "electrolyser": {"type": "electrolyser", "max_kw": 30, "efficiency": 0.7, **more},
        "tank": store(100, 100, type="hydrogen_tank"),
        "cell": {"type": "hydrogen_generator", "max_kw": 30, "efficiency": efficiency, **more},
    }


@either_policy
@pytest.mark.parametrize("upkeep", [0, 0.01])
def test_spare_sun_goes_through_hydrogen_and_spares_diesel(policy, upkeep):
    agents = {"town": load(10), "sun": sun([50, 10, 0]), "diesel": generator(20, [0.4, 0.4, 0.4])}
    result = small(agents | hydrogen_chain(0.4, cost_per_kwh=upkeep), 3, buses=BUSES, policy=policy)
    assert kw(result, "electrolyser") == approx([-30, 0, 0], abs=1e-4)
    assert kw(result, "cell") == approx([0, 0, 30 * 0.7 * 0.4], abs=1e-4)
    assert total(result) == approx(1.6 * 0.4 + 38.4 * upkeep)


def test_load_following_uses_the_battery_before_hydrogen_either_way():
    agents = {"town": load(10), "sun": sun([25, 4, 0]), "battery": store(10, 10), "diesel": generator(20, 0.4)}
    result = small(agents | hydrogen_chain(), 3, buses=BUSES, policy="load_following")
    assert kw(result, "battery") == approx([-10, 6, 4], abs=1e-4)
    assert kw(result, "cell") == approx([0, 0, 5 * 0.7 * 0.5], abs=1e-4)


@either_policy
def test_hydrogen_demand_is_met_from_the_cheaper_source(policy):
    agents = {"pump": load(7, bus="h2"), "trailer": grid(0.3, bus="h2"), "grid": grid([0.14, 0.28])}
    result = small(agents | {"electrolyser": hydrogen_chain()["electrolyser"]}, 2, buses=BUSES, policy=policy)
    assert total(result) == approx(10 * 0.14 + 7 * 0.3)


@either_policy
def test_a_heat_pump_runs_while_power_over_cop_beats_the_boiler(policy):
    agents = {"homes": load(12, bus="heat"), "boiler": generator(20, 0.1, type="boiler"), "grid": grid([0.3, 0.3, 0.1])}
    result = small(agents | {"pump": HeatPump(max_kw=5, cop=[4, 2.5, 2])}, 3, buses=BUSES, policy=policy)
    assert kw(result, "pump") == approx([-3, 0, -5], abs=1e-4)
    assert total(result) == approx(3 * 0.3 + 12 * 0.1 + 5 * 0.1 + 2 * 0.1)


@either_policy
def test_spare_sun_fills_a_heat_tank_through_a_heat_pump(policy):
    agents = {"homes": load(6, bus="heat"), "boiler": generator(20, 0.1, type="boiler"), "sun": sun([4, 0, 0])}
    agents |= {"pump": HeatPump(max_kw=5, cop=3), "tank": store(50, 50, type="heat_tank"), "grid": grid(0.6)}
    result = small(agents, 3, buses=BUSES, policy=policy)
    assert (total(result), total(result, "curtailed_kwh")) == approx(((18 - 12) * 0.1, 0), abs=1e-5)


@either_policy
def test_a_heat_pump_with_no_power_loses_the_cheaper_load(policy):
    agents = {"homes": load(12, bus="heat", lost_load_per_kwh=1), "town": load(10), "grid": grid(0.2, import_kw=11)}
    result = small(agents | {"pump": HeatPump(max_kw=5, cop=3)}, 1, buses=BUSES, policy=policy)
    assert total(result) == approx(11 * 0.2 + 9 * 1)


@either_policy
def test_a_dump_lets_a_unit_run_above_the_load(policy):
    agents = {"town": load(4), "unit": generator(20, 0.2, min_kw=10), "dump": {"type": "dump", "cost_per_kwh": 0.01}}
    result = small(agents, 1, policy=policy)
    assert (total(result), total(result, "surplus_kwh")) == approx((10 * 0.2 + 6 * 0.01, 0))


@either_policy
def test_a_link_is_limited_on_its_sending_side_either_way(policy):
    link = {"type": "link", "from": "ac", "to": "dc", "max_kw": 10, "efficiency": 0.9}
    agents = {"town": load(20, bus="ac"), "grid": grid(0.2, bus="ac"), "link": link}
    agents |= {"servers": load(12, bus="dc", lost_load_per_kwh=3), "roof": sun([0, 40], bus="dc")}
    result = small(agents, 2, buses={"ac": None, "dc": None}, policy=policy)
    assert total(result) == approx(30 * 0.2 + 3 * 3 + 11 * 0.2)
    assert (total(result, "link.loss_kwh"), total(result, "curtailed_kwh")) == approx((2, 18))


def test_a_demand_charge_levels_the_import_in_each_month():
    agents = {
        "town": load([10, 30, 4, 8]),
        "grid": grid(0.1, peak_per_kw=2),
        "battery": store(50, 50, wear_per_kwh=0.01),
    }
    result = small(agents, 4, start="2026-06-30 22:00")
    assert total(result) == approx(52 * 0.1 + 2 * (20 + 6) + 12 * 0.01)


def test_one_meter_cannot_buy_and_sell_at_once():
    meter = grid(0.1, import_kw=50, export_kw=50, sell_per_kwh=0.3, co2_kg_per_kwh=0.5)
    result = small({"town": load(10), "sun": sun([0, 15]), "grid": meter}, 2)
    assert (total(result), total(result, "grid.co2_kg")) == approx((10 * 0.1 - 5 * 0.3, 5))


def test_real_time_weighs_quadratic_wear():
    """The wear on the last 10 of 30 kW is 0.05 x (30^2 - 20^2) = 25, which the spare unit beats."""
    town = load({"forecast": 10, "actual": 40})
    agents = {"town": town, "grid": grid(0.1, import_kw=10), "spare": generator(10, 2.2)}
    result = small(agents | {"battery": store(100, 30, 50, wear_per_kw2_h=0.05)}, 1)
    assert total(result) == approx(10 * 0.1 + 10 * 2.2 + 0.05 * 20**2)


def test_a_plan_that_loses_load_and_misses_an_end_level_is_still_followed():
    agents = {"town": load([0, 20], lost_load_per_kwh=5), "grid": grid(0.1, import_kw=10)}
    agents |= {"battery": store(20, 4, 4, end_kwh=20, charge_efficiency=0.9), "expensive": generator(2, [4, 4])}
    agents["second"] = store(5, 5, 5, discharge_efficiency=0.5)
    agents["pump"] = {"type": "energy_agreement", "energy_kwh": 120, "max_kw": 10, "undelivered_per_kwh": 0.25}
    result = small(agents, 2)
    assert total(result) == approx(total(result, "planned_cost"))


def test_a_new_plan_keeps_a_slow_turbine_running():
    hydro = {"type": "pumped_hydro", "head_m": 100, "max_flow_m3_s": 0.125, "ramp_kw_per_h": 20, "end_m3": 0}
    agents = {"town": load(100), "grid": grid(0.5), "hydro": hydro | {"upper": {"max_m3": 50_000}}}
    result = small(agents, 12, operator={"horizon": "6h"})
    assert kw(result, "hydro") == approx([20, 40, 60, 80] + [9.81 * 100 * 0.125 * 0.8] * 8, abs=1e-3)
