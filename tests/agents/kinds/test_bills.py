"""Small tariffs, with their bills worked out here."""

import numpy as np
import pytest
from pytest import approx
from support.runs import mean

from microcosim.scenarios import InputError
from microcosim.sim import Study, check, load_result, load_study, run

FLAT = {"per_kwh": 0.1}
RISING = {"tiers": [{"up_to_kwh": 1000, "per_kwh": 0.1}, {"per_kwh": 0.3}]}


def site(tariff, demand_kw=10, duration="1 month", start="2026-06-01", time=None, agents=None, **grid):
    """June 2026 has 720 hours, begins on a Monday, and has 22 weekdays."""
    town = {"type": "load", "demand_kw": demand_kw}
    return Study(
        time={"start": start, "duration": duration, **(time or {})},
        agents={"town": town, "mains": {"type": "grid", "tariff": tariff, **grid}, **(agents or {})},
        operator={"policy": "load_following"},
    )


def totals(study, line="total_cost"):
    return run(study).bills[line].tolist()


def sun(available_kw):
    return {"roof": {"type": "renewable", "available_kw": available_kw}}


def test_the_first_price_that_fits_holds_and_a_holiday_is_a_sunday():
    energy = [{"per_kwh": 0.3, "days": "weekdays", "hours": "16-21"}, {"per_kwh": 0.05, "hours": "23-2"}, FLAT]
    peak_h, night_h = 21 * 5, 30 * 3
    expected = 10 * (peak_h * 0.3 + night_h * 0.05 + (720 - peak_h - night_h) * 0.1)
    assert totals(site({"energy": energy, "holidays": "US"})) == approx([expected])  # 19 June


def test_a_period_that_begins_within_a_step_has_its_share_of_it():
    energy = [{"per_kwh": 0.5, "hours": "16:15-17:00"}, FLAT]
    assert totals(site({"energy": energy}, duration="1d")) == approx([10 * (0.75 * 0.5 + 23.25 * 0.1)])


def test_periods_follow_the_local_clock_through_its_change():
    energy = [{"per_kwh": 1.0, "hours": "2-3"}, {"per_kwh": 0.0}]
    days = {"2026-03-29": 0, "2026-10-25": 2}
    for start, hours in days.items():
        assert totals(site({"energy": energy}, 1, "1d", start, {"timezone": "Europe/Oslo"})) == approx([hours])


@pytest.mark.parametrize(
    ("tiers", "expected"),
    [
        (RISING["tiers"], 1000 * 0.1 + 6200 * 0.3),
        ([{"up_to_kwh": 100, "daily": True, "per_kwh": 0.3}, {"per_kwh": 0.1}], 3000 * 0.3 + 4200 * 0.1),
        ([{"up_to_kwh_per_kw": 200, "per_kwh": 0.3}, {"per_kwh": 0.1}], 2000 * 0.3 + 5200 * 0.1),
    ],
)
def test_tiers_of_energy(tiers, expected):
    assert totals(site({"energy": {"tiers": tiers}})) == approx([expected])


def test_each_period_has_its_share_of_every_tier():
    by_day = {"hours": "6-12", "tiers": [{"up_to_kwh": 1000, "per_kwh": 0.2}, {"per_kwh": 0.6}]}
    expected = 0.25 * (1000 * 0.2 + 6200 * 0.6) + 0.75 * (1000 * 0.1 + 6200 * 0.3)
    assert totals(site({"energy": [by_day, RISING]})) == approx([expected])


def test_demand_charges_add_up_each_on_its_own_peak():
    tiered = {"tiers": [{"up_to_kw": 25, "per_kw": 4}, {"per_kw": 1}]}
    tariff = {"energy": FLAT, "demand": [tiered, {"per_kw": 7, "hours": "12-18", "days": "weekdays"}], "fixed": 9}
    result = run(site(tariff, {"weekday": [10, 30, 20, 10], "weekend": [10, 10, 40, 10]}))
    bill, parts = result.bills.iloc[0], result.agents.loc["mains"]
    assert (bill["flat_peak_cost"], bill["timed_peak_cost"], bill["peak_kw"]) == approx((25 * 4 + 15, 20 * 7, 40))
    assert parts[["energy_cost", "peak_cost", "fixed_cost"]].tolist() == approx([30 * 70 * 6 * 0.1, 255, 9])
    assert mean(result) == approx(1260 + 255 + 9)


