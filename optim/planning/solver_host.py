"""The child process in which every solver runs, so that a crash or a hang cannot take the study with it.

It reads one JSON request a line and answers with one JSON line. When its input closes, as it also does when the
parent is killed, it ends its solver, removes its folder and exits. It imports nothing from the package.
"""

from __future__ import annotations

import contextlib
import importlib.util
import json
import os
import pickle
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path
from time import monotonic
from types import ModuleType
from typing import Any, TextIO

Answer = dict[str, Any]

_FIRST_PLAN = "first_plan"
"""The one setting that is not HiGHS's own: whether `first_plan.py` helps its search."""
# On daily unit commitment these searches cost more time than they save. See benchmarks/solvers.py.
_HIGHS_QUICK = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_pool_age_limit": 2,
    "mip_lp_age_limit": 1,
    _FIRST_PLAN: True,
}
_CBC_QUICK = {"heuristicsOnOff": "off", "passCuts": 5, "trustPseudoCosts": 1}
_CBC_DIVING = {"DivingCoefficient": "on"}
"""It saves CBC from a long search below a poor first plan. With several scenarios a dive costs more than it saves."""
_MOST_INTEGERS_FOR_DIVING = 200
_QUICK: dict[str, dict[str, Any]] = {"highs": _HIGHS_QUICK, "cbc": _CBC_QUICK}
_MOST_INTEGERS = 500
"""With more, the solvers' own heuristics pay."""
_QUICK_SHARE = 0.75
"""The quick settings' share of the time limit."""
# The tie-breaks are below both solvers' default tolerance on reduced costs.
_HIGHS_PRICING = {"dual_feasibility_tolerance": 1e-9}
# Once CBC has tightened bounds, its duals belong to another problem.
_CBC_PRICING = {"boundPropLevel": "off", "singletonBounds": "off", "presolve": "off", "dualTolerance": 1e-9}
_children: list[subprocess.Popen[str]] = []


def settings_to_try(solver: str, integers: int, scenarios: int) -> list[dict[str, Any]]:
    quick = _QUICK[solver]
    if solver == "cbc" and scenarios == 1 and integers <= _MOST_INTEGERS_FOR_DIVING:
        quick = quick | _CBC_DIVING
    return [quick, {}] if 0 < integers <= _MOST_INTEGERS else [{}]


def in_attempts(request: dict[str, Any], model: Path) -> Answer:
    """If the quick settings run out of time, the solver's own go on from their plan, for the rest of the limit."""
    attempt, key = {"cbc": (_cbc, "seconds"), "highs": (_highs, "time_limit")}[request["solver"]]
    first, *others = settings_to_try(request["solver"], request["integers"], request["scenarios"])
    limit_s, began = request["limits"][key], monotonic()
    if not others or key in request["options"]:
        return attempt(request, model, first, {})
    quick = attempt(request, model, first | {key: limit_s * _QUICK_SHARE}, {})
    left_s = limit_s - (monotonic() - began)
    if quick["status"] in ("optimal", "infeasible") or not 0 < left_s < limit_s / 2:
        return quick
    fuller = attempt(request, model, others[0] | {key: left_s}, quick.get("values", {}))
    found = [answer for answer in (fuller, quick) if "values" in answer]
    if not found or fuller["status"] == "optimal":
        return fuller
    bounds = [answer["bound"] for answer in found if answer["bound"] is not None]
    return min(found, key=lambda answer: answer["objective"]) | {"bound": max(bounds, default=None)}


def _cbc_command(request: dict[str, Any], model: Path, solution: Path, settings: dict[str, Any]) -> list[str]:
    options = request["limits"] | {"timeMode": "elapsed"} | settings | request["options"]
    if not request["integers"]:
        options |= _CBC_PRICING
    command = [
        request["program"],
        model.name,
        *(word for key, value in options.items() for word in (f"-{key}", str(value))),
    ]
    command += [
        "-printingOptions",
        "all",
        "-solve" if request["integers"] else "-dualSimplex",
        "-solution",
        solution.name,
    ]
    return command


def _cbc(request: dict[str, Any], model: Path, settings: dict[str, Any], start: dict[str, float]) -> Answer:
    solution = model.with_suffix(".sol")
    solution.unlink(missing_ok=True)
    if start:
        known = (f"{k} {name} {value}\n" for k, (name, value) in enumerate(start.items()))
        model.with_name("start.sol").write_text("".join(known))
        settings = settings | {"mipStart": "start.sol"}
    command = _cbc_command(request, model, solution, settings)
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    child = subprocess.Popen(command, cwd=model.parent, text=True, errors="replace", **pipes)
    _children[:] = [child]
    log = child.communicate()[0]
    if child.returncode:
        return {"status": "error", "message": f"it crashed with exit status {child.returncode}"}
    lines = solution.read_text(errors="replace").splitlines() if solution.exists() else []
    return _cbc_answer(lines, log)


def _cbc_answer(lines: list[str], log: str) -> Answer:
    """Parse the lines of CBC's solution file. Only its log gives the lower bound."""
    if not lines:
        return {"status": "error", "message": "it returned nothing"}
    verdict = lines[0].split(" - ")[0].lower()
    if "infeasible" in verdict:
        return {"status": "infeasible"}
    if "no integer solution" in verdict or not verdict.startswith(("optimal", "stopped")):
        return {"status": "error", "message": f"it ended with '{verdict}'"}
    cells = [line.replace("**", "").split() for line in lines[1:] if line.strip()]
    bound = re.search(r"^Lower bound:\s+(\S+)", log, re.M)
    objective = float(lines[0].split()[-1])
    return {
        "status": "optimal" if verdict.startswith("optimal") else "stopped",
        "values": {cell[1]: float(cell[2]) for cell in cells if cell[1].startswith("x")},
        "duals": {cell[1]: float(cell[3]) for cell in cells if cell[1].startswith("c_")},
        "objective": objective,
        "bound": float(bound[1]) if bound else objective if verdict == "optimal" else None,
    }


