"""Summaries as text for the terminal."""

from __future__ import annotations

import io
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from microcosim.sim.results.answers import Answer, Answers, amount, compared, shown
from microcosim.sim.results.labels import label
from microcosim.sim.results.lifetime_text import cost_table, lifetime_headline, over_the_project, wear_table
from microcosim.sim.results.sizing_text import design_table, limit_table

_MOST_MONTHS = 26
_TABLE_WIDTH = 118
INTERVALS = {
    "none": "There are no intervals, since nothing varies between trajectories or only one was run.",
    "between trajectories": "Brackets bound each mean at 95%.",
    "between groups": "Brackets bound each mean at 95%, from the means of the groups that share a plan.",
    "conditional on the plans": "Brackets bound each mean at 95%, conditional on shared plans and their scenarios.",
}
# A rule under the header and no other line. It is ASCII, which every stream can encode.
_HEADER_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def printable(text: str, stream: TextIO | None) -> str:
    """The text with a backslash escape for each character that the stream cannot encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _text(cell: str) -> Text:
    return Text(printable(cell, sys.stdout))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> Table:
    table = Table(box=_HEADER_RULE, pad_edge=False, show_edge=False)
    rows = list(rows)
    for number, name in enumerate(header):
        # A heading is wrapped to the width of its numbers, which are never cut.
        cells = [*(row[number] for row in rows if number < len(row)), *name.split()]
        width = max([min(len(name), 2 * _TABLE_WIDTH // (3 * len(header))), *map(len, cells)])
        if number in left:
            table.add_column(_text(name), overflow="fold", min_width=min(width, 20))
        else:
            table.add_column(_text(name), justify="right", overflow="fold", width=width)
    for row in rows:
        table.add_row(*map(_text, row))
    return table


def _run(summary: Mapping[str, Any], study: Mapping[str, Any]) -> list[str | Table]:
    sampling, plans, answers = summary["monte_carlo"], summary["plans"], Answers(summary, study)
    count = sampling["trajectories"]
    how = f"{summary['policy']}, {count:,} {'trajectory' if count == 1 else 'trajectories'}"
    if sampling["trajectories_per_plan"]:
        how += f" ({sampling['trajectories_per_plan']:,} to a plan), plans: " + ", ".join(
            f"{n:,} {k}" for k, n in plans.items() if n or k == "solved"
        )
    parts: list[str | Table] = [f"{summary['name']}: {how}", *_lifetime(answers)]
    parts.append(_answer_table("Over the study", answers.headline()))
    for agent in summary.get("bills", ()):
        header, rows = answers.bill(agent)
        if len(rows) > _MOST_MONTHS:
            rows = [*rows[:12], [f"and {len(rows) - 13:,} more"], rows[-1]]
        parts.append(_table(header, rows))
    if (generators := answers.generators()).rows:
        parts.append(_table(*generators))
    if "survival" in summary:
        parts.append(_survival_table(summary))
    parts.append(_table(*answers.agents()))
    if further := answers.further():
        parts.append(_answer_table("Further totals", further))
    if "adaptive" in summary:
        parts.append(held_in_words(summary["adaptive"]))
    return [*parts, INTERVALS[sampling["intervals"]]]


def _lifetime(answers: Answers) -> list[Table]:
    headline = lifetime_headline(answers)
    tables = [_table(*table) for table in (cost_table(answers), wear_table(answers)) if table.rows]
    return [_answer_table(over_the_project(answers), headline), *tables] if headline else tables


def _answer_table(title: str, answers: Iterable[Answer]) -> Table:
    return _table((title, ""), [(each.label, shown(each.estimate, each.key)) for each in answers])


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
    return said


def _survival_table(summary: Mapping[str, Any]) -> Table:
    by_hour = summary["survival"]["hours"]
    picked = [row for row in by_hour if row["hours"] in (1, 4, 12, 24, 48, len(by_hour))]
    rows = [(str(row["hours"]), shown({"mean": row["probability"], **row}, "loss_probability")) for row in picked]
    return _table(("Hours without the grid", "Chance that critical load is still served (%)"), rows)


def _comparison(summary: Mapping[str, Any], study: Mapping[str, Any]) -> list[str | Table]:
    entries = {name: entry["metrics"] for name, entry in summary["entries"].items()}
    keys = compared(entries.values())
    rows = [(name, *(shown(metrics[key], key) for key in keys)) for name, metrics in entries.items()]
    return [
        f"{summary['name']}: on the same draws, with 95% intervals",
        _table(("", *(label(key, summary["currency"]) for key in keys)), rows),
        "\n".join(summary["findings"]),
    ]


def _sweep(summary: Mapping[str, Any], study: Mapping[str, Any]) -> list[str | Table]:
    keys, rows = compared(point["metrics"] for point in summary["points"] if point["status"] == "ok"), []
    by_npc = summary.get("ranked_by") == "npc"
    for point in sorted(summary["points"], key=lambda point: point.get("rank") or math.inf):
        figures = [shown(point["metrics"][key], key) if point["status"] == "ok" else "failed" for key in keys]
        values = [point["values"].get(path, "") for path in summary["varied"]]
        rows.append(
            (*(amount(v) if isinstance(v, float) else str(v) for v in values), *figures, "*" * point["frontier"])
        )
    more = [f"and {len(rows) - 60:,} more points."] if len(rows) > 60 else []
    return [
        f"{summary['name']}: {len(rows):,} points on the same draws, with 95% intervals" + ", cheapest first" * by_npc,
        _table([*(label(key, summary["currency"]) for key in (*summary["varied"], *keys)), "Frontier"], rows[:60], ()),
        *more,
    ]


def _sizing(summary: Mapping[str, Any], study: Mapping[str, Any]) -> list[str | Table]:
    answers, limits = Answers(summary, study), limit_table(summary)
    return [
        f"{summary['name']}: the design of least net present cost, under {summary['policy']}",
        _table(*design_table(summary)),
        *([_table(*limits, left=(0, 3))] if limits.rows else []),
        *_lifetime(answers),
        _answer_table("Over the study", answers.headline()),
        *([_table(*generators)] if (generators := answers.generators()).rows else []),
        "\n".join([*summary["findings"], INTERVALS[summary["monte_carlo"]["intervals"]]]),
    ]


def as_text(summary: Mapping[str, Any], study: Mapping[str, Any], width: int = _TABLE_WIDTH) -> str:
    console = Console(
        file=(text := io.StringIO()),
        width=width,
        markup=False,
        highlight=False,
        emoji=False,
        color_system=None,
        force_jupyter=False,
    )
    kinds = {"run": _run, "comparison": _comparison, "sweep": _sweep, "sizing": _sizing}
    parts = kinds[summary["kind"]](summary, study)
    for heading, notes in (("Note", summary.get("assumptions")), ("Warning", summary["warnings"])):
        parts += ["\n".join(f"{heading}: {note}" for note in notes)] if notes else []
    for part in parts:
        console.print(_text(part) if isinstance(part, str) else part, soft_wrap=isinstance(part, str))
        console.print()
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()).rstrip()
