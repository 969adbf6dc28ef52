import csv

import numpy as np
import pandas as pd
import pytest
from support.runs import RANDOM, cli, mean, written

from microcosim.sim import InputError, load_result, load_study, run, sweep
from microcosim.sim.cli_arguments import points_from, values_to_vary

# cost = 8 h x (supplied x price + lost x 2), where supplied = min(10, max_kw)
SIZING = """\
time: {start: 2026-01-05, duration: 8h}
agents:
  town: {type: load, demand_kw: 10, lost_load_per_kwh: 2}
  unit: {type: generator, max_kw: 10, cost_per_kwh: 0.5}
operator: {policy: load_following}
"""
SIZE, PRICE, LOSS = "agents.unit.max_kw", "agents.unit.cost_per_kwh", "agents.town.lost_load_per_kwh"


@pytest.fixture
def study(tmp_path):
    return load_study(written(tmp_path, SIZING))


def cost(size, price):
    return 8 * (np.minimum(size, 10) * price + np.maximum(10 - size, 0) * 2)


def test_a_grid_has_every_combination_in_order(study, tmp_path):
    table = sweep(study, {SIZE: np.array([4, 12]), PRICE: (0.1, 0.2, 0.3)}, tmp_path / "out").table
    assert list(zip(table[SIZE], table[PRICE], strict=True)) == [(s, p) for s in (4, 12) for p in (0.1, 0.2, 0.3)]
    assert list(table["cost"]) == pytest.approx(list(cost(table[SIZE], table[PRICE])))
    pd.testing.assert_frame_equal(load_result(tmp_path / "out").table, table)
    assert list(pd.read_csv(tmp_path / "out/sweep.csv")["cost"]) == pytest.approx(list(table["cost"]))


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_a_listed_point_changes_only_what_it_names(study, form):
    table = sweep(study, points=form([{SIZE: 4}, {PRICE: 0.1}])).table
    assert list(table["cost"]) == pytest.approx([cost(4, 0.5), cost(10, 0.1)])