@cache
def _first_plan() -> ModuleType:
    """Loaded by its path, since this process may not be able to import the package."""
    spec = importlib.util.spec_from_file_location("first_plan", Path(__file__).with_name("first_plan.py"))
    assert spec and spec.loader
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def _highs(request: dict[str, Any], model: Path, settings: dict[str, Any], start: dict[str, float]) -> Answer:
    import highspy

    solver = highspy.Highs()
    options = {"output_flag": False} | request["limits"] | settings | request["options"]
    if not request["integers"]:
        options = _HIGHS_PRICING | options
    if options.pop(_FIRST_PLAN, False) and request.get("step_of"):
        _first_plan().offer_to(solver, request["step_of"])
    for key, value in options.items():
        if solver.setOptionValue(key, value) == highspy.HighsStatus.kError and key in request["options"]:
            return {"status": "error", "message": f"it does not take the option {key}={value}"}
    solver.readModel(str(model))
    if start:
        known = highspy.HighsSolution()
        known.col_value = [start[name] for name in solver.getLp().col_names_]
        solver.setSolution(known)
    solver.run()
    status, info = solver.modelStatusToString(solver.getModelStatus()).lower(), solver.getInfo()
    if "infeasible" in status:
        return {"status": "infeasible"}
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return {"status": "error", "message": f"it ended with '{status}' and no solution"}
    problem, solution = solver.getLp(), solver.getSolution()
    return {
        "status": "optimal" if status == "optimal" else "stopped",
        "values": dict(zip(problem.col_names_, solution.col_value, strict=True)),
        "duals": {} if request["integers"] else dict(zip(problem.row_names_, solution.row_dual, strict=True)),
        "objective": info.objective_function_value,
        "bound": info.mip_dual_bound if request["integers"] else info.objective_function_value,
    }


def through_pyomo(request: dict[str, Any], path: Path) -> Answer:
    """Any other solver. The pickle is the parent's own, written a moment ago into this process's private folder."""
    from pyomo.environ import SolverFactory
    from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

    model = pickle.loads(path.read_bytes())
    solver = SolverFactory(request["solver"])
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    results = solver.solve(model, load_solutions=False, options=request["limits"] | request["options"])
    verdict = str(results.solver.termination_condition)
    if "infeasible" in verdict.lower():
        return {"status": "infeasible"}
    if not len(results.solution):
        return {"status": "error", "message": f"it ended with '{verdict}' and no solution"}
    status = "optimal" if _reached_gap(solver, results) else "stopped"
    model.solutions.load_from(results)
    values = {f"x{index}": item.value for index, item in model.x.items() if item.value is not None}
    return {"status": status, "values": values, "duals": {}, "bound": None}


def _reached_gap(solver: Any, results: Any) -> bool:
    """Whether the solve ended because it was within its gap, which Pyomo does not call optimal for every solver."""
    if str(results.solver.termination_condition) == "optimal":
        return True
    # For SCIP it says "other", as it does at a limit on memory.
    if "gap limit reached" in str(results.solver.message):
        return True
    # For GLPK it says "feasible", as it does at the time limit. Only the log tells the two apart.
    return "RELATIVE MIP GAP TOLERANCE REACHED" in str(getattr(solver, "_log", ""))


def _import_libraries(solver: str) -> None:
    """Import all that this solver will need. A failure is reported by the first solve, which meets it again."""
    if solver == "cbc":
        return
    with contextlib.suppress(Exception):
        import highspy  # noqa: F401  (it also prices the plans of other solvers)

        if solver != "highs":
            from pyomo.environ import SolverFactory

            SolverFactory(solver).available(exception_flag=False)  # imports the solver's own package


def _watch(stream: TextIO, requests: queue.Queue[str], folder: str) -> None:
    for line in stream:
        requests.put(line)
    for child in _children:
        child.kill()
        child.wait()
    shutil.rmtree(folder, ignore_errors=True)
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)  # also whatever the solver started
    os._exit(0)


def _send(answer: Answer, stream: TextIO) -> None:
    with contextlib.suppress(OSError):  # the parent has gone, and `_watch` will clear up
        print(json.dumps(answer), file=stream, flush=True)


def main() -> None:
    # The pipes move off the standard streams, where a solver could write among the answers or read the requests.
    incoming, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tempfile.tempdir = folder = tempfile.mkdtemp(prefix="microcosim-")
    _send({"folder": folder}, answers)
    # On Windows, importing NumPy can hang while another thread waits on standard input, so the imports come first.
    _import_libraries(sys.argv[1])
    requests: queue.Queue[str] = queue.Queue()
    threading.Thread(target=_watch, args=(incoming, requests, folder)).start()
    while True:
        request = json.loads(requests.get())
        try:
            solve = in_attempts if request["solver"] in _QUICK else through_pyomo
            answer = solve(request, Path(folder, request["file"]))
        except Exception as error:
            answer = {"status": "error", "message": f"it failed with {type(error).__name__}: {error}"}
        _send(answer, answers)


if __name__ == "__main__":
    main()
