"""The operator sees a tariff's marginal prices and all of its demand charges."""

import pytest
from pytest import approx
from support.runs import mean

from microcosim.sim import Study, run

PLANNING = ["deterministic", "adaptive"]
ENGINE = {"type": "generator", "max_kw": 10, "cost_per_kwh": 0.2}
BATTERY = {"type": "battery", "capacity_kwh": 60, "charge_kw": 20, "discharge_kw": 20, "value_per_kwh": 0}


def site(tariff, agents, policy, demand_kw=10, duration="3d", grid=None, **operator):
    """Three days are a tenth of June, and so have a tenth of each ceiling."""
    mains = {"type": "grid", "tariff": tariff, **(grid or {})}
    return Study(
        time={"start": "2026-06-01", "duration": duration},
        agents={"town": {"type": "load", "demand_kw": demand_kw}, "mains": mains, **agents},
        operator={"policy": policy, "gap": 0, **operator},
    )


def tiers(first, second, **ceiling):
    return {"energy": {"tiers": [{"per_kwh": first, **ceiling}, {"per_kwh": second}]}}


@pytest.mark.parametrize("policy", ["load_following", "deterministic"])
def test_a_generator_takes_over_at_a_dearer_tier(policy):
    result = run(site(tiers(0.1, 0.3, up_to_kwh=2400), {"engine": ENGINE}, policy))
    assert mean(result) == approx(240 * 0.1 + 480 * 0.2, abs=1)


def test_a_table_takes_the_tier_that_its_plan_found():
    engine = ENGINE | {"max_kw": 4, "no_load_per_h": 0.01}
    result = run(site(tiers(0.1, 0.3, up_to_kwh=2400), {"engine": engine}, "adaptive"))
    assert result.summary["adaptive"]["switched"] == ["engine"]
    assert mean(result) == approx(288 * 0.2 + 72 * 0.01 + 240 * 0.1 + 192 * 0.3)


@pytest.mark.parametrize("policy", PLANNING)
@pytest.mark.parametrize(("up_to_kwh", "cost"), [(2400, 240 * 0.3 + 480 * 0.1), (4800, 720 * 0.2)])
def test_a_plan_pays_for_a_dear_first_tier_only_if_the_second_makes_up_for_it(policy, up_to_kwh, cost):
    result = run(site(tiers(0.3, 0.1, up_to_kwh=up_to_kwh), {"engine": ENGINE}, policy))
    assert (mean(result), mean(result, "planned_cost")) == approx((cost, cost))


@pytest.mark.parametrize("policy", PLANNING)
def test_each_demand_charge_is_shaved_in_its_own_hours(policy):
    # 60 kWh halve the evening's 20 kW. They are bought back below the peak of 30 kW, which they could cut by 10 too.
    demand = [{"per_kw": 1}, {"per_kw": 10, "hours": "18-24"}]
    tariff = {"energy": {"per_kwh": 0}, "demand": demand}
    result = run(site(tariff, {"battery": BATTERY | {"end_kwh": 0}}, policy, {"day": [10, 30, 10, 20]}))
    assert mean(result) == approx(20 * 1 + 10 * 10, rel=0.005)


@pytest.mark.parametrize("policy", PLANNING)
def test_no_fuel_is_burnt_below_a_peak_that_is_billed_anyway(policy):
    tariff = {"energy": {"per_kwh": 0.1}, "demand": {"per_kw": 50}, "ratchet": {"share": 0.5}, "earlier_peaks_kw": [12]}
    result = run(site(tariff, {"engine": ENGINE}, policy))
    expected = 6 * 50 + 72 * (6 * 0.1 + 4 * 0.2)
    assert (mean(result), mean(result, "planned_cost")) == approx((expected, expected), rel=0.005)


@pytest.mark.parametrize(("first", "second", "peak_kw"), [(1, 50, 4), (16, 1, 10), (17, 1, 0)])
def test_tiers_of_demand_are_weighed_against_a_generator(first, second, peak_kw):
    # Shaving a kW costs 72 x 0.1, so all ten cost 72.
    demand = {"tiers": [{"up_to_kw": 4, "per_kw": first}, {"per_kw": second}]}
    study = site({"energy": {"per_kwh": 0.1}, "demand": demand}, {"engine": ENGINE}, "deterministic")
    assert run(study).bills["peak_kw"][0] == approx(peak_kw, abs=1e-4)


def test_a_peak_also_costs_what_it_adds_to_a_tier_in_kwh_per_kw():
    # A kW less moves 30 kWh from 0.15 to 0.05, and so saves 3. Three evenings of it burn 3 x (0.2 - 0.05).
    demand_kw = [10] * 23 + [20]
    result = run(site(tiers(0.15, 0.05, up_to_kwh_per_kw=300), {"engine": ENGINE}, "deterministic", demand_kw))
    assert mean(result) == approx(300 * 0.15 + 420 * 0.05 + 30 * 0.2)


@pytest.mark.parametrize("policy", PLANNING)
def test_no_fuel_is_burnt_for_savings_that_the_minimum_takes_back(policy):
    tariff = {"energy": {"per_kwh": 0.3}, "minimum": 3000}
    result = run(site(tariff, {"engine": ENGINE}, policy))
    assert mean(result) == approx(300)
    assert any("whether the minimum binds" in said for said in result.assumptions)


@pytest.mark.parametrize("policy", PLANNING)
def test_under_net_metering_a_generator_covers_the_load_and_no_more(policy):
    netted = {"export_kw": "unlimited", "net_metering": {"true_up_per_kwh": 0.03}}
    study = site({"energy": {"per_kwh": 0.3}}, {"engine": ENGINE | {"max_kw": 30}}, policy, grid=netted)
    assert mean(run(study)) == approx(720 * 0.2)


@pytest.mark.parametrize("policy", ["load_following", *PLANNING, "stochastic"])
def test_no_load_is_shed_for_any_charge(policy):
    demand = [{"tiers": [{"up_to_kw": 5, "per_kw": 100}, {"per_kw": 900}]}, {"per_kw": 500, "hours": "1-2"}]
    demand_kw = {"forecast": [10, 40, 10, 10], "error": {"sigma": 0.2}}
    study = site({"energy": {"per_kwh": 0.1}, "demand": demand}, {"battery": BATTERY}, policy, demand_kw, "4h")
    assert mean(run(study.change({"monte_carlo.trajectories": 20})), "unserved_kwh") == 0
