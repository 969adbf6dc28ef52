"""Results and progress print on a stream that is not UTF-8, as a redirected one on Windows is."""

import io
import sys

import pytest

from microcosim.sim import Study, compare, run, sweep

STUDY = Study(
    name="Λήμνος",
    currency="zł",
    time={"start": "2026-01-05", "duration": "2h"},
    agents={"村": {"type": "load", "demand_kw": 10}, "Tromsø": {"type": "grid", "buy_per_kwh": 0.5}},
    operator={"policy": "load_following"},
)


def replace_stream(monkeypatch, name, encoding):
    monkeypatch.setattr(sys, name, stream := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("utf-8", ["村", "Tromsø"]), ("cp1252", [r"\u6751", "Tromsø"]), ("ascii", [r"\u6751", r"Troms\xf8"])],
)
def test_every_kind_of_result_prints_with_the_names_that_the_stream_can_hold(monkeypatch, encoding, names):
    printed = replace_stream(monkeypatch, "stdout", encoding)
    for result in (
        run(STUDY),
        compare(STUDY, variants={"Łódź": {"agents.村.demand_kw": 5}}),
        sweep(STUDY, {"agents.村.demand_kw": [1, 2]}),
    ):
        print(result)
    assert all(name in printed() for name in (*names, f"{names[0]} demand"))


def test_the_tables_own_characters_suit_any_file():
    plain = STUDY.change({"name": "a", "currency": "EUR", "agents": {"town": {"type": "load", "demand_kw": 10}}})
    assert str(run(plain)).isascii()


@pytest.mark.parametrize("columns", ["20", "100"])
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_progress_bar_prints_at_any_width(monkeypatch, encoding, columns):
    monkeypatch.setenv("COLUMNS", columns)
    printed = replace_stream(monkeypatch, "stderr", encoding)
    run(STUDY, progress=True)
    assert printed().startswith(r"\u0")
