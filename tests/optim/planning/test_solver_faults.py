import os
import sys
from pathlib import Path

import cbcbox
import pytest
from support.runs import alive, children, cli, command, ended, eventually, forked, mean, posix, written

from microcosim.sim import load_result, load_study, run

pytestmark = posix


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The solvers' temporary folder. No test may leave a file in it, or a process."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    yield folder
    assert not children("solver_host")
    assert not list(folder.glob("microcosim*"))


def faulty(folder, fault):
    """The arguments of a run whose first solve has the fault. The program is named relative to the study."""
    source = (Path(__file__).parents[2] / "support/stand_in_cbc.py").read_text()
    written(folder, f"#!{sys.executable} -IS\n{source}", "bin/cbc").chmod(0o755)
    written(folder, str(cbcbox.cbc_bin_path()), "bin/real")
    written(folder, fault, "bin/fault")
    return "run", written(folder), "--out", folder / "out", "--allow-code", "--set", "operator.solver_path=bin/cbc"


def pids(folder):
    eventually((folder / "bin/pids").exists)
    return [int(pid) for pid in (folder / "bin/pids").read_text().split()]


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("returns nothing", "returned nothing"),
        ("empty", "empty solution"),
        ("not a number", "empty solution"),
        ("rubbish", "gave no plan"),
        ("fractional", "fractional"),
        ("infeasible plan", "does not hold"),
        ("stops with zeros", "found none in its time limit"),
        ("crashes", "crashed"),
        ("kills its host", "crashed"),
        ("overruns", "overran its time limit"),
    ],
)
def test_a_fault_costs_one_window_its_plan(tmp_path, fault, reason):
    limit = ("--set", "operator.time_limit=2s") if fault == "overruns" else ()
    said = cli(*faulty(tmp_path, fault), *limit)
    assert said.status == 0, said.err
    result = load_result(tmp_path / "out")
    assert list(result.plans["status"]) == ["fallback", "optimal"]
    assert result.summary["plans"]["fallback"] == 1
    assert mean(result) == pytest.approx(32) and mean(result, "unserved_kwh") == 0
    assert "fell back to load following" in said.out and "2026-01-05 00:00" in said.out and reason in said.out
    if fault == "overruns":
        eventually(lambda: not any(map(alive, pids(tmp_path))))


def test_a_false_claim_of_infeasibility_is_tried_again(tmp_path):
    assert cli(*faulty(tmp_path, "claims infeasible")).status == 0
    assert mean(load_result(tmp_path / "out")) == pytest.approx(32)


def test_a_valid_plan_at_the_time_limit_is_used_and_counted_as_unproven(tmp_path):
    said = cli(*faulty(tmp_path, "stops"), "--strict")
    result = load_result(tmp_path / "out")
    assert list(result.plans["status"]) == ["unproven", "optimal"]
    assert mean(result, "planned_cost") == pytest.approx(32)
    assert "1 of 2 plans were stopped by the time limit" in said.out
    assert "gap" not in said.out  # the solver gave no bound


def test_strict_stops_and_writes_nothing(tmp_path):
    said = cli(*faulty(tmp_path, "crashes"), "--strict")
    assert said.status == 1 and "no plan for the window from 2026-01-05 00:00" in said.err and "crashed" in said.err
    assert not list(tmp_path.glob("*out*"))


def test_the_solver_and_its_files_go_when_the_run_is_killed(tmp_path, scratch):
    process = forked(command, faulty(tmp_path, "overruns"), tmp_path / "log", scratch)
    started = pids(tmp_path)
    assert list(scratch.glob("microcosim*/model.*"))
    os.kill(process.pid, 9)
    ended(process)
    eventually(lambda: not any(map(alive, started)))


def test_the_real_cbc_with_no_time_to_find_a_solution(tmp_path):
    demand = [300 + 137 * (hour * 7 % 11) for hour in range(24)]
    units = {
        f"agents.unit{k}": {"type": "generator", "min_kw": 90 + 7 * k, "max_kw": 110 + 9 * k, "min_up": "5h"}
        | {"cost_per_kwh": 0.2 + k / 300, "no_load_per_h": 9 - k / 3, "start_cost": 20 + k, "min_down": "3h"}
        for k in range(10)
    }
    changes = {"time.duration": "1d", "operator": {"time_limit": "0.001s"}, "agents.town.demand_kw": demand}
    result = run(load_study(written(tmp_path), changes=units | changes))
    assert list(result.plans["status"]) == ["fallback"]
    assert "planned_cost" not in result.summary["metrics"] and mean(result, "unserved_kwh") == 0


def test_a_missing_solver_lists_those_that_are_there(tmp_path):
    said = cli("check", written(tmp_path), "--solver", "no_such_solver")
    assert said.status == 2 and "no_such_solver is not installed. Available: cbc, highs" in said.err


def test_a_missing_program_is_refused_before_the_run(tmp_path):
    said = cli("check", written(tmp_path), "--allow-code", "--set", "operator.solver_path=bin/absent")
    assert said.status == 2 and "operator.solver_path: bin/absent is not a program" in said.err


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_another_solver_by_name(tmp_path, solver):
    result = run(load_study(written(tmp_path), changes={"operator.solver": solver}), strict=True)
    assert mean(result, "planned_cost") == pytest.approx(32)


def test_a_written_model_has_the_same_optimum(tmp_path):
    import highspy

    assert cli("run", written(tmp_path), "--out", tmp_path / "out", "--write-lp", tmp_path / "lp").status == 0
    assert sorted(path.name for path in (tmp_path / "lp").iterdir()) == ["window-0.lp", "window-4.lp"]
    assert "diesel" in (tmp_path / "lp/window-0.lp").read_text()
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(tmp_path / "lp/window-0.lp"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(16)
