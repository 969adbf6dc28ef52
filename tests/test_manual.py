"""The manual's Python, its studies and the examples run, and give what they claim."""

import re
import runpy
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pytest
from pytest import approx

from microcosim.sim import check, load_study, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need optional simulators or a browser, and are run with the tests of those.
ELSEWHERE = {"outside_simulator.py", "power_flow.py", "heat_pump.py", "mesa_view.py"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


CLAIMS = {}
"""For each page or example, a check of the names that its code defines and of what it prints."""


def claim_of(*files):
    return lambda function: CLAIMS.update(dict.fromkeys(files, function))


def mean(result, metric):
    return result.metrics.loc[metric, "mean"]


def number_after(label, printed):
    return float(re.search(rf"^{label} +([\d,.]+)", printed, re.M)[1].replace(",", ""))


@claim_of("co-simulation.md")
def the_plan_costs_the_forecast_and_the_run_costs_the_meter(names, printed):
    assert number_after("planned_cost", printed) == approx(10 * 4 * 0.5)
    assert number_after("cost", printed) == approx(12 * 4 * 0.5)


@claim_of("own_store.py")
def cold_cells_take_a_fifth_of_the_power_in_the_three_cheap_hours(names, printed):
    without_battery, bought_kwh = 30 * (21 * 0.3 + 3 * 0.1), 3 * 40 * 3 / 15
    assert f"3 °C: {without_battery + bought_kwh * (0.1 - 0.95 * 0.3):.2f}" in printed


@claim_of("failures.md")
def the_error_is_the_one_in_the_comment(names, printed):
    assert printed == "island.yaml:3  agents.diesel.min_kw: 600 is above max_kw (500).\n"


@claim_of("getting-started.md")
def a_change_makes_a_new_study(names, printed):
    assert mean(names.result, "demand_kwh") == approx(70 * 24, rel=0.01)
    assert names.study.agents["battery"].capacity_kwh == 200
    assert names.larger.study["agents"]["battery"]["capacity_kwh"] == 400


@claim_of("results.md")
def the_saved_result_balances_in_every_step(names, printed):
    assert len(names.result.trajectories) == 100
    assert names.power.sum(axis=1).tolist() == approx([0] * 24, abs=1e-6)
    assert mean(names.result, "demand_kwh") == approx(80 * 24, rel=0.02)


@claim_of("sweeps.md")
def a_small_diesel_leaves_the_rest_unserved(names, printed):
    assert names.result.table["unserved_kwh"].tolist() == approx([20 * 24, 10 * 24, 0])
    assert names.result.table["cash_cost"].tolist() == approx([kw * 24 * 0.3 for kw in (80, 90, 100)])


@claim_of("policies.md", "policy_comparison.py")
def each_difference_is_the_entry_less_the_baseline(names, printed):
    means, rows = names.comparison.metrics["mean"], names.comparison.differences
    assert set(rows["baseline"]) == {"load_following"}
    expected = [means[row.entry, row.metric] - means["load_following", row.metric] for row in rows.itertuples()]
    assert rows["mean"].tolist() == approx(expected, abs=1e-6)


@claim_of("battery_sizing.py")
def the_table_adds_the_capital_cost_of_each_size(names, printed):
    assert names.table["agents.battery.npc_capital"].tolist() == approx([450 * kwh for kwh in (25, 50, 100, 200)])


@claim_of("first_run.py")
def the_run_meets_the_forecast_demand(names, printed):
    assert mean(names.result, "demand_kwh") == approx(2 * (40 * 7 + 70 * 10 + 95 * 4 + 50 * 3), rel=0.01)
    assert names.result.by_step().sum(axis=1).tolist() == approx([0] * 48, abs=1e-6)


@claim_of("own_asset.py")
def the_heat_pump_undercuts_the_boiler(names, printed):
    assert number_after("Mean cost without the heat pump:", printed) == approx(30 * 48 * 0.13, rel=0.05)
    # No heat is cheaper than the pump's at the night price and the best COP of the night.
    assert 30 * 48 * 0.12 / 2.6 < number_after("Mean cost with the heat pump:", printed) < 0.9 * 30 * 48 * 0.13


@claim_of("own_data.py")
def the_battery_moves_its_capacity_out_of_each_peak(names, printed):
    without_battery, saved = 100 * 0.35 + 380 * 0.15, 60 * 0.35 - 60 / 0.9 * 0.15
    assert number_after("Money paid", printed) == approx(2 * (without_battery - saved))


@claim_of("own_policy.py")
def the_policy_plans_for_more_demand(names, printed):
    @dataclass
    class Forecast:
        values: dict

    outlook = SimpleNamespace(forecast=lambda: Forecast({"demand": 100.0}))
    assert names.Cautious(margin=0.2).scenarios(outlook, None).values == approx({"demand": 120})
    assert "Cautious against deterministic" in printed


@claim_of("own_rule.py")
def the_rule_moves_60_kw_to_the_grid_for_8_hours(names, printed):
    assert number_after("Cost without the rule:", printed) == approx(100 * 24 * 0.2)
    assert number_after("Cost with the rule:", printed) == approx(100 * 24 * 0.2 + 60 * 8 * (0.3 - 0.2))


@claim_of("train_controller.py")
def the_trained_controller_gains_most_of_what_adaptive_does(names, printed):
    rule, trained, adaptive = names.comparison.metrics["mean"].xs("adjusted_cost", level="metric")
    assert 0.7 < (rule - trained) / (rule - adaptive) < 1.02


@claim_of("year_long.py")
def a_year_has_a_plan_for_each_day(names, printed):
    assert names.result.summary["plans"]["solved"] == 365
    assert mean(names.result, "demand_kwh") == approx(365 * (20 * 7 + 45 * 12 + 30 * 5), rel=0.01)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_in_the_manual(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / f"{page.stem.replace('-', '_')}_page.py"
    script.write_text("\n".join(blocks(page, "python")), "utf-8")
    names = runpy.run_path(str(script), run_name="__main__")
    if page.name in CLAIMS:
        CLAIMS[page.name](SimpleNamespace(**names), capsys.readouterr().out)
    else:
        assert re.search(r"^assert ", script.read_text("utf-8"), re.M), "the page must assert, or have a claim here"


def test_the_readme_shows_what_its_study_prints(tmp_path):
    readme = ROOT / "README.md"
    (tmp_path / "harbour.yaml").write_text(blocks(readme, "yaml")[0], "utf-8")
    shown = readme.read_text("utf-8").partition("$ microcosim run harbour.yaml\n")[2].partition("```")[0]
    printed = str(run(load_study(tmp_path / "harbour.yaml"))).splitlines()
    assert "Money paid" in shown
    assert [line for line in shown.splitlines() if line != "..." and line not in printed] == []


def test_whole_studies_in_the_manual_are_valid(tmp_path):
    whole = [
        text for page in PAGES for text in blocks(page, "yaml") if re.search(r"^time:.*^agents:", text, re.M | re.S)
    ]
    assert whole
    for text in (text for text in whole if "file:" not in text and ".py:" not in text):
        (tmp_path / "study.yaml").write_text(text, "utf-8")
        warnings = check(load_study(tmp_path / "study.yaml"))
        # A note that trajectories share their plans is about the method. Any other warning is a fault in the study.
        assert [warning for warning in warnings if "share each plan" not in warning] == []


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"^#+ (.*)", prose, re.M)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("name", sorted({path.name for path in (ROOT / "examples").glob("*.py")} - ELSEWHERE))
def test_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    names = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    CLAIMS[name](SimpleNamespace(**names), capsys.readouterr().out)
