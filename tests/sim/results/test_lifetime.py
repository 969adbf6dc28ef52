"""Lifetime cost and ageing, against HOMER's manual, published check values, and sums done here."""

import numpy as np
import pytest
from pytest import approx
from support.runs import mean

from microcosim.agents.components.ageing import CALENDAR, CYCLE, Ageing
from microcosim.sim import InputError, Study, check, compare, load_result, run, sweep

TOWN = {"type": "load", "demand_kw": 10}
MAINS = {"type": "grid", "buy_per_kwh": 0.2}
BILL = 10 * 8760 * 0.2


def study(agents, duration="1d", **economics):
    return Study(
        time={"start": "2026-01-05", "duration": duration},
        agents={"town": TOWN} | agents,
        operator={"policy": "load_following"},
        economics={"years": 25, "discount_rate": "6%"} | economics,
    )


def annuity(years=25, rate=0.06):
    return (1 - (1 + rate) ** -years) / rate


def of(result, agent, key="npc"):
    return result.summary["agents"][agent][key]["mean"]


def test_homers_wind_turbine():
    terms = {"fixed": 165_000, "replacement": {"fixed": 95_000}, "life_years": 20, "om_per_year": 5000}
    result = run(study({"wind": {"type": "renewable", "available_kw": 10, "investment": terms}}))
    assert mean(result, "npc") == approx(241_937.08, abs=0.01)  # its manual rounds its factors, and has 241,938
    assert mean(result, "lcoe") == approx(241_937.08 / annuity() / 87_600)


def test_homers_generator():
    terms = {"fixed": 96_000, "replacement": "50%", "life_hours": 3.52 * 8760, "om_per_h": 2471 / 8760}
    fuel = {"per_kwh": 1, "price": 34_969 / 87_600}
    result = run(study({"diesel": {"type": "generator", "max_kw": 20, "fuel": fuel, "investment": terms}}))
    assert mean(result, "npc") == approx(725_245.39, abs=0.01)  # its manual has 725,240
    assert of(result, "diesel", "replacement_year") == approx(3.52)
    assert of(result, "diesel", "npc_fuel") == approx(34_969 * annuity())
    assert of(result, "diesel", "npc_upkeep") == approx(2471 * annuity())
    flows = result.cash_flows
    assert flows.loc[flows["kind"] == "replacement", "year"].tolist() == [4, 8, 11, 15, 18, 22, 25]
    assert flows["present_cost"].sum() == approx(725_245.39, abs=0.01)


def cycling(**fields):
    """Each day it takes 40 kWh of sun in 4 hours, and gives them to the town."""
    sun = {"type": "renewable", "available_kw": [20] * 4 + [10] * 8 + [0] * 4 + [10] * 8}
    battery = {"type": "battery", "capacity_kwh": 50, "min_kwh": 5, "initial_kwh": 5, "charge_kw": 10}
    return {"sun": sun, "battery": battery | {"discharge_kw": 10} | fields}


@pytest.mark.parametrize(("life_years", "expected"), [(15, 1460 / (0.8 * 365)), (4, 4)])
def test_the_shortest_life_holds(life_years, expected):
    result = run(study(cycling(investment={"per_kwh": 300, "life_cycles": 1460, "life_years": life_years})))
    assert of(result, "battery", "replacement_year") == approx(expected)
    times = np.arange(expected, 25 - 1e-9, expected)
    salvage = (times[-1] + expected - 25) / expected / 1.06**25
    assert of(result, "battery") == approx(15_000 * (1 + (1.06**-times).sum() - salvage))


def test_escalation_inflation_and_a_grant():
    diesel = {"type": "generator", "max_kw": 4, "fuel": {"per_kwh": 0.1, "price": 1}, "investment": {"per_kw": 500}}
    rates = {"discount_rate": None, "nominal_discount_rate": "8.12%", "inflation": "2%"}
    rises = {"fuel_escalation": "3%", "grid_escalation": "-1%", "grant_share": "25%", "grant": 100}
    result = run(study({"diesel": diesel, "mains": MAINS}, **rates, **rises))
    years = np.arange(1, 26)
    assert mean(result, "npc_fuel") == approx((4 * 8760 * 0.1 * 1.03 ** (years - 1) / 1.06**years).sum())
    assert mean(result, "npc_grid") == approx((6 * 8760 * 0.2 * 0.99 ** (years - 1) / 1.06**years).sum())
    assert (mean(result, "npc_capital"), mean(result, "npc_grant")) == approx((2000, -600))
    tenth = result.cash_flows.query("year == 10 and kind == 'fuel'").iloc[0]
    assert tenth["nominal_cost"] == approx(4 * 8760 * 0.1 * 1.03**9 * 1.02**10)


def test_lost_load_is_no_part_of_it_and_no_kwh_that_was_served():
    result = run(study({"mains": MAINS | {"import_kw": 6}}))
    assert mean(result, "npc") == approx(0.6 * BILL * annuity())
    assert mean(result, "lcoe") == approx(0.2)


def test_a_demand_charge_is_paid_twelve_times_a_year_however_short_the_study():
    assert mean(run(study({"mains": MAINS | {"peak_per_kw": 7}})), "npc") == approx((BILL + 12 * 70) * annuity())


@pytest.mark.parametrize("policy", ["load_following", "deterministic"])
def test_the_operator_weighs_upkeep_by_the_hour(policy):
    diesel = {"type": "generator", "max_kw": 100, "cost_per_kwh": 0.1}
    for per_kw_h, hours in ((0.009, 24), (0.011, 0)):  # it saves 1 an hour on the grid's price
        site = study({"diesel": diesel | {"investment": {"om_per_kw_h": per_kw_h}}, "mains": MAINS})
        assert of(run(site.change({"operator.policy": policy})), "diesel", "hours_on") == hours


