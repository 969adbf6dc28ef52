"""What keeps a run of very many trajectories within memory changes none of its numbers."""

import json
import tracemalloc
import zipfile

import numpy as np
import pytest
from support.runs import RANDOM, assert_same, written

from microcosim.sim import load_study, run
from microcosim.sim.engine.tally import Room, Tally, joined
from microcosim.sim.execution import checkpoints
from microcosim.sim.execution.array_archive import read_archive, write_archive
from microcosim.sim.study import limits


def study_of(tmp_path, per_plan="all"):
    changes = {"time.duration": "48h", "monte_carlo.trajectories": 10, "monte_carlo.trajectories_per_plan": per_plan}
    return load_study(written(tmp_path, RANDOM), changes=changes)


def test_more_trajectories_than_may_share_a_plan_run_in_turns_and_the_result_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SHARING_A_PLAN", 4)
    result = run(study_of(tmp_path))
    assert result.trajectories["group"].tolist() == [0] * 4 + [1] * 4 + [2] * 2
    assert "4 to a plan" in str(result)
    assert run(study_of(tmp_path, 10)).trajectories["group"].tolist() == [0] * 10


def test_a_checkpoint_from_before_that_bound_goes_on_with_its_one_group(tmp_path, monkeypatch):
    study, out = study_of(tmp_path), tmp_path / "out"
    whole, save = run(study), checkpoints.Checkpoint.save

    def save_and_stop(self, content):
        save(self, content)
        raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints.Checkpoint, "save", save_and_stop)
    with pytest.raises(KeyboardInterrupt):
        run(study, out, checkpoint_every_s=0)
    monkeypatch.undo()
    manifest = checkpoints.manifest_of(folder := checkpoints.checkpoint_folder(out))
    del manifest["sharing_a_plan"]
    (folder / "checkpoint.json").write_text(json.dumps(manifest))
    monkeypatch.setattr(limits, "SHARING_A_PLAN", 4)
    assert_same(run(study, out, resume=True), whole)


def test_sets_are_joined_in_place_and_a_total_that_one_lacks_is_zero_there():
    room, first = Room(5), Tally(0, 2, {"a": np.array([1.0, 2.0])})
    two = joined([first, Tally(2, 1, {"a": np.array([0.0]), "b": np.array([7.0])})], room)
    three = joined([two, Tally(3, 2, {"a": np.array([4.0, 5.0])})], room)
    assert {key: values.tolist() for key, values in three.totals.items()} == {
        "a": [1, 2, 0, 4, 5],
        "b": [0, 0, 7, 0, 0],
    }
    assert np.shares_memory(two.totals["a"], three.totals["a"])


def test_a_checkpoint_is_written_and_read_without_a_second_copy_of_its_arrays(tmp_path):
    content = {str(k): np.full(50_000, float(k)) for k in range(40)} | {"flags": np.eye(3, dtype=bool)[::-1]}
    size, file = 40 * 50_000 * 8, tmp_path / "done.npz"
    tracemalloc.start()
    with file.open("wb") as stream:
        write_archive(stream, content, 2)
    writing = tracemalloc.get_traced_memory()[1]
    found, states_format = read_archive(file)
    reading = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert writing < 0.2 * size
    assert reading < 1.3 * size
    np.testing.assert_equal(found, content)
    with np.load(file) as by_numpy:
        assert states_format
        assert by_numpy["float64"].sum() == 50_000 * sum(range(40))


def test_a_changed_byte_in_an_array_is_noticed(tmp_path):
    with (file := tmp_path / "done.npz").open("wb") as stream:
        write_archive(stream, {"a": np.zeros(10_000)}, 2)
    data = bytearray(file.read_bytes())
    data[len(data) // 2] = 1
    file.write_bytes(data)
    with pytest.raises(zipfile.BadZipFile):
        read_archive(file)
