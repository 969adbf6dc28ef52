"""Solvers other than the bundled CBC: their limits, their verdicts, and a machine without `cbcbox`."""

import json
import random
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from packaging.requirements import Requirement
from pyomo.opt import SolverResults, TerminationCondition
from support.runs import RANDOM, cli, mean, posix, written

from microcosim.optim.planning import solver_host
from microcosim.optim.planning.solver import Solver, bundled_cbc, solver_available
from microcosim.optim.planning.solver_options import limit_options
from microcosim.sim import check, compare, load_study, run

OTHERS = ["glpk", "scip", "scip_direct", "gurobi_direct", "gurobi_persistent", "cplex_direct", "xpress", "appsi_highs"]


@pytest.fixture(params=OTHERS)
def other(request):
    if not solver_available(request.param):
        pytest.skip(f"{request.param} is not installed")
    return request.param


def test_a_solve_that_reaches_its_gap_is_proven(tmp_path, other):
    units = {
        f"agents.unit{k}": {"type": "generator", "min_kw": 90 + 7 * k, "max_kw": 110 + 9 * k, "min_up": "3h"}
        | {"cost_per_kwh": 0.2 + k / 300, "no_load_per_h": 9 - k / 3, "start_cost": 20 + k}
        for k in range(5)
    }
    demand = {"agents.town.demand_kw": [150 + 37 * (hour * 7 % 11) for hour in range(8)]}
    result = run(load_study(written(tmp_path), changes=units | demand | {"operator": {"solver": other, "gap": 0.2}}))
    assert list(result.plans["status"]) == ["optimal"] and not result.warnings


def market_split(items=60, rows=7):
    """Any choice of items is feasible, and no solver proves the best in seconds (Cornuéjols and Dawande 1999)."""
    weights, model = random.Random(1), pyo.ConcreteModel()
    model.x = pyo.Var(range(items + 2 * rows), bounds=(0, 1e4))
    chosen, misses = list(model.x.values())[:items], list(model.x.values())[items:]
    for item in chosen:
        item.domain = pyo.Binary
    model.rows = pyo.ConstraintList()
    for over, under in zip(misses[::2], misses[1::2], strict=True):
        model.rows.add(sum(weights.randrange(100) * item for item in chosen) - over + under == 25 * items)
    model.goal = pyo.Objective(expr=sum(misses))
    return SimpleNamespace(pyomo=model, integers=chosen, scenarios=1, rows=[("split", 0, 0)] * (rows + 1))


def test_a_solve_that_hits_its_time_limit_is_unproven(other):
    with Solver(other, gap=0.0, time_limit_s=1.0) as solver:
        assert solver.solve(market_split()).proven is False


@pytest.mark.parametrize(
    ("message", "condition", "proven"),
    [("gap limit", "other", True), ("memory limit", "other", False), ("time limit", "maxTimeLimit", False)],
)
def test_scips_verdicts_as_pyomo_reports_them(message, condition, proven):
    results = SolverResults()
    results.solver.message, results.solver.termination_condition = f"{message} reached", TerminationCondition(condition)
    assert solver_host._reached_gap(object(), results) is proven


@pytest.mark.parametrize("name", ["mosek", "mosek_direct", "mosek_persistent"])
def test_mosek_gets_both_limits(name):
    wanted = {"dparam.mio_tol_rel_gap": 0.01, "dparam.optimizer_max_time": 2.5, "iparam.num_threads": 1}
    assert limit_options(name, 0.01, 2.5) == wanted


def test_a_solver_whose_limits_are_unknown_is_named_in_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("microcosim.sim.study.validation.solver_available", lambda _: True)
    study = load_study(written(tmp_path), changes={"operator.solver": "baron"})
    assert "operator.gap and operator.time_limit are not passed to baron" in check(study)[0]
    assert not check(study.change({"operator.solver": "gurobi_persistent"}))


