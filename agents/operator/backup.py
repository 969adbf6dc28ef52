"""What stores keep back: a reserve that only an outage releases, and what a target needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import TypeVar

import numpy as np

from microcosim.agents.operator.dispatch import Dispatch
from microcosim.agents.operator.market import Market
from microcosim.optim.arrays import TOLERANCE_KW, Flags, Mask, Numeric, any_true, logical_not, maximum, minimum, where
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Bid, Store, Term

Message = TypeVar("Message", Bid, Offer)
Calls = TypeVar("Calls")


def _releasing(messages: Mapping[str, Message]) -> list[Message]:
    """Those of the units whose outage releases a reserve."""
    grids = [each for each in messages.values() if each.family == "grid"]
    return grids or [each for each in messages.values() if each.family == "generator"]


def with_reserves(bids: dict[str, Bid], steps: int) -> dict[str, Bid]:
    """The bids with each reserve as limits on its store's level."""
    if not any(isinstance(term, Store) and term.reserve_kwh for bid in bids.values() for term in bid.terms):
        return bids
    released: Flags = reduce(or_, (b.down for b in _releasing(bids) if b.down is not None), np.zeros(steps, dtype=bool))

    def for_the_plan(term: Term) -> Term:
        if not (isinstance(term, Store) and term.reserve_kwh):
            return term
        # It can keep no more than it has, less what leaks away.
        kept_kwh = min(term.reserve_kwh, term.initial_kwh) * term.kept ** np.arange(1, steps + 1)
        min_kwh = np.maximum(kept_kwh * ~np.logical_or.accumulate(released), term.min_kwh)
        return replace(term, min_kwh=min_kwh, refill_kwh=term.reserve_kwh * ~released)

    def for_the_table(term: Term) -> Term:
        if isinstance(term, Store) and term.reserve_kwh and not released.any():
            return replace(term, min_kwh=maximum(term.min_kwh, term.reserve_kwh))
        return term

    return {
        unit: replace(bid, terms=tuple(map(for_the_plan, bid.terms)), sampled=tuple(map(for_the_table, bid.sampled)))
        for unit, bid in bids.items()
    }


def dispatch_keeping(market: Market, dispatch: Callable[[Market], tuple[Dispatch, Calls]]) -> tuple[Dispatch, Calls]:
    """Dispatch with the stores held to what they should keep, and again with less where that cost too much."""
    keeping = {unit: offer.keeping for unit, offer in market.offers.items() if offer.keeping}
    if not keeping:
        return dispatch(market)
    released: Mask = reduce(or_, (logical_not(offer.up) for offer in _releasing(market.offers)), False)

    def highest_kw(lost_kw: Numeric, new_peak_kw: Numeric) -> dict[str, Numeric]:
        found = {}
        for unit, (reserve_kw, refill_kw, target_kw) in keeping.items():
            offer, wanted_kw = market.offers[unit], minimum(refill_kw + new_peak_kw, target_kw) + lost_kw
            if "import" in offer.barred:
                wanted_kw = maximum(wanted_kw, -_renewable_kw(market))
            held_kw = minimum(wanted_kw, offer.curve.top_kw if reserve_kw is None else reserve_kw)
            found[unit] = where(released, offer.curve.top_kw, maximum(held_kw, offer.curve.floor_kw))
        return found

    def within(limits_kw: Mapping[str, Numeric]) -> Market:
        held = {unit: market.offers[unit].within(-math.inf, kw) for unit, kw in limits_kw.items()}
        return replace(market, offers={**market.offers, **held})

    first, outcome = dispatch(within(tight_kw := highest_kw(0.0, 0.0)))
    eased_kw = highest_kw(sum(first.deficit_kw.values(), first.all_lost_kw), _new_peak_kw(market, first))
    if any(any_true(eased_kw[unit] > kw + TOLERANCE_KW) for unit, kw in tight_kw.items()):
        return dispatch(within(eased_kw))
    return first, outcome


def _renewable_kw(market: Market) -> Numeric:
    return sum((maximum(each.curve.top_kw, 0.0) for each in market.offers.values() if each.family == "renewable"), 0.0)


def _new_peak_kw(market: Market, dispatch: Dispatch) -> Numeric:
    """By how much imports exceed what a demand charge has been paid for."""
    above_kw = (
        dispatch.positions[unit][offer.bus] - paid_kw
        for unit, offer in market.offers.items()
        for paid_kw, _ in offer.demand_charges.values()
    )
    return reduce(maximum, [0.0, *above_kw])
