"""The schedule of each vehicle and session."""

import pandas as pd
import pytest
from pytest import approx
from support.runs import mean

from microcosim.sim import Study, load_result, load_study, run
from microcosim.sim.engine import ledger


def session(name, arrive, depart, energy_kwh):
    times = {"arrive": f"2026-06-01 {arrive}", "depart": f"2026-06-01 {depart}"}
    return {"name": name, **times, "energy_kwh": energy_kwh, "max_kw": 10}


YARD = Study(
    time={"start": "2026-06-01", "duration": "6h"},
    agents={
        "yard": {
            "type": "ev_station",
            "sessions": [session("late", "03:00", "05:00", 25), session("early", "00:00", "04:00", 15)],
        },
        "mains": {"type": "grid", "buy_per_kwh": [0.4, 0.1, 0.2, 0.3, 0.5, 0.6]},
    },
    operator={"horizon": "6h", "replan_every": "2h"},
)


def schedule(result, name):
    return result.charging.query("name == @name")["kw"].tolist()


@pytest.mark.parametrize(("policy", "early_kw"), [("deterministic", [0, 10, 5, 0]), ("load_following", [10, 5, 0, 0])])
def test_each_session_has_its_schedule_and_what_it_missed(tmp_path, policy, early_kw):
    run(YARD.change({"operator.policy": policy}), tmp_path / "out")
    result = load_result(tmp_path / "out")
    assert (schedule(result, "early"), schedule(result, "late")) == (approx(early_kw), approx([10, 10]))
    assert result.sessions["name"].tolist() == ["early", "late"]
    assert result.sessions[["wanted_kwh", "undelivered_kwh"]].to_numpy().ravel() == approx([15, 0, 25, 5])
    assert mean(result, "undelivered_kwh") == approx(5)


def test_the_schedule_is_a_mean_over_groups_that_plan_apart():
    prices = {"ensemble": {"members": [[0.4, 0.1, 0.2, 0.3, 0.5, 0.6], [0.1, 0.4, 0.3, 0.2, 0.5, 0.6]]}}
    changes = {"agents.mains.buy_per_kwh": prices, "operator.policy": "perfect_foresight"}
    result = run(YARD.change(changes | {"monte_carlo.trajectories": 6}))
    first = (result.trajectories["agents.mains.cost"] - (10 * 0.1 + 5 * 0.2 + 8)).abs().lt(1e-6).mean()
    assert 0 < first < 1
    assert schedule(result, "early") == approx([10 * (1 - first), 10 * first, 5 * first, 5 * (1 - first)])


def test_a_resumed_run_has_the_whole_schedule(tmp_path, monkeypatch):
    planned = ledger.Ledger.planned

    def interrupted(self, outcome):
        if outcome.step == 4:
            raise KeyboardInterrupt
        planned(self, outcome)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ledger.Ledger, "planned", interrupted)
        run(YARD, tmp_path / "out", checkpoint_every_s=0)
    pd.testing.assert_frame_equal(run(YARD, tmp_path / "out", resume=True).charging, run(YARD).charging)


def test_each_vehicle_of_a_fleet_has_its_own_and_they_add_up():
    result = run(load_study("depot", changes={"time.duration": "2d", "monte_carlo.trajectories": 5}))
    assert result.charging["name"].nunique() == 4 + 3
    assert result.charging.groupby("time")["kw"].sum().tolist() == approx((-result.by_step()["vans"]).tolist())
    assert result.charging.query("not plugged_in")["kw"].abs().max() == 0
