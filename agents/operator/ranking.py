"""How the operator ranks the bands of an offer in real time: by a rule, or by what the plan knows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from operator import or_
from typing import Protocol

from numpy import ndarray

from microcosim.agents.messages import DispatchPlan
from microcosim.optim.arrays import (
    TOLERANCE_KW,
    Mask,
    Numeric,
    any_true,
    clip,
    magnitude,
    maximum,
    minimum,
    total,
    where,
)
from microcosim.optim.dispatch.clearing import Clearing
from microcosim.optim.dispatch.merit_order import Endurance, Segment
from microcosim.optim.dispatch.ranked_offers import RankedCurve, RankedOffer, Supply
from microcosim.optim.offers import Coupling, Curve, Offer
from microcosim.optim.terms import Role

Ranking = Callable[[str, Offer, Role, Numeric], Numeric]
"""From a unit's name, its offer, and a band's role and price, to that band's rank."""

_NOTICED_KW = 1e-3


class Ranker(Protocol):
    @property
    def surplus_per_kwh(self) -> float | None:
        """What power that nothing can absorb costs when starts are weighed, if not the usual trifle."""

    def rank(self, offer: Offer, bus: str, supply: Supply, target_kw: Numeric | None) -> Sequence[Segment]:
        """The supply's segments with their ranks, from the lowest injection up. It may split them."""

    def fixed_cost(self, offer: Offer, curve: Curve) -> Numeric:
        """How much of a curve's no-load and start costs counts when options are weighed."""

    def reference_price(self, bus: str) -> float:
        """The price of this bus's electricity for heat and hydrogen, which clear before it."""


def rank_offer(unit: str, offer: Offer, ranker: Ranker) -> RankedOffer:
    curves = []
    for curve in (offer.curve, *offer.options):
        if offer.coupling:
            priced = _with_electricity(unit, curve, offer.coupling, ranker.reference_price(offer.coupling.bus))
        else:
            priced = [Segment(unit, kw, price, role, price) for kw, price, role in curve.bands]
        segments = ranker.rank(offer, offer.bus, Supply(curve.floor_kw, priced), offer.target_kw)
        fixed_cost = ranker.fixed_cost(offer, curve) + _cost_of_floor(curve, segments) if offer.options else 0.0
        curves.append(RankedCurve(curve, [segment for segment in segments if any_true(segment.kw)], fixed_cost))
    return RankedOffer(offer, curves, _free_power(unit, offer, ranker))


def with_endurance(ranked: RankedOffer, step_h: float) -> RankedOffer:
    """Mark each segment of a store, or of a unit with limited fuel, with how long the unit would last from there."""
    stock = ranked.offer.stock
    if stock is None or not any_true(stock.max_kw):
        return ranked
    curves, max_kw = [], maximum(stock.max_kw, 1e-9)
    for curve in ranked.curves:
        edge_kw, segments = curve.curve.floor_kw, []
        for segment in curve.segments:
            endurance = Endurance((stock.kwh / step_h - edge_kw) / max_kw, max_kw)
            segments.append(segment._replace(endurance=endurance))
            edge_kw = edge_kw + segment.kw
        curves.append(curve._replace(segments=segments))
    return ranked._replace(curves=curves)


def _with_electricity(unit: str, curve: Curve, coupling: Coupling, reference_price: float) -> list[Segment]:
    """A converter's bands on its own bus, each priced with the electricity that it makes or uses."""
    loss_per_kwh = coupling.price - reference_price

    def electric_kw(position_kw: Numeric) -> Numeric:
        low_kw, high_kw = coupling.range_kw(position_kw)
        return where(loss_per_kwh < 0, high_kw, low_kw)

    # An electrolyser or a heat pump makes nothing itself, so a rule ranks it with the stores.
    only_converts = coupling.high_kw is None and not any_true(coupling.low_kw[0]) and any_true(coupling.low_kw[-1] < 0)
    as_a_store: Role = "charge" if any_true(curve.floor_kw < 0) else "discharge"
    edge_kw, segments = curve.floor_kw, []
    for kw, price, role in curve.bands:
        cost = loss_per_kwh * (electric_kw(edge_kw + kw) - electric_kw(edge_kw)) / maximum(kw, 1e-9)
        ranked_as = as_a_store if role == "supply" and only_converts else role
        segments.append(Segment(unit, kw, price + cost, ranked_as, price + cost, cost))
        edge_kw = edge_kw + kw
    return segments


