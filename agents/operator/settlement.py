"""Who is paid what, once a step has cleared. It changes no dispatch."""

from __future__ import annotations

from collections.abc import Mapping

from microcosim.optim.arrays import Numeric, clip, maximum, total, where
from microcosim.optim.dispatch.clearing import Clearing
from microcosim.optim.offers import Offer

Positions = Mapping[str, Mapping[str, Numeric]]
"""Each unit's net injection into each bus."""


def uniform(positions: Positions, prices: Mapping[str, Numeric]) -> dict[str, Numeric]:
    """What each unit receives per hour when every kWh trades at its bus's clearing price."""
    return {unit: total([kw * prices[bus] for bus, kw in into.items()]) for unit, into in positions.items()}


def pay_as_bid(positions: Positions, clearing: Clearing) -> dict[str, Numeric]:
    """Suppliers receive what they asked. The consumers of each connected network share that by the kWh."""
    paid: dict[str, Numeric] = dict.fromkeys(positions, 0.0)
    traders = {unit: into for unit, into in positions.items() if not clearing.offers[unit].line}
    for tree in clearing.network.trees:
        buses = {branch.bus for branch in tree}
        trades = [(unit, bus, kw) for unit, into in traders.items() for bus, kw in into.items() if bus in buses]
        bill: Numeric = 0.0
        for unit, bus, kw in trades:
            asked = _asked(clearing.offers[unit], clearing.choices.get(unit, 0), bus, maximum(kw, 0.0))
            paid[unit], bill = paid[unit] + asked, bill + asked
        per_kwh = bill / maximum(sum(maximum(-kw, 0.0) for _, _, kw in trades), 1e-9)
        for unit, _, kw in trades:
            paid[unit] = paid[unit] - maximum(-kw, 0.0) * per_kwh
    return paid


def _asked(offer: Offer, choice: Numeric, bus: str, supplied_kw: Numeric) -> Numeric:
    """The area under the chosen curve, from zero to the power supplied."""
    if offer.coupling and bus != offer.bus:
        return supplied_kw * offer.coupling.price
    asked: Numeric = 0.0
    for number, curve in enumerate((offer.curve, *offer.options)):
        edge_kw = curve.floor_kw
        area = maximum(edge_kw, 0.0) * curve.bands[0].price if curve.bands else 0.0
        for band in curve.bands:
            area = area + (clip(edge_kw + band.kw, 0.0, supplied_kw) - clip(edge_kw, 0.0, supplied_kw)) * band.price
            edge_kw = edge_kw + band.kw
        asked = where(choice == number, area, asked)
    return asked
