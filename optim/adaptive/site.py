"""A window as the table sees it: bids for many sampled paths, and what the operator knows beside them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np

from microcosim.optim.adaptive.reading import Bidder, references
from microcosim.optim.adaptive.table import Uplink
from microcosim.optim.network import Network
from microcosim.optim.planning.window import Window, owner_of


class Failure(NamedTuple):
    """The chances that a unit is down in the next step."""

    if_up: float
    if_down: float

    @property
    def share_down(self) -> float:
        return self.if_up / (self.if_up + 1 - self.if_down)


@dataclass(frozen=True)
class SampledSite:
    window: Window
    """With a scenario for each sampled path. Every unit is in service, but for maintenance."""
    bidders: Mapping[str, Bidder]
    network: Network
    failures: Mapping[str, Failure]
    """For the units that fail at random, or are down now."""
    final_per_kwh: Mapping[str, float]
    """By the full name of each store: what its energy is worth at the end of the study."""
    steps_left: int
    """In the study, from the window's first step."""
    executed: int
    """How many steps pass before the next plan."""

    @property
    def steps(self) -> int:
        return self.window.shape[1]

    @cached_property
    def ruled(self) -> frozenset[str]:
        """The units that a rule constrains. The table does not know the rule, so they follow the plan."""
        rules = (term for term in self.window.terms if owner_of(term.name) not in self.bidders)
        return frozenset(owner_of(name) for term in rules for name in references(term))

    @cached_property
    def hub(self) -> str:
        """The bus with the most storage; else that of a peak or a budget; else the first. Electricity comes first."""
        carriers = self.network.carriers
        weight = {bus: [carrier == "electricity", 0.0, 0.0] for bus, carrier in carriers.items()}
        for bidder in self.bidders.values():
            if bidder.store:
                weight[bidder.store.bus][1] += bidder.store.usable_kwh
            elif bidder.budget or bidder.peaks or bidder.quick_unit:
                weight[next(iter(bidder.flows[0].into))][2] += 1 if bidder.quick_unit and not bidder.budget else 100
        return max(carriers, key=lambda bus: weight[bus])

    @cached_property
    def links(self) -> tuple[Uplink, ...]:
        graph, links = self.network.graph, []
        for parent, bus in nx.bfs_edges(graph, self.hub):
            unit = str(next(iter(graph[parent][bus])))
            efficiency = max(float(np.max(factor)) for factor in self.bidders[unit].flows[0].into.values())
            links.append(Uplink(unit, bus, parent, efficiency))
        return tuple(links)

    @cached_property
    def buses(self) -> tuple[str, ...]:
        return self.hub, *(link.bus for link in self.links)
