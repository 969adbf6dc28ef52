import json
import subprocess
import sys

import pytest
from support.runs import SMALL, cli, written


def test_help_imports_nothing_heavy():
    script = "import sys, microcosim.sim.cli; print({'numpy', 'pandas', 'mesa', 'pyomo', 'mosaik'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "set()"


def test_check_counts_the_study_and_names_every_broken_variant(tmp_path):
    assert cli("check", written(tmp_path))[:2] == (0, "study is valid: 3 agents, 8 steps of 1h.\n")
    variants = "variants:\n  a: {agents.diesel.max_kw: -1}\n  b: {agents.nobody.max_kw: 1}\n"
    said = cli("check", written(tmp_path, SMALL + variants))
    assert said.status == 2 and "study.yaml:8  agents.diesel.max_kw" in said.err and "study.yaml:9" in said.err


def test_a_case_is_listed_copied_and_never_overwritten(tmp_path):
    assert "sand-point" in cli("cases").out
    assert cli("init", "sand-point", tmp_path / "mine").status == 0
    copy = tmp_path / "mine/sand-point.yaml"
    assert cli("check", copy).status == 0
    copy.write_text("edited")
    assert cli("init", "sand-point", tmp_path / "mine").status == 2 and copy.read_text() == "edited"
    assert "Did you mean sand-point?" in cli("init", "sandpoint", tmp_path).err
    assert "Did you mean sand-point?" in cli("run", "sandpoint").err


def test_inspect_reads_a_file_and_refuses_what_it_cannot(tmp_path):
    file = written(tmp_path, "time;kW\n2026-01-05 00:00;1,5\n2026-01-05 00:30;2,5\n2026-01-05 01:00;3\n", "load.csv")
    found = json.loads(cli("inspect", file, "--timezone", "Europe/Oslo", "--json").out)
    assert (found["rows"], found["sum"], found["step_minutes"]) == (3, 7, 30)
    assert found["first_utc"].startswith("2026-01-04T23:00")
    assert cli("inspect", file, "--set", "column=kW").status == 0
    for wrong in (["--column", "x"], ["--timezone", "Mars"], ["--where", "x"], ["--set", "x=1"], ["--set", "path=1"]):
        assert cli("inspect", file, *wrong).status == 2, wrong
    assert cli("inspect", tmp_path / "absent.csv").status == 2


def test_a_bad_option_is_bad_input(tmp_path):
    file = written(tmp_path)
    for wrong in (["--workers", "0"], ["--variant", "x"], ["--write-lp", file], ["--colour"]):
        assert cli("run", file, "--out", tmp_path / "out", *wrong).status == 2, wrong
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize("command", ["", "run", "compare", "sweep", "check", "inspect", "cases", "init", "report"])
def test_every_command_has_help(command):
    said = cli(*command.split(), "--help")
    assert said.status == 0 and said.out.startswith(f"Usage: microcosim {command}")


def test_a_missing_argument_is_named():
    said = cli("run")
    assert said.status == 2 and "Missing argument 'STUDY'" in said.err
