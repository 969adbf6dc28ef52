"""What a sizing's page says: the design, the others that were tried, and then the design's own run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from microcosim.sim.report import run_page, sizing_figures
from microcosim.sim.report.parts import Card, Chart, Content, PageTable, Section, counted, period
from microcosim.sim.report.time_figures import MOST_VIEWS
from microcosim.sim.results.answers import shown
from microcosim.sim.results.labels import label, unit, words
from microcosim.sim.results.sizing_text import design_table, limit_table, size_text

if TYPE_CHECKING:
    from microcosim.sim.results.result import SizingResult

_MOST_ROWS = 25


def content(sizing: SizingResult) -> Content:
    summary, run, currency = sizing.summary, run_page.content(sizing.result), sizing.summary["currency"]
    sizes = [
        Card(words(path), size_text(value), unit(path, currency))
        for path, value in sizing.best.items()
        if len(size_text(value)) <= 24
    ]
    finalists = sizing.designs[(sizing.designs["stage"] == "finalist") & (sizing.designs["error"] == "")]
    paths = list(sizing.best)[:MOST_VIEWS]
    under = f"under {summary['search']['policy']}, on the search's own draws"
    sections = [
        Section(
            "Design",
            "best.yaml, beside this page, is the study with these sizes.",
            PageTable(*design_table(summary)),
            PageTable(*limit_table(summary), (0, 3)),
        ),
        Section(
            "Cost against reliability",
            f"Each point is a design {under}. On the frontier, no other is both cheaper and more reliable."
            + " Finalists ran on more draws, or under the study's own policy, and so can lie off it."
            * bool(len(finalists)),
            Chart(sizing_figures.frontier(sizing)),
            _table(sizing, sizing.frontier, "Designs along the frontier"),
        ),
        Section(
            "How flat the optimum is",
            "The designs within a quarter of the best's cost. Their other sizes differ too, so read the lower edge.",
            Chart({label(path, currency): sizing_figures.along(sizing, path) for path in paths}),
            _table(sizing, sizing.near_best, "Designs that are nearly as good"),
            _table(sizing, finalists.sort_values("npc"), "The finalists") if len(finalists) else None,
        ),
        *run.sections,
    ]
    subtitle = f"Sizing under {summary['policy']} · {period(sizing.study)} · "
    subtitle += counted(summary["search"]["designs"], "design")
    return Content(subtitle, [*sizes, *run.cards], run.note, sections, run.facts, summary["findings"])


def _table(sizing: SizingResult, designs: pd.DataFrame, title: str) -> PageTable:
    limited = (limit["metric"] for limit in sizing.summary["limits"])
    keys = [key for key in dict.fromkeys(("npc", "unserved_share", *limited)) if key in designs]
    rows = [
        (
            *(size_text(row[path]) for path in sizing.best),
            *(_cell({end: row[f"{key}_{end}"] for end in ("low", "high")} | {"mean": row[key]}, key) for key in keys),
            "chosen" if row["best"] else row["stage"] if row["within_limits"] else f"{row['stage']}, breaks a limit",
        )
        for row in designs.iloc[:: max(len(designs) - 1, 0) // _MOST_ROWS + 1].to_dict("records")
    ]
    header = [*(label(key, sizing.summary["currency"]) for key in (*sizing.best, *keys)), ""]
    title += f" ({len(rows)} of {len(designs):,}; export has all)" * (len(rows) < len(designs))
    return PageTable(header, rows, (len(header) - 1,), title)


def _cell(estimate: dict[str, float], key: str) -> str:
    return "" if pd.isna(estimate["mean"]) else shown(estimate, key, interval=False)
