"""The figures' numbers, against arithmetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from microcosim.sim import InputError, load_study, run, sweep
from microcosim.sim.report.figures import text
from microcosim.sim.report.time_axis import TimeAxis

SHORT = {
    "town": {"type": "load", "demand_kw": [10, 20, 50, 30], "lost_load_per_kwh": 2},
    "diesel": {"type": "generator", "max_kw": 40, "cost_per_kwh": 0.5},
}


def by_name(figure):
    return {trace.name: trace for trace in figure.data}


def test_dispatch_costs_and_timing_of_a_shortfall(study):
    plot = run(study(SHORT)).plot
    layers = {name: list(trace.y[:-1]) for name, trace in by_name(plot.dispatch()).items()}
    assert layers == {"diesel": [10, 20, 40, 30], "town": [-10, -20, -40, -30], "lost load": [0, 0, 10, 0]}
    costs = plot.costs()
    money, lost_load = (dict(zip(costs.layout.yaxis.ticktext, bars.x, strict=True)) for bars in costs.data)
    assert (money, lost_load) == ({"diesel": 50, "town": 0}, {"diesel": 0, "town": 20})
    assert list(plot.loss_timing().data[0].z[0][:4]) == [0, 0, 100, 0]
    assert list(by_name(plot.dispatch(every="2h"))["diesel"].y[:-1]) == [15, 35]


@pytest.mark.parametrize("where", [{}, {"bus": "dc"}, {"column": "worst"}])
def test_a_stack_balances_but_for_lost_load(result, where):
    layers = [trace.y for trace in result.plot.dispatch(**where).data if trace.name != "lost load"]
    assert np.sum(layers, axis=0) == pytest.approx(0, abs=1e-3)


def test_the_worst_trajectory_costs_most(result):
    worst_row = result.trajectories.loc[result.trajectories["cost"].idxmax()]
    assert by_name(result.plot.worst())["mains"].y[:-1].sum() == pytest.approx(worst_row["agents.mains.supplied_kwh"])


def test_bands_are_the_tables(result, awkward):
    low, high, mean, plan = result.plot.storage().data
    for trace, column in ((low, "p05"), (high, "p95"), (mean, "mean"), (plan, "plan")):
        assert trace.y[:-1] == pytest.approx(result.by_step("level_kwh", column)[awkward["store"]].to_numpy())
    assert "120 traced" in high.name


def test_a_histogram_counts_the_trajectories_that_it_says(result):
    assert result.plot.spread().data[0].y.sum() == pytest.approx(100)
    losing = (result.trajectories["unserved_kwh"] > 0).mean()
    assert result.plot.spread("unserved_kwh").data[0].y.sum() == pytest.approx(100 * losing)


def test_survival_starts_whole(result):
    assert list(result.plot.survival().data[-1].y) == pytest.approx([100, *(100 * result.survival["probability"])])


def test_every_figure_passes_plotlys_validation(result, comparison, swept, sized):
    depot = run(load_study("depot", changes={"time.duration": "1d", "monte_carlo.trajectories": 2})).plot
    others = {"tariff": depot, "charging": depot, "cash_flows": sized.result.plot, "survival": result.plot}
    for plot in (result.plot, comparison.plot, swept.plot, sized.plot):
        for name in vars(type(plot)):
            if not name.startswith("_") and name not in (
                "storage_value",
                "asked",
            ):  # those are tested with their policies
                assert getattr(others.get(name, plot), name)().data


def test_what_cannot_be_drawn_says_why(study):
    plot = run(study(SHORT)).plot
    for draw, said in [
        (plot.storage, "has no store"),
        (plot.spread, "the same in every trajectory"),
        (plot.survival, "no survival section"),
        (lambda: plot.plan("deisel"), "Did you mean diesel"),
        (lambda: plot.dispatch(every="soon"), "every"),
    ]:
        with pytest.raises(InputError, match=said):
            draw()


@pytest.mark.parametrize(("start", "shown"), [("2026-03-29", [0, 1, 1, 2, 3, 4, 4]), ("2026-10-25", [0, 1, 2.5, 4, 4])])
def test_clock_changes(start, shown):
    clock = TimeAxis(pd.date_range(start, periods=5, freq="1h", tz="Europe/Oslo"), 3600, 9000)
    assert clock.x == {"x0": f"{start} 00:00:00", "dx": 3_600_000}
    assert list(clock.y(np.arange(5.0))) == shown


def test_a_year_of_five_minute_steps_is_shown_as_labelled_hourly_means():
    times = pd.date_range("2026-01-01", periods=105_120, freq="5min", tz="Europe/Oslo")
    clock = TimeAxis(times, 300, 9000)
    y = clock.y((times.hour + times.minute / 60).to_numpy())
    assert len(y) == 8761
    assert y[24 * 180 : 24 * 181] == pytest.approx(np.arange(24) + 27.5 / 60)  # a day in summer time
    assert "mean over 1 h" in clock.figure([], "kW")["layout"]["xaxis"]["title"]["text"]


def test_many_agents_are_added_up_and_none_is_lost(study):
    homes = {f"home {k}": {"type": "load", "demand_kw": k + 1} for k in range(200)}
    plot = run(study(homes | {"mains": {"type": "grid", "buy_per_kwh": 0.5}}, "1h")).plot
    layers = plot.dispatch().data
    assert len(layers) <= 12
    assert sum(trace.y[0] for trace in layers if trace.stackgroup == "out") == -20_100
    assert sum(plot.costs().data[0].x) == pytest.approx(20_100 * 0.5)
    assert any("200 loads" in label for label in plot.diagram().data[-1].text)


def test_many_buses_each_have_a_place(study):
    buses = {f"b{k}": {"carrier": "electricity"} for k in range(10)}
    links = {f"l{k}": {"type": "link", "from": f"b{k // 2}", "to": f"b{k}", "max_kw": 50} for k in range(1, 10)}
    agents = {name: agent | {"bus": "b0"} for name, agent in SHORT.items()}
    labels = run(study(agents | links, buses=buses)).plot.diagram().layout.annotations
    assert len({(round(label.x, 2), round(label.y, 2)) for label in labels}) == 10


def test_differences_are_the_tables(comparison):
    rows, (dots,) = comparison.differences.query("metric == 'adjusted_cost'"), comparison.plot.differences().data
    assert list(dots.x) == list(rows["mean"])
    assert np.add(dots.x, dots.error_x.array) == pytest.approx(rows["high"].to_numpy())
    stacked = np.sum([trace.x for trace in comparison.plot.costs().data], axis=0)
    assert stacked == pytest.approx(comparison.metrics.xs("cost", level="metric")["mean"].to_numpy())


def test_a_grid_of_points(study):
    found = sweep(study(SHORT), {"agents.diesel.max_kw": [50, 30, 40], "agents.diesel.cost_per_kwh": [0.5, 1]})
    cost = [[price * (110 - lost) + 2 * lost for lost in (20, 10, 0)] for price in (0.5, 1)]
    assert [(list(line.x), list(line.y)) for line in found.plot.lines().data] == [([30, 40, 50], row) for row in cost]
    assert found.plot.heat_map().data[0].z.tolist() == cost
    best = by_name(found.plot.frontier())["frontier"]
    assert (list(best.x), list(best.y)) == ([0], [55])
    points = [{"values": found.summary["points"][0]["values"], "status": "failed", "error": "x", "frontier": False}]
    failed = replace(found, summary=found.summary | {"points": points + found.summary["points"][1:]})
    assert np.isnan(failed.plot.heat_map().data[0].z[0][2])


def test_a_hypercube_is_not_joined_by_lines(study):
    ranges = {"agents.diesel.max_kw": (20, 50), "agents.diesel.cost_per_kwh": (0.2, 1)}
    found = sweep(study(SHORT), ranges=ranges, samples=4)
    assert [trace.mode for trace in found.plot.lines().data] == ["markers"]
    assert list(found.plot.heat_map().data[0].marker.color) == list(found.table["adjusted_cost"])


def test_a_text_axis_keeps_the_order_given(swept):
    assert list(swept.plot.heat_map().layout.yaxis.ticktext) == [text("<b>A</b>"), text("%{x}")]
