"""What a sweep's page says."""

from __future__ import annotations

from itertools import combinations, islice
from typing import TYPE_CHECKING

from microcosim.sim.report.parts import Chart, Content, PageTable, Section, card, counted, period
from microcosim.sim.report.sweep_figures import Point, SweepFigures, setting
from microcosim.sim.report.time_figures import MOST_VIEWS
from microcosim.sim.results.answers import compared, shown
from microcosim.sim.results.labels import label, unit, words

if TYPE_CHECKING:
    from microcosim.sim.results.result import Sweep

_MOST_ROWS = 500
_MOST_MARKERS = 6000
"""Over the views of one chart."""


def content(sweep: Sweep) -> Content:
    summary, figures = sweep.summary, SweepFigures(sweep.summary)
    done, varied, currency = figures.having(figures.cost), summary["varied"], summary["currency"]
    cards, findings, drawn = [], ["No point finished."], [figures.cost]
    metrics, has_npc = (figures.cost, figures.lack), figures.cost == "npc"

    def where(point: Point) -> str:
        return ", ".join(f"{words(path)} {setting(point, path)} {unit(path, currency)}".strip() for path in varied)

    if done:
        cheapest = min(done, key=lambda point: [round(point["metrics"][key]["mean"], 6) for key in metrics])
        safest = min(done, key=lambda point: [round(point["metrics"][key]["mean"], 6) for key in metrics[::-1]])
        best = {"cheapest point" if has_npc else "point of least running cost": cheapest}
        best |= {} if safest is cheapest else {"most reliable point": safest}
        for name, point in best.items():
            cards.append(card(f"{label(figures.cost)}, {name}", point["metrics"][figures.cost], currency, figures.cost))
            cards.append(card(f"{words(figures.lack).capitalize()}, {name}", point["metrics"][figures.lack], "kWh"))
        findings = [f"The {name} has {where(point)}." for name, point in best.items()]
        findings += [f"No other point has less {words(figures.lack)}."] * (len(best) == 1 and len(done) > 1)
        drawn += [figures.lack] * any(point["metrics"][figures.lack]["mean"] > 0 for point in done)
    half, most = len(drawn) > 1, min(max(_MOST_MARKERS // len(figures.points), 1), MOST_VIEWS)
    more = f" {most} of {len(figures.varying)} fields are here; sweep.plot draws any." * (most < len(figures.varying))
    pairs = {
        f"{words(x)} and {words(y)}" * (len(figures.varying) > 2): (x, y)
        for x, y in islice(combinations(figures.varying, 2), most)
    }
    sections = [
        Section(
            "Along each field",
            "Whiskers are 95% intervals; where no load was ever lost, the bound is in the table below. "
            f"Points that share their draws differ more surely than their whiskers suggest.{more}",
            *(
                Chart({label(path, currency): figures.lines(key, path) for path in figures.varying[:most]}, half)
                for key in drawn
            ),
        ),
        Section(
            "Heat map",
            "Lighter is better." + " A gap may be a point that failed." * bool(summary["failed"]),
            *(Chart({name: figures.heat_map(key, x, y) for name, (x, y) in pairs.items()}, half) for key in drawn),
        ),
        Section(
            "Frontier",
            f"On the frontier, no other point is as good in both cost and {words(figures.lack)}, and better in one.",
            Chart(figures.frontier()),
        ),
        _table(figures.points, varied, currency),
    ]
    subtitle = f"{counted(len(figures.points), 'point')} over {', '.join(map(words, varied))} · {period(sweep.study)}"
    note = "Totals are over the study. They are running costs: for an asset's price too, add economics."
    if has_npc:
        note = "The net present cost is over the project, and leaves out lost load. Other totals are over the study."
    seeds = dict.fromkeys(str(point["monte_carlo"]["seed"]) for point in done)
    counts = dict.fromkeys(f"{point['monte_carlo']['trajectories']:,}" for point in done)
    facts = {"seed": "; ".join(seeds), "trajectories": "; ".join(counts)} if done else {}
    return Content(subtitle, cards, note, sections, facts, findings)


def _table(points: list[Point], varied: list[str], currency: str) -> Section:
    keys = compared(point["metrics"] for point in points if point["status"] == "ok")
    numbers = sorted(range(len(points)), key=lambda k: (not points[k]["frontier"], points[k]["status"] == "ok"))
    listed = sorted(numbers[:_MOST_ROWS], key=lambda k: (points[k].get("rank") or len(points) + 1, k))
    rows = [
        (
            str(number),
            *(setting(point, path) for path in varied),
            *(shown(point["metrics"][key], key) if point["status"] == "ok" else "" for key in keys),
            "frontier" * point["frontier"] if point["status"] == "ok" else f"failed: {point['error']}",
        )
        for number, point in ((number, points[number]) for number in listed)
    ]
    header = ("Point", *(label(key, currency) for key in (*varied, *keys)), "")
    note = f"{len(rows)} of {len(points):,}, chosen from the frontier and failures first. All are in sweep.csv."
    return Section("Points", note * (len(rows) < len(points)), PageTable(header, rows, (0, len(header) - 1)))
