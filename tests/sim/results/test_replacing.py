"""Whichever rename fails, and wherever a kill comes, neither the earlier result nor a finished one is lost."""

import errno
import itertools
import shutil
from pathlib import Path

import pytest
from support.runs import cli, mean, written

from microcosim.sim import load_result, load_study, run
from microcosim.sim.results import folders

QUICK = "--set", "operator.policy=load_following"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The earlier one costs 32, and the later one 16."""
    study = load_study(written(tmp_path_factory.mktemp("study")), changes={"operator.policy": "load_following"})
    return run(study), run(study.change({"time.duration": "4h"}))


@pytest.fixture(params=["swapped", "file by file"])
def out(request, tmp_path, monkeypatch, results):
    """The earlier result and a user's note, on a system that cannot swap two folders in one step."""
    monkeypatch.setattr(folders, "_exchanged", lambda *_: False)
    monkeypatch.setattr("microcosim.sim.report.page.page", lambda result: f"{mean(result)}")
    results[0].save(out := tmp_path / "results/out")
    written(out, "mine", "notes.txt")
    monkeypatch.chdir(out if request.param == "file by file" else tmp_path)
    return out


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def before_each_rename(patch, action):
    rename, numbers = Path.rename, itertools.count()

    def renamed(source, target):
        action(next(numbers))
        return rename(source, target)

    patch.setattr(Path, "rename", renamed)


def refuse(numbers):
    def action(number):
        if number in numbers:
            raise PermissionError(errno.EACCES, "in use")

    return action


def renames(out):
    """Two folders, or six files out and six in."""
    return range(12 if Path.cwd() == out else 2)


def test_a_failed_rename_keeps_both_results(out, results, monkeypatch):
    before = contents(out)
    for number in renames(out):
        with monkeypatch.context() as patch, pytest.raises(OSError, match=rf"kept in .*out\.kept-{number + 1}\.$"):
            before_each_rename(patch, refuse([number]))
            results[1].save(out)
        assert contents(out) == before
    results[1].save(out)
    kept = list(out.parent.glob("out.kept-*"))
    assert [mean(load_result(folder)) for folder in kept] == pytest.approx([16] * len(renames(out)))
    assert set(out.parent.iterdir()) == {out, *kept}


def test_both_results_are_kept_when_nothing_can_be_renamed_any_more(out, results, monkeypatch):
    before = contents(out)
    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"kept in .*\.out\.new\. Files of the earlier"):
        before_each_rename(patch, refuse(range(1, 100)))
        results[1].save(out)
    folders.check_writable(out)
    assert contents(out) == before
    results[0].save(out)
    assert mean(load_result(out.with_name(".out.new"))) == pytest.approx(16)
    assert sorted(path.name for path in out.parent.iterdir()) == [".out.new", "out"]


def test_the_command_says_where_the_new_result_is(out, tmp_path, monkeypatch):
    before_each_rename(monkeypatch, refuse([0]))
    said = cli("run", written(tmp_path), "--out", out, *QUICK)
    assert said.status == 1 and f"The new result is kept in {out}.kept-1." in said.err


def test_a_kill_before_any_rename_leaves_one_whole_result(out, results, tmp_path, monkeypatch):
    before, count = contents(out), len(renames(out))
    with monkeypatch.context() as patch:
        before_each_rename(patch, lambda number: shutil.copytree(out.parent, tmp_path / f"killed-{number}"))
        results[1].save(out)
    killed = list(tmp_path.glob("killed-*"))
    assert len(killed) >= count
    for left in killed:
        folders.check_writable(left / "out")
        assert contents(left / "out") == (before if int(left.name.split("-")[1]) < count else contents(out))
        results[1].save(left / "out")
        assert list(left.iterdir()) == [left / "out"] and (left / "out/notes.txt").read_text() == "mine"


def test_temporary_files_left_by_a_kill_do_not_pile_up(out, tmp_path):
    theirs = written(out, "mine", ".notes.txt.1.new")
    again = "run", written(tmp_path), "--out", out, "--resume", *QUICK
    written(out.parent, "{", "out.checkpoint/.checkpoint.json.0a1b.new")
    for command in (again, ("report", out)):
        written(out, "<html", ".report.html.0a1b.new")
        assert cli(*command).status == 0
        assert list(out.parent.rglob("*.new")) == [theirs]