@pytest.mark.parametrize(
    ("name", "wanted"), [("cbc", []), ("highs", ["numpy", "highspy"]), ("glpk", ["numpy", "highspy", "pyomo.environ"])]
)
def test_the_child_imports_its_libraries_and_no_others_before_it_starts_a_thread(name, wanted):
    script = f"""
import json, runpy, sys, threading
start = threading.Thread.start
def noted(thread):
    if "_watch" in thread.name:
        print(json.dumps([name for name in ("numpy", "highspy", "pyomo.environ") if name in sys.modules]), flush=True)
    start(thread)
threading.Thread.start = noted
runpy.run_path({solver_host.__file__!r}, run_name="__main__")
"""
    child = subprocess.run([sys.executable, "-c", script, name], input="", capture_output=True, text=True, timeout=120)
    assert json.loads(child.stderr.splitlines()[-1]) == wanted


@pytest.fixture
def no_cbcbox(monkeypatch, tmp_path):
    """A machine with no CBC. Returns the real program, for a test to put on its PATH."""
    program = bundled_cbc()
    monkeypatch.setitem(sys.modules, "cbcbox", None)
    monkeypatch.setenv("PATH", str(tmp_path))
    return program


def test_without_cbcbox_the_default_is_highs_and_the_result_says_so(tmp_path, no_cbcbox):
    study = load_study(written(tmp_path))
    result = run(study, strict=True)
    assert mean(result, "planned_cost") == pytest.approx(32) and result.study["operator"]["solver"] == "highs"
    assert "HiGHS makes the plans" in result.warnings[0]
    assert not check(study.change({"operator.solver": "highs"}))
    assert not check(study.change({"operator.policy": "load_following"}))


def test_without_cbcbox_an_entry_that_is_prepared_twice_keeps_the_warning(tmp_path, no_cbcbox):
    study = load_study(written(tmp_path, RANDOM), changes={"time.duration": "4h"})
    comparison = compare(study, ["load_following", "perfect_foresight"], foresight_trajectories=2)
    assert any("HiGHS makes the plans" in said for said in comparison.warnings)


@posix
@pytest.mark.parametrize("asking", ["operator.solver=cbc", "operator.solver_options.cuts='off'"])
def test_without_cbcbox_a_study_that_asks_for_cbc_needs_one_on_the_path(tmp_path, no_cbcbox, asking):
    arguments = "run", written(tmp_path), "--out", tmp_path / "out", "--strict", "--allow-code", "--set", asking
    said = cli(*arguments)
    assert said.status == 2 and "cbc is not installed. Available: highs" in said.err
    written(tmp_path, f'#!/bin/sh\nexec "{no_cbcbox}" "$@"\n', "cbc").chmod(0o755)
    said = cli(*arguments)
    assert said.status == 0 and "Warning" not in said.out


@pytest.mark.parametrize(
    ("system", "machine", "version", "has_wheel"),
    [
        ("linux", "x86_64", "#1 SMP Debian 6.1.55-1", True),
        ("linux", "aarch64", "#1 SMP", True),
        ("linux", "ppc64le", "#1 SMP", False),
        ("win32", "AMD64", "10.0.22631", True),
        ("win32", "ARM64", "10.0.22631", False),
        ("darwin", "arm64", "Darwin Kernel Version 24.1.0: Thu Oct 10", True),
        ("darwin", "x86_64", "Darwin Kernel Version 25.0.0: Mon Aug 25", True),
        ("darwin", "arm64", "Darwin Kernel Version 23.6.0: Mon Jul 29", False),
        ("darwin", "x86_64", "Darwin Kernel Version 19.6.0: Tue Jun 21", False),
        ("freebsd14", "amd64", "FreeBSD 14.1-RELEASE", False),
    ],
)
def test_cbcbox_is_required_only_where_it_has_a_wheel(request, system, machine, version, has_wheel):
    project = tomllib.loads(Path(request.config.inipath).read_text("utf-8"))["project"]
    markers = [each.marker for each in map(Requirement, project["dependencies"]) if each.name == "cbcbox"]
    platform = {"sys_platform": system, "platform_machine": machine, "platform_version": version}
    assert any(marker.evaluate(platform) for marker in markers) is has_wheel
