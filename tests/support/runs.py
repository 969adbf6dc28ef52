"""Small studies, the command line in this process or a forked one, and what a run leaves behind."""

import contextlib
import io
import multiprocessing
import os
import sys
import time
from typing import NamedTuple

import pandas as pd
import psutil
import pytest

from microcosim.sim.cli import main

# Each 4 h window has 10 kW of load. The diesel makes it for 4 x (10 x 0.3 + 1) = 16, and the grid for 20.
SMALL = """\
time: {start: 2026-01-05, duration: 8h}
agents:
  town: {type: load, demand_kw: 10}
  diesel: {type: generator, min_kw: 5, max_kw: 20, cost_per_kwh: 0.3, no_load_per_h: 1}
  mains: {type: grid, buy_per_kwh: 0.5}
operator: {horizon: 4h}
"""

RANDOM = """\
time: {start: 2026-01-05, duration: 36h}
series:
  demand: {forecast: 30, error: {kind: normal, sigma: 0.2, autocorrelation: 0.8}}
agents:
  town: {type: load, demand_kw: demand}
  diesel: {type: generator, min_kw: 8, max_kw: 25, cost_per_kwh: 0.3, no_load_per_h: 1, start_cost: 2, min_up: 3h,
           outage: {mttf: 20h, mttr: 4h}}
  battery: {type: battery, capacity_kwh: 40, charge_kw: 10, discharge_kw: 10, charge_efficiency: 0.9}
  mains: {type: grid, import_kw: 15, buy_per_kwh: 0.4}
operator: {horizon: 12h}
monte_carlo: {trajectories: 12, seed: 3}
"""

posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals and fork")


class Said(NamedTuple):
    status: int
    out: str
    err: str


def cli(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Said(stop.value.code, out.getvalue(), err.getvalue())


def written(folder, text=SMALL, name="study.yaml"):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def mean(result, metric="cost"):
    return result.summary["metrics"][metric]["mean"]


def assert_same(one, other):
    """Every number but the solver's time, to the last bit."""
    for key in ("metrics", "agents", "warnings", "survival", "monte_carlo"):
        assert one.summary.get(key) == other.summary.get(key), key
    pd.testing.assert_frame_equal(one.trajectories, other.trajectories, check_exact=True)
    pd.testing.assert_frame_equal(one.dispatch, other.dispatch, check_exact=True)
    plans = (result.plans.drop(columns="seconds", errors="ignore") for result in (one, other))
    pd.testing.assert_frame_equal(*plans, check_exact=True)


def forked(target, *arguments):
    """A process of its own that has the package imported already."""
    context = multiprocessing.get_context("forkserver")
    heavy = ["pytest", "pyarrow.parquet", "microcosim.optim.planning.solve", "microcosim.sim.report.page"]
    context.set_forkserver_preload([*heavy, *(f"microcosim.sim.{name}" for name in ("cli", "api.check", "api.sweep"))])
    (process := context.Process(target=target, args=arguments)).start()
    return process


def command(arguments, log, scratch=None):
    """For `forked`: the command line as a terminal's job, with its messages in `log`."""
    os.setsid()
    os.environ |= {"TMPDIR": str(scratch)} if scratch else {}
    sys.stdout = sys.stderr = log.open("w", buffering=1)
    main([str(argument) for argument in arguments])


def ended(process):
    process.join(180)
    process.kill()
    return process.exitcode


def eventually(condition, patience_s=120):
    end = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.005)
    return found


def alive(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def children(word):
    """This process's descendants with the word in their command."""
    found = []
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            found += [child] if word in " ".join(child.cmdline()) else []
    return found
