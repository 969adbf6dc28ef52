"""The quick attempt and the fuller one."""

import numpy as np
import pytest
from pytest import approx

from microcosim.optim import Commitment, Flow
from microcosim.optim.planning import solver_host
from microcosim.optim.planning.solve import solve
from microcosim.optim.planning.solver import Solver, installed_cbc
from microcosim.optim.planning.solver_options import limit_options
from microcosim.optim.planning.window import Window

# The optimum is x1 = x2 = 1, at 7.
KNAPSACK = "min\ngoal: 6 x0 + 3 x1 + 4 x2\ns.t.\nc_l_r0_: 4 x0 + 2 x1 + 3 x2 >= 5\nbinary\nx0\nx1\nx2\nend\n"


def request(solver):
    limits = limit_options(solver, 0.0, 60)
    size = {"integers": 3, "scenarios": 1}
    return {"solver": solver, **size, "limits": limits, "options": {}, "program": installed_cbc()}


@pytest.fixture
def out_of_time(monkeypatch):
    """Makes a solver's first attempt use up its share, and end with a plan that costs 9."""

    def arrange(solver, fuller):
        clock, seen = iter([0, 45]), []

        def attempt(*arguments):
            seen.append(arguments[2:])
            stopped = {"status": "stopped", "values": {"x0": 1, "x1": 1, "x2": 0}, "objective": 9, "bound": 6}
            return fuller(*arguments) if seen[1:] else stopped

        monkeypatch.setattr(solver_host, f"_{solver}", attempt)
        monkeypatch.setattr(solver_host, "monotonic", lambda: next(clock))
        return seen

    return arrange


@pytest.mark.parametrize(("solver", "limit"), [("cbc", "seconds"), ("highs", "time_limit")])
def test_the_defaults_go_on_from_a_plan_that_ran_out_of_time(tmp_path, out_of_time, solver, limit):
    (path := tmp_path / "model.lp").write_text(KNAPSACK)
    seen = out_of_time(solver, getattr(solver_host, f"_{solver}"))
    answer = solver_host.in_attempts(request(solver), path)
    assert (answer["status"], answer["objective"]) == ("optimal", approx(7))
    assert seen[0][0][limit] == 45
    assert seen[1] == ({limit: 15}, {"x0": 1, "x1": 1, "x2": 0})


def test_the_better_plan_and_the_better_bound_are_kept(tmp_path, out_of_time):
    out_of_time("cbc", lambda *_: {"status": "stopped", "values": {"x0": 1}, "objective": 13, "bound": 6.5})
    answer = solver_host.in_attempts(request("cbc"), tmp_path)
    assert (answer["status"], answer["objective"], answer["bound"]) == ("stopped", 9, 6.5)


@pytest.mark.parametrize("name", ["cbc", "highs"])
def test_states_that_hold_only_within_the_solvers_tolerance_are_searched_again(monkeypatch, name):
    """Demand is 5 kW and cannot be lost, so the unit must run. The first search leaves it all but off."""
    terms = (
        Flow("town.demand", {"ac": -1.0}, 5.0, 5.0, role="demand"),
        Commitment("diesel.on", 3.0),
        Flow("diesel.output", {"ac": 1.0}, 10.0, price=0.2, commitment="diesel.on"),
    )
    window, real, searches = Window(terms, ("ac",), ("00:00",), 1.0, np.ones(1), 0.2), Solver.solve, []

    def tolerant(solver, model):
        answer = real(solver, model)
        if not model.integers[0].fixed:
            searches.append(dict(solver.options))
            if len(searches) == 1:
                model.integers[0].set_value(6e-7, skip_validation=True)
        return answer

    monkeypatch.setattr(Solver, "solve", tolerant)
    with Solver(name) as solver:
        plan = solve(window, solver)
    assert plan.expected("diesel.output") == approx([5])
    assert [list(options.values()) for options in searches] == [[], [1e-9]]
    assert solver.options == {}