def _free_power(unit: str, offer: Offer, ranker: Ranker) -> Supply | None:
    """A CHP unit's whole range of electric power, ranked. Clearing cuts it to what the unit's heat allows."""
    coupling = offer.coupling
    if coupling is None or coupling.high_kw is None:
        return None
    floor_kw = minimum(reduce(minimum, coupling.low_kw), 0.0)
    whole = Segment(unit, reduce(maximum, coupling.high_kw) - floor_kw, coupling.price, "supply", coupling.price)
    return Supply(floor_kw, ranker.rank(offer, coupling.bus, Supply(floor_kw, [whole]), coupling.target_kw))


def _cost_of_floor(curve: Curve, segments: Sequence[Segment]) -> Numeric:
    """Objective cost of the curve's minimum injection, priced at the nearest segment."""
    if not segments:
        return 0.0
    at_first_rank = curve.floor_kw * segments[0].own_rank
    if not any_true(curve.floor_kw < 0):
        return at_first_rank
    # A curve that only consumes, such as a pump's, reaches its floor from zero through all its segments.
    highest_rank = segments[-1].own_rank
    all_segments: Numeric = 0.0
    for segment in segments:
        highest_rank = where(segment.kw > 0, segment.own_rank, highest_rank)
        all_segments = all_segments + segment.kw * segment.own_rank
    return where(curve.top_kw <= TOLERANCE_KW, curve.top_kw * highest_rank - all_segments, at_first_rank)


@dataclass(frozen=True)
class ByRanking:
    ranking: Ranking
    starts_count: bool
    reference_prices: Mapping[str, float]
    surplus_per_kwh: float | None = None

    def rank(self, offer: Offer, bus: str, supply: Supply, target_kw: Numeric | None) -> Sequence[Segment]:
        return [
            Segment(
                unit, kw, price, role, self.ranking(unit, offer, role, price - electricity) + electricity, electricity
            )
            for unit, kw, price, role, _, electricity, _ in supply.segments
        ]

    def fixed_cost(self, offer: Offer, curve: Curve) -> Numeric:
        counts = offer.family == "load" or (self.starts_count and offer.family != "store")
        return curve.fixed_per_h if counts else 0.0

    def reference_price(self, bus: str) -> float:
        return self.reference_prices[bus]


class TieBreak(IntEnum):
    """Which of several equally priced segments is accepted first under a plan. The lowest goes first."""

    STORE_TO_TARGET = 0
    GENERATOR_TO_TARGET = 1
    PLANNED = 2
    UNPLANNED = 3
    """A running unit's headroom goes before a store, since it cannot be had later without a start."""
    FREE_CHARGE = 4
    """Charging is given up only after all free energy is in use, so that none is spilled beside an empty store."""
    NON_CRITICAL_LOAD = 5
    GENERATOR_BEYOND_TARGET = 6
    STORE_BEYOND_TARGET = 7
    UNPLANNED_IMPORT = 8
    """What a store gives is bought back later, if at all: the forecast may yet prove wrong the other way."""
    CATCHING_UP = 9
    """Demand that is behind its schedule."""
    LOST_LOAD = 10
    """Load is shed later and not sooner, since the shortage may end."""


