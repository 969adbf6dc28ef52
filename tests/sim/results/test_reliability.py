import math

import numpy as np
import pytest
from scipy.stats import norm

from microcosim.sim import Study, load_study, run
from microcosim.sim.results import statistics

RULE = {"policy": "load_following"}
TOWN = {"type": "load", "demand_kw": 60}
DIESEL = {"type": "generator", "max_kw": 100, "cost_per_kwh": 0.3}
NOISY = {"type": "load", "demand_kw": {"forecast": 100, "error": {"sigma": 0.1}}}


def study(agents, duration="1d", trajectories=None, step="1h", operator=RULE, **more):
    time = {"start": "2026-01-05", "duration": duration, "step": step}
    return Study(time=time, agents=agents, operator=operator, monte_carlo={"trajectories": trajectories}, **more)


def near(found, wanted):
    """Within twice the 95% interval's half-width."""
    return abs(found["mean"] - wanted) <= found["high"] - found["low"]


def test_indices_of_a_known_pattern_in_total_and_by_load():
    demand = [50] * 22 + [110] * 4 + [50] * 4 + [130] + [50] * 41
    clinic = {"type": "load", "demand_kw": 10, "lost_load_per_kwh": 50}
    result = run(study({"town": TOWN | {"demand_kw": demand}, "clinic": clinic, "diesel": DIESEL}, "3d"))
    wanted = {"unserved_kwh": 4 * 20 + 40, "lole_h": 5, "lolp": 5 / 72, "lolf": 2, "lole_d": 2, "lold_h": 2.5}
    assert result.metrics["mean"][list(wanted)].to_dict() == pytest.approx(wanted)
    assert result.agents.loc["town", list(wanted)].to_dict() == pytest.approx(wanted)
    assert result.agents.loc["clinic", "lole_h"] == 0


def test_equally_valued_loads_share_a_shortage():
    result = run(study({"a": TOWN | {"demand_kw": 90}, "b": TOWN | {"demand_kw": 30}, "diesel": DIESEL}, "1h"))
    assert result.agents["unserved_kwh"][:2].tolist() == pytest.approx([15, 5])


@pytest.mark.parametrize("step", ["1h", "15min"])
def test_each_unit_of_a_count_fails_by_itself_whatever_the_step(step):
    pair = DIESEL | {"count": 2, "outage": {"mttf": "8h", "mttr": "2h"}}
    metrics = run(study({"town": TOWN, "diesel": pair}, "2d", 2000, step)).summary["metrics"]
    assert near(metrics["lolp"], 0.2**2)


def test_no_loss_seen_gives_an_upper_bound():
    metrics = run(study({"town": NOISY, "diesel": DIESEL | {"max_kw": 500}}, trajectories=300)).summary["metrics"]
    assert metrics["loss_probability"] == pytest.approx({"mean": 0, "low": 0, "high": 1 - 0.05 ** (1 / 300)})
    assert metrics["lole_h"]["high"] == pytest.approx(24 * metrics["loss_probability"]["high"])
    assert metrics["unserved_kwh"]["high"] > 0


def test_tails_of_a_normal_cost():
    metrics = run(study({"town": NOISY, "diesel": DIESEL | {"max_kw": 500}}, "1h", 20000)).summary["metrics"]
    assert near(metrics["cost_p95"], 30 + 3 * norm.ppf(0.95))
    assert near(metrics["cost_cvar95"], 30 + 3 * norm.pdf(norm.ppf(0.95)) / 0.05)


def test_intervals_cover_the_closed_form_95_times_in_100():
    base = study({"town": NOISY, "diesel": DIESEL | {"max_kw": 110}}, "4h", 300)
    short_kw = 10 * (norm.pdf(1) - norm.sf(1))
    wanted = {"lole_h": 4 * norm.sf(1), "unserved_kwh": 4 * short_kw, "cost": 4 * (30 + 9.7 * short_kw)}
    runs = [run(base.change({"monte_carlo.seed": seed})).summary["metrics"] for seed in range(200)]
    covered = {key: sum(m[key]["low"] <= mean <= m[key]["high"] for m in runs) for key, mean in wanted.items()}
    print(covered)
    assert all(181 <= count <= 198 for count in covered.values()), covered  # 190, within three deviations


