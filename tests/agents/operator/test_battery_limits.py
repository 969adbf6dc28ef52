"""A battery that is barred from the grid, keeps a reserve, or has a target."""

import numpy as np
import pytest
from pytest import approx
from support.runs import mean

from microcosim.agents import Battery
from microcosim.sim import Study, load_study, run
from microcosim.sim.engine.recording import record

PLANNING = ["deterministic", "stochastic", "adaptive"]
ALL = ["load_following", *PLANNING]
BATTERY = {"type": "battery", "capacity_kwh": 100, "charge_kw": 20, "discharge_kw": 20, "value_per_kwh": 0}


def site(policy, battery, mains, demand_kw=10, hours=6, **agents):
    town = {"type": "load", "demand_kw": demand_kw}
    return Study(
        time={"start": "2026-06-01", "duration": f"{hours}h"},
        agents={"town": town, "battery": BATTERY | battery, **({"mains": {"type": "grid", **mains}} if mains else {})}
        | agents,
        operator={"policy": policy},
    )


def levels(result):
    return result.by_step("level_kwh")["battery"].round(3).tolist()


def sun(available_kw):
    return {"type": "renewable", "available_kw": available_kw}


@pytest.mark.parametrize("policy", PLANNING)
def test_barred_from_the_grid_it_charges_no_faster_than_the_sun_shines(policy):
    battery, prices = {"initial_kwh": 0, "charge_from_grid": False}, {"buy_per_kwh": [0.1, 0.1, 0.1, 1, 1, 1]}
    result = run(site(policy, battery, prices, roof=sun([0, 4, 8, 0, 0, 0])))
    assert mean(result) == approx(30 * 0.1 + (30 - 12) * 1)


@pytest.mark.parametrize("policy", PLANNING)
def test_barred_from_exports_it_gives_no_more_than_the_load(policy):
    battery = {"initial_kwh": 100, "end_kwh": 0, "discharge_to_grid": False}
    result = run(site(policy, battery, {"buy_per_kwh": 1, "sell_per_kwh": 0.5, "export_kw": 99}, roof=sun(3)))
    assert (levels(result)[-1], mean(result)) == approx((40, -18 * 0.5))


@pytest.mark.parametrize("policy", ALL)
def test_both_bars_hold_in_every_step_of_every_trajectory(policy):
    def noisy(kw):
        return {"forecast": {"day": kw}, "error": {"sigma": 0.4}}

    battery = {"charge_from_grid": False, "discharge_to_grid": False, "end_kwh": 0}
    prices = {"day": [0.1, 0.3, 0.2, 0.9]}
    mains = {"buy_per_kwh": prices, "sell_per_kwh": {"day": [0.05, 0.2, 0.1, 0.8]}, "export_kw": 99}
    study = site(policy, battery, mains, noisy([8, 12]), 24, roof=sun(noisy([0, 15, 12, 2])))
    kw = record(study.change({"monte_carlo.trajectories": 30})).kw
    battery_kw, roof_kw, mains_kw = (kw(unit, "main") for unit in ("battery", "roof", "mains"))
    assert battery_kw.min() < -1 < 1 < battery_kw.max()
    assert np.all(-battery_kw <= roof_kw + 1e-5) and np.all(-mains_kw <= roof_kw + 1e-5)


@pytest.mark.parametrize("policy", ALL)
def test_only_an_outage_releases_the_reserve_and_it_is_then_refilled(policy):
    battery = {"initial_kwh": 50, "reserve_kwh": "40%", "end_kwh": 0}
    outage = {"windows": [["2026-06-01 02:00", "2026-06-01 05:00"]]}
    result = run(
        site(policy, battery, {"buy_per_kwh": [2, 1.9, 1.8, 1.7, 1.6, 1.5, 1.4, 1.3], "outage": outage}, hours=8)
    )
    assert levels(result) == [40, 40, 30, 20, 10, 30, 40, 40]


