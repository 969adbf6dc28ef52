"""A run that is stopped at any moment loses no result, and goes on to the same numbers."""

import errno
import os
import random
import signal
import time
import zipfile

import numpy as np
import pytest
from support.forked_work import checkpointed
from support.runs import RANDOM, assert_same, cli, command, ended, eventually, forked, posix, written

from microcosim.sim import InputError, load_result, load_study, run
from microcosim.sim.execution import checkpoints
from microcosim.sim.results.result import Result

pytestmark = posix

FOLLOWING = {"operator.policy": "load_following"}
KINDS = {
    "plans and outages": {},
    "several groups": {"monte_carlo.trajectories_per_plan": 4, "time.duration": "24h"},
    "tables": {"operator.policy": {"type": "adaptive", "max_states": 500}, "time.duration": "48h"},
    "survival": {"survival": {"duration": "6h", "starts": 3}},
    "stopping rule": {"time.duration": "24h", "monte_carlo.until": {"precision": 0.001, "max_trajectories": 30}},
}


def begun(file, changes, out):
    process = forked(checkpointed, file, changes, out)
    eventually(lambda: checkpoints.checkpoint_folder(out).exists() or not process.is_alive())
    return process


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("kind", KINDS)
def test_five_kills_each_resume_to_the_unbroken_result(tmp_path, kind):
    file, changes, moments = written(tmp_path, RANDOM), KINDS[kind], random.Random(kind)
    process, began = begun(file, changes, tmp_path / "whole"), time.monotonic()
    assert ended(process) == 0
    length_s, whole, kills = time.monotonic() - began, load_result(tmp_path / "whole"), 0
    while kills < 5:
        process = begun(file, changes, out := tmp_path / f"out-{moments.random()}")
        process.join((kills + moments.random()) / 5 * length_s)
        process.kill()
        if ended(process) == 0:  # it was quicker this time
            length_s *= 0.8
            continue
        kills += 1
        if out.exists():
            assert_same(load_result(out), whole)
        run(load_study(file, changes=changes), out, resume=True)
        assert_same(load_result(out), whole)
        assert [path.name for path in tmp_path.glob(f"*{out.name}*")] == [out.name]


class Stop(BaseException):
    pass


def stop_after(monkeypatch, saves):
    """Let so many checkpoints be written. Returns the list in which they are counted."""
    save, made = checkpoints.Checkpoint.save, []

    def counted(self, content):
        save(self, content)
        made.append(self.path)
        if len(made) == saves:
            raise Stop

    monkeypatch.setattr(checkpoints.Checkpoint, "save", counted)
    return made


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_stopped_at_every_checkpoint_repeats_no_work(tmp_path, monkeypatch, kind):
    study = load_study(written(tmp_path, RANDOM), changes=KINDS[kind])
    every = stop_after(monkeypatch, 0)
    whole = run(study, tmp_path / "whole", checkpoint_every_s=0)
    monkeypatch.undo()
    made = stop_after(monkeypatch, 1)
    for _ in every:
        with pytest.raises(Stop):
            run(study, tmp_path / "out", resume=True, checkpoint_every_s=0)
        made.clear()
    assert len(every) >= 3
    assert_same(run(study, tmp_path / "out", resume=True, checkpoint_every_s=0), whole)


def test_ctrl_c_keeps_the_earlier_result_and_says_how_to_go_on(tmp_path):
    file, out = written(tmp_path, RANDOM), tmp_path / "out"
    run(load_study(file, changes=FOLLOWING), out)
    before = contents(out)
    arguments = "run", file, "--out", out, "--checkpoint-every", 0, "--set", "time.duration=300d"
    process = forked(command, arguments, log := tmp_path / "log")
    eventually(lambda: list(checkpoints.checkpoint_folder(out).glob("*.npz")))
    os.killpg(process.pid, signal.SIGINT)
    assert ended(process) == 1
    assert "--resume" in log.read_text() and "Traceback" not in log.read_text()
    assert contents(out) == before and list(checkpoints.checkpoint_folder(out).glob("*.npz"))


