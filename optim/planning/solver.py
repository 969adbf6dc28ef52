"""Running a solver in a child process, and validating the solution that it returns."""

from __future__ import annotations

import contextlib
import json
import math
import os
import pickle
import queue
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self

from microcosim.optim.planning.solver_options import limit_options
from microcosim.optim.planning.window import PlanningError

if TYPE_CHECKING:
    from microcosim.optim.planning.model import Expression, Model

_OTHERS = ("appsi_highs", "glpk", "gurobi", "gurobi_direct", "cplex", "cplex_direct", "scip", "xpress", "mosek")
_EXACTING = {"highs": {"mip_feasibility_tolerance": 1e-9}, "cbc": {"integerTolerance": 1e-9}}
_GRACE_S = 3.0
_LEAST_LP_S = 30.0


def bundled_cbc() -> str | None:
    """The CBC program of the package `cbcbox`, which exists only for some platforms."""
    try:
        import cbcbox
    except ImportError:
        return None
    return str(cbcbox.cbc_bin_path())


def installed_cbc() -> str | None:
    found = bundled_cbc() or shutil.which("cbc")
    return found and str(Path(found).absolute())


def solver_available(name: str) -> bool:
    if name == "cbc":
        return installed_cbc() is not None
    if name == "highs":
        return True
    from pyomo.environ import SolverFactory

    try:
        # Pyomo would take an unregistered name for a program to start.
        return name in SolverFactory and bool(SolverFactory(name).available(exception_flag=False))
    except Exception:
        return False


def available_solvers() -> list[str]:
    return [name for name in ("cbc", "highs", *_OTHERS) if solver_available(name)]


def write_lp(model: Model, path: Path, readable: bool = False) -> None:
    """The model in LP format. `readable` names each row and column for its term, scenario and step."""
    from pyomo.repn.plugins.lp_writer import LPWriter

    def label(item: Any) -> str:
        if item is model.pyomo.goal:
            return "goal"
        column = item.parent_component() is model.pyomo.x
        if not column and item.parent_component() is not model.pyomo.rows:
            return str(item.local_name)
        short = f"{'x' if column else 'r'}{item.index()}"
        if not readable:
            return short
        name, scenario, step = (model.columns if column else model.rows)[item.index()]
        return f"{short}_{re.sub(r'[^A-Za-z0-9]+', '_', name)[:60]}_s{scenario}_t{step}"

    path.unlink(missing_ok=True)  # a link there is replaced, not followed
    with path.open("x") as stream:
        LPWriter().write(model.pyomo, stream, labeler=label, skip_trivial_constraints=True)


def steps_of_integers(model: Model) -> dict[str, int]:
    """The step of each integer variable that is not fixed, by its name in the LP file."""
    return {f"x{item.index()}": model.columns[item.index()][2] for item in model.integers if not item.fixed}


@dataclass(frozen=True)
class Answer:
    proven: bool
    gap: float | None
    duals: Mapping[int, float]


