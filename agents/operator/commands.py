"""Units whose set-points are handed to a controller. The operator dispatches the others around them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from microcosim.agents.operator.dispatch import Dispatch
from microcosim.agents.operator.market import Market
from microcosim.optim.arrays import TOLERANCE_KW, Numeric, any_true, clip, magnitude, maximum, minimum, where
from microcosim.optim.offers import Curve, Offer

Calls = TypeVar("Calls")
_ROUNDS = 4


class _Position(NamedTuple):
    kw: Numeric
    choice: Numeric
    """The number of the curve that it lies on."""


def _nearest(offer: Offer, wanted_kw: Numeric, low_kw: Numeric, high_kw: Numeric) -> _Position:
    """The possible position nearest to the wanted one. A start may not take it outside the two limits."""
    best = _Position(clip(wanted_kw, offer.curve.floor_kw, offer.curve.top_kw), 0)
    for number, option in enumerate(offer.options, 1):
        kw = clip(wanted_kw, option.floor_kw, option.top_kw)
        # A tie goes to the cheaper, such as idling where a stop would cost more.
        margin_kw = where(option.fixed_per_h < offer.curve.fixed_per_h, TOLERANCE_KW, -TOLERANCE_KW)
        is_nearer = magnitude(kw - wanted_kw) < magnitude(best.kw - wanted_kw) + margin_kw
        taken = option.allowed & is_nearer & (kw >= low_kw - TOLERANCE_KW) & (kw <= high_kw + TOLERANCE_KW)
        best = _Position(where(taken, kw, best.kw), where(taken, number, best.choice))
    return best


def _pinned(offer: Offer, position: _Position) -> Offer:
    running = offer.curve.running
    for number, option in enumerate(offer.options, 1):
        running = (running & (position.choice != number)) | (option.running & (position.choice == number))
    return offer._replace(curve=Curve(position.kw, running=running), options=(), standby=None)


def dispatch_commanded(market: Market, dispatch: Callable[[Market], tuple[Dispatch, Calls]]) -> tuple[Dispatch, Calls]:
    """Hold each such unit at its command, and ease that only where no dispatch of the others could balance it."""
    offers = market.offers
    positions: Mapping[str, _Position] = {
        unit: _nearest(offer, offer.command_kw, -math.inf, math.inf)
        for unit, offer in offers.items()
        if offer.command_kw is not None
    }
    if not positions:
        return dispatch(market)
    for round_ in range(1, _ROUNDS + 1):
        pinned = {unit: _pinned(offers[unit], position) for unit, position in positions.items()}
        found, outcome = dispatch(replace(market, offers={**offers, **pinned}))
        eased = _eased(market, positions, found, to_zero=round_ == _ROUNDS - 1) if round_ < _ROUNDS else positions
        if eased is positions:
            break
        positions = eased
    return found._replace(choices={**found.choices, **{unit: each.choice for unit, each in positions.items()}}), outcome


def _eased(
    market: Market, positions: Mapping[str, _Position], dispatch: Dispatch, to_zero: bool
) -> Mapping[str, _Position]:
    """Moved towards zero by the surplus or the deficit of the unit's own network."""
    eased = dict(positions)
    for tree in market.network.trees:
        buses = [branch.bus for branch in tree]
        excess_kw: Numeric = sum(dispatch.surplus_kw[bus] - dispatch.deficit_kw[bus] for bus in buses)
        if not any_true(is_off := magnitude(excess_kw) > TOLERANCE_KW):
            continue
        excess_kw = where(is_off, excess_kw * (1e12 if to_zero else 1.0), 0.0)
        for unit, (kw, _) in positions.items():
            if market.offers[unit].bus in buses:
                wanted_kw = kw - clip(excess_kw, minimum(kw, 0.0), maximum(kw, 0.0))
                eased[unit] = _nearest(market.offers[unit], wanted_kw, minimum(wanted_kw, 0.0), maximum(wanted_kw, 0.0))
                excess_kw = excess_kw - (kw - eased[unit].kw)
    moved = any(any_true(eased[unit].kw != kw) for unit, (kw, _) in positions.items())
    return eased if moved else positions
