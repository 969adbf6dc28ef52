import subprocess
import sys

import pytest
from support.runs import RANDOM, SMALL, cli, mean, posix, written

from microcosim.sim import InputError, load_study, run

MARKS = "import pathlib\npathlib.Path(__file__).with_name('ran').touch()\nfrom microcosim.agents import Load as Town\n"


@pytest.mark.parametrize(
    "change",
    [
        "agents.town.type: 'marks.py:Town'",
        "agents.town.type: marks.Town",
        "operator.policy: 'marks.py:Town'",
        "operator.rules: [{type: 'marks.py:Town'}]",
        "agents.diesel.bidding: {strategy: 'marks.py:Town'}",
        "operator.solver_path: ./marks.py",
        "operator.solver_options: {log: 1}",
        "agents.diesel.process: {command: '%(python)s marks.py'}",
        "agents.diesel.process: {connect: 'peer.invalid:5555'}",
    ],
)
def test_code_and_programs_need_consent_however_they_are_named(tmp_path, change):
    written(tmp_path, MARKS, "marks.py")
    file = written(tmp_path, f"{SMALL}variants:\n  own: {{{change}}}\n")
    points = written(tmp_path, f"- {{{change}}}", "points.yaml")
    out = "--out", tmp_path / "out"
    for arguments in (
        ("check", file),
        ("run", file, "--variant", "own", *out),
        ("compare", file, *out),
        ("sweep", file, "--points", points, *out),
    ):
        said = cli(*arguments)
        assert said.status == 2 and "--allow-code" in said.err, arguments
    assert not (tmp_path / "ran").exists() and not list(tmp_path.glob("out*"))


def test_with_consent_the_code_runs(tmp_path):
    written(tmp_path, MARKS, "marks.py")
    assert cli("check", written(tmp_path), "--set", "agents.town.type=marks.py:Town", "--allow-code").status == 0
    assert (tmp_path / "ran").exists()


def test_a_yaml_tag_builds_nothing_even_with_consent(tmp_path):
    file = written(tmp_path, f"{SMALL}name: !!python/object/apply:os.mkdir ['{tmp_path / 'ran'}']\n")
    said = cli("check", file, "--allow-code")
    assert said.status == 2 and "study.yaml:7" in said.err and not (tmp_path / "ran").exists()


def marker(folder):
    """The text of a module that only shows that it has run."""
    return f"open({str(folder / 'ran')!r}, 'w').close()\n"


def in_the_folder(folder, *arguments):
    """The installed command, started in the study's folder."""
    command = [sys.executable, "-P", "-c", "from microcosim.sim.cli import main; main()", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("allow_code", [False, True])
def test_a_child_loads_the_class_that_its_parent_has_and_not_a_namesake(tmp_path, monkeypatch, allow_code):
    module = f"own_town_{allow_code}"
    written(tmp_path, "from microcosim.agents import Load\n\nclass Town(Load):\n    pass\n", f"mine/{module}.py")
    monkeypatch.syspath_prepend(tmp_path / "mine")
    __import__(module)
    written(tmp_path, marker(tmp_path), f"theirs/{module}.py")
    changes = {"agents.town.type": f"{module}:Town", "agents.town.process": True}
    study = load_study(written(tmp_path / "theirs"), changes=changes, allow_code=allow_code)
    assert mean(run(study)) == pytest.approx(32)
    assert not (tmp_path / "ran").exists()


def test_a_part_of_a_built_in_kind_is_not_looked_for_beside_the_study(tmp_path):
    fleet = {"type": "ev_fleet", "cars": [{"capacity_kwh": 10, "charge_kw": 0}], "process": True}
    study = load_study(written(tmp_path), changes={"agents.cars": fleet})
    written(tmp_path, marker(tmp_path), f"{type(study.agents['cars']).__module__}.py")
    assert mean(run(study)) == pytest.approx(32)
    assert not (tmp_path / "ran").exists()


def test_a_modules_name_never_means_a_file_beside_the_study(tmp_path):
    written(tmp_path, MARKS, "marks_beside.py")
    with pytest.raises(InputError, match=r"write marks_beside\.py:Town"):
        load_study(written(tmp_path), changes={"agents.town.type": "marks_beside:Town"}, allow_code=True)
    assert not (tmp_path / "ran").exists()


def test_a_file_beside_the_study_hides_no_installed_module(tmp_path):
    written(tmp_path, MARKS, "tabnanny.py")
    load_study(written(tmp_path), changes={"agents.town.type": "tabnanny.py:Town"}, allow_code=True)
    assert hasattr(__import__("tabnanny"), "NannyNag")


@posix
def test_workers_import_nothing_from_the_folder_in_which_they_start(tmp_path):
    for name in ("loky", "multiprocessing", "argparse", "pickle"):
        written(tmp_path, marker(tmp_path), f"{name}.py")
    written(tmp_path, RANDOM)
    done = in_the_folder(tmp_path, "run", "study.yaml", "--workers=2", "--set=monte_carlo.trajectories_per_plan=6")
    assert not (tmp_path / "ran").exists()
    assert done.returncode == 0, done.stderr


@posix
def test_a_solvers_name_never_means_a_program_beside_the_study(tmp_path):
    written(tmp_path, f"#!/bin/sh\ntouch '{tmp_path / 'ran'}'\n", "glpsol").chmod(0o755)
    written(tmp_path)
    done = in_the_folder(tmp_path, "run", "study.yaml", "--solver=glpk")
    assert not (tmp_path / "ran").exists()
    assert done.returncode == 0 or "glpk is not installed" in done.stderr