@dataclass
class Solver:
    """A solver and its settings. Use it in a `with` block, which ends the child process."""

    name: str = "cbc"
    gap: float = 0.001
    time_limit_s: float = 60.0
    program: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    _host: subprocess.Popen[str] | None = field(default=None, init=False, repr=False)
    _lines: queue.Queue[str] = field(default_factory=queue.Queue, init=False, repr=False)
    _folder: Path | None = field(default=None, init=False, repr=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextlib.contextmanager
    def at_gap(self, gap: float) -> Iterator[None]:
        usual, self.gap = self.gap, gap
        try:
            yield
        finally:
            self.gap = usual

    @contextlib.contextmanager
    def exacting(self) -> Iterator[None]:
        """With a tighter tolerance on what counts as a whole number, where the solver's name for it is known."""
        usual, self.options = self.options, {**_EXACTING.get(self.name, {}), **self.options}
        try:
            yield
        finally:
            self.options = usual

    def wake(self) -> None:
        """Start the child, so that it is ready by the time the model is."""
        if self._host is None:
            command = [sys.executable, "-P", str(Path(__file__).with_name("solver_host.py")), self.name]
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            self._host = subprocess.Popen(command, text=True, start_new_session=True, env=one_thread, **pipes)
            self._lines = queue.Queue()
            threading.Thread(target=_listen, args=(self._host.stdout, self._lines), daemon=True).start()

    def close(self) -> None:
        host, folder, self._host, self._folder = self._host, self._folder, None, None
        if host is None or host.stdin is None:
            return
        with contextlib.suppress(OSError):
            host.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            host.wait(2)
        with contextlib.suppress(OSError):
            os.killpg(host.pid, signal.SIGKILL) if hasattr(os, "killpg") else host.kill()
        host.wait()
        if folder:
            shutil.rmtree(folder, ignore_errors=True)

    def _receive(self, seconds: float) -> dict[str, Any]:
        try:
            line = self._lines.get(timeout=min(seconds, threading.TIMEOUT_MAX))
        except queue.Empty:
            self.close()
            raise PlanningError(f"{self.name} overran its time limit and was ended.") from None
        if not line:
            self.close()
            raise PlanningError(f"{self.name} crashed.")
        return dict(json.loads(line))

    def solve(self, model: Model) -> Answer | None:
        """Set the model's variables to a solution. None if the solver says that there is none."""
        integers = [item for item in model.integers if not item.fixed]
        # Other solvers differ in how they report duals, so the linear programme that prices a plan goes to HiGHS.
        name = self.name if integers or self.name == "cbc" else "highs"
        answer = self._request(name, model, len(integers))
        if answer["status"] == "infeasible":
            return None
        if answer["status"] == "error":
            raise PlanningError(f"{name} gave no plan: {answer['message']}.")
        self._load(model, answer["values"], integers)
        # Stopped in its first relaxation, CBC writes zeros. They pass for on/off states, and would shed all load.
        if integers and (broken := _broken_row(model, every=answer["status"] != "optimal")):
            how = "returned one that does not hold" if answer["status"] == "optimal" else "found none in its time limit"
            raise PlanningError(f"{name} gave no plan: it {how} ({broken} is not met).")
        bound, objective = answer["bound"], answer.get("objective", 0.0)
        gap = abs(objective - bound) / max(abs(objective), 1e-9) if bound is not None and abs(bound) < 1e30 else None
        duals = {int(row.split("_")[2][1:]): dual for row, dual in answer["duals"].items() if row[4:5] == "r"}
        return Answer(answer["status"] == "optimal", gap, duals)

    def _request(self, name: str, model: Model, integers: int) -> dict[str, Any]:
        """Send the model to the child process, and wait for its answer."""
        self.wake()
        assert self._host is not None and self._host.stdin is not None
        self._folder = self._folder or Path(self._receive(60)["folder"])
        file = "model.lp" if name in ("cbc", "highs") else "model.pickle"
        if file == "model.lp":
            write_lp(model, self._folder / file)
        else:
            (self._folder / file).write_bytes(pickle.dumps(model.pyomo))
        seconds = self.time_limit_s if integers or self.program else max(self.time_limit_s, _LEAST_LP_S)
        request = {"solver": name, "file": file, "integers": integers, "program": self._program()}
        request["scenarios"] = model.scenarios
        request["step_of"] = steps_of_integers(model) if name == "highs" else {}
        request |= {"limits": limit_options(name, self.gap, seconds), "options": self._options(name)}
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(request), file=self._host.stdin, flush=True)
        return self._receive(seconds * 1.2 + _GRACE_S + (20 if file != "model.lp" else 0))

    def _options(self, name: str) -> dict[str, Any]:
        if name == self.name:
            return dict(self.options)
        # HiGHS fails if it is asked for another number of threads than it first had in that process.
        return {"threads": self.options.get("threads", 1)} if "highs" in self.name else {}

    def _program(self) -> str | None:
        if self.program or self.name != "cbc":
            return self.program
        if (program := installed_cbc()) is None:
            raise PlanningError("cbc is not installed on the machine that makes this plan.")
        return program

    def _load(self, model: Model, values: Mapping[str, float], integers: list[Expression]) -> None:
        if not values or not all(map(math.isfinite, values.values())):
            raise PlanningError(f"{self.name} gave no plan: it returned an empty solution.")
        for index, item in model.pyomo.x.items():
            if not item.fixed:
                # A variable that is in no row and has no cost is not sent to the solver.
                item.set_value(values.get(f"x{index}", item.lb or 0.0), skip_validation=True)
        if any(abs(item.value - round(item.value)) > 1e-4 for item in integers):
            raise PlanningError(f"{self.name} gave no plan: it returned a fractional on/off state.")


def _broken_row(model: Model, every: bool) -> str | None:
    """A limit or row that the variables break. Without `every`, only the buses' balances are checked."""
    from pyomo.repn import generate_standard_repn

    for index, item in model.pyomo.x.items() if every else ():
        low, high = item.bounds
        slack = 1e-3 + 1e-4 * abs(item.value)
        if (low is not None and item.value < low - slack) or (high is not None and item.value > high + slack):
            return f"a limit of {model.columns[index][0]}"
    for index, row in model.pyomo.rows.items():
        name = model.rows[index][0]
        if row.active and (every or name.endswith(":balance")) and (miss := -min(row.lslack(), row.uslack())) > 1e-3:
            terms = generate_standard_repn(row.body)
            size = sum(abs(k * item.value) for k, item in zip(terms.linear_coefs, terms.linear_vars, strict=True))
            if miss > 1e-4 * size:  # CBC prints eight digits
                return str(name)
    return None


def _listen(stream: IO[str], lines: queue.Queue[str]) -> None:
    with stream:
        for line in stream:
            lines.put(line)
    lines.put("")