def test_an_interval_over_groups_is_that_of_their_means():
    means = np.arange(12.0)
    found = statistics.mean_of(np.repeat(means, 5), np.repeat(np.arange(12), 5))
    assert found.high - found.mean == pytest.approx(2.200985 * means.std(ddof=1) / math.sqrt(12))


def test_maintenance_is_planned_for_and_a_surprise_is_not():
    battery = {"type": "battery", "capacity_kwh": 60, "initial_kwh": 0, "charge_kw": 60, "discharge_kw": 60}
    period = [["2026-01-05 02:00", "2026-01-05 03:00"]]
    for kind, unserved_kwh in [("maintenance", 0), ("windows", 60)]:
        agents = {
            "town": TOWN,
            "diesel": DIESEL | {"outage": {kind: period}},
            "battery": battery | {"wear_per_kwh": 0.01},
        }
        assert run(study(agents, "4h", operator={})).metrics.loc["unserved_kwh", "mean"] == pytest.approx(unserved_kwh)


def test_a_failure_prompts_a_plan_however_seldom_the_operator_plans():
    agents = {
        "town": TOWN,
        "standby": DIESEL | {"no_load_per_h": 1, "quick_start": False},
        "mains": {
            "type": "grid",
            "buy_per_kwh": 0.1,
            "outage": {"windows": [["2026-01-05 01:00", "2026-01-05 04:00"]]},
        },
    }
    for every, lost_h in [("4h", 1), ("2h", 1)]:
        assert run(study(agents, "4h", operator={"replan_every": every})).metrics.loc["lole_h", "mean"] == lost_h


@pytest.mark.parametrize("step", ["1h", "20min"])
def test_failed_starts_are_retried_after_a_wait(step):
    unit = DIESEL | {"min_kw": 10, "outage": {"fail_to_start": 0.3}}
    metrics = run(study({"town": TOWN, "diesel": unit}, "3h", 4000, step)).summary["metrics"]
    assert near(metrics["lole_h"], 0.3 + 0.3**2 + 0.3**3)


def test_survival_starts_from_the_level_that_the_policy_leaves():
    agents = {
        "clinic": {"type": "load", "demand_kw": 10},
        "shop": {"type": "load", "demand_kw": 5, "critical": False},
        "battery": {"type": "battery", "capacity_kwh": 35, "initial_kwh": 35, "charge_kw": 20, "discharge_kw": 20},
        "mains": {"type": "grid", "buy_per_kwh": 0.2},
    }
    base = study(agents, "2d", operator={}, survival={"duration": "5h", "starts": 4})
    planned, rule = run(base), run(base.change({"operator": RULE}))
    assert planned.survival["probability"].tolist() == [1, 1, 1, 0, 0]
    assert rule.survival["probability"].tolist() == [0] * 5  # the rule has emptied the battery
    assert planned.metrics.loc["cost", "mean"] == pytest.approx(48 * 15 * 0.2)


def test_survival_keeps_the_store_for_the_peak_that_the_generator_cannot_cover():
    agents = {
        "dairy": {"type": "load", "demand_kw": [30, 30, 70, 70, 30, 70, 70, 70]},
        "diesel": DIESEL | {"max_kw": 50, "min_kw": 10, "start_cost": 5},
        "battery": {"type": "battery", "capacity_kwh": 40, "initial_kwh": 40, "charge_kw": 50, "discharge_kw": 50},
        "mains": {"type": "grid", "buy_per_kwh": 0.2},
    }
    table = run(study(agents, "8h", survival={"duration": "8h"})).survival
    assert table["probability"].tolist() == [1] * 6 + [0] * 2  # 40 kWh for two peaks, then 20 for one more


