"""The lifetime cost on a run's page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from microcosim.sim.report.figures import GREY, SERIES, Figure, axis, figure, in_money
from microcosim.sim.report.parts import Chart, PageTable, Section
from microcosim.sim.results.answers import Answers
from microcosim.sim.results.labels import words
from microcosim.sim.results.lifetime_text import cost_table, over_the_project, wear_table
from microcosim.sim.results.metric_names import KINDS_OF_COST

if TYPE_CHECKING:
    from microcosim.sim.results.result import Result

_COLOURS = (SERIES[0], SERIES[5], SERIES[3], SERIES[2], GREY, SERIES[6], SERIES[1], SERIES[4])


def lifetime_section(result: Result, answers: Answers) -> Section:
    wear = PageTable(*wear_table(answers))
    if result.cash_flows is None:
        return Section("Ageing", "The losses are those of the study's own length.", wear)
    note = (
        f"{over_the_project(answers)}. The table is discounted, and the bars are in today's money. "
        "Lost load is no part of either."
    )
    return Section("Lifetime cost", note, PageTable(*cost_table(answers)), Chart(cash_flows(result)), wear)


def cash_flows(result: Result) -> Figure | None:
    """The mean cost in each year, by kind."""
    if result.cash_flows is None or result.cash_flows.empty:
        return None
    by_kind = result.cash_flows.pivot_table("cost", "year", "kind", "sum", fill_value=0.0)
    data = [
        {
            "type": "bar",
            "name": words(f"npc_{kind}"),
            "x": by_kind.index.tolist(),
            "y": by_kind[kind].tolist(),
            "marker": {"color": colour},
            "hovertemplate": "year %{x}: %{y:,.0f}",
        }
        for kind, colour in zip(KINDS_OF_COST, _COLOURS, strict=True)
        if kind in by_kind
    ]
    y = axis(in_money("cost in the year", result.summary["currency"]))
    return figure(data, axis("year", zeroline=False, showgrid=False), y, barmode="relative", showlegend=True)