def test_a_peak_is_the_mean_over_the_metering_interval():
    tariff = {"energy": {"per_kwh": 0}, "demand": {"per_kw": 1}, "demand_interval": "30min"}
    assert totals(site(tariff, [10, 50, 60, 20], "1h", time={"step": "15min"})) == approx([40])
    assert "set time.step: 30min" in check(site(tariff))[0]
    with pytest.raises(InputError, match="not a whole number of the study's steps"):
        check(site(tariff, duration="1h", time={"step": "20min"}))


@pytest.mark.parametrize(
    ("ratchet", "earlier_kw", "billed_kw"),
    [
        ({"lookback_months": 2}, [], [100, 50, 50, 10]),
        ({"lookback_months": 2}, [400, 0], [200, 50, 50, 10]),
        ({"months": "jul-aug"}, [], [100, 20, 10, 10]),
    ],
)
def test_a_ratchet_holds_up_the_billed_demand(ratchet, earlier_kw, billed_kw):
    tariff = {"energy": {"per_kwh": 0}, "demand": {"per_kw": 1}, "ratchet": {"share": "50%", **ratchet}}
    demand_kw = {"monthly": [0] * 5 + [100, 20, 8, 4] + [0] * 3}
    assert totals(site(tariff | {"earlier_peaks_kw": earlier_kw}, demand_kw, "4 months")) == approx(billed_kw)


def test_a_peak_already_set_is_billed_in_the_first_month_only():
    tariff = {"energy": {"per_kwh": 0}, "demand": {"per_kw": 2}, "peak_so_far_kw": 25}
    assert totals(site(tariff, duration="2 months")) == approx([50, 20])


def test_the_minimum_is_compared_with_the_whole_bill():
    tariff = {"energy": FLAT, "demand": {"per_kw": 2}, "fixed": {"amount": 1, "per": "day"}, "minimum": 780}
    bills = run(site(tariff, duration="2 months")).bills
    assert bills["total_cost"].tolist() == approx([780, 744 + 20 + 31])
    assert bills["minimum_cost"].tolist() == approx([780 - 720 - 20 - 30, 0])


def test_a_yearly_minimum_is_settled_in_december():
    tariff = {"energy": FLAT, "minimum": {"amount": 12_000, "per": "year"}}
    assert totals(site(tariff, start="2026-11-01", duration="3 months")) == approx([720, 2000 - 720, 1000])


def test_a_bill_begins_on_the_billing_day_and_a_part_of_a_month_is_said_to_be_one():
    tariff = {"energy": RISING, "demand": {"per_kw": 2}, "fixed": 31, "billing_day": 15}
    result = run(site(tariff, duration="44d"))  # 14 of the 31 days from 15 May, and then a whole bill
    part = 14 + 20 + 3360 * 0.3 - 1000 * 14 / 31 * 0.2
    assert result.bills["total_cost"].tolist() == approx([part, 31 + 20 + 100 + 6200 * 0.3])
    assert result.bills["whole_month"].tolist() == [False, True]
    assert any("a part of a month (14 of 31 days)" in said for said in result.assumptions)
    assert "1 Jun to 14 Jun 2026 (part of a month)" in " ".join(str(result).split())


def test_a_bill_across_two_seasons_bears_each_demand_charge_by_its_days():
    demand = [{"per_kw": 30, "months": "jun"}, {"per_kw": 60, "months": "jul"}]
    tariff = {"energy": {"per_kwh": 0}, "demand": demand, "billing_day": 21}
    assert totals(site(tariff, start="2026-06-21")) == approx([10 * (30 / 3 + 60 * 2 / 3)])


def test_net_billing_nets_each_step_and_tiers_count_imports_only():
    study = site({"energy": RISING}, agents=sun({"day": [0, 16]}), export_kw="unlimited", sell_per_kwh=0.04)
    bill = run(study).bills.iloc[0]
    assert (bill["import_cost"], bill["export_credit"]) == approx((100 + 2600 * 0.3, -6 * 360 * 0.04))