@pytest.mark.parametrize("policy", ALL)
def test_a_shortage_that_is_no_outage_does_not_release_the_reserve(policy):
    result = run(site(policy, {"initial_kwh": 45, "reserve_kwh": 40}, {"buy_per_kwh": 1, "import_kw": 5}))
    assert (levels(result)[-1], mean(result, "unserved_kwh")) == approx((40, 30 - 5))


@pytest.mark.parametrize("policy", ALL)
def test_with_no_grid_a_failed_generator_releases_it_in_the_trajectories_where_it_fails(policy):
    diesel = {"type": "generator", "max_kw": 40, "cost_per_kwh": 0.3, "outage": {"mttf": "20h", "mttr": "2h"}}
    study = site(policy, {"initial_kwh": 70, "reserve_kwh": 60, "end_kwh": 0}, None, hours=8, diesel=diesel)
    recording = record(study.change({"monte_carlo.trajectories": 60}))
    level_kwh, up = recording.recorded("battery", "level_kwh"), recording.realised("diesel", "up") > 0
    before_kwh = np.vstack([np.full(60, 70), level_kwh[:-1]])
    assert level_kwh.min() < 50
    assert np.all(level_kwh[up] >= np.minimum(before_kwh + 20, 60)[up] - 1e-5)


@pytest.mark.parametrize("policy", ALL)
def test_refilling_a_reserve_raises_no_peak(policy):
    battery = {"initial_kwh": 0, "reserve_kwh": 90}
    result = run(site(policy, battery, {"buy_per_kwh": 0.1, "peak_per_kw": 1}, [30, 10, 25, 30, 30, 30]))
    assert (result.bills["peak_kw"][0], levels(result)[-1]) == approx((30, 25), abs=1e-3)


@pytest.mark.parametrize("policy", ALL)
def test_a_target_is_met_on_time(policy):
    battery = {"initial_kwh": 20, "end_kwh": 0, "targets": {"4:00": "70%"}}
    result = run(site(policy, battery, {"buy_per_kwh": [0.4, 0.1, 0.2, 0.3, 0.15, 0.15]}))
    assert levels(result)[3] == 70
    assert result.by_step()["mains"].tolist() == approx([0, 30, 30, 30, 0, 0], abs=1e-3)


@pytest.mark.parametrize("policy", ALL)
def test_no_load_is_shed_for_a_target(policy):
    battery = {"initial_kwh": 0, "end_kwh": 0, "targets": {"03:00": 60}}
    result = run(site(policy, battery, {"buy_per_kwh": 0.1, "import_kw": 15}))
    assert (levels(result)[2], mean(result, "unserved_kwh")) == approx((15, 0), abs=1e-3)
    assert any("45 kWh short of its target" in said for said in result.warnings) == (policy != "load_following")


def test_a_round_trip_efficiency_is_split_evenly_and_survives_a_result(tmp_path):
    battery = {"initial_kwh": 0, "round_trip_efficiency": "81%", "charge_kw": 10}
    study = site("deterministic", battery, {"buy_per_kwh": [0.1, 1]}, hours=2)
    assert (levels(run(study, tmp_path / "out"))[0], mean(run(study))) == approx((9, 2 + 1.9))
    assert mean(run(load_study(tmp_path / "out" / "study.yaml"))) == approx(3.9)
    assert study.change({"agents.battery.round_trip_efficiency": 0.64}).agents["battery"].charge_efficiency == 0.8


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"round_trip_efficiency": 0.8, "charge_efficiency": 0.95}, "give round_trip_efficiency, or"),
        ({"targets": {"17:00": 120}}, "not between 0 and capacity_kwh"),
        ({"targets": {"evening": 20}}, "evening is not a time of day"),
        ({"reserve_kwh": 120}, "above capacity_kwh"),
    ],
)
def test_a_slip_in_a_limit_is_named(fields, said):
    with pytest.raises(ValueError, match=said):
        Battery(capacity_kwh=100, charge_kw=1, discharge_kw=1, **fields)