def test_survival_on_a_unit_that_can_fail():
    agents = {
        "town": TOWN,
        "diesel": DIESEL | {"outage": {"mttf": "90h", "mttr": "10h"}},
        "mains": {"type": "grid", "buy_per_kwh": 0.1},
    }
    table = run(study(agents, "4d", 2000, survival={"starts": 2})).survival.set_index("hours")
    stays_up = 1 - 0.1 * (1 - math.exp(-1 / 9))
    for hours in (1, 24, 72):
        assert near({"mean": table["probability"][hours], **table.loc[hours]}, 0.9 * stays_up ** (hours - 1))


def test_the_stopping_rule_adds_trajectories_up_to_its_cap():
    base = study({"town": NOISY, "diesel": DIESEL | {"max_kw": 500}}, "1h", 100)
    result = run(base.change({"monte_carlo.until": {"precision": 0.008}}))
    mean, low, high = result.metrics.loc["cost"]
    assert (high - low) / 2 <= 0.008 * mean
    assert 500 <= len(result.trajectories) <= 800  # (1.96 x 0.1 / 0.008)^2 = 600
    plain = run(base.change({"monte_carlo.trajectories": len(result.trajectories)}))
    assert result.trajectories["cost"].equals(plain.trajectories["cost"])
    capped = run(base.change({"monte_carlo.until": {"metric": "lole_h", "precision": 0.1, "max_trajectories": 250}}))
    assert len(capped.trajectories) == 250
    assert "did not reach" in capped.warnings[0]


def test_the_worst_trajectory_is_run_again_under_its_plans():
    result = run(study({"town": NOISY, "diesel": DIESEL | {"max_kw": 500, "min_kw": 5}}, "5h", 5000, operator={}))
    assert result.summary["monte_carlo"]["worst_trajectory"] >= result.summary["monte_carlo"]["traced"]
    assert result.by_step("kw", "worst")["diesel"].sum() * 0.3 == pytest.approx(result.trajectories["cost"].max())


def test_a_store_below_its_floor_starts_there_and_gives_nothing_from_below_it():
    battery = {
        "type": "battery",
        "capacity_kwh": 50,
        "min_kwh": 20,
        "initial_kwh": 5,
        "charge_kw": 40,
        "discharge_kw": 40,
    }
    agents = {"town": TOWN, "battery": battery, "mains": {"type": "grid", "buy_per_kwh": [1, 0.1, 1]}}
    result = run(study(agents, "3h", operator={}))
    assert result.by_step("level_kwh")["battery"].tolist() == pytest.approx([5, 45, 20])
    assert result.metrics.loc["planned_cost", "mean"] == pytest.approx(60 + 10 + 35)


def test_the_ieee_test_system_in_its_peak_weeks_against_convolution(shared):
    changes = {"time.start": "2024-12-09", "time.duration": "14d", "monte_carlo.trajectories": 4000}
    system = load_study(shared / "studies/reliability/ieee-rts-79.yaml", changes=changes)
    capacity = np.ones(1)
    for unit in list(system.agents.values())[1:]:
        mttf, mttr = float(unit.outage.mttf[:-1]), float(unit.outage.mttr[:-1])
        for _ in range(unit.count):
            capacity = np.convolve(
                capacity, [mttr / (mttf + mttr), *[0] * (int(unit.max_kw) - 1), mttf / (mttf + mttr)]
            )
    share = np.genfromtxt(shared / "data/ieee-rts-79/load.csv", delimiter=",", names=True)["share_of_peak"]
    short_kw = (2850 * share[343 * 24 : 357 * 24, None] - np.arange(len(capacity))).clip(0)
    metrics = run(system).summary["metrics"]
    assert near(metrics["lole_h"], ((short_kw > 1e-6) @ capacity).sum())
    assert near(metrics["unserved_kwh"], (short_kw @ capacity).sum())
