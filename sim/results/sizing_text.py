"""A sizing's answer as text. The terminal and the report both show it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from microcosim.sim.results.answers import TextTable, shown
from microcosim.sim.results.labels import is_share, label, unit, words


def size_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:,.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def design_table(summary: Mapping[str, Any]) -> TextTable:
    rows = []
    for path, value in summary["best"].items():
        near = summary["near_best"]["values"][path]
        is_span = len(near) == 2 and all(type(each) in (int, float) for each in near)
        others = (" to " if is_span else "; ").join(dict.fromkeys(map(size_text, near)))
        rows.append([label(path, summary["currency"]), size_text(value), others])
    return TextTable(["Design", "Best" if summary["feasible"] else "Nearest", "Nearly as good"], rows)


def _bound(limit: Mapping[str, Any]) -> str:
    return f"{limit['side'].replace('_', ' ')} {size_text(limit['limit'] * (100 if is_share(limit['metric']) else 1))}"


def limit_table(summary: Mapping[str, Any]) -> TextTable:
    rows = [
        [label(each["metric"], summary["currency"]), _bound(each), shown(each, each["metric"]), each["verdict"]]
        for each in summary["limits"]
    ]
    return TextTable(["Limit on", "Wanted", "Found", ""], rows)


def about_limit(limit: Mapping[str, Any], currency: str) -> str:
    """Such as "energy not served, at most 5 kWh against 4.8 (4.1 to 5.5),"."""
    metric, measure = limit["metric"], unit(limit["metric"], currency)
    wanted = f"{_bound(limit)}{measure if measure == '%' else f' {measure}'}".strip()
    return f"{words(metric)}, {wanted} against {shown(limit, metric)},"
