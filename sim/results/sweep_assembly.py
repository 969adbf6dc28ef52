"""Building a `Sweep` from the summaries of its points."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python

from microcosim.optim.arrays import Array
from microcosim.sim.results.answers import compared
from microcosim.sim.results.folders import FORMAT
from microcosim.sim.results.result import Sweep
from microcosim.sim.results.versions import versions
from microcosim.sim.study.load import resolved
from microcosim.sim.study.schema import Study
from microcosim.sim.study.sweep_points import Point


def build_sweep(study: Study, points: Sequence[Point], summaries: Sequence[Mapping[str, Any]], skipped: int) -> Sweep:
    varied = list(dict.fromkeys(path for point in points for path in point))
    has_npc = {"npc" in summary["metrics"] for summary in summaries if summary["status"] == "ok"} == {True}
    cost = "npc" if has_npc else "adjusted_cost"
    done = [summary["metrics"] for summary in summaries if summary["status"] == "ok"]
    only_charging = "undelivered_kwh" in compared(done) and not any(each["unserved_kwh"]["mean"] for each in done)
    lack = "undelivered_kwh" if only_charging else "unserved_kwh"
    scores = np.array([_scores(summary, cost, lack) for summary in summaries]).round(6)
    records = [
        {**summary, "values": as_plain(point), "frontier": flag}
        for point, summary, flag in zip(points, summaries, on_frontier(scores), strict=True)
    ]
    for record, rank in zip(records, pd.Series(scores[:, 0]).rank(method="min"), strict=True) if has_npc else ():
        record["rank"] = None if math.isnan(rank) else int(rank)
    failures = [
        f"Point {number} failed: {record['error']}" for number, record in enumerate(records) if record["status"] != "ok"
    ]
    summary = {
        "format": FORMAT,
        "kind": "sweep",
        "name": study.name,
        "currency": study.currency,
        "varied": varied,
        "ranked_by": "npc" if has_npc else None,
        "frontier_of": [cost, lack],
        "failed": len(failures),
        "skipped": skipped,
        "warnings": failures + _notes(records, "warnings"),
        "assumptions": _notes(records, "assumptions"),
        "points": records,
        "versions": versions(),
    }
    fields = resolved(study.model_copy(update={"operator": study.operator._settled()}))
    return Sweep(summary, fields, _table(records, varied))


def _scores(summary: Mapping[str, Any], cost: str, lack: str) -> tuple[float, float]:
    if summary["status"] != "ok":
        return math.nan, math.nan
    return summary["metrics"][cost]["mean"], summary["metrics"][lack]["mean"]


def _table(records: Sequence[Mapping[str, Any]], varied: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame([_row(record, varied) for record in records]).rename_axis("point")
    for path in varied:
        if table[path].dtype == object:  # Parquet needs one type to a column
            table[path] = [value if isinstance(value, str) else json.dumps(value) for value in table[path]]
    return table


def _row(record: Mapping[str, Any], varied: Sequence[str]) -> dict[str, object]:
    row = {path: record["values"].get(path) for path in varied}
    row |= {key: record[key] for key in ("status", "error", "frontier", "rank") if key in record}
    for key, estimate in record.get("metrics", {}).items():
        row |= {key: estimate["mean"], f"{key}_low": estimate["low"], f"{key}_high": estimate["high"]}
    row |= {f"plans.{key}": count for key, count in record.get("plans", {}).items()}
    for agent, totals in record.get("agents", {}).items():
        for key, estimate in totals.items():
            row.setdefault(f"agents.{agent}.{key}", estimate["mean"])  # a varied path may have the same name
    return row


def as_plain(value: object) -> object:
    """A point's value as JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series):
        return [as_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return "unlimited" if value > 0 else str(value)
    return to_jsonable_python(value, fallback=lambda other: getattr(other, "__name__", str(other)))


def on_frontier(scores: Array) -> list[bool]:
    """For each row of cost and lost energy, whether no other is as good in both and better in one."""
    best: set[tuple[float, float]] = set()
    least_kwh = math.inf
    for cost, lost_kwh in sorted(map(tuple, scores[~np.isnan(scores).any(axis=1)].tolist())):
        if lost_kwh < least_kwh:
            best.add((cost, least_kwh := lost_kwh))
    return [tuple(score) in best for score in scores.tolist()]


def _notes(points: Sequence[Mapping[str, Any]], key: str) -> list[str]:
    """Each kind of warning or assumption once, in the words of the first point that has it."""
    kinds: dict[str, dict[int, str]] = {}
    for number, point in enumerate(points):
        for text in point.get(key, ()):
            kinds.setdefault(re.sub(r"(?<![\w#])-?\d[\d,.e+]*", "", text), {}).setdefault(number, text)
    warnings = []
    for texts in kinds.values():
        number, text = next(iter(texts.items()))
        everywhere = len(texts) == len(points) and len(set(texts.values())) == 1
        others = f" and {len(texts) - 1} more" if len(texts) > 1 else ""
        warnings.append(text if everywhere else f"Point {number}{others}: {text}")
    return warnings