def test_a_hypercube_has_one_point_in_each_stratum_and_repeats(study):
    ranges = {SIZE: (2, 14), "agents.unit.count": (1, 6)}
    table = sweep(study, ranges=ranges, samples=6).table
    assert sorted((table[SIZE] - 2) // 2) == [0, 1, 2, 3, 4, 5]
    assert sorted(table["agents.unit.count"]) == [1, 2, 3, 4, 5, 6]
    assert list(table["cost"]) == pytest.approx(list(cost(table[SIZE] * table["agents.unit.count"], 0.5)))
    pd.testing.assert_frame_equal(sweep(study, ranges=ranges, samples=6).table, table)


def test_the_frontier_keeps_the_points_that_none_beats(study):
    scored = {
        (10, 1.0): True,  # cost 80, lost 0
        (12, 1.0): True,  # the same
        (10, 1.5): False,  # 120, 0
        (9, 0.5): True,  # 52, 8
        (8, 0.5): False,  # 64, 16
        (8, 0.0): True,  # 32, 16
        (9, 8 / 9): False,  # 80, 8
    }
    table = sweep(study, points=[{SIZE: size, PRICE: price} for size, price in scored]).table
    assert list(table["frontier"]) == list(scored.values())


def test_all_points_see_the_draws_of_a_single_run(tmp_path):
    study = load_study(written(tmp_path, RANDOM), changes={"operator.policy": "load_following"})
    table = sweep(study, {"agents.mains.import_kw": [5, 15, 500]}).table
    demand_kwh = table["agents.town.consumed_kwh"] + table["unserved_kwh"]
    assert list(demand_kwh) == pytest.approx([demand_kwh[0]] * 3) and table["unserved_kwh"].nunique() == 3
    assert table["cost"][1] == mean(run(study))
    assert (table["cost_low"] < table["cost"]).all() and (table["cost"] < table["cost_high"]).all()


def test_any_kind_of_value_can_be_varied_and_saved(study, tmp_path):
    grids = [None, {"type": "grid", "buy_per_kwh": 0.1, "import_kw": float("inf")}]
    study = study.change({"agents.mains": {"type": "grid", "buy_per_kwh": 1}})
    sweep(study, {"agents.mains": grids, "agents.town.demand_kw": [5, [10] * 8]}, tmp_path / "out")
    assert list(load_result(tmp_path / "out").table["cost"]) == pytest.approx([20, 40, 4, 8])


def test_every_point_is_checked_before_the_first_runs(marked, runs, tmp_path):
    vary = "--vary=agents.diesel.max_kw=25,7,-1"
    said = cli("sweep", marked, vary, "--allow-code", "--out", tmp_path / "out")
    assert said.status == 2 and "above max_kw (7)" in said.err
    assert "point 2  agents.diesel.max_kw: -1 must be at least 0" in said.err
    assert not runs() and not list(tmp_path.glob("out*"))


@pytest.mark.parametrize(
    ("how", "said"),
    [
        ({}, "no points"),
        ({"vary": {SIZE: []}}, "no points"),
        ({"vary": {SIZE: 5}}, "give a list"),
        ({"points": {SIZE: [1]}}, "list of mappings"),
        ({"ranges": {SIZE: (5, 5)}}, "is empty"),
        ({"vary": {SIZE: [1]}, "ranges": {SIZE: (1, 5)}}, "varies it twice"),
        ({"vary": {"agents.unit.max_kwh": [1]}}, "Did you mean max_kw"),
    ],
)
def test_a_sweep_that_makes_no_sense_is_refused(study, how, said):
    with pytest.raises(InputError, match=said):
        sweep(study, **how)


def test_text_stays_text_in_a_spreadsheet(study, tmp_path):
    names = ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "plain"]
    sweep(study.change({PRICE: -0.5}), {"name": names}, tmp_path / "out")
    with (tmp_path / "out/sweep.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["name"] for row in rows] == [*(f"'{name}" for name in names[:-1]), "plain"]
    assert float(rows[0]["cost"]) == -40


def test_values_on_the_command_line_are_yaml():
    found = values_to_vary(["a=1,2, 3", "b=x,null", "c={k: 1, m: 2},[1, 2]", "d='x, y',z"])
    assert found == {"a": [1, 2, 3], "b": ["x", None], "c": [{"k": 1, "m": 2}, [1, 2]], "d": ["x, y", "z"]}
    with pytest.raises(InputError, match="twice"):
        values_to_vary(["a=1", "a=2"])


@pytest.mark.parametrize(
    "text",
    [
        b"a.x,b.y\n1,0.5\n2,\n",
        b"\xef\xbb\xbfsep=;\r\na.x;b.y\r\n1;0,5\r\n2;\r\n;\r\n",
        "a.x\tb.y\r\n1\t0.5\r\n2\t\r\n".encode("utf-16"),
        b'"a.x", "b.y",\n 1, "0.5",\n\n2\n',
        b"# sizes to try\na.x,b.y\n1,0.5\n2,\n",
        b",a.x,b.y\n0,1,0.5\n1,2,\n",
    ],
)
def test_a_table_of_points_as_spreadsheets_save_it(tmp_path, text):
    assert points_from(written(tmp_path, text, "points.csv")) == [{"a.x": 1, "b.y": 0.5}, {"a.x": 2}]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a.x,b.y\n\n1,0,5\n", "points.csv:3 .*3 cells"),
        ("a.x,a.x\n1,2\n", "twice"),
        ("a.x;b.y\n1,500;2\n", "points.csv:2 .*1,500"),
        ("a.x,b.y\n#N/A,2\n3,4\n", "points.csv:2  a.x: #N/A is a spreadsheet's error"),
        ("", "no points"),
    ],
)
def test_a_table_of_points_that_is_unclear_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        points_from(written(tmp_path, text, "points.csv"))