def test_each_trajectory_has_its_own():
    diesel = {"type": "generator", "max_kw": 20, "cost_per_kwh": 0.1, "outage": {"mttf": "10h", "mttr": "5h"}}
    result = run(study({"diesel": diesel, "mains": MAINS}).change({"monte_carlo.trajectories": 50}))
    assert result.trajectories["npc"].tolist() == approx((result.trajectories["cash_cost"] * 365 * annuity()).tolist())
    assert result.metrics.loc["npc", "low"] < mean(result, "npc") < result.metrics.loc["npc", "high"]


def test_a_short_study_says_that_it_is_scaled_and_a_year_does_not():
    assert "scales these 7 days to a year, by 52.14" in check(study({"mains": MAINS}, "7d"))[0]
    assert check(study({"mains": MAINS}, "1y")) == []


def test_a_store_that_is_emptied_is_no_saving_without_a_warning():
    battery = {"type": "battery", "capacity_kwh": 120, "initial_kwh": 120, "charge_kw": 10, "discharge_kw": 10}
    warnings = run(study({"mains": MAINS, "battery": battery})).warnings
    assert any("end emptier" in said and "too low by about 100%" in said for said in warnings)


@pytest.mark.parametrize(
    ("agent", "said"),
    [
        (MAINS | {"investment": {"per_kw": 50}}, "has no rating in kW. Give investment.rated_kw"),
        ({"type": "generator", "max_kw": 5, "investment": {"life_cycles": 9}}, "has no rating in kWh"),
        ({"type": "generator", "max_kw": 5, "investment": {"replacement": 900}}, "Give a share such as 80%"),
    ],
)
def test_a_price_with_nothing_to_apply_to_is_refused(agent, said):
    with pytest.raises(InputError, match=said):
        check(study({}).change({"agents.asset": agent}))


def solar(kw):
    return {"type": "renewable", "capacity_factor": 0.25, "rated_kw": kw, "investment": {"per_kw": 2190}}


def test_payback_and_the_rate_of_return(tmp_path):
    # A kW costs 2,190, and saves 0.25 x 8760 x 0.2 = 438 a year.
    compare(study({"mains": MAINS}), out=tmp_path / "out", variants={"solar": {"agents.solar": solar(20)}})
    comparison = load_result(tmp_path / "out")
    row = comparison.returns.iloc[0]
    assert (row["extra_capital"], row["payback_years"]) == approx((43_800, 5))
    assert annuity(rate=row["rate_of_return"]) == approx(5)
    assert annuity(6) < 5 < annuity(7)
    assert row["discounted_payback_years"] == approx(6 + (5 - annuity(6)) * 1.06**7)
    assert row["npv"] == approx(8760 * annuity() - 43_800)
    assert "pays that back in 5.0 years" in str(comparison)


def test_a_sweep_ranks_by_it_and_without_it_calls_nothing_the_cheapest(tmp_path):
    site, sizes = study({"mains": MAINS, "solar": solar(20)}), {"agents.solar.rated_kw": [0, 40, 90]}
    table = sweep(site, sizes, tmp_path / "with").table
    assert table["npc"].tolist() == approx([BILL * annuity(), 40 * 2190, 90 * 2190])
    assert (table["rank"].tolist(), table["frontier"].tolist()) == ([3, 1, 2], [False, True, False])
    assert "The cheapest point has solar rated 40 kW" in (tmp_path / "with" / "report.html").read_text("utf-8")
    without = sweep(site.change({"economics": None}), sizes, tmp_path / "without")
    assert "cheapest" not in str(without) + (tmp_path / "without" / "report.html").read_text("utf-8")


def capacity_left(ageing, spells):
    """Each spell has its hours, and the states of charge at its start and its end."""
    state, squares = ageing.start(), {CALENDAR: 0.0, CYCLE: 0.0}
    for hours, before, after in spells:
        for key, added in ageing.book(state, (before - after) / hours, before, after, hours).items():
            squares[key] += added
    return 1 - sum(np.sqrt(square) for square in squares.values())


# The three check values of the simses package.
@pytest.mark.parametrize(("years", "soc", "temperature_c", "left"), [(10, 0.5, 25, 0.865553), (5, 1, 40, 0.789141)])
def test_a_cell_at_rest(years, soc, temperature_c, left):
    assert capacity_left(Ageing(temperature_c=temperature_c), [(8760, soc, soc)] * years) == approx(left, abs=1e-6)


def test_a_cell_that_cycles_daily():
    up = [(1, 0.1 + 0.2 * k, 0.3 + 0.2 * k) for k in range(4)]
    day = [*up, (8, 0.9, 0.9), *((1, after, before) for _, before, after in reversed(up)), (8, 0.1, 0.1)]
    # The check value leaves out the last half cycle, which no reversal has closed. It is worth 5e-6.
    assert capacity_left(Ageing(), day * 3650) == approx(0.794312, abs=1e-5)


def test_ageing_gives_the_year_of_replacement_and_the_lifetime_cost_uses_it():
    """The same cycle, in a run. Losses grow with the root of time, so 20% is gone a little before ten years."""
    result = run(study(cycling(ageing=True, investment={"per_kwh": 300}), "10d", years=15))
    lost_in_ten_years = (1 - of(result, "battery", "capacity_left")) * 365**0.5
    assert lost_in_ten_years == approx(1 - 0.794312, abs=1e-5)
    life = 10 * (0.2 / lost_in_ten_years) ** 2
    assert of(result, "battery", "replacement_year") == approx(life)
    assert of(result, "battery", "npc_replacement") == approx(15_000 / 1.06**life)
