"""The contingency rule: how to run without foresight when something that the plan counted on has failed.

Renewables and generators with no limit on their energy go first. Stores and limited fuel are kept for what those
cannot cover, and the one that would last longest is drawn first. Demand that can wait gets none of that energy, and a
load gets only what the more valuable loads are not expected to need. Generators with room refill the stores.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from microcosim.agents.operator.following import following
from microcosim.agents.operator.market import Market
from microcosim.optim.arrays import Array, Mask, Numeric, any_true, clip, logical_not, maximum, mean, where
from microcosim.optim.dispatch.merit_order import Segment
from microcosim.optim.dispatch.ranked_offers import Supply
from microcosim.optim.offers import Band, Curve, Offer
from microcosim.optim.scarcity import NON_CRITICAL_SHARE, Claimant, scarcity_price

UNKNOWN_REPAIR_H = 24.0
"""The mean length that an outage is taken to have if its asset has no `mttr`."""
_APART = 1e-3
"""Keeps apart, as a share of their rank, uses of backup energy that would otherwise tie."""


class Prospect(NamedTuple):
    """What the last plan expected of the electric buses, by step from the next one."""

    demand_kw: Mapping[str, Array]
    """Of each load that can be lost."""
    renewable_kw: Mapping[str, Array]
    repair_h: float
    """The mean time until the failure is repaired."""


def firm_kw(offers: Mapping[str, Offer], buses: Sequence[str], *families: str) -> Numeric:
    """The power that units of these families could give these buses now, and keep giving."""
    total_kw: Numeric = 0.0
    for offer in offers.values():
        if offer.family in families and offer.stock is None:
            if offer.bus in buses:
                total_kw = total_kw + offer.most_kw
            elif offer.coupling and offer.coupling.bus in buses:
                most_kw = max(map(mean, offer.coupling.high_kw or offer.coupling.low_kw))
                total_kw = total_kw + where(offer.most_kw > 0, max(most_kw, 0.0), 0.0)
    return total_kw


def _value_of_lost_load(offer: Offer) -> float | None:
    prices = [mean(band.price) for band in offer.curve.bands if band.role == "lost"]
    return max(prices) * (1.0 if offer.critical else NON_CRITICAL_SHARE) if prices else None


class _Tranche(NamedTuple):
    """A part of the backup energy. It serves the loads that are worth more than its rank."""

    rank: float
    kept_share: Numeric
    """The share of every stock that is kept back from it, for more valuable loads."""


@dataclass(frozen=True)
class ByContingency:
    """Ranks offers by the rule. Make it with `contingency`."""

    market: Market
    tranches: Sequence[_Tranche]
    refills: Mask
    electricity_is_scarce: bool

    @property
    def surplus_per_kwh(self) -> float:
        """No unit is started for a small load that a store can carry, only to spill most of its output."""
        return self.tranches[0].rank

    def reference_price(self, bus: str) -> float:
        return self.tranches[0].rank if self.electricity_is_scarce else self.market.references[bus]

    def fixed_cost(self, offer: Offer, curve: Curve) -> Numeric:
        return curve.fixed_per_h

    def rank(self, offer: Offer, bus: str, supply: Supply, target_kw: Numeric | None) -> Sequence[Segment]:
        ranked, edge_kw = [], supply.floor_kw
        for segment in supply.segments:
            for kw, rank in self._parts(offer, segment, edge_kw):
                ranked.append(segment._replace(kw=kw, rank=rank + segment.cross_carrier_cost))
            edge_kw = edge_kw + segment.kw
        return ranked

    def _parts(self, offer: Offer, segment: Segment, edge_kw: Numeric) -> Iterator[tuple[Numeric, Numeric]]:
        typical, price = self.market.typical_per_kwh, segment.price - segment.cross_carrier_cost
        is_limited = offer.family == "store" or offer.stock is not None
        if is_limited and (rank := self._as_electricity(offer)) is not None:
            yield segment.kw, following("charge", 0.0, typical) if segment.role == "charge" else rank
        elif is_limited and segment.role in ("discharge", "supply"):
            yield from self._in_tranches(offer, segment.kw, edge_kw)
        elif offer.stock is not None and segment.role == "charge":
            # Below the rank at which stores give, so that none is filled from another or from limited fuel.
            yield where(self.refills, 0.0, segment.kw), following("charge", 0.0, typical)
            yield where(self.refills, segment.kw, 0.0), self.tranches[0].rank * (1 - 2 * _APART)
        elif segment.role == "lost" and not offer.critical:
            yield segment.kw, following("lost", price * NON_CRITICAL_SHARE, typical)
        else:
            yield segment.kw, following(segment.role, price, typical)

    def _as_electricity(self, offer: Offer) -> float | None:
        """For a tank that feeds a fuel cell, the rank at which the cell's power goes in its turn among the stores."""
        offers, electric = self.market.offers.values(), self.market.roster.electric
        for cell in offers if offer.stock and offer.bus not in electric else ():
            coupling = cell.coupling
            if cell.bus == offer.bus and cell.family == "converter" and coupling and mean(coupling.low_kw[-1]) < 0:
                intake_kw, efficiency = -mean(cell.curve.floor_kw), -mean(coupling.low_kw[-1])
                if intake_kw > 0 and offer.stock:
                    stocks = [other.stock for other in offers if other.stock and other.bus in electric]
                    others_h = max((mean(stock.kwh) / stock.max_kw for stock in stocks if stock.max_kw), default=0.0)
                    turn = -_APART if mean(offer.stock.kwh) / intake_kw >= others_h else _APART
                    return (self.tranches[0].rank * (1 + turn) - mean(coupling.price)) * efficiency
        return None

    def _in_tranches(self, offer: Offer, kw: Numeric, edge_kw: Numeric) -> Iterator[tuple[Numeric, Numeric]]:
        given_kw: Numeric = 0.0
        for rank, kept_share in self.tranches:
            up_to_kw = kw
            if offer.stock is not None and offer.bus in self.market.roster.electric and np.any(kept_share):
                up_to_kw = clip(offer.stock.kwh * (1 - kept_share) / self.market.step_h - edge_kw, given_kw, kw)
            yield up_to_kw - given_kw, rank
            given_kw = up_to_kw
            if given_kw is kw:
                return


