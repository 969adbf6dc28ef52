"""What a comparison's page says."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from microcosim.sim.report import comparison_figures as compared
from microcosim.sim.report import total_figures as totals
from microcosim.sim.report.diagram import diagram
from microcosim.sim.report.parts import Chart, Content, Section, Table, card, period, store_values
from microcosim.sim.report.run_page import stacks
from microcosim.sim.report.sweep_figures import written
from microcosim.sim.report.time_figures import MOST_VIEWS, Steps
from microcosim.sim.results.text import shown

if TYPE_CHECKING:
    from microcosim.sim.results.result import Comparison

_METRICS = ("adjusted_cost", "cost", "unserved_kwh", "lole_h")


def content(comparison: Comparison) -> Content:
    summary, results = comparison.summary, comparison.results
    entries, (base, baseline) = summary["entries"], next(iter(results.items()))
    cards = [
        card(f"Adjusted cost, {name}", entry["metrics"]["adjusted_cost"], summary["currency"])._replace(
            more=f"Not served: {shown(entry['metrics']['unserved_kwh'])} kWh"
        )
        for name, entry in entries.items()
    ]
    totalled = [(name, *(shown(entry["metrics"][key]) for key in _METRICS)) for name, entry in entries.items()]
    paired = [
        (
            row["entry"],
            row["metric"],
            shown(row),
            "" if row["relative"] is None else f"{row['relative']:+.2%}",
            _verdict(row),
        )
        for row in summary["differences"]
    ]
    ran = [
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
    dispatch = {
        f"{name}: {carrier}": figure
        for name, result in list(results.items())[:MOST_VIEWS]
        for carrier, figure in stacks(Steps(result)).items()
    }
    agents = {name: result.summary["agents"] for name, result in results.items()}
    moved = [
        key for key in _METRICS if any(r["metric"] == key and _verdict(r) != "same" for r in summary["differences"])
    ]
    sections = [
        Section("Totals", store_values(r.summary for r in results.values()), Table(("", *_METRICS), totalled)),
        Section(
            "Paired differences",
            f"Each entry less {base}, trajectory by trajectory, so these intervals can be far narrower than the "
            "totals' own. Left of zero is better, and grey is within noise.",
            *(Chart(compared.differences(summary, key), half=True) for key in moved if key in _METRICS[::2]),
            Table(("entry", "metric", "difference", "relative", ""), paired, (0, 1, 4)),
        ),
        Section(
            "Cost against reliability", "", Chart(compared.trade_off(summary)) if "unserved_kwh" in moved else None
        ),
        Section(
            "Cost by agent",
            "A load's cost is that of what it went without.",
            Chart(compared.costs(agents, summary["currency"])),
        ),
        Section("Dispatch", "The mean over trajectories.", Chart(dispatch)),
        Section("Survival", "The chance that no critical load has yet been lost.", Chart(totals.survival(results))),
        Section("Microgrid", f"As in {base}.", Chart(diagram(baseline.summary["network"]))),
        Section(
            "Entries",
            f"How each was run, and what it changes from {base}.",
            Table(
                ("entry", "policy", "trajectories", "plans solved", "unproven", "fallback", "intervals"), ran, (0, 1, 6)
            ),
            Table(("entry", "field", "value"), changes, (0, 1, 2)),
        ),
    ]
    subtitle = f"{len(entries)} entries, with {base} as the baseline · {period(comparison.study)}"
    note = "Totals are over the study. Brackets bound each mean at 95%."
    facts = {"seed": str(baseline.summary["monte_carlo"]["seed"])}
    return Content(subtitle, cards if len(cards) <= 8 else [], note, sections, facts, summary["findings"])


def _verdict(row: Mapping[str, Any]) -> str:
    if row.get("one_draw"):
        return "no verdict from one draw of scenarios"
    if row["within_noise"]:
        return "within noise" if row["high"] - row["low"] > 1e-9 else "same"
    return "lower" if row["mean"] < 0 else "higher"


def _changes(base: Mapping[str, Any], own: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, str]]:
    for key in dict.fromkeys([*base, *own]):
        before, after = base.get(key), own.get(key)
        if isinstance(before, Mapping) and isinstance(after, Mapping):
            yield from _changes(before, after, f"{path}{key}.")
        elif before != after and f"{path}{key}" != "name":
            said = "not set" if after is None else str(after) if isinstance(after, float) else written(after)
            yield f"{path}{key}", said if len(said) <= 300 else f"{said[:300]}…"
