"""Buses and the links between them: a forest, with one tree for each connected part of a carrier."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import networkx as nx


class Branch(NamedTuple):
    bus: str
    parent: str | None = None
    link: str | None = None


@dataclass(frozen=True)
class Network:
    carriers: Mapping[str, str]
    """Each bus's carrier."""
    links: Mapping[str, tuple[str, str]]

    @cached_property
    def graph(self) -> nx.MultiGraph[str]:
        graph: nx.MultiGraph[str] = nx.MultiGraph()
        graph.add_nodes_from(self.carriers)
        for name, ends in self.links.items():
            graph.add_edge(*ends, key=name)
        return graph

    def loop(self) -> list[str]:
        """The links of one loop, if there is any."""
        try:
            return [str(edge[2]) for edge in nx.find_cycle(self.graph)]
        except nx.NetworkXNoCycle:
            return []

    @cached_property
    def trees(self) -> tuple[tuple[Branch, ...], ...]:
        """Each tree from its root down, with heat and hydrogen first, as they clear."""
        trees: list[tuple[Branch, ...]] = []
        for root in sorted(self.carriers, key=lambda bus: self.carriers[bus] == "electricity"):
            if not any(branch.bus == root for tree in trees for branch in tree):
                below = nx.bfs_edges(self.graph, root)
                trees.append((Branch(root), *(Branch(b, a, str(next(iter(self.graph[a][b])))) for a, b in below)))
        return tuple(trees)

    @cached_property
    def links_downwards(self) -> tuple[tuple[str, str, str], ...]:
        """For each link: the bus at its lower end, the bus above it, and its name."""
        return tuple((bus, parent, link) for tree in self.trees for bus, parent, link in tree if parent and link)
