"""The manual's Python, its studies and the examples all run."""

import re
import runpy
from pathlib import Path

import pytest

from microcosim.sim import check, load_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need optional simulators, and are run with the tests of co-simulation.
ELSEWHERE = {"outside_simulator.py", "power_flow.py", "heat_pump.py"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_in_the_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / f"{page.stem.replace('-', '_')}_page.py"
    script.write_text("\n".join(blocks(page, "python")), "utf-8")
    assert len(runpy.run_path(str(script), run_name="__main__")) > 8


def test_whole_studies_in_the_manual_are_valid(tmp_path):
    whole = [
        text for page in PAGES for text in blocks(page, "yaml") if re.search(r"^time:.*^agents:", text, re.M | re.S)
    ]
    assert whole
    for text in (text for text in whole if "file:" not in text and ".py:" not in text):
        (tmp_path / "study.yaml").write_text(text, "utf-8")
        assert isinstance(check(load_study(tmp_path / "study.yaml")), list)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", sorted({path.name for path in (ROOT / "examples").glob("*.py")} - ELSEWHERE))
def test_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)
