"""Files written by earlier releases still open. The ones under formats/ are never written again."""

import shutil
from pathlib import Path

import pytest

from microcosim.sim import InputError, load_result, load_study, run

ONE = Path(__file__).with_name("formats") / "1"
COST = 40 + 52


def test_a_result_opens_and_its_report_is_rebuilt(tmp_path):
    result = load_result(ONE / "result")
    assert result.metrics.loc["cost", "mean"] == pytest.approx(COST)
    assert result.by_step()["town"].sum() == pytest.approx(-480)
    assert (len(result.plans), len(result.survival)) == (2, 2)
    result.report(tmp_path / "report.html")
    assert "diesel" in (tmp_path / "report.html").read_text("utf-8")


def test_a_sweep_opens():
    assert load_result(ONE / "sweep").table["cost"].tolist() == pytest.approx([COST, COST + 4])


def test_a_resolved_study_runs():
    assert run(load_study(ONE / "result" / "study.yaml")).metrics.loc["cost", "mean"] == pytest.approx(COST)


def test_a_checkpoint_is_continued(tmp_path):
    shutil.copytree(ONE / "checkpoint", tmp_path / "out.checkpoint")
    result = run(load_study(ONE / "study.yaml"), tmp_path / "out", resume=True, write_lp=tmp_path / "models")
    assert result.metrics.loc["cost", "mean"] == pytest.approx(COST)
    assert [path.name for path in (tmp_path / "models").iterdir()] == [
        "window-24.lp"
    ]  # the first day was not run again


def test_a_checkpoint_with_weather_lost_load_and_survival_is_continued(tmp_path):
    varied = ONE.with_name("1-varied")
    shutil.copytree(varied / "checkpoint", tmp_path / "out.checkpoint")
    study = load_study(varied / "study.yaml")
    with pytest.raises(InputError, match="has changed"):
        run(study.change({"agents.sun.tilt_deg": 10}), tmp_path / "out", resume=True)
    result = run(study, tmp_path / "out", resume=True)
    totals = result.trajectories
    assert totals["unserved_kwh"].sum() > 0
    assert totals["cash_cost"].tolist() == pytest.approx((0.2 * totals["agents.mains.supplied_kwh"]).tolist())
    assert len(result.summary["survival"]["starts"]) == 12
    assert any("continues a checkpoint" in said for said in result.warnings)


def test_a_checkpoint_of_format_2_is_continued_in_the_middle_of_an_outage(tmp_path):
    two = ONE.with_name("2")
    shutil.copytree(two / "checkpoint", tmp_path / "out.checkpoint")
    result = run(load_study(two / "study.yaml"), tmp_path / "out", resume=True, write_lp=tmp_path / "models")
    assert result.metrics.loc["cost", "mean"] == pytest.approx(15 + 88 + 20)
    assert [path.name for path in (tmp_path / "models").iterdir()] == ["window-24.lp"]
