"""What a comparison's page says."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

from microcosim.sim.report import comparison_figures, total_figures
from microcosim.sim.report.diagram import diagram
from microcosim.sim.report.parts import Chart, Content, PageTable, Section, card, period, store_values
from microcosim.sim.report.run_page import stacks
from microcosim.sim.report.sweep_figures import written
from microcosim.sim.report.time_figures import MOST_VIEWS, TimeFigures
from microcosim.sim.results.answers import compared, shown
from microcosim.sim.results.labels import label

if TYPE_CHECKING:
    from microcosim.sim.results.result import Comparison

_METRICS = ("adjusted_cost", "unserved_kwh")
_FURTHER = ("lcoe", "npc_capital", "lost_load_cost", "lolf", "lole_h", "survival_h", "renewable_share", "co2_kg")
_BY_AGENT = ("fuel", "hours_on", "starts", "energy_cost", "peak_cost", "fixed_cost")
_MOST_AGENT_ROWS = 24


def content(comparison: Comparison) -> Content:
    summary, results = comparison.summary, comparison.results
    entries, (base, baseline) = summary["entries"], next(iter(results.items()))
    currency, keys = summary["currency"], compared(entry["metrics"] for entry in entries.values())
    went_without = "Charging missed" if keys[-1] == "undelivered_kwh" else "Not served"
    cards = [
        card(f"{label(keys[0])}, {name}", entry["metrics"][keys[0]], currency, keys[0])._replace(
            more=f"{went_without}: {shown(entry['metrics'][keys[-1]])} kWh"
        )
        for name, entry in entries.items()
    ]
    keys += [key for key in _FURTHER if all(key in entry["metrics"] for entry in entries.values())]
    totals = [(label(key, currency), *(shown(each["metrics"][key], key) for each in entries.values())) for key in keys]
    totals += _by_agent(comparison)
    dispatch = {
        f"{name}: {carrier}": figure
        for name, result in list(results.items())[:MOST_VIEWS]
        for carrier, figure in stacks(TimeFigures(result)).items()
    }
    agents = {name: result.summary["agents"] for name, result in results.items()}
    differing = [
        key for key in _METRICS if any(r["metric"] == key and _verdict(r) != "same" for r in summary["differences"])
    ]
    sections = [
        Section("Totals", store_values(r.summary for r in results.values()), PageTable(("", *entries), totals)),
        _paired_differences(summary, base, differing),
        Section(
            "Cost against reliability",
            "",
            Chart(comparison_figures.trade_off(summary)) if "unserved_kwh" in differing else None,
        ),
        Section(
            "Cost by agent",
            "A load's cost is that of what it went without.",
            Chart(comparison_figures.costs(agents, summary["currency"])),
        ),
        Section("Dispatch", "The mean over trajectories.", Chart(dispatch)),
        Section(
            "Survival", "The chance that no critical load has yet been lost.", Chart(total_figures.survival(results))
        ),
        Section("Microgrid", f"As in {base}.", Chart(diagram(baseline.summary["network"]))),
        _entries(comparison),
    ]
    subtitle = f"{len(entries)} entries, with {base} as the baseline · {period(comparison.study)}"
    note = "Totals are over the study. Brackets bound each mean at 95%."
    facts = {"seed": str(baseline.summary["monte_carlo"]["seed"])}
    return Content(subtitle, cards if len(cards) <= 8 else [], note, sections, facts, summary["findings"])


def _by_agent(comparison: Comparison) -> list[tuple[str, ...]]:
    """Fuel, running hours and the parts of a bill."""
    entries = [result.summary["agents"] for result in comparison.results.values()]
    rows = []
    for agent, key in product(dict.fromkeys(agent for agents in entries for agent in agents), _BY_AGENT):
        estimates = [agents.get(agent, {}).get(key) for agents in entries]
        if any(estimate and estimate["mean"] for estimate in estimates):
            cells = (shown(estimate, key) if estimate else "" for estimate in estimates)
            rows.append((label(f"agents.{agent}.{key}", comparison.summary["currency"]), *cells))
    return rows[:_MOST_AGENT_ROWS]


def _paired_differences(summary: Mapping[str, Any], base: str, differing: list[str]) -> Section:
    paired = [
        (
            row["entry"],
            label(row["metric"], summary["currency"]),
            shown(row, row["metric"]),
            "" if row["relative"] is None else f"{row['relative']:+.2%}",
            _verdict(row),
        )
        for row in summary["differences"]
    ]
    return Section(
        "Paired differences",
        f"Each entry less {base}, trajectory by trajectory, so these intervals can be far narrower than the "
        "totals' own. Left of zero is better, and grey is within noise.",
        *(Chart(comparison_figures.differences(summary, key), half=True) for key in differing),
        PageTable(("Entry", "Total", "Difference", "Relative", ""), paired, (0, 1, 4)),
    )


def _entries(comparison: Comparison) -> Section:
    entries, results = comparison.summary["entries"], comparison.results
    base, baseline = next(iter(results.items()))
    runs = [
        (
            name,
            entry["policy"],
            f"{entry['monte_carlo']['trajectories']:,}",
            *(f"{entry['plans'][key]:,}" for key in ("solved", "unproven", "fallback")),
            entry["monte_carlo"]["intervals"],
        )
        for name, entry in entries.items()
    ]
    changes = [(name, *change) for name, result in results.items() for change in _changes(baseline.study, result.study)]
    return Section(
        "Entries",
        f"How each was run, and what it changes from {base}.",
        PageTable(
            ("Entry", "Policy", "Trajectories", "Plans solved", "Unproven", "Fallback", "Intervals"), runs, (0, 1, 6)
        ),
        PageTable(("Entry", "Field", "Value"), changes, (0, 1, 2)),
    )


def _verdict(row: Mapping[str, Any]) -> str:
    if row.get("one_draw"):
        return "no verdict from one draw of scenarios"
    if row["within_noise"]:
        return "within noise" if row["high"] - row["low"] > 1e-9 else "same"
    return "lower" if row["mean"] < 0 else "higher"


def _changes(base: Mapping[str, Any], fields: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, str]]:
    for key in dict.fromkeys([*base, *fields]):
        before, after = base.get(key), fields.get(key)
        if isinstance(before, Mapping) and isinstance(after, Mapping):
            yield from _changes(before, after, f"{path}{key}.")
        elif before != after and f"{path}{key}" != "name":
            value = "not set" if after is None else str(after) if isinstance(after, float) else written(after)
            yield label(f"{path}{key}"), value if len(value) <= 300 else f"{value[:300]}…"
