import pytest
from robustness.rigs import SMALL, cli, written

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
