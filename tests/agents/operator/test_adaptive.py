"""What the adaptive policy holds, knows and reports."""

import subprocess
import sys
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.random_microgrids import microgrid
from support.runs import RANDOM, assert_same, mean, written

from microcosim.agents import PowerLimit, Storage
from microcosim.sim import Study, compare, load_result, load_study, run, sweep


def study_of(agents, hours, policy="adaptive", operator=None, **more):
    time = {"start": "2026-01-05", "duration": f"{hours}h"} | more.pop("time", {})
    return Study(time=time, agents=agents, operator={"policy": policy, **(operator or {})}, **more)


def load(demand_kw, **more):
    return {"type": "load", "demand_kw": demand_kw, "lost_load_per_kwh": 5, **more}


def battery(capacity_kwh, kw, **more):
    powers = {"charge_kw": kw, "discharge_kw": kw}
    return {"type": "battery", "capacity_kwh": capacity_kwh, "initial_kwh": 0, "value_per_kwh": 0, **powers, **more}


def grid(buy_per_kwh, **more):
    return {"type": "grid", "buy_per_kwh": buy_per_kwh, **more}


@pytest.mark.parametrize("forecast", [40, "persistence"])
def test_a_future_actual_changes_nothing_before_it(forecast):
    times = pd.date_range("2025-12-26", periods=24 * 12, freq="h")
    random = np.random.default_rng(0)
    demand, price = (
        pd.Series(random.uniform(20, 60, len(times)), times),
        pd.Series(random.uniform(0.1, 0.5, len(times)), times),
    )
    history = {"kind": "history", "history": {"start": "2025-12-28", "duration": "8d"}}
    diesel = {"type": "generator", "min_kw": 10, "max_kw": 30, "cost_per_kwh": 0.3, "start_cost": 2, "min_up": "2h"}

    def dispatch(later):
        """From 06:00 on the second day, which is within both of the windows."""
        factor = np.where(times >= "2026-01-06 06:00", later, 1.0)
        series = {
            "demand": {"forecast": forecast, "actual": demand * factor, "error": history},
            "price": {"forecast": 0.3, "actual": price * factor, "error": history},
        }
        mains = grid(
            "price", import_kw=45, outage={"windows": [["2026-01-06 06:00", "2026-01-06 09:00"]] * (later > 1)}
        )
        agents = {"town": load("demand"), "battery": battery(80, 20), "diesel": diesel, "mains": mains}
        return run(study_of(agents, 48, series=series)).by_step()

    one, other = dispatch(1.0), dispatch(1.5)
    pd.testing.assert_frame_equal(one.iloc[:30], other.iloc[:30], check_exact=True)
    assert not np.allclose(one["battery"].iloc[30:], other["battery"].iloc[30:])


@pytest.mark.parametrize(("fields", "left_kwh"), [({}, 0), ({"end_kwh": 15}, 15), ({"value_per_kwh": 0.5}, 40)])
def test_only_a_given_end_level_binds(fields, left_kwh):
    agents = {"town": load(20), "battery": battery(40, 20, initial_kwh=30) | fields, "mains": grid(0.3)}
    result = run(study_of(agents, 3))
    assert result.agents.loc["battery", "final_kwh"] == approx(left_kwh)
    assert mean(result) == approx(0.3 * (60 - 30 + left_kwh))


def test_an_uncertain_price_is_waited_for():
    # The second hour's price tells which of two days it is. On one the third hour costs 1, and on the other 0.1.
    series = {"price": {"ensemble": {"members": [[0.5, 0.4, 1.0], [0.5, 0.3, 0.1]], "probabilities": [0.5, 0.5]}}}
    agents = {"town": load([0, 0, 10]), "battery": battery(10, 10), "mains": grid("price")}
    result = run(study_of(agents, 3, series=series, monte_carlo={"trajectories": 50}))
    assert set(result.trajectories["cost"].round(6)) == {10 * 0.4, 10 * 0.1}
    assert result.summary["adaptive"]["price_classes"] == 2


