"""Clearing one step's offers over the network, once it is settled which curve each agent is on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from numpy import ndarray

from microcosim.optim.arrays import TOLERANCE_KW, Mask, Numeric, any_true, clip, maximum, minimum, where
from microcosim.optim.dispatch.converters import Converter, bands_on_own_bus, make_room, settle
from microcosim.optim.dispatch.merit_order import Order, Rung, margin, overlap, queue, take
from microcosim.optim.network import Branch, Network
from microcosim.optim.offers import Curve, Line, Offer


class Ranked(NamedTuple):
    """A curve as the operator ranks it. `base` is its weight with nothing accepted."""

    curve: Curve
    rungs: list[Rung]
    base: Numeric


def rank_offer(name: str, offer: Offer, order: Order) -> list[Ranked]:
    """The offer's own curve, and then its options."""
    ranked = []
    for curve in (offer.curve, *offer.options):
        if offer.coupling:
            rungs = bands_on_own_bus(name, curve, offer.coupling, order)
        else:
            rungs = [Rung(name, kw, price, role, price) for kw, price, role in curve.bands]
        rungs = order.rank(offer, offer.bus, curve.floor_kw, rungs, offer.target_kw)
        base = order.fixed(offer, curve) + _floor_weight(curve, rungs) if offer.options else 0.0
        ranked.append(Ranked(curve, [rung for rung in rungs if any_true(rung.kw)], base))
    return ranked


def _floor_weight(curve: Curve, rungs: list[Rung]) -> Numeric:
    """The weight of the way from zero to the floor. What no band covers counts at the rank of the nearest one."""
    if not rungs:
        return 0.0
    weight = curve.floor_kw * (rungs[0].rank - rungs[0].aside)
    if not any_true(curve.floor_kw < 0):
        return weight
    nearest = rungs[-1].rank - rungs[-1].aside
    covered: Numeric = 0.0
    for rung in rungs:
        nearest = where(rung.kw > 0, rung.rank - rung.aside, nearest)
        covered = covered + rung.kw * (rung.rank - rung.aside)
    return where(curve.top_kw <= TOLERANCE_KW, curve.top_kw * nearest - covered, weight)  # type: ignore[no-any-return]


@dataclass
class Bus:
    floor_kw: Numeric = 0.0
    rungs: list[Rung] = field(default_factory=list)
    passed_on: list[Rung] = field(default_factory=list)
    """The rungs of the buses below, as they look through their links."""
    total_kw: Numeric = 0.0
    need_kw: Numeric = 0.0
    edge_kw: Numeric = 0.0
    """The least that the parent bus can receive from this one."""
    received_kw: Numeric = 0.0
    """What the parent bus receives from this one."""

    @property
    def surplus_kw(self) -> Numeric:
        return maximum(-self.need_kw, 0.0) if any_true(self.need_kw < 0) else 0.0

    @property
    def deficit_kw(self) -> Numeric:
        return maximum(self.need_kw - self.total_kw, 0.0) if any_true(self.need_kw > self.total_kw) else 0.0


