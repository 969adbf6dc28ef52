import pytest

from microcosim.agents import Policy, following
from microcosim.sim import Study, compare, load_result, run

TOWN = {"type": "load", "demand_kw": "demand", "lost_load_per_kwh": 4}
BATTERY = {"type": "battery", "capacity_kwh": 100, "initial_kwh": 0, "charge_kw": 50, "discharge_kw": 50}
DIESEL = {"type": "generator", "max_kw": 50, "cost_per_kwh": 0.3, "no_load_per_h": 5}


def study(demand, agents, hours=1, trajectories=None, **operator):
    return Study(
        time={"start": "2026-01-05", "duration": f"{hours}h"},
        series={"demand": demand if isinstance(demand, dict) else {"forecast": demand}},
        agents={"town": TOWN, **agents},
        operator=operator,
        monte_carlo={"trajectories": trajectories},
    )


def two_futures(trajectories, **operator):
    """Left off, the diesel costs 2 or 126; committed, 7 or 20."""
    agents = {"diesel": DIESEL | {"quick_start": False}, "mains": {"type": "grid", "import_kw": 30, "buy_per_kwh": 0.2}}
    return study({"ensemble": {"members": [10, 60], "probabilities": [0.8, 0.2]}}, agents, 1, trajectories, **operator)


def power(result, agent):
    return result.by_step()[agent].round(6).tolist()


def test_wait_and_see_reports_the_mean_of_the_scenarios_own_optima():
    result = run(two_futures(10, policy="wait_and_see"))
    assert result.metrics.loc["planned_cost", "mean"] == pytest.approx(0.8 * 2 + 0.2 * 20)
    assert any("no single plan" in said for said in result.assumptions)


def test_a_stochastic_plan_counts_on_quick_starts():
    result = run(two_futures(400, policy="stochastic").change({"agents.diesel.quick_start": True}))
    high = result.trajectories["agents.town.consumed_kwh"] > 30
    assert (result.trajectories["agents.diesel.hours_on"] == high).all()
    assert result.trajectories["cost"].round(6).tolist() == [20 if expensive else 2 for expensive in high]


def test_comparison_is_paired_and_values_hedging_and_foresight(tmp_path):
    policies = ["deterministic", "stochastic", "perfect_foresight"]
    comparison = compare(two_futures(500), policies, tmp_path / "out", foresight_trajectories=30)
    high = comparison.results["stochastic"].trajectories["agents.town.consumed_kwh"] > 30
    values = comparison.summary["values"]
    assert values["stochastic_solution"]["mean"] == pytest.approx(
        high.mean() * (126 - 20) + (1 - high.mean()) * (2 - 7)
    )
    assert values["perfect_information"]["mean"] == pytest.approx((1 - high[:30].mean()) * (7 - 2))
    assert values["stochastic_solution"]["low"] < 26.8 - 9.6 < values["stochastic_solution"]["high"]
    assert any("first 30 trajectories" in said for said in comparison.warnings)
    assert load_result(tmp_path / "out").differences.equals(comparison.differences)


def test_a_difference_within_noise_is_said_to_be():
    noisy = {"forecast": 0.2, "error": {"sigma": 0.3}}
    base = study(10, {"mains": {"type": "grid", "buy_per_kwh": noisy}}, 1, 200, policy="load_following")
    comparison = compare(
        base, variants={"flat": {"agents.mains.buy_per_kwh": 0.2}, "expensive": {"series.demand.forecast": 11}}
    )
    rows = comparison.differences.query("metric == 'cost'").set_index("entry")
    assert rows["within_noise"].to_dict() == {"flat": True, "expensive": False}
    assert rows.loc["expensive", "relative"] == pytest.approx(0.1)
    assert "within noise" in comparison.summary["findings"][0]


def test_load_following_starts_the_unit_that_covers_the_step_most_cheaply():
    units = {"large": DIESEL | {"max_kw": 100, "cost_per_kwh": 0.2, "no_load_per_h": 9}, "small": DIESEL}
    result = run(study([20, 45, 120], units, 3, policy="load_following"))
    assert power(result, "small") == [20, 0, 20]  # 11 < 13, then 18.5 > 18, then both
    assert power(result, "large") == [0, 45, 100]


def test_load_following_with_many_units_covers_the_load_with_few():
    units = {"large": DIESEL | {"count": 6, "min_kw": 10}, "small": DIESEL | {"max_kw": 10, "no_load_per_h": 2}}
    result = run(study([105, 130, 310], units, 3, policy="load_following"))
    assert result.metrics.loc["cost", "mean"] == pytest.approx(545 * 0.3 + (2 * 5 + 2) + 3 * 5 + (6 * 5 + 2))


def test_load_following_stores_only_what_would_be_spilled_and_sells_the_rest():
    agents = {
        "sun": {"type": "renewable", "available_kw": [90, 0, 0]},
        "battery": BATTERY,
        "mains": {"type": "grid", "buy_per_kwh": [0.1, 0.1, 0.9], "export_kw": 20, "sell_per_kwh": 0.05},
    }
    result = run(study([10, 40, 40], agents, 3, policy="load_following"))
    assert (power(result, "battery"), power(result, "mains")) == ([-50, 40, 10], [-20, 0, 30])
    assert result.metrics.loc["curtailed_kwh", "mean"] == pytest.approx(10)


