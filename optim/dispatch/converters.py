"""Agents that join a heat or hydrogen bus to an electric one.

Heat and hydrogen clear first, with electricity at a reference price. Each such agent then offers the electric bus
what is still open to it. For a converter with a fixed ratio, that includes trading places with the other offers on
its own bus, which are then cleared again around it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from microcosim.optim.arrays import Mask, Numeric, any_true, maximum, minimum, where
from microcosim.optim.dispatch.merit_order import Order, Rung, overlap, queue, take
from microcosim.optim.offers import Coupling, Curve, Offer


@dataclass
class Converter:
    name: str
    offer: Offer
    coupling: Coupling
    floor_kw: Numeric
    rungs: list[Rung]
    running: Mask
    low_kw: Numeric = 0.0
    electric: list[Rung] = field(default_factory=list)
    first_kw: Numeric = 0.0
    """Its electric power after its own bus has first cleared."""

    @property
    def ratio(self) -> Numeric | None:
        """Electric kW for each kW on its own bus, if that is fixed."""
        _, at_kw, low_kw, high_kw, *_ = self.coupling
        return (low_kw[1] - low_kw[0]) / (at_kw[1] - at_kw[0]) if high_kw is None and len(at_kw) == 2 else None

    @property
    def taken_kw(self) -> Numeric:
        return sum((rung.taken_kw for rung in self.rungs), 0.0)

    @property
    def electric_kw(self) -> Numeric:
        return sum((rung.taken_kw for rung in self.electric), self.low_kw)


def bands_on_own_bus(name: str, curve: Curve, coupling: Coupling, order: Order) -> list[Rung]:
    """The curve's bands, each priced with the electricity that it makes or uses."""
    loss = coupling.price - order.reference(coupling.bus)
    edge_kw, rungs = curve.floor_kw, []
    converts = coupling.high_kw is None and not any_true(coupling.low_kw[0]) and any_true(coupling.low_kw[-1] < 0)
    below_kw = where(loss < 0, *reversed(coupling.range_kw(edge_kw)))
    for kw, price, role in curve.bands:
        edge_kw = edge_kw + kw
        above_kw = where(loss < 0, *reversed(coupling.range_kw(edge_kw)))
        aside = loss * (above_kw - below_kw) / maximum(kw, 1e-9)
        if role == "supply" and converts:
            # It makes nothing itself, so a rule must rank it with the stores whose energy it passes on.
            role = "charge" if any_true(curve.floor_kw < 0) else "discharge"
        rungs.append(Rung(name, kw, price + aside, role, price + aside, aside))
        below_kw = above_kw
    return rungs


def _others(rungs: list[Rung], converters: list[Converter]) -> tuple[list[Rung], Numeric]:
    """The rungs of the agents that stay on this one bus, queued, and how much of them is taken."""
    coupled = {converter.name for converter in converters}
    others = [rung for rung in rungs if rung.owner not in coupled]
    copies = [rung.resized(rung.kw) for rung in others]
    queue(copies)
    return copies, sum((rung.taken_kw for rung in others), 0.0)


def make_room(converters: list[Converter], rungs: Mapping[str, list[Rung]], order: Order) -> None:
    """Give each converter its floor and rungs on the electric bus."""
    for converter in converters:
        coupling = converter.coupling
        low_kw, high_kw = (kw * converter.running for kw in coupling.range_kw(converter.floor_kw + converter.taken_kw))
        converter.low_kw = converter.first_kw = low_kw
        if coupling.high_kw is not None:
            free = [Rung(converter.name, high_kw - low_kw, coupling.price, "supply", coupling.price)]
            converter.electric = order.rank(converter.offer, coupling.bus, low_kw, free, coupling.target_kw)
    for bus in {converter.offer.bus: None for converter in converters}:
        movable = [c for c in converters if c.offer.bus == bus and c.ratio is not None and c.rungs]
        others, point_kw = _others(rungs[bus], converters)
        # They draw on the same offers, so each gets a stretch of its own: those that can back off come first.
        movable.sort(key=lambda converter: not any_true(converter.floor_kw < -1e-9))
        rising, edge_kw = {}, point_kw
        for converter in movable:
            room_kw = sum(rung.kw for rung in converter.rungs) - converter.taken_kw
            rising[converter.name], edge_kw = (edge_kw - room_kw, edge_kw), edge_kw - room_kw
        edge_kw = point_kw
        for converter in reversed(movable):
            falling, edge_kw = (edge_kw, edge_kw + converter.taken_kw), edge_kw + converter.taken_kw
            _trade(converter, others, rising[converter.name], falling)


def _not_zero(ratio: Numeric) -> Numeric:
    safe: Numeric = where(maximum(ratio, -ratio) < 1e-9, 1e-9, ratio)
    return safe


def _trade(
    converter: Converter, others: list[Rung], rising: tuple[Numeric, Numeric], falling: tuple[Numeric, Numeric]
) -> None:
    ratio, coupling = converter.ratio, converter.coupling
    assert ratio is not None
    ratio = _not_zero(ratio)
    lowest, highest = converter.rungs[0], converter.rungs[-1]
    for other in others:
        for stretch, own, sign in ((rising, highest, 1), (falling, lowest, -1)):
            if any_true(moved_kw := overlap(other, *stretch) * ratio * sign):
                price = coupling.price + (own.price - own.aside - other.price) / ratio
                rank = coupling.price + (own.rank - own.aside - other.rank) / ratio
                converter.low_kw = converter.low_kw + minimum(moved_kw, 0.0)
                converter.electric.append(Rung(converter.name, maximum(moved_kw, -moved_kw), price, "supply", rank))


def settle(converters: list[Converter], rungs: Mapping[str, list[Rung]]) -> None:
    """Move each fixed-ratio converter to match its electric power, and clear its own bus again around it."""
    coupled = {converter.name for converter in converters}
    for bus in {converter.offer.bus: None for converter in converters}:
        copies, point_kw = _others(rungs[bus], converters)
        for converter in converters:
            if converter.offer.bus == bus and (ratio := converter.ratio) is not None and converter.electric:
                moved_kw = (converter.electric_kw - converter.first_kw) / _not_zero(ratio)
                left_kw, point_kw = converter.taken_kw + moved_kw, point_kw - moved_kw
                for rung in converter.rungs:
                    rung.taken_kw = maximum(minimum(left_kw, rung.kw), 0.0)
                    left_kw = left_kw - rung.taken_kw
        take(copies, point_kw)
        for rung, copy in zip((rung for rung in rungs[bus] if rung.owner not in coupled), copies, strict=True):
            rung.taken_kw = copy.taken_kw