@pytest.mark.parametrize("writing", ["checkpoint", "report"])
def test_a_full_disk_keeps_the_earlier_result(tmp_path, monkeypatch, writing):
    file, out = written(tmp_path, RANDOM), tmp_path / "out"
    arguments = "run", file, "--out", out, "--checkpoint-every", 0, "--set", "operator.policy=load_following"
    whole = run(load_study(file, changes=FOLLOWING))
    assert cli(*arguments, "--set", "monte_carlo.seed=1").status == 0
    before = contents(out)

    def full(first, second, *_, **__):
        first.write(b"PK") if writing == "checkpoint" else second.write_text("<html>")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(*((checkpoints, "write_archive") if writing == "checkpoint" else (Result, "report")), full)
        said = cli(*arguments)
    assert said.status == 1 and "The disk is full" in said.err
    assert contents(out) == before and not list(tmp_path.rglob("*.new"))
    assert cli(*arguments, "--resume").status == 0
    assert_same(load_result(out), whole)


OWN = "from microcosim.agents import Load\n\nclass Town(Load):\n    pass\n"


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """A study with a data file and a class of its own, and a checkpoint of it."""
    rows = "".join(f"2026-01-{5 + hour // 24:02} {hour % 24:02}:00,30\n" for hour in range(36))
    written(tmp_path, f"time,kw\n{rows}", "load.csv")
    written(tmp_path, OWN, "stopped_town.py")
    text = RANDOM.replace("forecast: 30", "forecast: {file: load.csv, column: kw}")
    file = written(tmp_path, text.replace("type: load", "type: 'stopped_town.py:Town'"))
    with monkeypatch.context() as patch, pytest.raises(Stop):
        stop_after(patch, 1)
        run(load_study(file, allow_code=True), tmp_path / "out", checkpoint_every_s=0)
    return "run", file, "--out", tmp_path / "out", "--allow-code", "--resume"


def test_resume_refuses_a_changed_study_data_or_class(tmp_path, stopped):
    before = contents(tmp_path / "out.checkpoint")
    for name, old, new in [
        ("study.yaml", "0.4", "0.5"),
        ("load.csv", ",30", ",31"),
        ("stopped_town.py", "pass", "..."),
    ]:
        text = (tmp_path / name).read_text()
        written(tmp_path, text.replace(old, new, 1), name)
        said = cli(*stopped)
        assert said.status == 2 and "has changed" in said.err, name
        written(tmp_path, text, name)
    assert contents(tmp_path / "out.checkpoint") == before
    assert cli(*stopped).status == 0


def test_a_checkpoint_holds_no_pickle_and_a_damaged_one_is_named(tmp_path, stopped):
    (file,) = (tmp_path / "out.checkpoint").glob("*.npz")
    assert all(name.endswith(".npy") for name in zipfile.ZipFile(file).namelist())
    assert not any(array.dtype.hasobject for array in np.load(file, allow_pickle=False).values())
    whole = file.read_bytes()
    np.savez(pickled := tmp_path / "pickled.npz", json=np.array([{}], dtype=object))
    np.savez(other := tmp_path / "other.npz", json=np.frombuffer(b'{"$": "Bid"}', dtype=np.uint8))
    for damaged in (whole[: len(whole) // 2], b"", pickled.read_bytes(), other.read_bytes()):
        file.write_bytes(damaged)
        said = cli(*stopped)
        assert said.status == 2 and f"{file.name} is damaged" in said.err


def test_a_second_run_to_the_same_folder_is_refused_while_the_first_goes_on(tmp_path):
    file = written(tmp_path, RANDOM)
    process = begun(file, {"time.duration": "300d"}, out := tmp_path / "out")
    try:
        eventually(lambda: list(checkpoints.checkpoint_folder(out).glob("*.npz")))
        with pytest.raises(InputError, match="Another run is writing"):
            run(load_study(file, changes=FOLLOWING), out)
    finally:
        process.kill()
        ended(process)