def test_cycle_charging_runs_a_needed_unit_flat_out():
    agents = {"diesel": DIESEL, "battery": BATTERY}
    assert power(run(study(20, agents, 4, policy="cycle_charging")), "diesel") == [50, 0, 50, 0]
    until = {"type": "cycle_charging", "until": 0.8}
    assert power(run(study(20, agents, 4, policy=until)), "diesel") == [50, 50, 50, 0]


def test_the_conventional_controller_takes_the_turbine_then_the_store_then_the_grid():
    agents = {
        "diesel": DIESEL,
        "battery": BATTERY | {"initial_kwh": 30},
        "mains": {"type": "grid", "buy_per_kwh": 0.01},
    }
    result = run(study([40, 70, 70], agents, 3, policy="conventional"))
    assert [power(result, name) for name in agents] == [[40, 50, 50], [0, 20, 10], [0, 0, 10]]


class GridFirst(Policy):
    plans = False

    def dispatch(self, market):
        def rank(name, offer, role, price):
            return 0.0 if role == "import" else following(role, price, market.typical_per_kwh)

        return market.clear(rank)


class Gloomy(Policy):
    def scenarios(self, outlook, settings):
        scenarios = outlook.forecast()
        scenarios.values["demand"] = scenarios.values["demand"] + 40
        return scenarios


def test_a_users_own_policy_dispatches_or_plans():
    agents = {"battery": BATTERY | {"initial_kwh": 30}, "mains": {"type": "grid", "import_kw": 30, "buy_per_kwh": 0.2}}
    assert power(run(study(40, agents, policy=GridFirst)), "battery") == [10]
    assert run(two_futures(5, policy=Gloomy)).metrics.loc["planned_cost", "mean"] == pytest.approx(20)


def test_replanning_within_the_day_uses_the_error_seen_so_far():
    demand = {"forecast": 20, "actual": 40, "error": {"sigma": 0.5, "autocorrelation": 0.9}}
    base = two_futures(1).change({"series.demand": demand, "time.duration": "3h"})
    assert run(base).metrics.loc["unserved_kwh", "mean"] == pytest.approx(30)
    assert run(base.change({"operator.replan_every": "1h"})).metrics.loc["unserved_kwh", "mean"] == pytest.approx(10)


def test_an_error_is_met_by_headroom_then_the_store_then_a_start_then_shedding():
    agents = {
        "running": DIESEL | {"initial_kw": 30},
        "battery": BATTERY | {"initial_kwh": 50, "discharge_kw": 10},
        "standby": DIESEL | {"max_kw": 20, "cost_per_kwh": 0.5},
    }
    for actual, shares in [(45, [45, 0, 0]), (58, [50, 8, 0]), (75, [50, 10, 15]), (90, [50, 10, 20])]:
        result = run(study({"forecast": 30, "actual": actual}, agents))
        assert [power(result, name)[0] for name in agents] == shares


def test_a_store_shields_the_peak_and_then_steers_back():
    agents = {
        "battery": BATTERY | {"initial_kwh": 50, "wear_per_kwh": 0.01},
        "mains": {"type": "grid", "buy_per_kwh": 0.1, "peak_per_kw": 5},
    }
    result = run(study({"forecast": 20, "actual": [35, 10, 15]}, agents, 3))
    assert (power(result, "mains"), power(result, "battery")) == ([20, 20, 20], [15, -10, -5])


def test_pay_as_bid_pays_each_its_own_price_and_a_markup_is_no_cost():
    agents = {
        "hydro": {"type": "generator", "max_kw": 50, "cost_per_kwh": 0.1},
        "diesel": {"type": "generator", "max_kw": 50, "cost_per_kwh": 0.3, "bidding": {"markup": 0.5}},
    }
    uniform, as_bid = (run(study(70, agents, settlement=how)).agents for how in ("uniform", "pay_as_bid"))
    assert uniform["payment"].tolist() == pytest.approx([-70 * 0.45, 50 * 0.45, 20 * 0.45])
    assert as_bid["payment"].tolist() == pytest.approx([-14, 5, 9])
    assert as_bid["profit"].tolist() == pytest.approx([-14, 0, 3])
    assert as_bid["cost"].tolist() == pytest.approx([0, 5, 6])


def test_each_trajectory_has_its_own_plans_when_asked():
    base = two_futures(12).change({"time.duration": "2h", "operator.replan_every": "1h"})
    for per_plan, plans, intervals in [(1, 24, "between trajectories"), (5, 6, "conditional on the plans")]:
        summary = run(base.change({"monte_carlo.trajectories_per_plan": per_plan})).summary
        assert (summary["plans"]["solved"], summary["monte_carlo"]["intervals"]) == (plans, intervals)


def test_an_unplanned_start_pays_the_price_of_its_first_block_for_its_minimum():
    blocks = [{"up_to_kw": 20, "cost_per_kwh": 0.1}, {"up_to_kw": 100, "cost_per_kwh": 0.9}]
    site = Study(
        time={"start": "2026-01-05", "duration": "1h"},
        agents={
            "town": {"type": "load", "demand_kw": {"forecast": 50, "actual": 70}},
            "mains": {"type": "grid", "import_kw": 50, "buy_per_kwh": 0.05},
            "engine": {"type": "generator", "min_kw": 20, "max_kw": 100, "blocks": blocks},
            "peaker": {"type": "generator", "max_kw": 100, "cost_per_kwh": 0.5},
        },
    )
    assert power(run(site), "engine") == [20]
