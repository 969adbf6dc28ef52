"""Units that join a heat or hydrogen bus to an electric one.

Heat and hydrogen clear first, with electricity at a reference price. Each converter then offers the electric bus what
is still open to it. A CHP unit offers the range of power that its heat allows. A converter with a fixed ratio offers
to trade places with the other units on its own bus, which are afterwards cleared again around it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from microcosim.optim.arrays import Mask, Numeric, any_true, clip, magnitude, maximum, minimum, where
from microcosim.optim.dispatch.merit_order import MeritOrder, Segment, merit_order
from microcosim.optim.dispatch.ranked_offers import Supply
from microcosim.optim.offers import Coupling

Stretch = tuple[Numeric, Numeric]
"""From one point of a merit order to another, in kW."""


class Converter(NamedTuple):
    """A coupled unit after its own bus has cleared for the first time."""

    name: str
    coupling: Coupling
    supply: Supply
    """On its own bus."""
    accepted_kw: Numeric
    """How much of that is accepted, above its minimum injection."""
    running: Mask
    free_power: Supply | None
    """As `RankedOffer.electric`."""

    @property
    def ratio(self) -> Numeric | None:
        """Electric kW for each kW on its own bus, if that is fixed. It is never quite zero, so that it can divide."""
        at_kw, low_kw = self.coupling.at_kw, self.coupling.low_kw
        if self.coupling.high_kw is not None or len(at_kw) != 2:
            return None
        ratio = (low_kw[1] - low_kw[0]) / (at_kw[1] - at_kw[0])
        return where(magnitude(ratio) < 1e-9, 1e-9, ratio)

    @property
    def electric_range_kw(self) -> Stretch:
        low_kw, high_kw = self.coupling.range_kw(self.supply.floor_kw + self.accepted_kw)
        return low_kw * self.running, high_kw * self.running


class CoupledBus(NamedTuple):
    """A heat or hydrogen bus that has converters, after it has cleared for the first time."""

    converters: Sequence[Converter]
    others: Mapping[str, Supply]
    """The units that touch this bus alone."""
    others_kw: Numeric
    """How much of their segments is accepted."""

    def _others_in_merit_order(self) -> MeritOrder:
        return merit_order([segment for supply in self.others.values() for segment in supply.segments])

    def electric_supplies(self) -> dict[str, Supply]:
        """What each converter can still do on its electric bus."""
        supplies = {converter.name: _at_its_position(converter) for converter in self.converters}
        movable = [c for c in self.converters if c.ratio is not None and c.supply.segments]
        # All of them would displace the same units, so each gets its own stretch of those units' merit order.
        # Converters that draw from this bus get theirs first.
        movable.sort(key=lambda converter: not any_true(converter.supply.floor_kw < -1e-9))
        displaced: dict[str, Stretch] = {}
        edge_kw = self.others_kw
        for converter in movable:
            room_kw = sum(segment.kw for segment in converter.supply.segments) - converter.accepted_kw
            displaced[converter.name], edge_kw = (edge_kw - room_kw, edge_kw), edge_kw - room_kw
        others, edge_kw = self._others_in_merit_order(), self.others_kw
        for converter in reversed(movable):
            replacing, edge_kw = (edge_kw, edge_kw + converter.accepted_kw), edge_kw + converter.accepted_kw
            supplies[converter.name] = _trades(converter, others, displaced[converter.name], replacing)
        return supplies

    def cleared_again(self, electric_kw: Mapping[str, Numeric]) -> dict[str, list[Numeric]]:
        """What is accepted of each unit's segments, once the fixed-ratio converters match their electric power."""
        accepted, others_kw = {}, self.others_kw
        for converter in self.converters:
            if (ratio := converter.ratio) is not None and converter.supply.segments:
                moved_kw = (electric_kw[converter.name] - converter.electric_range_kw[0]) / ratio
                accepted[converter.name] = _filled(converter.supply.segments, converter.accepted_kw + moved_kw)
                others_kw = others_kw - moved_kw
        amounts = iter(self._others_in_merit_order().accepted_kw(others_kw))
        return accepted | {unit: [next(amounts) for _ in supply.segments] for unit, supply in self.others.items()}


def _at_its_position(converter: Converter) -> Supply:
    """The electric power that is open to it without a move on its own bus."""
    low_kw, high_kw = converter.electric_range_kw
    if converter.free_power is None:
        return Supply(low_kw, ())
    edge_kw, segments = converter.free_power.floor_kw, []
    for segment in converter.free_power.segments:
        inside_kw = clip(edge_kw + segment.kw, low_kw, high_kw) - clip(edge_kw, low_kw, high_kw)
        segments.append(segment.resized(inside_kw))
        edge_kw = edge_kw + segment.kw
    return Supply(low_kw, segments)


def _trades(converter: Converter, others: MeritOrder, displaced: Stretch, replacing: Stretch) -> Supply:
    """Electric segments for putting more into its own bus, which displaces others, and less, which others replace."""
    ratio, own_price, segments = converter.ratio, converter.coupling.price, converter.supply.segments
    assert ratio is not None
    moves = ((others.between(*displaced), segments[-1], 1), (others.between(*replacing), segments[0], -1))
    floor_kw, trades = converter.electric_range_kw[0], []
    for number, other in enumerate(others.segments):
        for overlap_kw, own, direction in moves:
            if any_true(electric_kw := overlap_kw[number] * ratio * direction):
                price = own_price + (own.price - own.cross_carrier_cost - other.price) / ratio
                rank = own_price + (own.own_rank - other.rank) / ratio
                floor_kw = floor_kw + minimum(electric_kw, 0.0)
                trades.append(Segment(converter.name, magnitude(electric_kw), price, "supply", rank))
    return Supply(floor_kw, trades)


def _filled(segments: Sequence[Segment], total_kw: Numeric) -> list[Numeric]:
    """An amount of power, spread over the segments from the lowest up."""
    amounts = []
    for segment in segments:
        amounts.append(maximum(minimum(total_kw, segment.kw), 0.0))
        total_kw = total_kw - amounts[-1]
    return amounts