def contingency(market: Market, prospect: Prospect | None, electricity_is_scarce: bool = False) -> ByContingency:
    """The rule for this step. With no prospect, every load is served, and the stores are always refilled."""
    offers, electric = market.offers, market.roster.electric
    supply_prices = [
        float(np.max(band.price))
        for offer in offers.values()
        if offer.stock is None and offer.family in ("generator", "grid")
        for curve in (offer.curve, *offer.options)
        for band in curve.bands
    ]
    supply_price = max([market.typical_per_kwh, *supply_prices])
    values = {unit: value for unit, offer in offers.items() if (value := _value_of_lost_load(offer)) is not None}
    # Backup energy is cheaper than any load that is worth serving at all, and so the classes start above supply.
    # With no such load, any higher price will do.
    classes = sorted({value for value in values.values() if value > supply_price}) or [2 * supply_price]
    ranks = [
        scarcity_price(Claimant.BACKUP_ENERGY, *pair) for pair in zip([supply_price, *classes], classes, strict=False)
    ]
    if prospect is None:
        return ByContingency(market, [_Tranche(ranks[0], 0.0)], True, electricity_is_scarce)

    firm = firm_kw(offers, electric, "generator", "grid")
    stock_kwh = sum((offer.stock.kwh for offer in offers.values() if offer.stock and offer.bus in electric), 0.0)
    tranches = []
    for rank, value in zip(ranks, classes, strict=True):
        needed_kwh = _needed_above(value, values, prospect, market, firm)
        tranches.append(_Tranche(rank, clip(needed_kwh / maximum(stock_kwh, 1e-9), 0.0, 1.0)))
    return ByContingency(market, tranches, firm < peak_demand_kw(prospect), electricity_is_scarce)


def peak_demand_kw(prospect: Prospect) -> float:
    return float(np.max(sum(prospect.demand_kw.values(), np.zeros(1)), initial=0.0))


def _needed_above(
    value: float, values: Mapping[str, float], prospect: Prospect, market: Market, firm: Numeric
) -> Numeric:
    """The backup energy that loads of a higher value are expected to need.

    Keeping a kWh for a load of value w beats using it at value v only while the outage is still on with a chance above
    v / w, which for an exponential repair time is for repair_h x ln(w / v) hours. Critical load always counts.
    """
    demands = []
    for unit, demand_kw in prospect.demand_kw.items():
        if (worth := values.get(unit, 0.0)) > value:
            only_by_priority = math.isclose(worth * NON_CRITICAL_SHARE, value)
            hours = math.inf if only_by_priority else prospect.repair_h * math.log(worth / value)
            demands.append(demand_kw * (np.arange(1, len(demand_kw) + 1) * market.step_h <= hours))
    if not demands:
        return 0.0
    short_kw = np.sum(demands, axis=0)[:, None] - np.atleast_1d(firm)
    for unit, available_kw in prospect.renewable_kw.items():
        short_kw = short_kw - available_kw[:, None] * market.offers[unit].up
    needed_kwh: Array = short_kw.clip(0).sum(axis=0) * market.step_h
    return needed_kwh if needed_kwh.size > 1 else float(needed_kwh[0])


def with_demand_put_off(market: Market) -> Market:
    """For a policy with no plan: while a grid is down, demand that can wait takes only power that is to spare."""
    grids_up = (offer.up for offer in market.offers.values() if offer.family == "grid")
    if not any_true(islanded := logical_not(reduce(and_, grids_up, True))):
        return market
    offers = dict(market.offers)
    for unit, offer in market.offers.items():
        if any_true(waiting_kw := offer.deferrable_kw * (islanded & offer.up)):
            floor_kw = offer.curve.floor_kw
            rest = offer.curve.within(floor_kw + waiting_kw, math.inf).bands
            offers[unit] = offer._replace(curve=Curve(floor_kw, (Band(waiting_kw, 0.0, "charge"), *rest)))
    return replace(market, offers=offers)
