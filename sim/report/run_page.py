"""What a run's page says."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from microcosim.sim.report import total_figures
from microcosim.sim.report.diagram import diagram
from microcosim.sim.report.figures import Figure
from microcosim.sim.report.parts import (
    INTERVALS,
    Chart,
    Content,
    PageTable,
    Section,
    card,
    counted,
    period,
    store_values,
)
from microcosim.sim.report.storage_value import storage_value_figures
from microcosim.sim.report.time_figures import MOST_VIEWS, Key, TimeFigures
from microcosim.sim.results.text import MEANINGS, amount, held_in_words, shown

if TYPE_CHECKING:
    from microcosim.sim.results.result import Result

_MEANINGS = MEANINGS | {
    "lolp": "share of the time with lost load",
    "adjusted_cost": "cost, with the stores' change valued",
    "lole_d": "days with lost load",
    "demand_kwh": "energy demanded",
    "lold_h": "mean length of a spell",
    "residual_kwh": "imbalance within the linearisation tolerance",
    "cost_p95": "cost that 5% of trajectories exceed",
    "unserved_kwh_p95": "unserved energy that 5% of trajectories exceed",
    "unserved_kwh_cvar95": "mean of the worst 5%",
}
_RELIABILITY = ("unserved_kwh", "lole_h", "lolf", "loss_probability")
_MOST_PLANS = 50


def content(result: Result) -> Content:
    summary, steps = result.summary, TimeFigures(result)
    metrics, sampling, currency = summary["metrics"], summary["monte_carlo"], summary["currency"]
    cards = [
        card("Cost", metrics["cost"], currency),
        card("Energy not served", metrics["unserved_kwh"], "kWh"),
        card("Time with lost load", metrics["lole_h"], "h"),
        card("Chance of any lost load", metrics["loss_probability"], "%", 100)
        if steps.sampled
        else card("Renewable energy not taken", metrics["curtailed_kwh"], "kWh"),
    ]
    note = f"Totals are over the study, and cost includes lost load. {INTERVALS[sampling['intervals']]}"
    if "planned_cost" in metrics and not summary.get("adaptive", {}).get("switched"):
        note = f"The plans expected a cost of {amount(metrics['planned_cost']['mean'])}. {note}"
    trajectories = counted(sampling["trajectories"], "trajectory", "trajectories")
    all_metrics = [(key, shown(estimate), _MEANINGS.get(key, "")) for key, estimate in metrics.items()]
    sections = [
        Section("Microgrid", "", Chart(diagram(summary["network"]))),
        *_over_time(result, steps),
        Section(
            "Cost by agent",
            "Payments pass between agents, and are no part of the total cost. Profit is payment less cost.",
            Chart(total_figures.costs(result)),
            _agents(summary["agents"]),
        ),
        Section("Reliability", "", _reliability(summary)),
        Section(
            "Spread",
            f"How the totals differ over {trajectories}.",
            *(Chart(total_figures.spread(result, key), half=True) for key in ("cost", "unserved_kwh")),
        ),
        Section(
            "When load is lost",
            "The share of the time with lost load, over all trajectories.",
            Chart({carrier: steps.loss_timing(carrier) for carrier in steps.carriers}),
        ),
        _worst(result, steps),
        Section(
            "Survival",
            "The chance that no critical load has yet been lost, once the grid is gone. A band is a 95% interval.",
            Chart(total_figures.survival({"served": result})),
        ),
        _plans(result),
        Section("All metrics", store_values([summary]), PageTable(("metric", "value", "meaning"), all_metrics, (0, 2))),
    ]
    facts = {"seed": str(sampling["seed"]), "trajectories": f"{sampling['trajectories']:,}"}
    if sampling["trajectories_per_plan"]:
        facts["trajectories to a plan"] = f"{sampling['trajectories_per_plan']:,}"
    subtitle = f"{summary['policy']} policy · {period(result.study)} · {trajectories}"
    return Content(subtitle, cards, note, sections, facts | {"digest of the inputs": summary["digest"]})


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
            f"The clearing price at each bus.{spikes}",
            {f"bus {k[2]}": k for k in steps.keys("price")},
            "prices",
        ),
    ]


def _agents(agents: Mapping[str, Any]) -> PageTable:
    wanted = ("supplied_kwh", "consumed_kwh", "curtailed_kwh", "cost", "payment", "profit", "starts", "final_kwh")
    keys = [key for key in wanted if any(key in totals for totals in agents.values())]
    rows = [
        (name, *(amount(totals[key]["mean"]) if key in totals else "" for key in keys))
        for name, totals in agents.items()
    ]
    return PageTable(("agent", *keys), rows, folded=f"All {len(rows)} agents" * (len(rows) > 20))


def _reliability(summary: Mapping[str, Any]) -> PageTable:
    scopes = [(f"all {name}", totals) for name, totals in summary["carriers"].items()]
    loads = [(name, totals) for name, totals in summary["agents"].items() if "lole_h" in totals]
    scopes += sorted(loads, key=lambda load: -load[1]["unserved_kwh"]["mean"])
    rows = [(name, *(shown(totals[key]) for key in _RELIABILITY)) for name, totals in scopes]
    return PageTable(("load", "energy not served (kWh)", "hours with lost load", "spells", "chance of any"), rows)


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
    header = ("from", "status", "first trajectory", "planned cost", "gap", "seconds", "")
    return Section("Plans", note, PageTable(header, rows, (0, 1, 6), "" if not_optimal.any() else folded))
