"""What the terminal and the report lead with, and in which words."""

import re

import pytest
from pytest import approx
from support.runs import cli, mean, written

from microcosim.sim import Study, check, load_study, run
from microcosim.sim.results.labels import label
from microcosim.sim.results.statistics import Estimate

# The sun gives 4 of the 10 kW, the diesel 5, and 1 is lost.
CLINIC = Study(
    currency="KES",
    time={"start": "2026-06-01", "duration": "10h"},
    agents={
        "clinic": {"type": "load", "demand_kw": 10, "lost_load_per_kwh": 100},
        "roof": {"type": "renewable", "available_kw": 4},
        "diesel": {"type": "generator", "max_kw": 5, "fuel": {"unit": "L", "per_kwh": 0.3, "per_h": 1, "price": 2}},
    },
    operator={"policy": "load_following"},
)


def lines(result):
    return [" ".join(line.split()) for line in str(result).splitlines()]


def test_an_off_grid_site_leads_with_money_fuel_and_blackouts():
    assert lines(run(CLINIC))[4:11] == [
        "Money paid (KES) 50.00",
        "Value of lost load (KES) 1,000.00",
        "Fuel for diesel (L) 25",
        "Renewable share (%) 44.44",
        "Blackouts 1",
        "Hours with lost load 10",
        "Energy not served (kWh) 10",
    ]
    assert "diesel 10 1 25 L" in lines(run(CLINIC))


def test_exports_count_as_used_in_the_renewable_share():
    mains = {"type": "grid", "buy_per_kwh": 1, "export_kw": 9, "sell_per_kwh": 0.1}
    study = CLINIC.change({"agents.diesel": mains, "agents.roof.available_kw": [0] * 5 + [15] * 5})
    assert mean(run(study), "renewable_share") == approx(1 - 50 / (100 + 25))


@pytest.mark.parametrize(("changes", "shown"), [({}, False), ({"agents.diesel.bidding": {"markup": 0.1}}, True)])
def test_profits_appear_only_where_someone_bids(tmp_path, changes, shown):
    (result := run(CLINIC.change(changes))).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8").partition("<main")[2].partition("</main>")[0]
    assert [bool(re.search("profit", text, re.I)) for text in (str(result), page)] == [shown, shown]


def test_no_name_of_a_metric_is_printed():
    study = CLINIC.change({"agents.clinic.demand_kw": {"forecast": 10, "error": {"sigma": 0.2}}})
    assert re.findall(r"\w+_\w+", "\n".join(lines(run(study))[1:]).partition("Warning")[0]) == []


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("lole_h", "Hours with lost load"),
        ("agents.battery.capacity_kwh", "battery capacity (kWh)"),
        ("agents.mains.peak_per_kw", "mains peak (EUR per kW)"),
        ("unserved_share", "Share of the demand not served (%)"),
    ],
)
def test_a_label_is_words_with_a_unit(key, said):
    assert label(key, "EUR") == said


@pytest.mark.parametrize(
    ("estimate", "said"),
    [((12345.678, 12100.1, 12591.3), "12,350 (12,100 to 12,590)"), ((1.23456, 1.21, 1.26), "1.235 (1.210 to 1.260)")],
)
def test_digits_are_those_that_the_interval_earns(estimate, said):
    assert Estimate(*estimate).text() == said


@pytest.mark.parametrize("case", ["sand-point", "off-grid", "commercial", "depot"])
def test_the_default_case_and_the_starting_points_pass_the_check_with_no_warning(case):
    assert check(load_study(case)) == []


def test_the_default_case_ends_with_no_warning():
    assert run(load_study("sand-point")).warnings == []


def test_check_prints_what_is_assumed(tmp_path):
    text = "time: {start: 2026-06-01, duration: 1d}\nagents: {mains: {type: grid, buy_per_kwh: 1, tariff: {fixed: 9}}}"
    assert "Note: mains: the bill from 2026-06-01 is for a part of a month" in cli("check", written(tmp_path, text)).out