class Clearing:
    """The cheapest positions in the operator's order. `choices` numbers each agent's curve, 0 by default."""

    def __init__(
        self,
        network: Network,
        offers: Mapping[str, Offer],
        ranked: Mapping[str, list[Ranked]],
        order: Order,
        choices: Mapping[str, Numeric],
    ) -> None:
        self.network, self.offers, self.choices = network, offers, choices
        self.buses = {name: Bus() for name in network.carriers}
        self.base: Numeric = 0.0
        self.own: dict[str, tuple[Numeric, list[Rung]]] = {}
        self.converters: list[Converter] = []
        for name, offer in offers.items():
            floor_kw, rungs, running = self._chosen(ranked[name], choices.get(name, 0))
            self.own[name] = floor_kw, rungs
            bus = self.buses[offer.bus]
            bus.floor_kw, bus.rungs = bus.floor_kw + floor_kw, bus.rungs + rungs
            if offer.coupling:
                self.converters.append(Converter(name, offer, offer.coupling, floor_kw, rungs, running))
        waiting = bool(self.converters)
        for tree in network.trees:
            if waiting and network.carriers[tree[0].bus] == "electricity":
                waiting = False
                make_room(self.converters, {name: bus.rungs for name, bus in self.buses.items()}, order)
                for converter in self.converters:
                    bus = self.buses[converter.coupling.bus]
                    bus.floor_kw, bus.rungs = bus.floor_kw + converter.low_kw, bus.rungs + converter.electric
            self._clear(tree)
        if self.converters:
            settle(self.converters, {name: bus.rungs for name, bus in self.buses.items()})

    def _chosen(self, curves: list[Ranked], choice: Numeric) -> tuple[Numeric, list[Rung], Mask]:
        if not isinstance(choice, ndarray):
            curve, rungs, base = curves[int(choice)]
            self.base = self.base + base if len(curves) > 1 else self.base
            return curve.floor_kw, rungs, curve.running
        floor_kw: Numeric = 0.0
        running: Mask = False
        mixed: list[Rung] = []
        for number, (curve, rungs, base) in enumerate(curves):
            if (there := choice == number).any():
                floor_kw, self.base = floor_kw + curve.floor_kw * there, self.base + base * there
                running = running | (curve.running & there)
                mixed += [rung.resized(rung.kw * there) for rung in rungs]
        return floor_kw, mixed, running

    def _line(self, branch: Branch) -> Line:
        line = self.offers[branch.link or ""].line
        assert line is not None
        return line

    def _clear(self, tree: tuple[Branch, ...]) -> None:
        """Pass each bus's merit order up through its link, and then hand the flows down from the root."""
        through: dict[str, list[Rung]] = {}
        for branch in reversed(tree):
            bus = self.buses[branch.bus]
            bus.total_kw = queue(bus.rungs + bus.passed_on)
            if branch.parent:
                _, max_kw, efficiency = self._line(branch)
                through[branch.bus] = _through_link(bus, max_kw, efficiency)
                parent = self.buses[branch.parent]
                parent.floor_kw = parent.floor_kw + bus.edge_kw
                parent.passed_on += through[branch.bus]
        for branch in tree:
            bus = self.buses[branch.bus]
            bus.need_kw = -bus.floor_kw
            if branch.parent:
                efficiency = self._line(branch).efficiency
                bus.received_kw = sum((rung.taken_kw for rung in through[branch.bus]), bus.edge_kw)
                bus.need_kw = bus.need_kw + _sent_kw(bus.received_kw, efficiency)
            take(bus.rungs + bus.passed_on, bus.need_kw)

    def weight(self, firm_above: Numeric, scale: float) -> Numeric:
        """Its cost in the operator's order. Load dearer than `firm_above` is lost only as a last resort."""
        weight = self.base
        for _, rungs in self.own.values():
            for rung in rungs:
                rank = rung.rank - rung.aside
                weight = weight + rung.taken_kw * (
                    where(rank > firm_above, 1e6 * rank, rank) if rung.role == "lost" else rank
                )
        for converter in self.converters:
            weight = weight + converter.electric_kw * converter.coupling.price
        for bus in self.buses.values():
            if any_true(imbalance := bus.deficit_kw * 1e9 + bus.surplus_kw * 1e-2):
                weight = weight + imbalance * scale
        return weight

    def positions(self) -> dict[str, dict[str, Numeric]]:
        """What each agent puts into each bus that it touches."""
        found = {
            name: {self.offers[name].bus: sum((rung.taken_kw for rung in rungs), floor_kw)}
            for name, (floor_kw, rungs) in self.own.items()
        }
        for converter in self.converters:
            found[converter.name][converter.coupling.bus] = converter.electric_kw
        for tree in self.network.trees:
            for branch in tree[1:]:
                received_kw = self.buses[branch.bus].received_kw
                sent_kw = _sent_kw(received_kw, self._line(branch).efficiency)
                found[branch.link or ""] = {branch.parent or "": received_kw, branch.bus: -sent_kw}
        return found

    def margins(self, of: str = "price") -> dict[str, Numeric]:
        """Each bus's marginal `price` or `rank`. A link with room to spare carries its parent's, less its loss."""
        found: dict[str, Numeric] = {}
        for tree in self.network.trees:
            for branch in tree:
                bus = self.buses[branch.bus]
                own = margin(bus.rungs + bus.passed_on, bus.need_kw, bus.total_kw, of)
                if branch.parent:
                    _, max_kw, efficiency = self._line(branch)
                    flow_kw = bus.received_kw
                    free = (flow_kw > TOLERANCE_KW - max_kw) & (flow_kw < max_kw * efficiency - TOLERANCE_KW)
                    free = free & (maximum(flow_kw, -flow_kw) > TOLERANCE_KW)
                    own = where(free, found[branch.parent] * where(flow_kw > 0, efficiency, 1 / efficiency), own)
                spilling = bus.need_kw < -TOLERANCE_KW
                found[branch.bus] = where(spilling, minimum(own, 0.0), own) if any_true(spilling) else own
        return found

    def takes_above(self, rank: Numeric) -> bool:
        """Whether any trajectory lacks power, or takes some that ranks above this."""
        for bus in self.buses.values():
            for rung in bus.rungs:
                if any_true(dearer := rung.rank > rank) and any_true(dearer & (rung.taken_kw > 0)):
                    return True
        return any(any_true(bus.need_kw > bus.total_kw) for bus in self.buses.values())

    def lost_kw(self) -> Numeric:
        lost = [rung.taken_kw for _, rungs in self.own.values() for rung in rungs if rung.role == "lost"]
        return sum(lost, sum((bus.deficit_kw for bus in self.buses.values()), 0.0))


def _sent_kw(received_kw: Numeric, efficiency: float) -> Numeric:
    """What a bus sends for its parent to receive this much. Both are negative the other way."""
    return received_kw * where(received_kw > 0, 1 / efficiency, efficiency)  # type: ignore[no-any-return]


def _through_link(bus: Bus, max_kw: Numeric, efficiency: float) -> list[Rung]:
    least_kw = clip(bus.floor_kw, -max_kw * efficiency, max_kw)
    bus.edge_kw = least_kw * where(least_kw > 0, efficiency, 1 / efficiency)
    zero_kw = -bus.floor_kw
    sides = [(zero_kw - max_kw * efficiency, zero_kw, efficiency), (zero_kw, zero_kw + max_kw, 1 / efficiency)]
    if efficiency == 1:
        sides = [(zero_kw - max_kw, zero_kw + max_kw, 1.0)]
    return [
        Rung(rung.owner, kw / factor, rung.price * factor, rung.role, rung.rank * factor)
        for rung in bus.rungs + bus.passed_on
        for low_kw, high_kw, factor in sides
        if any_true(kw := overlap(rung, low_kw, high_kw))
    ]
