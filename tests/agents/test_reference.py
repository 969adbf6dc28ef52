"""The generated pages, and the examples of a user's own asset and rule."""

import re
import runpy

import pytest
from pytest import approx
from support.agents import ROOT


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run python docs/generate.py"


@pytest.fixture
def printed(capsys, monkeypatch):
    def numbers(example):
        monkeypatch.syspath_prepend(ROOT / "examples")
        runpy.run_path(str(ROOT / "examples" / example))
        return [float(number) for number in re.findall(r"\d+\.\d+", capsys.readouterr().out)]

    return numbers


def test_the_heat_pump_example(printed):
    with_pump, without = printed("own_asset.py")
    assert with_pump < without == approx(48 * 30 * 0.13, rel=0.02)


def test_the_rule_example(printed):
    assert printed("own_rule.py") == approx([2400 * 0.2, 2400 * 0.2 + 8 * 60 * 0.1])
