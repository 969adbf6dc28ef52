"""The same numbers here, on local processes and on a cluster, also when a worker is killed."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest
from support.runs import alive, assert_same, cli, command, ended, eventually, forked, posix

from microcosim.sim import load_result, load_study, run, sweep
from microcosim.sim.execution.pool import execute

pytestmark = posix

TROUBLE = "agents.town.trouble"
POINTS = [{"agents.diesel.max_kw": 20 + k, TROUBLE: "dies once" if k == 2 else "none"} for k in range(5)]
GROUPS = {"monte_carlo.trajectories_per_plan": 3, TROUBLE: "dies once"}


def serially(folder, work):
    (folder / "died").touch()
    found = work()
    (folder / "died").unlink()
    (folder / "runs").unlink()
    return found


def test_points_on_local_workers_of_which_one_is_killed(marked, runs, tmp_path):
    study = load_study(marked, allow_code=True)
    serial = serially(tmp_path, lambda: sweep(study, points=POINTS))
    pd.testing.assert_frame_equal(sweep(study, points=POINTS, workers=2).table, serial.table, check_exact=True)
    assert len(runs()) == 6 and str(os.getpid()) not in runs()
    assert not any(alive(int(pid)) for pid in runs())


def test_groups_on_local_workers_of_which_one_is_killed(marked, runs, tmp_path):
    study = load_study(marked, changes=GROUPS, allow_code=True)
    serial = serially(tmp_path, lambda: run(study))
    assert_same(run(study, tmp_path / "out", workers=2, checkpoint_every_s=0), serial)
    assert (tmp_path / "died").exists() and len(set(runs())) > 1


def test_a_job_that_always_kills_its_worker_fails_alone():
    found = dict(execute([partial(os._exit, 1), partial(abs, -2), partial(int, "x")], workers=2))
    assert "died 3 times" in str(found[0]) and found[1] == 2 and isinstance(found[2], ValueError)


@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
def test_workers_and_their_solvers_files_go_with_the_run(marked, runs, tmp_path, ending):
    settings = "--set=monte_carlo={trajectories: 5000, trajectories_per_plan: 1}", "--workers=2", "--allow-code"
    process = forked(command, ("run", marked, "--out", tmp_path / "out", *settings), tmp_path / "log", tmp_path)
    try:
        eventually(lambda: len(set(runs())) == 2 and list(tmp_path.glob("microcosim*")))
    finally:
        os.kill(process.pid, getattr(signal, ending))
        ended(process)
    eventually(lambda: not any(alive(int(pid)) for pid in runs()) and not list(tmp_path.glob("microcosim*")))


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback, and two workers that nothing restarts, in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    (home := tmp_path / "elsewhere").mkdir()
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", protocol="tcp://", **quiet) as scheduler:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, "--nthreads=1"]
        start += ["--no-nanny", "--no-dashboard", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
        start += [f"--local-directory={home}"]
        workers = [subprocess.Popen(start, cwd=home, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_without_the_files_and_with_a_worker_killed(marked, runs, tmp_path, cluster, monkeypatch):
    address, workers = cluster
    study = load_study(marked, allow_code=True)
    grouped = study.change(GROUPS | {TROUBLE: "none"})
    serial, single = serially(tmp_path, lambda: (sweep(study, points=POINTS), run(grouped)))

    def without_files(jobs, *how):
        jobs = list(jobs)
        shutil.move(marked.parent, tmp_path / "hidden")
        try:
            yield from execute(jobs, *how)
        finally:
            shutil.move(tmp_path / "hidden", marked.parent)

    for module in ("execution.monte_carlo", "api.sweep"):
        monkeypatch.setattr(f"microcosim.sim.{module}.execute", without_files)
    assert_same(run(grouped, scheduler=address), single)
    sweep(study, out=tmp_path / "out", points=POINTS, scheduler=address)
    pd.testing.assert_frame_equal(load_result(tmp_path / "out").table, serial.table, check_exact=True)
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert {str(worker.pid) for worker in workers} <= set(runs())


def test_a_scheduler_that_does_not_answer_is_bad_input(marked, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("microcosim.sim.execution.pool._CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        said = cli("sweep", marked, "--allow-code", "--vary=name=a", "--scheduler", address, "--out", tmp_path / "out")
    assert said.status == 2 and f"No Dask scheduler answers at {address}" in said.err
    assert not list(tmp_path.glob("out*"))
