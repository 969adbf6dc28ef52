"""Clearing one step's offers over the network, once it is settled which curve each unit is on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from microcosim.optim.arrays import Numeric, total
from microcosim.optim.dispatch.converters import Converter, CoupledBus
from microcosim.optim.dispatch.links import ClearedBus, clear_tree, marginal_values, sent_kw
from microcosim.optim.dispatch.merit_order import Segment
from microcosim.optim.dispatch.ranked_offers import ChosenCurve, RankedOffer, Supply
from microcosim.optim.network import Network
from microcosim.optim.offers import Line, Offer

Choices = Mapping[str, Numeric]
"""The number of the curve that each unit is on, by trajectory. 0, the default, is its offer's own curve."""


@dataclass(frozen=True)
class Clearing:
    """The outcome of `clear`."""

    network: Network
    offers: Mapping[str, Offer]
    choices: Choices
    chosen: Mapping[str, ChosenCurve]
    accepted_kw: Mapping[str, Sequence[Numeric]]
    """For each unit, how much of each segment of its chosen curve."""
    electric_kw: Mapping[str, Numeric]
    """What each converter puts into its electric bus."""
    buses: Mapping[str, ClearedBus]
    lines: Mapping[str, Line]
    """By the bus at the lower end."""

    def accepted(self) -> Iterator[tuple[Segment, Numeric]]:
        """Every unit's segments on its own bus, each with the power accepted."""
        for unit, curve in self.chosen.items():
            yield from zip(curve.supply.segments, self.accepted_kw[unit], strict=True)

    def positions(self) -> dict[str, dict[str, Numeric]]:
        """Each unit's net injection into each bus that it touches."""
        found = {}
        for unit, offer in self.offers.items():
            found[unit] = {offer.bus: total(self.accepted_kw[unit], self.chosen[unit].supply.floor_kw)}
            if offer.coupling:
                found[unit][offer.coupling.bus] = self.electric_kw[unit]
        for bus, parent, link in self.network.links_downwards:
            received_kw = self.buses[bus].to_parent_kw
            found[link] = {parent: received_kw, bus: -sent_kw(received_kw, self.lines[bus])}
        return found

    def margins(self, of: Literal["price", "rank"] = "price") -> dict[str, Numeric]:
        """Each bus's marginal price or rank."""
        by_tree = (marginal_values(tree, self.buses, self.lines, of) for tree in self.network.trees)
        return {bus: value for values in by_tree for bus, value in values.items()}

    def lost_kw(self) -> Numeric:
        """Load that is shed, and fixed consumption that could be neither supplied nor cut."""
        deficit_kw = total(bus.deficit_kw for bus in self.buses.values())
        return total((kw for segment, kw in self.accepted() if segment.role == "lost"), deficit_kw)


def clear(network: Network, ranked: Mapping[str, RankedOffer], choices: Choices) -> Clearing:
    """Accept segments in the order of their ranks until every bus balances. It changes none of its arguments."""
    offers = {unit: each.offer for unit, each in ranked.items()}
    lines = {bus: line for bus, _, link in network.links_downwards if (line := offers[link].line)}
    chosen = {unit: each.chosen(choices.get(unit, 0)) for unit, each in ranked.items()}
    supplies: dict[str, dict[str, Supply]] = {bus: {} for bus in network.carriers}
    for unit, curve in chosen.items():
        supplies[offers[unit].bus][unit] = curve.supply

    # 1. Heat and hydrogen.
    buses: dict[str, ClearedBus] = {}
    for tree in network.trees:
        if network.carriers[tree[0].bus] != "electricity":
            buses |= clear_tree(tree, supplies, lines)
    coupled = [
        _coupled_bus(buses[bus], ranked, chosen) for bus in buses if any(offers[u].coupling for u in supplies[bus])
    ]

    # 2. Electricity, with what the converters can still do.
    electric = {unit: supply for bus in coupled for unit, supply in bus.electric_supplies().items()}
    electric_bus = {unit: offer.coupling.bus for unit, offer in offers.items() if offer.coupling}
    for unit, bus in electric_bus.items():
        supplies[bus][unit] = electric[unit]
    for tree in network.trees:
        if network.carriers[tree[0].bus] == "electricity":
            buses |= clear_tree(tree, supplies, lines)
    electric_kw = {
        unit: sum(buses[bus].accepted_kw[unit], electric[unit].floor_kw) for unit, bus in electric_bus.items()
    }

    # 3. Heat and hydrogen again, around the converters' electric power.
    accepted_kw = {unit: buses[offer.bus].accepted_kw[unit] for unit, offer in offers.items()}
    for coupled_bus in coupled:
        accepted_kw |= coupled_bus.cleared_again(electric_kw)
    in_order = {bus: buses[bus] for bus in network.carriers}
    return Clearing(network, offers, choices, chosen, accepted_kw, electric_kw, in_order, lines)


def _coupled_bus(bus: ClearedBus, ranked: Mapping[str, RankedOffer], chosen: Mapping[str, ChosenCurve]) -> CoupledBus:
    converters, others = [], {}
    others_kw: Numeric = 0.0
    for unit, amounts in bus.accepted_kw.items():
        supply, _, running = chosen[unit]
        if coupling := ranked[unit].offer.coupling:
            converters.append(Converter(unit, coupling, supply, sum(amounts, 0.0), running, ranked[unit].electric))
        else:
            others[unit], others_kw = supply, sum(amounts, others_kw)
    return CoupledBus(converters, others, others_kw)