def test_members_that_have_not_parted_are_not_told_apart():
    series = {"demand": {"ensemble": {"members": [[10, 10, 0], [10, 10, 40]], "probabilities": [0.9, 0.1]}}}
    agents = {"town": load("demand"), "battery": battery(40, 40), "mains": grid([0.1, 0.1, 0.5])}
    costs = run(study_of(agents, 3, series=series, monte_carlo={"trajectories": 100})).trajectories["cost"]
    # A stored kWh would cost 0.1, and save 0.5 one time in ten.
    assert set(costs.round(6)) == {2, 2 + 40 * 0.5}


def test_a_budget_is_rationed_over_windows():
    # Only the evenings are worth the water: 10 days x 4 h x 10 kW. The rest is bought at 0.2.
    hydro = {"type": "generator", "max_kw": 10, "budget_kwh": 400}
    agents = {"town": load(10), "hydro": hydro, "mains": grid([0.2] * 18 + [1.0] * 4 + [0.2] * 2)}
    result = run(study_of(agents, 240))
    assert mean(result) == approx(200 * 10 * 0.2, rel=0.005)
    assert result.summary["adaptive"]["budgets"] == ["hydro"]


def test_no_load_is_shed_for_a_demand_charge():
    agents = {"town": load([10, 10, 50, 10]), "battery": battery(10, 10), "mains": grid(0.1, peak_per_kw=100)}
    result = run(study_of(agents, 4))
    assert mean(result, "unserved_kwh") == 0
    assert mean(result) == approx(80 * 0.1 + 40 * 100)


def test_no_store_holds_back_for_a_peak_while_load_is_shed():
    mains = grid(0.1, peak_per_kw=100, outage={"maintenance": [["2026-01-05 00:00", "2026-01-05 01:00"]]})
    result = run(study_of({"town": load(10), "battery": battery(10, 10, initial_kwh=10), "mains": mains}, 2))
    assert mean(result, "unserved_kwh") == 0


def test_a_peak_is_paid_once_if_that_beats_a_month_of_diesel():
    # Shaving a kW costs 0.2 x 24 a day. That is less than the charge of 50 in any window, and more over the month.
    diesel = {"type": "generator", "max_kw": 20, "cost_per_kwh": 0.3}
    result = run(study_of({"town": load(20), "diesel": diesel, "mains": grid(0.1, peak_per_kw=50)}, 24 * 20))
    assert mean(result) == approx(20 * 50 + 20 * 480 * 0.1)


def test_a_demand_charge_begins_anew_each_month():
    # The last two hours of January need 30 kW. February's need is 10 kW less, if the battery is filled before.
    agents = {"town": load([30, 10, 20, 20]), "battery": battery(20, 20), "mains": grid(0.1, peak_per_kw=2)}
    result = run(study_of(agents, 4, time={"start": "2026-01-31 22:00"}))
    assert result.agents.loc["mains", "peak_cost"] == approx(2 * 30 + 2 * 10)


def test_like_stores_are_pooled_and_further_ones_follow_the_plan():
    unlike = {f"tank{k}": battery(10, 10, wear_per_kwh=0.01 * k) for k in range(1, 5)}
    agents = {"town": load([0, 200]), "bank": battery(20, 20, count=4), **unlike, "mains": grid([0.1, 0.5])}
    result = run(study_of(agents, 2))
    assert mean(result) == approx(120 * 0.1 + 80 * 0.5 + 10 * (0.01 + 0.02 + 0.03 + 0.04))
    held = result.summary["adaptive"]
    assert (held["levels"], held["on_plan"]) == (["bank", "tank1", "tank2"], ["tank3", "tank4"])
    assert "The plan was followed by tank3, tank4." in str(result)


def test_a_link_limits_and_taxes_what_a_store_can_move():
    agents = {
        "town": load([0, 0, 100], bus="ac"),
        "mains": grid([0.1, 0.2, 1.0], bus="ac"),
        "battery": battery(100, 100, bus="dc"),
        "converter": {"type": "link", "from": "ac", "to": "dc", "max_kw": 20, "efficiency": 0.8},
    }
    result = run(study_of(agents, 3, buses={"ac": {}, "dc": {}}))
    # 20 kWh can be sent back, of which 16 arrive. They take 25 from the grid, and 20 of those fit in the first hour.
    assert mean(result) == approx(20 * 0.1 + 5 * 0.2 + 84 * 1.0, rel=0.001)
    assert result.summary["adaptive"]["levels"] == ["battery"]


