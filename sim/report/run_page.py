"""What a run's page says."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from microcosim.sim.report import bill_figures, total_figures
from microcosim.sim.report.charging_section import charging_section
from microcosim.sim.report.diagram import diagram
from microcosim.sim.report.figures import Figure
from microcosim.sim.report.lifetime_section import lifetime_section
from microcosim.sim.report.parts import Chart, Content, PageTable, Section, card, counted, period, store_values
from microcosim.sim.report.storage_value import storage_value_figures
from microcosim.sim.report.time_figures import MOST_VIEWS, Key, TimeFigures
from microcosim.sim.results.answers import Answers, TextTable, amount, shown
from microcosim.sim.results.labels import label
from microcosim.sim.results.lifetime_text import lifetime_headline
from microcosim.sim.results.text import INTERVALS, held_in_words

if TYPE_CHECKING:
    from microcosim.sim.results.result import Result

_RELIABILITY = ("unserved_kwh", "lole_h", "lolf", "loss_probability")
_MOST_PLANS = 50


def content(result: Result) -> Content:
    summary, steps, answers = result.summary, TimeFigures(result), Answers(result.summary, result.study)
    metrics, sampling, currency = summary["metrics"], summary["monte_carlo"], summary["currency"]
    lifetime = lifetime_headline(answers)[:2]
    cards = [card(each.words, each.estimate, each.unit, each.key) for each in [*lifetime, *answers.headline()]]
    trajectories = counted(sampling["trajectories"], "trajectory", "trajectories")
    all_metrics = [(label(key, currency), shown(estimate, key), key) for key, estimate in metrics.items()]
    money = "cash_cost" if "cash_cost" in metrics else "cost"
    sections = [
        lifetime_section(result, answers),
        *_bills(answers),
        Section("Running hours and fuel", "", PageTable(*answers.generators())),
        charging_section(result, steps.step_s / 3600),
        Section("Reliability", "A blackout is a spell in which any load is lost.", _reliability(summary)),
        Section(
            "Survival",
            "The chance that no critical load has yet been lost, once the grid is gone. A band is a 95% interval.",
            Chart(total_figures.survival({"served": result})),
        ),
        Section("Microgrid", "", Chart(diagram(summary["network"]))),
        *_over_time(result, steps),
        _by_agent(result, answers),
        Section(
            "Spread",
            f"How the totals differ over {trajectories}.",
            *(Chart(total_figures.spread(result, key), half=True) for key in (money, "unserved_kwh")),
        ),
        Section(
            "When load is lost",
            "The share of the time with lost load, over all trajectories.",
            Chart({carrier: steps.loss_timing(carrier) for carrier in steps.carriers}),
        ),
        _worst(result, steps),
        _plans(result),
        Section(
            "All totals", store_values([summary]), PageTable(("Total", "Value", "Name in tables"), all_metrics, (0, 2))
        ),
    ]
    facts = {"seed": str(sampling["seed"]), "trajectories": f"{sampling['trajectories']:,}"}
    if sampling["trajectories_per_plan"]:
        facts["trajectories to a plan"] = f"{sampling['trajectories_per_plan']:,}"
    subtitle = f"{summary['policy']} policy · {period(result.study)} · {trajectories}"
    note = f"The net present cost is over {result.study['economics']['years']} years. " if lifetime else ""
    note += f"{'Other totals' if lifetime else 'Totals'} are over the study. {INTERVALS[sampling['intervals']]}"
    return Content(subtitle, cards, note, sections, facts | {"digest of the inputs": summary["digest"]})


def _bills(answers: Answers) -> list[Section]:
    bills, tariffs = (answers.summary.get(key, {}) for key in ("bills", "tariffs"))
    charts = {agent: bill_figures.bill(each, answers.currency) for agent, each in bills.items() if len(each) > 1}
    prices = [
        Chart({f"{agent}: {charge}": figure}, half=True)
        for agent, by_hour in list(tariffs.items())[:MOST_VIEWS]
        for charge, figure in bill_figures.tariff(by_hour, answers.currency).items()
    ]
    note = "The price of the first tier, by month and local hour. Demand charges that apply together are added up."
    return [
        Section("Bill", "", *(_total_first(answers.bill(agent)) for agent in bills), Chart(charts)),
        Section("Tariff", note, *prices),
    ]


def _total_first(bill: TextTable) -> PageTable:
    """On a phone the later columns are out of sight."""
    header, *rows = ([cells[0], cells[-1], *cells[1:-1]] for cells in (bill.header, *bill.rows))
    return PageTable(header, rows)


def _by_agent(result: Result, answers: Answers) -> Section:
    note = "Payments pass between agents, and are no part of the total cost. Profit is payment less cost."
    header, rows = answers.agents()
    table = PageTable(header, rows, folded=f"All {len(rows)} agents" * (len(rows) > 20))
    return Section("Cost by agent", note * answers.has_market, Chart(total_figures.costs(result)), table)


def stacks(steps: TimeFigures, column: str = "mean", by_bus: bool = False) -> dict[str, Figure | None]:
    views = {}
    for carrier in steps.carriers:
        buses = [bus for bus, on_bus in steps.buses.items() if on_bus == carrier]
        views[carrier] = steps.dispatch(buses, column)
        if by_bus and len(buses) > 1:
            views |= {f"{carrier}: bus {bus}": steps.dispatch([bus], column) for bus in buses[:MOST_VIEWS]}
    return views


def _over_time(result: Result, steps: TimeFigures) -> list[Section]:
    def bands(title: str, note: str, keys: Mapping[str, Key], method: str) -> Section:
        if len(keys) > MOST_VIEWS:
            note += f" {MOST_VIEWS} of {len(keys)} are here; result.plot.{method}(name) draws any."
        views = {name: steps.against_plan(key) for name, key in list(keys.items())[:MOST_VIEWS]}
        return Section(title, note, Chart(views))

    mean = "The mean over all trajectories. " * steps.sampled
    zoom = (
        "Drag the slider to move through the study."
        if steps.time_axis.long
        else "Drag to zoom; double-click to go back."
    )
    if max(Counter(steps.buses.values()).values()) > MOST_VIEWS:
        zoom += f" The first {MOST_VIEWS} buses of a carrier are here; result.plot.dispatch(name) draws any."
    flows = {name: key for name, key in steps.flows().items() if steps.sampled or steps.has(key, "plan")}
    planned = any(steps.has(key, "plan") for key in flows.values())
    traced = result.summary["monte_carlo"]["traced"]
    band = f"A band holds each step's quantiles over the first {traced:,} trajectories; the mean is over all."
    band *= steps.sampled and traced > 1
    spikes = " Rare shortages can lift the mean above the band." * bool(band)
    return [
        Section("Dispatch by day", mean, Chart(stacks(TimeFigures(result, "1d"))) if steps.time_axis.long else None),
        Section("Dispatch", mean + zoom, Chart(stacks(steps, by_bus=True))),
        bands("Plan against realised" if planned else "Power by agent", band, flows, "plan"),
        bands("Storage", store_values([result.summary]), {k[1]: k for k in steps.keys("level_kwh")}, "storage"),
        Section(
            "Value of stored energy",
            "What a kWh that is in store at the end of a step is expected to save, with every unit in service and at "
            "rest. A store gives while the price is above that, and takes while it is below. Under the reserve line a "
            "kWh is worth more than the dearest supply, and is kept for a shortage, a peak or a start.",
            Chart(dict(storage_value_figures(result))),
        ),
        bands(
            "Prices",
            f"The clearing price at each bus: what one more kWh there would cost.{spikes}",
            {f"bus {k[2]}": k for k in steps.keys("price")},
            "prices",
        ),
        bands(
            "Prices asked", "By each agent with a strategy.", {k[1]: k for k in steps.keys("asked_per_kwh")}, "asked"
        ),
    ]


def _reliability(summary: Mapping[str, Any]) -> PageTable:
    scopes = [(f"all {name}", totals) for name, totals in summary["carriers"].items()]
    loads = [(name, totals) for name, totals in summary["agents"].items() if "lole_h" in totals]
    scopes += sorted(loads, key=lambda load: -load[1]["unserved_kwh"]["mean"])
    rows = [(name, *(shown(totals[key], key) for key in _RELIABILITY)) for name, totals in scopes]
    return PageTable(("Load", *map(label, _RELIABILITY)), rows)


def _worst(result: Result, steps: TimeFigures) -> Section:
    if not steps.sampled:
        return Section("Worst trajectory", "")
    number = result.summary["monte_carlo"]["worst_trajectory"]
    cost, lost_kwh = (result.trajectories[key].iloc[number] for key in ("cost", "unserved_kwh"))
    note = f"Trajectory {number} costs the most, {amount(cost)}, and leaves {amount(lost_kwh)} kWh unserved."
    missing = "Its steps are not available: it was not among those traced, and could not be run again alone."
    return Section("Worst trajectory", note, Chart(stacks(steps, "worst")) or missing)


def _plans(result: Result) -> Section:
    plans, counts = result.plans, result.summary["plans"]
    if plans.empty:
        return Section("Plans", "")
    note = (
        f"{counts['solved']:,} of {counted(len(plans), 'plan')} solved, in {plans['seconds'].sum():,.1f} s. "
        f"{counts['unproven'] or 'None'} stopped at the time limit, and {counts['fallback'] or 'none'} fell back to "
        "load following."
    )
    if "adaptive" in result.summary:
        note += f" {held_in_words(result.summary['adaptive'])}"
    not_optimal = plans["status"].isin(["fallback", "unproven"])
    listed = pd.concat([plans[not_optimal].head(_MOST_PLANS), plans[~not_optimal].head(_MOST_PLANS)]).head(_MOST_PLANS)
    rows = [
        (
            f"{plan['time']:%Y-%m-%d %H:%M}",
            plan["status"],
            str(plan["first_trajectory"]),
            "" if pd.isna(plan["planned_cost"]) else amount(plan["planned_cost"]),
            "" if pd.isna(plan["gap"]) else f"{plan['gap']:.2%}",
            f"{plan['seconds']:.2f}",
            plan["message"],
        )
        for plan in listed.to_dict("records")
    ]
    folded = "Each plan" if len(rows) == len(plans) else f"{len(rows)} of the plans, any doubtful ones first"
    header = ("From", "Status", "First trajectory", "Planned cost", "Gap", "Seconds", "")
    return Section("Plans", note, PageTable(header, rows, (0, 1, 6), "" if not_optimal.any() else folded))
