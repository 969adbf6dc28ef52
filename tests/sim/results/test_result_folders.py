import json
import os

import pandas as pd
import pytest
from support.runs import cli, mean, written

from microcosim.sim import InputError, Study, load_result, load_study, run

QUICK = "--set", "operator.policy=load_following"


@pytest.mark.parametrize("theirs", ["out", "out/notes.txt", "out/summary.json", "out.checkpoint/notes.txt"])
@pytest.mark.parametrize("verb", [("run",), ("sweep", "--vary", "agents.diesel.max_kw=20")])
def test_out_leaves_what_is_not_a_result_alone(tmp_path, theirs, verb):
    file = written(tmp_path, '{"format": 1}', theirs)
    said = cli(verb[0], written(tmp_path), *verb[1:], "--out", tmp_path / "out", *QUICK)
    assert said.status == 2 and "left alone" in said.err
    assert file.read_text() == '{"format": 1}' and sum(path.is_file() for path in tmp_path.rglob("*")) == 2


@pytest.mark.parametrize("inside", [False, True])
def test_a_result_is_replaced_and_notes_beside_it_are_kept(tmp_path, monkeypatch, inside):
    file, out = written(tmp_path), tmp_path / "deep/out"
    assert cli("run", file, "--out", out, *QUICK).status == 0
    assert {path.suffix for path in out.iterdir()} == {".json", ".yaml", ".parquet", ".html"}
    notes = written(out, "mine", "figures/notes.txt")
    monkeypatch.chdir(out if inside else tmp_path)
    assert cli("run", file, "--out", os.path.relpath(out), *QUICK, "--set", "time.duration=4h").status == 0
    assert mean(load_result(out)) == pytest.approx(16) and notes.read_text() == "mine"
    assert [path.name for path in out.parent.iterdir()] == ["out"]


def test_a_huge_table_shares_its_zeros_and_is_saved_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("microcosim.sim.results.metrics._MOST_WRITABLE", 0)
    study = Study(
        time={"start": "2026-01-05", "duration": "1h"},
        series={"kw": {"forecast": 10, "error": {"sigma": 0.1}}},
        agents={"town": {"type": "load", "demand_kw": "kw"}, "mains": {"type": "grid", "buy_per_kwh": 2}},
        operator={"policy": "load_following"},
        monte_carlo={"trajectories": 100_001},
    )
    table = run(study, tmp_path / "out").trajectories
    assert table["unserved_kwh"].to_numpy().strides == (0,)
    assert table["cost"].to_numpy() == pytest.approx(2 * table["demand_kwh"].to_numpy())
    pd.testing.assert_frame_equal(load_result(tmp_path / "out").trajectories, table)


def test_the_recorded_study_runs_again_from_anywhere(tmp_path):
    written(tmp_path, "from microcosim.agents import Load\n\nclass Town(Load):\n    pass\n", "kinds/recorded_town.py")
    changes = {"agents.town.type": "kinds/recorded_town.py:Town", "operator.policy": "load_following"}
    run(load_study(written(tmp_path), changes=changes, allow_code=True), tmp_path / "out")
    assert "kinds/recorded_town.py:Town" in (tmp_path / "out/study.yaml").read_text()
    assert mean(run(load_study(tmp_path / "out/study.yaml", allow_code=True))) == pytest.approx(32)


def test_report_rebuilds_the_page_and_names_what_it_cannot_read(tmp_path):
    out = tmp_path / "out"
    cli("run", written(tmp_path), "--out", out, *QUICK)
    (out / "report.html").unlink()
    assert cli("report", out).status == 0 and (out / "report.html").exists()
    assert "not a result folder" in cli("report", tmp_path).err
    (out / "dispatch.parquet").write_bytes(b"PAR1")
    said = cli("report", out)
    assert said.status == 2 and "damaged" in said.err
    written(out, json.dumps(json.loads((out / "summary.json").read_text()) | {"format": 2}), "summary.json")
    with pytest.raises(InputError, match="has format 2"):
        load_result(out)