class Tapering(Storage):
    kind: ClassVar[str] = "tapering_store"

    def power_limits(self, view):
        return [PowerLimit("charge", empty_kw=40, full_kw=0)]


def test_a_store_of_the_user_is_in_the_table_with_its_limits():
    store = Tapering(capacity_kwh=40, initial_kwh=0, charge_kw=40, discharge_kw=40, value_per_kwh=0)
    result = run(study_of({"town": load([0, 0, 25]), "store": store, "mains": grid([0.2, 0.1, 1.0])}, 3))
    # An hour fills half of the room that is left, so 10 kWh must be bought in the first hour for 15 in the second.
    assert mean(result) == approx(10 * 0.2 + 15 * 0.1, rel=0.005)
    assert result.summary["adaptive"]["levels"] == ["store"]


def test_a_long_minimum_time_is_kept_although_the_table_counts_it_coarsely():
    diesel = {"type": "generator", "min_kw": 10, "max_kw": 40, "cost_per_kwh": 0.5, "min_up": "3h", "count": 3}
    agents = {"town": load([30] + [10] * 23), "diesel": diesel, "mains": grid(0.1, import_kw=10)}
    result = run(study_of(agents, 6, time={"step": "15min"}))
    assert mean(result) == approx(0.25 * (20 * 0.5 + 10 * 0.1) + 2.75 * 10 * 0.5 + 3 * 10 * 0.1)


def test_what_a_rule_constrains_follows_the_plan():
    diesel = {"type": "generator", "min_kw": 5, "max_kw": 40, "cost_per_kwh": 0.5}
    agents = {"town": load(20), "diesel": diesel, "mains": grid(0.1)}
    result = run(study_of(agents, 2, operator={"rules": [{"type": "reserve", "kw": 10, "count_grid": False}]}))
    assert mean(result) == approx(2 * (5 * 0.5 + 15 * 0.1))
    assert (result.summary["adaptive"]["states"], result.summary["adaptive"]["on_plan"]) == (0, ["diesel"])
    assert result.storage_values is None


@pytest.mark.parametrize(("quick_start", "scenarios"), [(True, 1), (False, 10)])
def test_the_plan_has_two_stages_only_for_a_slow_unit(tmp_path, quick_start, scenarios):
    changes = {"operator.policy": "adaptive", "agents.diesel.quick_start": quick_start, "time.duration": "12h"}
    result = run(load_study(written(tmp_path, RANDOM), changes=changes))
    assert result.plans["scenarios"].tolist() == [scenarios]
    assert result.summary["adaptive"]["switched" if quick_start else "on_plan"] == ["diesel"]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("per_plan", ["all", 1])
def test_any_site_balances_within_a_small_table(seed, per_plan):
    changes = {
        "operator.policy": {"type": "adaptive", "max_states": 600},
        "monte_carlo.trajectories_per_plan": per_plan,
    }
    result = run(Study(**microgrid(seed, errors=True)).change(changes | {"operator.gap": 0.01}), strict=True)
    assert result.summary["adaptive"]["states"] <= 600
    assert result.summary["carriers"]["electricity"]["residual_kwh"]["mean"] == approx(0, abs=1e-5)


def test_a_shared_table_runs_each_trajectory_as_its_own_would(tmp_path):
    study = load_study(written(tmp_path, RANDOM), changes={"operator": {"policy": "adaptive"}})
    shared, own = run(study), run(study.change({"monte_carlo.trajectories_per_plan": 1}))
    assert mean(shared, "adjusted_cost") == approx(mean(own, "adjusted_cost"), rel=0.005)


def test_the_value_of_stored_energy_is_the_price_that_it_saves(tmp_path):
    agents = {"town": load(10), "battery": battery(40, 40, value_per_kwh=0.05), "mains": grid([0.1, 0.5, 0.3])}
    result = run(study_of(agents, 3), tmp_path / "out")
    values = result.storage_values.pivot_table("value_per_kwh", "time", "from_kwh").to_numpy()
    after_each_hour = [[0.5, 0.3, 0.05, 0.05], [0.3, 0.05, 0.05, 0.05], [0.05] * 4]
    assert values == approx(np.repeat(after_each_hour, 5, axis=1), abs=1e-4)
    assert (result.storage_values["reserve_kwh"] == 0).all()
    pd.testing.assert_frame_equal(load_result(tmp_path / "out").storage_values, result.storage_values)
    assert np.array(result.plot.storage_value().data[0].z) == approx(values.T)
    assert "Value of stored energy" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_the_reserve_is_what_an_outage_makes_dearer_than_supply():
    # The grid is down in the last hour with a chance of 0.16, so the 10 kWh of that hour are worth 0.8 and more.
    mains = grid(0.2, outage={"mttf": "5h", "mttr": "2h"})
    result = run(study_of({"town": load(10), "battery": battery(40, 40), "mains": mains}, 2))
    assert result.storage_values.groupby("time")["reserve_kwh"].first().tolist() == approx([10, 0])


