import math
import os

import numpy as np
import pytest
from support.random_microgrids import microgrid

from microcosim.sim import Study, run

SEEDS = range(int(os.environ.get("MICROCOSIM_SEEDS", "16")))
POLICIES = ["deterministic", "load_following", "stochastic", "cycle_charging", "conventional"]
SLACK = 1e-4


@pytest.mark.parametrize("seed", SEEDS)
def test_with_no_error_the_run_equals_the_plan(seed):
    result = run(Study(**microgrid(seed)), strict=True)
    cost = result.metrics["mean"]
    assert cost["cost"] == pytest.approx(cost["planned_cost"], rel=1e-5, abs=1e-3)
    planned, realised = result.by_step("level_kwh", "plan"), result.by_step("level_kwh")
    np.testing.assert_allclose(realised, planned, atol=1e-3)


def check_generator(unit, kw, step_h):
    on, min_kw = kw > SLACK, unit.get("min_kw", 0)
    assert kw.min() >= 0 and kw.max() <= unit["max_kw"] + SLACK
    assert (kw[on] >= min_kw - SLACK).all()
    assert kw.sum() * step_h <= unit.get("budget_kwh", math.inf) + SLACK
    ramp_kw, before = unit.get("ramp_kw_per_h", math.inf) * step_h, np.append(0, kw[:-1])
    allowed_kw = np.where(on & (before > SLACK), ramp_kw, max(ramp_kw, min_kw)) + SLACK
    assert (kw - before <= allowed_kw).all()
    may_trip = "outage" in unit or "budget_kwh" in unit
    assert may_trip or (before - kw <= allowed_kw).all()
    if min_kw:
        changes = np.flatnonzero(on != (before > SLACK))
        for start, length in zip(changes, np.diff(changes), strict=False):
            assert (
                length >= (3 if "min_up" in unit and not may_trip else 1)
                if on[start]
                else length >= 1 + ("min_down" in unit)
            )


def check_battery(store, kw, level_kwh, step_h):
    assert kw.min() >= -store["charge_kw"] - SLACK and kw.max() <= store["discharge_kw"] + SLACK
    floor_kwh = store.get("min_kwh", 0)
    assert level_kwh.min() >= floor_kwh - SLACK and level_kwh.max() <= store["capacity_kwh"] + SLACK
    before = np.append((floor_kwh + store["capacity_kwh"]) / 2, level_kwh[:-1])
    drawn = np.where(kw > 0, kw / store.get("discharge_efficiency", 1), kw * store.get("charge_efficiency", 1))
    kept = (1 - store.get("self_discharge_per_h", 0)) ** step_h
    np.testing.assert_allclose(level_kwh, before * kept - drawn * step_h, atol=SLACK)


@pytest.mark.parametrize("seed", SEEDS)
def test_power_balances_and_no_limit_is_broken_under_large_errors(seed):
    fields = microgrid(seed, errors=True)
    study = Study(**fields).change(
        {"operator.policy": POLICIES[seed % 5], "operator.scenarios": 3, "operator.gap": 0.01}
    )
    result, step_h = run(study, strict=True), study.time.grid().step_h
    for trajectory in ("trajectory_0", "trajectory_1", "trajectory_2"):
        for bus in fields["buses"]:
            entering = result.by_step("kw", trajectory, bus).sum(axis=1)
            np.testing.assert_allclose(entering, result.by_step("surplus_kw", trajectory)[bus], atol=SLACK)
        kw, levels = result.by_step("kw", trajectory), result.by_step("level_kwh", trajectory)
        for name, agent in fields["agents"].items():
            if agent["type"] == "generator":
                check_generator(agent, kw[name].to_numpy(), step_h)
            elif agent["type"] == "battery":
                check_battery(agent, kw[name].to_numpy(), levels[name].to_numpy(), step_h)
            elif agent["type"] == "grid":
                assert (
                    kw[name].between(-agent.get("export_kw", 0) - SLACK, agent.get("import_kw", math.inf) + SLACK).all()
                )
            elif agent["type"] == "link":
                ends = kw[["line (a)", "line (b)"]]
                assert ends.min().min() >= -agent["max_kw"] - SLACK
                np.testing.assert_allclose(ends.max(axis=1), -ends.min(axis=1) * agent["efficiency"], atol=SLACK)


@pytest.mark.parametrize("seed", range(6))
def test_a_future_actual_changes_nothing_before_it(seed):
    fields = microgrid(seed, errors=True)
    actual = np.array(fields["series"]["demand"]["forecast"]) * 1.2
    changes = {"operator.policy": POLICIES[seed % 3], "operator.scenarios": 2, "operator.gap": 0.01}
    study, step = Study(**fields).change(changes), 7
    first, second = (
        run(study.change({"series.demand.actual": actual + rise * (np.arange(12) >= step)})).by_step(
            "kw", "trajectory_1"
        )
        for rise in (0, 25)
    )
    assert first.iloc[:step].equals(second.iloc[:step])
    assert not first.iloc[step:].equals(second.iloc[step:])


@pytest.mark.parametrize("seed", range(4))
def test_both_solvers_find_the_same_optimum(seed):
    study = Study(**microgrid(seed)).change({"operator.horizon": "study", "operator.replan_every": None})
    cbc, highs = (run(study.change({"operator.solver": name})).metrics["mean"] for name in ("cbc", "highs"))
    assert cbc["planned_cost"] == pytest.approx(highs["planned_cost"], rel=1e-4)


def test_a_trajectory_does_not_depend_on_how_many_run_with_it():
    study = Study(**microgrid(3, errors=True)).change({"operator.policy": "load_following"})
    one, many = (run(study.change({"monte_carlo.trajectories": n})).trajectories for n in (1, 50))
    np.testing.assert_allclose(one.iloc[0], many[one.columns].iloc[0], atol=1e-9)
