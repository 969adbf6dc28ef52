"""The microgrid as a single-line diagram."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx

from microcosim.sim.report.figures import BLUE, FAMILIES, GREY, INK, ORANGE, Figure, Trace, colours, figure, text

Node = tuple[str, str]
Places = dict[Node, tuple[float, float]]

_SIDE_BY_SIDE = 7
_MOST_BARS = 8
_SYMBOLS = {"load": "triangle-down", "store": "square", "grid": "square-x", "converter": "diamond", "link": "diamond"}


def diagram(network: Mapping[str, Any]) -> Figure:
    graph = _graph(network)
    buses = [node for node in nx.dfs_preorder_nodes(graph) if node[0] == "bus"]
    joints = [node for node in graph if node[0] != "bus" and graph.degree[node] > 1]
    bars = len(buses) <= _MOST_BARS and len(joints) <= _MOST_BARS
    places = (_in_rows if bars else _spread_out)(graph, buses, joints)
    data, labels = _buses(graph, buses, network["buses"], places, bars)
    data = [_wires(graph, buses, places, bars), *data, _agents(graph, joints, places, bars)]
    low, high = min(y for _, y in places.values()) - 0.32, max(y for _, y in places.values()) + 0.32
    x_axis, y_axis = ({"visible": False, "range": span, "fixedrange": bars} for span in ([-0.02, 1.01], [low, high]))
    height, margin = int((high - low) * 150) + 10 if bars else 640, dict.fromkeys("lrtb", 5)
    margin["r"] = 80  # for the buses' names
    return figure(data, x_axis, y_axis, height, showlegend=False, annotations=labels, margin=margin)


def _wires(graph: nx.Graph[Node], buses: list[Node], places: Places, bars: bool) -> Trace:
    wires: list[tuple[float | None, float | None]] = []
    for bus in buses:
        for agent in graph[bus]:
            wires += [places[agent], (places[agent if bars else bus][0], places[bus][1]), (None, None)]
    return _lines(wires, GREY, 1.3)


def _buses(
    graph: nx.Graph[Node], buses: list[Node], carriers: Mapping[str, str], places: Places, bars: bool
) -> tuple[list[Trace], list[dict[str, object]]]:
    """The buses as bars or as dots, and their labels."""
    data = []
    labels = []
    for bus in buses:
        carrier, (x, y) = carriers[bus[1]], places[bus]
        colour = {"electricity": INK, "heat": ORANGE}.get(carrier, BLUE)
        ends = [(places[agent][0], y) for agent in graph[bus]] if bars else [(x, y)]
        data += [_lines([(0.0, y), (1.0, y)], colour, 4)] if bars else []
        data.append(_lines(ends, colour, 0) | {"mode": "markers", "marker": {"size": 10, "color": colour}})
        label = f"<b>{text(bus[1], 24)}</b>" + f"<br>{text(carrier, 24)}" * bars
        place = {"x": 1.0 if bars else x, "y": y, "xanchor": "left", "xshift": 6, "align": "left"}
        labels.append({"text": label, "showarrow": False, "font": {"color": colour}, **place})
    return data, labels


def _agents(graph: nx.Graph[Node], joints: list[Node], places: Places, bars: bool) -> Trace:
    agents = [node for node in graph if node[0] != "bus"]
    attributes = [graph.nodes[node] for node in agents]
    marker = {
        "color": [agent["colour"] for agent in attributes],
        "symbol": [_SYMBOLS.get(agent["family"], "circle") for agent in attributes],
    }
    return {
        "type": "scatter",
        "x": [places[node][0] for node in agents],
        "y": [places[node][1] for node in agents],
        "mode": "markers+text" if bars else "markers",
        "marker": marker | {"size": 22 if bars else 11, "opacity": 1, "line": {"color": "white", "width": 1}},
        "text": [
            f"<b>{text(agent['name'], 18)}</b>" + f"<br>{text(agent['type'], 18)}" * (agent["type"] != agent["name"])
            for agent in attributes
        ],
        "textposition": [
            "middle right" if node in joints else "top center" if _above(agent) else "bottom center"
            for node, agent in zip(agents, attributes, strict=True)
        ],
        "hovertext": [f"{text(agent['name'], 200)}: {text(agent['type'], 200)}" for agent in attributes],
        "hoverinfo": "text",
        "cliponaxis": False,
    }


def _lines(points: Sequence[tuple[float | None, float | None]], colour: str, width: float) -> Trace:
    x, y = [x for x, _ in points], [y for _, y in points]
    line = {"color": colour, "width": width}
    return {"type": "scatter", "x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip"}


def _above(agent: Mapping[str, Any]) -> bool:
    return agent["family"] in ("renewable", "generator", "grid")


def _graph(network: Mapping[str, Any]) -> nx.Graph[Node]:
    """Where agents would not fit side by side, those of a family on the same buses become one node."""
    graph: nx.Graph[Node] = nx.Graph()
    graph.add_nodes_from(("bus", name) for name in network["buses"])
    agents, colour = network["agents"], colours(network["agents"])
    sides: dict[tuple[tuple[str, ...], bool], dict[str, list[str]]] = {}
    for name, agent in agents.items():
        side = sides.setdefault((tuple(agent["buses"]), _above(agent)), {})
        side.setdefault(agent["family"], []).append(name)
    for (buses, _), families in sides.items():
        crowded = sum(map(len, families.values())) > _SIDE_BY_SIDE
        for family, names in families.items():
            nodes = {name: (name, agents[name]["type"].rpartition(":")[2], colour[name]) for name in names}
            if crowded and len(names) > 2:
                nodes = {names[0]: (f"{len(names)} {family}s", f"{names[0]}, …", FAMILIES[family][0])}
            for key, (name, kind, shade) in nodes.items():
                graph.add_node(("agent", key), name=name, type=kind, colour=shade, family=family)
                graph.add_edges_from((("agent", key), ("bus", bus)) for bus in buses)
    return graph


def _spread_out(graph: nx.Graph[Node], buses: list[Node], joints: list[Node]) -> Places:
    """For many buses: each is a dot, with its own agents in a fan that leaves room for its name."""
    backbone: nx.Graph[Node] = nx.Graph()
    backbone.add_nodes_from(buses)
    backbone.add_edges_from(pair for joint in joints for pair in pairwise(graph[joint]))
    tidy = len(buses) <= 150 and nx.is_connected(backbone)
    layout = nx.kamada_kawai_layout(backbone) if tidy else nx.spring_layout(backbone, seed=0, iterations=30)
    spots = {bus: complex(*layout[bus]) for bus in buses}
    for bus in buses:
        attached = [node for node in graph[bus] if graph.degree[node] == 1]
        for number, node in enumerate(attached):
            turn = 0.15 + 0.7 * (number + 0.5) / len(attached)
            spots[node] = spots[bus] + cmath.rect(0.4 / len(buses) ** 0.5, turn * math.tau)
    for joint in joints:
        spots[joint] = sum(spots[bus] for bus in graph[joint]) / graph.degree[joint]
    return {node: (0.55 + 0.42 * spots.get(node, 0j).real, 4 * spots.get(node, 0j).imag) for node in graph}


def _in_rows(graph: nx.Graph[Node], buses: list[Node], joints: list[Node]) -> Places:
    """A bar for each bus, with supply above it and demand below. What joins buses has a column of its own."""
    places: Places = {bus: (0.5, -1.45 * row) for row, bus in enumerate(buses)}
    column = min(0.15, 0.55 / max(len(joints), 1))
    for number, joint in enumerate(joints):
        places[joint] = (0.03 + number * column, max(places[bus][1] for bus in graph[joint]) - 0.55 - number % 2 * 0.35)
    left = len(joints) * column
    for bus in buses:
        for above in (True, False):
            attached = [node for node in graph[bus] if node not in joints and _above(graph.nodes[node]) == above]
            for number, node in enumerate(attached):
                places[node] = (
                    left + (1 - left) * (number + 0.5) / len(attached),
                    places[bus][1] + (0.36 if above else -0.36),
                )
    loose = [node for node in graph if node not in places]
    return places | {node: ((number + 0.5) / len(loose), 1.0) for number, node in enumerate(loose)}
