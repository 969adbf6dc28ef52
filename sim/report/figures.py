"""What all figures share. A figure is plain data: Plotly's validators would take longer than a small study."""

from __future__ import annotations

import base64
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from microcosim.optim.arrays import Array
from microcosim.sim.results.labels import label

Figure = dict[str, Any]
Trace = dict[str, Any]

INK, BLUE, RED, ORANGE, GREY, RULE = "#1f2933", "#2b6cb0", "#d62839", "#d9822b", "#8793a0", "#e6eaee"
SERIES = (BLUE, ORANGE, "#2f9e6e", "#8e5ea2", "#b5495b", "#2aa5b8", "#8c6d46", "#6b7785", "#b8a014", "#d870ad")
FAMILIES = {
    "renewable": ("#3fa672", "#9ad3a2", "#1d7a63", "#b5c94a"),
    "generator": ("#96765c", "#c2a283", "#66503f", "#d9822b"),
    "grid": ("#75818f", "#a6b0bb"),
    "converter": ("#e08f4f", "#2aa5b8", "#d870ad"),
    "link": ("#aab4be", "#5d6b79"),
    "store": ("#8e6bbf", "#bda3e0", "#62448f"),
    "load": ("#6fa3d6", "#24578f", "#a9cbea", "#3f9bb0"),
}
"""In the order of the stack."""
_SOLAR = ("#ecc440", "#f5e08e", "#cfa015")

# Plotly reads tags, %{templates} and $TeX$ in any text, and shows entities as they are meant.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "{": "&#123;", "\n": " "})


def text(name: object, max_length: int = 48) -> str:
    """A user's words as Plotly must be given them. A long name loses its middle, since names differ at their ends."""
    words = str(name)
    return (
        words if len(words) <= max_length else f"{words[: max_length // 2]}…{words[1 - max_length // 2 :]}"
    ).translate(_ENTITIES)


def in_money(what: str, currency: str, per: str = "") -> str:
    return f"{what} ({text(currency)}{per})" if currency else f"{what}{per}"


def titled(metric: str, currency: str) -> str:
    """A share is drawn as a fraction."""
    return text(label(metric, currency).removesuffix(" (%)"), 80)


def faint(colour: str, opacity: float = 0.2) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)


def colours(agents: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Each agent's colour, the same in every figure."""
    by_agent, taken = {}, Counter[tuple[str, ...]]()
    for name, agent in agents.items():
        solar = agent["family"] == "renewable" and re.search("solar|sun|pv", f"{agent['type']} {name}".lower())
        shades = _SOLAR if solar else FAMILIES[agent["family"]]
        by_agent[name] = shades[taken[shades] % len(shades)]
        taken[shades] += 1
    return by_agent


def axis(title: str = "", **more: object) -> dict[str, Any]:
    plain = {"gridcolor": RULE, "zerolinecolor": GREY, "automargin": True, "exponentformat": "none"}
    return {"title": {"text": title, "standoff": 10}, "separatethousands": True, **plain, **more}


def named_axis(names: Sequence[object], title: str = "", **more: object) -> dict[str, Any]:
    """Names at 0, 1, 2 and so on. On a category axis Plotly would take some for numbers or dates."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": [text(name, 32) for name in names]}
    return axis(title, **{"showgrid": False, "zeroline": False, **ticks, **more})


def rows_axis(names: Sequence[object]) -> dict[str, Any]:
    return named_axis(names, range=[len(names) - 0.5, -0.5], fixedrange=True, ticklabelstandoff=8)


def whiskers(estimates: Sequence[Mapping[str, float]], colour: str = INK) -> dict[str, object]:
    """Error bars. An event that never occurred gets none, since its worst-case bound would dwarf the rest."""
    return {
        "type": "data",
        "array": [
            estimate["high"] - estimate["mean"] if estimate["mean"] or estimate["low"] else 0.0
            for estimate in estimates
        ],
        "arrayminus": [estimate["mean"] - estimate["low"] for estimate in estimates],
        "visible": any(estimate["high"] > estimate["low"] for estimate in estimates),
        "color": colour,
        "thickness": 1.2,
        "width": 0,
    }


def band(x: Mapping[str, object], low: Array, high: Array, colour: str, name: str, shape: str = "hv") -> list[Trace]:
    edge = {"type": "scatter", **x, "mode": "lines", "line": {"width": 0, "shape": shape, "color": faint(colour)}}
    edge |= {"name": name, "legendgroup": name}
    return [
        edge | {"y": low, "showlegend": False, "hovertemplate": "from %{y:,.4~r}<extra></extra>"},
        edge
        | {"y": high, "fill": "tonexty", "fillcolor": faint(colour), "hovertemplate": "to %{y:,.4~r}<extra></extra>"},
    ]


def figure(
    data: Sequence[Trace], x: Mapping[str, object], y: Mapping[str, object], height: int = 340, **more: object
) -> Figure:
    layout = {
        "xaxis": x,
        "yaxis": y,
        "height": height,
        "margin": {"l": 60, "r": 16, "t": 30, "b": 40},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
    }
    return {"data": list(data), "layout": layout | more}


def as_json(chart: Figure) -> str:
    """Safe inside a script element."""
    return json.dumps(chart, default=_packed, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _packed(values: Array) -> object:
    if values.ndim == 1 and values.size > 100:
        return {"dtype": "f4", "bdata": base64.b64encode(values.astype("<f4").tobytes()).decode()}
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