def test_a_forecast_with_no_error_model_is_named():
    agents = {"town": load("demand"), "battery": battery(10, 10), "mains": grid(0.2)}
    result = run(study_of(agents, 2, series={"demand": {"forecast": 10, "actual": 12}}))
    assert any("takes the forecast of demand as certain" in said for said in result.warnings)


def test_workers_sweeps_and_comparisons_give_the_numbers_of_a_run(tmp_path):
    changes = {"operator.policy": {"type": "adaptive", "max_states": 500}, "monte_carlo.trajectories_per_plan": 6}
    study = load_study(written(tmp_path, RANDOM), changes=changes)
    alone, on_workers = run(study), run(study, workers=2)
    assert_same(alone, on_workers)
    pd.testing.assert_frame_equal(alone.storage_values, on_workers.storage_values, check_exact=True)
    assert sweep(study, {"agents.battery.capacity_kwh": [40, 80]}).table["cost"][0] == approx(mean(alone))
    assert mean(compare(study, ["load_following", "adaptive"]).results["adaptive"]) == approx(mean(alone))


@pytest.mark.parametrize(("quick_start", "one_draw"), [(True, False), (False, True)])
def test_a_comparison_gives_a_verdict_unless_a_first_stage_rests_on_one_draw(tmp_path, quick_start, one_draw):
    changes = {"operator.policy": "adaptive", "agents.diesel.quick_start": quick_start, "time.duration": "12h"}
    differences = compare(load_study(written(tmp_path, RANDOM), changes=changes)).differences
    assert set(differences["one_draw"][differences["entry"] == "adaptive"]) == {one_draw}


def test_a_store_in_another_process_is_in_the_table(tmp_path):
    study = load_study(written(tmp_path, RANDOM), changes={"operator.policy": "adaptive", "time.duration": "12h"})
    here, elsewhere = run(study), run(study.change({"agents.battery.process": True}))
    assert elsewhere.summary["adaptive"]["levels"] == ["battery"]
    pd.testing.assert_frame_equal(here.trajectories, elsewhere.trajectories)


def test_survival_starts_from_the_levels_that_the_table_kept():
    # Every fourth hour is cheap, so the 21 steps that leave room for the outage begin with 0, 30, 20, 10, 0, ... kWh.
    agents = {"town": load(10), "battery": battery(30, 30), "mains": grid([0.1, 0.9, 0.9, 0.9] * 6)}
    lasting = run(study_of(agents, 24, survival={"duration": "4h"})).survival.set_index("hours")["probability"]
    assert lasting[[1, 2, 3, 4]].tolist() == approx([15 / 21, 10 / 21, 5 / 21, 0])


def test_the_worst_trajectory_is_run_again_under_its_tables(tmp_path):
    changes = {"operator.policy": "adaptive", "monte_carlo": {"trajectories": 3000, "seed": 1}}
    result = run(load_study(written(tmp_path, RANDOM), changes=changes))
    worst = result.summary["monte_carlo"]["worst_trajectory"]
    assert worst >= result.summary["monte_carlo"]["traced"]
    bought_kwh = result.trajectories["agents.mains.supplied_kwh"][worst]
    assert result.by_step("kw", "worst")["mains"].sum() == approx(bought_kwh)


def test_other_policies_never_load_numba(tmp_path):
    code = "import sys; from microcosim.sim import *; run(load_study(sys.argv[1])); print('numba' in sys.modules)"
    said = subprocess.run([sys.executable, "-c", code, written(tmp_path, RANDOM)], capture_output=True, text=True)
    assert said.stdout == "False\n"