# A rank is one number, so a tie is broken by a shift of this share of a typical price. Shifts of 1e-6 break exact ties.
# The larger ones compare with a price from the plan's duals, and must exceed their noise of about 1e-4.
_SHIFTS = {
    TieBreak.STORE_TO_TARGET: -1e-3,
    TieBreak.GENERATOR_TO_TARGET: -5e-4,
    TieBreak.PLANNED: -1e-6,
    TieBreak.UNPLANNED: 1e-6,
    TieBreak.FREE_CHARGE: 2e-5,
    TieBreak.NON_CRITICAL_LOAD: 3e-4,
    TieBreak.GENERATOR_BEYOND_TARGET: 5e-4,
    TieBreak.STORE_BEYOND_TARGET: 1e-3,
    TieBreak.UNPLANNED_IMPORT: 1.5e-3,
    TieBreak.CATCHING_UP: 2e-3,
    TieBreak.LOST_LOAD: 2.5e-3,
}


def _forecast_part_kw(curve: Curve, role: str) -> Numeric:
    """The demand that can be lost, or the renewable power to be had. What cannot be curtailed lies in the floor."""
    floor_kw = maximum(curve.floor_kw, 0.0) if role == "renewable" else 0.0
    return total([band.kw for band in curve.bands if band.role == role], floor_kw)