def test_net_metering_carries_spare_kwh_and_pays_what_is_left_at_the_true_up():
    output_kw = {"monthly": [0] * 8 + [12, 9, 9, 11]}
    netted = {"export_kw": "unlimited", "net_metering": {"true_up_per_kwh": 0.03}, "agents": sun(output_kw)}
    study = site({"energy": FLAT}, start="2026-09-01", duration="5 months", **netted)
    assert totals(study) == approx([0, 0, (744 + 720 - 1440) * 0.1, -744 * 0.03, 744])
    ends_before = run(study.change({"time.duration": "1 month"})).agents.loc["mains"]
    assert (ends_before["cost"], ends_before["unpaid_credit_kwh"]) == approx((0, 1440))
    plain = study.change({"agents.mains.tariff": None, "agents.mains.buy_per_kwh": 0.1})
    assert totals(plain) == approx(totals(study))


def test_a_credit_stays_in_its_period_and_moves_to_the_next_season_by_its_hours():
    energy = [{"per_kwh": 0.5, "hours": "12-24", "months": "jun"}, {"per_kwh": 0.2, "hours": "12-24"}, FLAT]
    output_kw = {"day": 0, "seasons": [{"months": "jun", "day": [0, 15]}]}
    study = site({"energy": energy}, duration="2 months", agents=sun(output_kw), export_kw=50, net_metering={})
    assert totals(study) == approx([360, 372 + (3720 - 1800) * 0.2])


def test_a_credit_waits_through_a_last_bill_that_is_only_a_weekend():
    energy = [{"per_kwh": 0.4, "hours": "12-24", "days": "weekdays"}, FLAT]
    netted = {"agents": sun({"weekday": [0, 30], "weekend": 0}), "export_kw": 50, "net_metering": {}}
    study = site({"energy": energy}, start="2026-07-01", duration="33d", **netted)
    assert totals(study) == approx([(744 - 23 * 12) * 10 * 0.1, 48 * 10 * 0.1])


def test_each_trajectory_has_its_own_bill_whoever_runs_it(tmp_path):
    tariff = {"energy": RISING, "demand": {"per_kw": 2}, "minimum": 500}
    study = site(tariff, {"ensemble": {"members": [1, 10]}}).change({"monte_carlo.trajectories": 20})
    result = run(study, tmp_path / "out")
    costs = result.trajectories["cost"]
    assert set(costs.round(6)) == {500, 100 + 6200 * 0.3 + 20}
    assert result.summary["bills"]["mains"][0]["total_cost"] == approx(result.summary["metrics"]["cost"])
    again = run(load_study(tmp_path / "out" / "study.yaml").change({"agents.mains.process": True}))
    assert np.array_equal(again.trajectories["cost"], costs)
    assert load_result(tmp_path / "out").bills.equals(result.bills)


def test_a_tariff_with_no_energy_goes_with_a_price_by_the_hour():
    assert totals(site({"demand": {"per_kw": 3}}, duration="2h", buy_per_kwh=[0.1, 0.4])) == approx([5 + 30])


@pytest.mark.parametrize(
    ("tariff", "grid", "said"),
    [
        ({"energy": {"per_kwh": 1, "hours": "6-22"}}, {}, "no price for 00:00 on a Monday in January"),
        ({"energy": [FLAT, {"per_kwh": 1, "hours": "6-22"}]}, {}, "energy.1: it never applies"),
        ({"energy": {"per_kwh": 1, "hours": "4pm-9pm"}}, {}, "4pm is not a time of day"),
        ({"energy": {"per_kwh": 1, "months": "summer"}}, {}, "summer is not understood"),
        ({"energy": {"tiers": [{"up_to_kwh": 9, "per_kwh": 1}]}}, {}, "the last tier has a ceiling"),
        ({"energy": {"tiers": [*[RISING["tiers"][0]] * 2, FLAT]}}, {}, "above the one before"),
        ({"energy": FLAT, "holidays": "Atlantis"}, {}, "Atlantis is not a holiday"),
        ({"energy": FLAT}, {"buy_per_kwh": 0.1}, "the tariff has prices of energy"),
        ({"fixed": 5}, {}, "the tariff has no prices of energy"),
        ({"energy": FLAT}, {"peak_per_kw": 1}, "give peak_per_kw or a tariff"),
        ({"energy": FLAT}, {"net_metering": {}, "sell_per_kwh": 0.1}, "give net_metering"),
        (None, {}, "give buy_per_kwh, or a tariff"),
    ],
)
def test_a_slip_in_a_tariff_is_named(tariff, grid, said):
    with pytest.raises(ValueError, match=said):
        check(site(tariff, **grid))
