"""Weather that is finer than the step. The turbine's curve is 10 kW for each m/s from 5 to 15, and flat from there."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm
from support.agents import grid, kw, load, small, sun, total

CURVE = [[5, 0], [15, 100], [40, 100]]


def halves(*values):
    return {"values": values, "step": "30min"}


def mill(speed, **more):
    return {"type": "wind", "power_curve": CURVE, "speed_m_s": speed, **more}


def site(plant, hours=1, **more):
    return small({"plant": plant, "town": load(200), "grid": grid(1)}, hours, **more)


def supplied(plant, hours=1, **more):
    return total(site(plant, hours, policy="load_following", **more), "plant.supplied_kwh")


@pytest.mark.parametrize("step", ["10min", "30min", "45min", "1h"])
@pytest.mark.parametrize("form", ["values", "daily", "pandas", "file", "weather", "actual"])
def test_every_source_gives_the_same_energy_at_any_step(form, step, tmp_path):
    speeds = pd.Series([0.0, 20, 10] * 24, pd.date_range("2026-06-01", periods=72, freq="20min"), name="wind_speed")
    speeds.to_csv(file := tmp_path / "wind.csv", index_label="time")
    plant = {
        "values": mill({"values": [0, 20, 10] * 3, "step": "20min"}),
        "daily": mill({"values": speeds.tolist(), "step": "20min"}),
        "pandas": mill(speeds),
        "file": mill({"file": file}),
        "weather": mill(None, weather=file),
        "actual": mill("breeze"),
    }[form]
    series = {"breeze": {"forecast": 10, "actual": {"values": [20, 20, 0, 0, 20, 0, 0, 10, 10], "step": "20min"}}}
    assert supplied(plant, 3, step=step, series=series) == approx(400 / 3 if form == "actual" else 150)


def test_hourly_rows_that_straddle_the_steps_are_not_averaged():
    speeds = pd.Series([0.0, 20, 20], pd.date_range("2026-05-31 23:45", periods=3, freq="1h"))
    assert kw(site(mill(speeds), 2), "plant") == approx([25, 100])


@pytest.mark.parametrize(("policy", "planned_kwh"), [("deterministic", 0), ("perfect_foresight", 25)])
def test_only_foresight_sees_the_shape_of_the_actual(policy, planned_kwh):
    result = site(mill({"forecast": 5, "actual": halves(0, 10)}), policy=policy)
    assert (total(result, "planned_cost"), total(result)) == approx((200 - planned_kwh, 200 - 25))


def test_persistence_plans_on_yesterdays_shape():
    speeds = pd.Series([0.0, 10] * 24 + [5.0] * 48, pd.date_range("2026-05-31", periods=96, freq="30min"))
    result = site(mill({"forecast": "persistence", "actual": speeds}))
    assert (total(result, "planned_cost"), total(result)) == approx((200 - 25, 200))


@pytest.mark.parametrize(("scenarios", "planned_kwh"), [(10, 0.8 * 25), (1, None)])
def test_each_member_of_an_ensemble_keeps_its_shape(scenarios, planned_kwh):
    """Their means are equal. The forecast, 1 and 9 m/s, gives 20 kWh."""
    speed = {"ensemble": {"members": [halves(0, 10), 5], "probabilities": [0.8, 0.2]}}
    more = {"operator": {"scenarios": scenarios}, "monte_carlo": {"trajectories": 50}}
    result = site(mill(speed), policy="stochastic", **more)
    assert set(result.trajectories["agents.plant.supplied_kwh"].round(6)) == {0, 25}
    assert total(result, "planned_cost") == approx(200 - (planned_kwh or 20))


def test_an_error_scales_the_shape():
    """The calm half stays calm, and the other has 10 m/s with a deviation of 1."""
    speed = {"forecast": halves(0, 10), "error": {"sigma": 0.1}}
    energy = site(mill(speed), monte_carlo={"trajectories": 4000}).trajectories["agents.plant.supplied_kwh"]
    assert energy.quantile([0.1, 0.5, 0.9]).tolist() == approx(25 + 5 * norm.ppf([0.1, 0.5, 0.9]), abs=0.5)


def test_the_max_of_a_series_holds_for_each_row():
    assert supplied(mill({"forecast": halves(0, 20), "max": 12})) == approx(35)


def test_the_inverter_and_the_temperature_act_on_each_row():
    roof = {"type": "pv", "rated_kw": 100, "losses": 0, "noct_c": 20, "inverter_kw": 60}
    roof |= {"irradiance_w_m2": halves(1000, 200), "temperature_c": halves(25, 0)}
    assert supplied(roof) == approx((60 + 20 * (1 + 0.004 * 25)) / 2)


def test_so_does_the_rating_of_a_renewable():
    assert supplied(sun(halves(-4, 100), rated_kw=60)) == approx((60 - 4) / 2)


def test_very_fine_rows_are_merged_by_value_with_a_note():
    speeds = np.random.default_rng(0).uniform(0, 20, 3600)
    result = site(mill({"values": speeds, "step": "1s"}))
    assert total(result, "plant.supplied_kwh") == approx(np.clip(10 * (speeds - 5), 0, 100).mean(), rel=1e-3)
    assert any("more than 60 rows" in warning for warning in result.warnings)
