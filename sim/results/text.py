"""Summaries as text for the terminal."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from microcosim.sim.results.statistics import Estimate

MEANINGS = {
    "cost": "realised cost, lost load included",
    "adjusted_cost": "the same, with the stores' change valued",
    "cash_cost": "money paid, lost load left out",
    "planned_cost": "what the plans expected",
    "cost_cvar95": "mean of the most expensive 5%",
    "unserved_kwh": "energy not served",
    "unserved_share": "its share of the demand",
    "shed_by_choice_kwh": "the part of it that could have been served",
    "survival_h": "mean hours survived without the grid",
    "lole_h": "hours with lost load",
    "lolp": "their share of the time",
    "lolf": "spells of lost load",
    "loss_probability": "chance of any lost load",
    "curtailed_kwh": "renewable energy not taken",
    "surplus_kwh": "energy that nothing could absorb",
    "clearing_price": "mean real-time price",
    "co2_kg": "emissions",
}
_INTERVALS = {
    "none": "No intervals, since nothing varies between trajectories.",
    "between trajectories": "Brackets bound each mean at 95%.",
    "between groups": "Brackets bound each mean at 95%, from the means of the groups that share a plan.",
    "conditional on the plans": "Brackets bound each mean at 95%, conditional on shared plans and their scenarios.",
}
# A rule under the header and no other line. It is ASCII, which every stream can encode.
_HEADER_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def shown(estimate: Mapping[str, float]) -> str:
    return str(Estimate(estimate["mean"], estimate["low"], estimate["high"]))


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:.4g}"


def printable(text: str, stream: TextIO | None) -> str:
    """The text with a backslash escape for each character that the stream cannot encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _text(cell: str) -> Text:
    return Text(printable(cell, sys.stdout))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> Table:
    table = Table(box=_HEADER_RULE, pad_edge=False, show_edge=False)
    for number, name in enumerate(header):
        table.add_column(_text(name), justify="left" if number in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    return table


def _run(summary: Mapping[str, Any]) -> list[str | Table]:
    sampling, plans, metrics = summary["monte_carlo"], summary["plans"], summary["metrics"]
    count = sampling["trajectories"]
    how = f"{summary['policy']}, {count:,} {'trajectory' if count == 1 else 'trajectories'}"
    if sampling["trajectories_per_plan"]:
        how += f" ({sampling['trajectories_per_plan']:,} to a plan), plans: " + ", ".join(
            f"{n:,} {k}" for k, n in plans.items() if n or k == "solved"
        )
    rows = [(key, shown(metrics[key]), meaning) for key, meaning in MEANINGS.items() if key in metrics]
    value = f"value, costs in {summary['currency']}" if summary["currency"] else "value"
    parts: list[str | Table] = [
        f"{summary['name']}: {how}",
        _table(("metric", value, ""), rows, (0, 2)),
        _agent_table(summary),
    ]
    if "survival" in summary:
        parts.append(_survival_table(summary))
    if "adaptive" in summary:
        parts.append(held_in_words(summary["adaptive"]))
    return [*parts, _INTERVALS[sampling["intervals"]]]


def held_in_words(held: Mapping[str, Any]) -> str:
    """What the adaptive policy's tables held, from that section of a summary."""

    def listed(names: Sequence[str]) -> str:
        return ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")

    by_unit = {"levels": "the level", "budgets": "the budget", "switched": "the commitment", "peaks": "the peak so far"}
    states = [f"{what} of {listed(held[key])}" for key, what in (by_unit | {"outages": "outages"}).items() if held[key]]
    classes = {"net load": held["net_load_classes"], "price": held["price_classes"]}
    states += [f"{count} classes of {what}" for what, count in classes.items() if count > 1]
    said = f"The table held up to {held['states']:,} states: {'; '.join(states)}." if states else "No table was made."
    if held["on_plan"]:
        said += f" The plan was followed by {listed(held['on_plan'])}."
    if held["switched"]:
        said += " planned_cost lets the units that the table switches be partly on, so it is too low."
    return said


def _agent_table(summary: Mapping[str, Any]) -> Table:
    keys = [
        key
        for key in ("supplied_kwh", "consumed_kwh", "cost", "payment", "starts", "final_kwh")
        if any(key in totals for totals in summary["agents"].values())
    ]
    agents = [
        (name, *(amount(totals[key]["mean"]) if key in totals else "" for key in keys))
        for name, totals in summary["agents"].items()
    ]
    return _table(("agent", *keys), agents)


def _survival_table(summary: Mapping[str, Any]) -> Table:
    by_hour = summary["survival"]["hours"]
    picked = [row for row in by_hour if row["hours"] in (1, 4, 12, 24, 48, len(by_hour))]
    rows = [(str(row["hours"]), shown({"mean": row["probability"], **row}), "") for row in picked]
    return _table(("hours without the grid", "critical load still served", ""), rows)


def _comparison(summary: Mapping[str, Any]) -> list[str | Table]:
    keys = ("adjusted_cost", "unserved_kwh", "lole_h")
    rows = [(name, *(shown(entry["metrics"][key]) for key in keys)) for name, entry in summary["entries"].items()]
    return [
        f"{summary['name']}: on the same draws, with 95% intervals",
        _table(("", *keys), rows),
        "\n".join(summary["findings"]),
    ]


def _sweep(summary: Mapping[str, Any]) -> list[str | Table]:
    keys, rows = ("adjusted_cost", "unserved_kwh"), []
    for point in summary["points"]:
        figures = [shown(point["metrics"][key]) for key in keys] if point["status"] == "ok" else ["failed", ""]
        values = [point["values"].get(path, "") for path in summary["varied"]]
        rows.append(
            (*(amount(v) if isinstance(v, float) else str(v) for v in values), *figures, "*" * point["frontier"])
        )
    more = [f"and {len(rows) - 60:,} more points."] if len(rows) > 60 else []
    return [
        f"{summary['name']}: {len(rows):,} points on the same draws, with 95% intervals",
        _table((*summary["varied"], *keys, "frontier"), rows[:60], ()),
        *more,
    ]


def as_text(summary: Mapping[str, Any], width: int = 118) -> str:
    console = Console(
        file=(text := io.StringIO()),
        width=width,
        markup=False,
        highlight=False,
        emoji=False,
        color_system=None,
        force_jupyter=False,
    )
    parts = {"run": _run, "comparison": _comparison, "sweep": _sweep}[summary["kind"]](summary)
    for part in [
        *parts,
        *(["\n".join(f"Warning: {warning}" for warning in summary["warnings"])] if summary["warnings"] else []),
    ]:
        console.print(_text(part) if isinstance(part, str) else part, soft_wrap=isinstance(part, str))
        console.print()
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()).rstrip()