class ByPlan:
    """Units that are free in time go by price, with ties to the plan.

    A unit that is tied across time has a target. Up to it the unit asks at most the plan's marginal price, and beyond
    it at least that. With no forecast error the plan is therefore the cheapest clearing.
    """

    surplus_per_kwh = None

    def __init__(self, plan: DispatchPlan, step: int, offers: Mapping[str, Offer], typical_per_kwh: float) -> None:
        self.plan, self.offset = plan, step - plan.step
        errors_kw = (
            _forecast_part_kw(offers[unit].curve, role) - float(forecast_kw[self.offset])
            for role, forecasts in (("lost", plan.demand_kw), ("renewable", plan.renewable_kw))
            for unit, forecast_kw in forecasts.items()
        )
        self.has_errors = any(any_true(magnitude(kw) > _NOTICED_KW) for kw in errors_kw)
        """Whether any demand or renewable output differs from its forecast."""
        self.shift = [_SHIFTS[tier] * typical_per_kwh for tier in TieBreak]

    def reference_price(self, bus: str) -> float:
        return float(self.plan.prices[bus][self.offset])

    def fixed_cost(self, offer: Offer, curve: Curve) -> Numeric:
        return curve.fixed_per_h

    def rank(self, offer: Offer, bus: str, supply: Supply, target_kw: Numeric | None) -> Sequence[Segment]:
        if not supply.segments:
            return ()
        by_bus = self.plan.kw[supply.segments[0].owner]
        planned_kw = float(by_bus[bus][self.offset]) if bus in by_bus else 0.0
        # A curve's floor is priced at its first segment, so that one stays although it is empty.
        prices_floor = offer.options and any_true(supply.floor_kw > 0) and not any_true(supply.segments[0].kw)
        ranked, edge_kw = [supply.segments[0]] if prices_floor else [], supply.floor_kw
        first_import = (
            next((s for s in supply.segments if s.role == "import"), None) if offer.family == "grid" else None
        )
        for segment in supply.segments:
            if not any_true(segment.kw):
                continue
            to_plan_kw = clip(planned_kw - edge_kw, 0.0, segment.kw)
            if target_kw is not None:
                parts = self._around_target(offer, bus, segment, to_plan_kw, clip(target_kw - edge_kw, 0.0, segment.kw))
            elif offer.peak_price_cap is not None and segment.role == "import" and segment is not first_import:
                # A new peak. The plan has weighed its charge, so it never undercuts what the plan does instead.
                price = clip(self.reference_price(bus), segment.price, offer.peak_price_cap)
                parts = [
                    (to_plan_kw, segment.price, TieBreak.PLANNED),
                    (segment.kw - to_plan_kw, price, TieBreak.UNPLANNED_IMPORT),
                ]
            elif segment.role == "lost" and not offer.critical:
                # What the plan sheds of it, to keep energy for critical load, stays shed.
                as_planned = (to_plan_kw, minimum(segment.price, self.reference_price(bus)), TieBreak.NON_CRITICAL_LOAD)
                parts = [as_planned, (segment.kw - to_plan_kw, segment.price, TieBreak.NON_CRITICAL_LOAD)]
            elif segment.role == "lost":
                parts = [(segment.kw, segment.price, TieBreak.LOST_LOAD)]
            else:
                beyond_kw = segment.kw - to_plan_kw
                beyond = TieBreak.UNPLANNED_IMPORT if segment.role == "import" else TieBreak.UNPLANNED
                parts = [(to_plan_kw, segment.price, TieBreak.PLANNED), (beyond_kw, segment.price, beyond)]
            ranked += [
                Segment(segment.owner, kw, price, segment.role, price + self.shift[tier], segment.cross_carrier_cost)
                for kw, price, tier in parts
                if any_true(kw)
            ]
            edge_kw = edge_kw + segment.kw
        return ranked or supply.segments[:1]

    def _around_target(
        self, offer: Offer, bus: str, segment: Segment, to_plan_kw: Numeric, to_target_kw: Numeric
    ) -> list[tuple[Numeric, Numeric, TieBreak]]:
        """A segment in four parts. Between the plan's power and the target, the unit makes up for an earlier error."""
        if offer.family == "generator":
            below, beyond = TieBreak.GENERATOR_TO_TARGET, TieBreak.GENERATOR_BEYOND_TARGET
        else:
            below, beyond = TieBreak.STORE_TO_TARGET, TieBreak.STORE_BEYOND_TARGET
        price, plans_price = segment.price, self.reference_price(bus)
        lower_kw, upper_kw = minimum(to_plan_kw, to_target_kw), maximum(to_plan_kw, to_target_kw)
        up_to_plan = minimum(price, plans_price)
        is_free = segment.role == "charge" and isinstance(up_to_plan, float) and abs(up_to_plan) < -self.shift[below]
        # The plan has already stored what free energy it expected.
        more_than_planned = (0.0, TieBreak.FREE_CHARGE) if is_free and self.has_errors else (up_to_plan, below)
        return [
            (lower_kw, *more_than_planned),
            (to_target_kw - lower_kw, price, TieBreak.FREE_CHARGE if is_free else below),
            (to_plan_kw - lower_kw, price, TieBreak.CATCHING_UP if offer.family == "load" else beyond),
            (segment.kw - upper_kw, maximum(price, plans_price), beyond),
        ]

    def needs_recommitment(self, clearing: Clearing) -> Mask:
        """Where errors have made the step more expensive than planned, or the plan no longer fits."""
        above_all_tiers = self.shift[max(TieBreak)] - self.shift[min(TieBreak)]  # more than a tie-break explains
        expensive = (
            rank > self.reference_price(bus) + above_all_tiers for bus, rank in clearing.margins("rank").items()
        )
        needed = reduce(or_, expensive, self.no_longer_fits(clearing))
        return needed if isinstance(needed, ndarray) else bool(needed)

    def no_longer_fits(self, clearing: Clearing) -> Mask:
        """Where more is lost or spilled than planned, or a unit is back from an outage early."""
        plan, offset = self.plan, self.offset
        surplus_kw = sum((bus.surplus_kw for bus in clearing.buses.values()), 0.0)
        needed: Mask = clearing.lost_kw() > plan.lost_kw[offset] + _NOTICED_KW
        needed = needed | (surplus_kw > plan.surplus_kw[offset] + _NOTICED_KW)
        for unit, out_of_service in plan.out_of_service.items():
            for option in clearing.offers[unit].options if out_of_service[offset] else ():
                needed = needed | option.allowed
        for unit, offer in clearing.offers.items():
            if offer.family == "grid" and offer.options:  # its meter could run the other way
                off_plan_kw = clearing.positions()[unit][offer.bus] - plan.kw[unit][offer.bus][offset]
                needed = needed | (magnitude(off_plan_kw) > _NOTICED_KW)
        return needed if isinstance(needed, ndarray) else bool(needed)
