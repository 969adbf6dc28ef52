"""A run's lifetime cost as text. The terminal and the report both show it."""

from __future__ import annotations

from collections.abc import Mapping

from microcosim.sim.results.answers import Answer, Answers, TextTable, Totals, shown
from microcosim.sim.results.labels import label
from microcosim.sim.results.metric_names import KINDS_OF_COST

_WEAR = ("replacement_year", "capacity_left", "calendar_loss", "cycle_loss")


def over_the_project(answers: Answers) -> str:
    return f"Over {answers.study['economics']['years']} years"


def lifetime_headline(answers: Answers) -> list[Answer]:
    """Empty without `economics`."""
    keys = ("npc", "lcoe", "npc_capital", "annualised_cost")
    return [answers.metric(key) for key in keys if key in answers.summary["metrics"]]


def cost_table(answers: Answers) -> TextTable:
    """The mean net present cost by agent and by kind."""
    metrics = answers.summary["metrics"]
    agents = {name: totals for name, totals in answers.summary["agents"].items() if _mean(totals, "npc")}
    keys = [key for kind in KINDS_OF_COST if _mean(metrics, key := f"npc_{kind}")]
    rows = [
        [name, *(shown(totals[key], key, interval=False) if key in totals else "" for key in (*keys, "npc"))]
        for name, totals in [*agents.items(), *[("All", metrics)] * (len(agents) > 1)]
    ]
    return TextTable([label("npc", answers.currency), *map(label, keys), "Total"], rows)


def wear_table(answers: Answers) -> TextTable:
    agents = {name: totals for name, totals in answers.summary["agents"].items() if "replacement_year" in totals}
    keys = [key for key in _WEAR if any(key in totals for totals in agents.values())]
    rows = [
        [name, *(shown(each[key], key, interval=key in _WEAR[:2]) if key in each else "" for key in keys)]
        for name, each in agents.items()
    ]
    return TextTable(["Life", *map(label, keys)], rows)


def _mean(totals: Totals, key: str) -> float:
    estimate: Mapping[str, float] = totals.get(key, {})
    return estimate.get("mean", 0.0)
