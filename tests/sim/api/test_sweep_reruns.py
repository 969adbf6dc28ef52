import signal

import pytest
from support.runs import cli, command, ended, forked, posix, written

from microcosim.sim import load_result


@pytest.fixture
def sweeping(marked, tmp_path):
    return "sweep", marked, "--allow-code", "--out", tmp_path / "out", "--set=operator.policy=load_following"


def test_a_rerun_skips_what_is_finished_unless_its_data_or_code_has_changed(sweeping, marked, runs, tmp_path):
    assert cli(*sweeping, "--vary=agents.diesel.max_kw=20,25").status == 0
    first = load_result(tmp_path / "out").table
    assert "2 points were finished before" in cli(*sweeping, "--vary=agents.diesel.max_kw=25,30,20").out
    assert len(runs()) == 3
    assert list(load_result(tmp_path / "out").table["cost"][[2, 0]]) == list(first["cost"])
    (kinds,) = marked.parent.glob("*.py")
    for count, (name, old, new) in enumerate([("load.csv", ",25", ",26"), (kinds.name, "broke", "failed")], 4):
        written(marked.parent, (marked.parent / name).read_text().replace(old, new), name)
        assert cli(*sweeping, "--vary=agents.diesel.max_kw=20").status == 0
        assert len(runs()) == count


def test_a_failed_point_is_recorded_while_the_others_go_on(sweeping, runs, tmp_path):
    for count in (3, 4):  # only the failed one is run again
        said = cli(*sweeping, "--vary=agents.town.trouble=none,fails,other")
        assert said.status == 1 and "Point 1 failed: ArithmeticError: the physics broke" in said.out
        assert len(runs()) == count
    table = load_result(tmp_path / "out").table
    assert list(table["status"]) == ["ok", "failed", "ok"] and list(table["frontier"]) == [True, False, True]


def test_a_sweep_whose_points_all_fail_still_says_why(sweeping, tmp_path):
    assert cli(*sweeping, "--vary=agents.town.trouble=fails").status == 1
    assert "the physics broke" in load_result(tmp_path / "out").table["error"][0]


@posix
def test_a_killed_sweep_keeps_each_finished_point(sweeping, runs, tmp_path):
    arguments = *sweeping, "--vary=agents.town.trouble=none,other,dies once"
    assert ended(forked(command, arguments, tmp_path / "log")) == -signal.SIGKILL
    assert not (tmp_path / "out").exists()
    assert "2 points were finished before" in cli(*arguments).out and len(runs()) == 4
