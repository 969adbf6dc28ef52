"""Clearing a step by the table of expected future cost. What the table leaves out is ranked as under any plan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microcosim.agents.messages import DispatchPlan
from microcosim.agents.operator.market import Market
from microcosim.agents.operator.ranking import ByPlan, TieBreak, rank_offer
from microcosim.optim.adaptive.decision import Target, decide
from microcosim.optim.adaptive.table import CostTable
from microcosim.optim.arrays import Mask, Numeric, any_true, clip, logical_not, minimum, where
from microcosim.optim.dispatch.clearing import Clearing
from microcosim.optim.dispatch.merit_order import Segment
from microcosim.optim.dispatch.ranked_offers import Supply
from microcosim.optim.offers import Curve, Offer
from microcosim.optim.scarcity import NON_CRITICAL_SHARE
from microcosim.optim.terms import Role


@dataclass(frozen=True)
class ByTable:
    """A unit that is free in time goes by its price. One that the table moves is ranked around its target."""

    by_plan: ByPlan
    table: CostTable
    targets: Mapping[str, Target]
    surplus_per_kwh: float | None = None

    def reference_price(self, bus: str) -> float:
        return self.by_plan.reference_price(bus)

    def fixed_cost(self, offer: Offer, curve: Curve) -> Numeric:
        return curve.fixed_per_h

    def rank(self, offer: Offer, bus: str, supply: Supply, target_kw: Numeric | None) -> Sequence[Segment]:
        if not supply.segments:
            return ()
        unit, frame = supply.segments[0].owner, self.table.frame
        if unit in self.targets:
            return self._around_target(offer, supply, self.targets[unit])
        is_free = target_kw is None and offer.peak_price_cap is None and not offer.coupling and bus in frame.buses
        if not (is_free or unit in frame.units):
            return self.by_plan.rank(offer, bus, supply, target_kw)
        if offer.critical:
            return supply.segments
        return [s._replace(rank=s.rank * NON_CRITICAL_SHARE) if s.role == "lost" else s for s in supply.segments]

    def _around_target(self, offer: Offer, supply: Supply, target: Target) -> list[Segment]:
        """It leaves the target only if something changes that the table did not weigh, such as a rule's limit."""
        unit, margin = supply.segments[0].owner, self.by_plan.shift[TieBreak.UNPLANNED]
        is_grid = offer.peak_price_cap is not None
        by_role: dict[Role, Segment] = {}
        above = target.above if offer.peak_price_cap is None else minimum(target.above, offer.peak_price_cap)
        for segment in supply.segments:
            first = by_role.get(segment.role)
            by_role[segment.role] = first.resized(first.kw + segment.kw) if first else segment
        ranked, edge_kw = [], supply.floor_kw
        for role, segment in by_role.items():
            below_kw = clip(target.kw - edge_kw, 0.0, segment.kw)
            if is_grid and role != "import":
                ranked.append(segment)
            else:
                ranked += [
                    Segment(unit, below_kw, segment.price if is_grid else target.below, role, target.below - margin),
                    Segment(unit, segment.kw - below_kw, segment.price if is_grid else above, role, above + margin),
                ]
            edge_kw = edge_kw + segment.kw
        return ranked


def clear_by_table(market: Market, plan: DispatchPlan, table: CostTable, by_plan: ByPlan) -> Clearing:
    ranker, buses = ByTable(by_plan, table, {}), table.frame.buses
    ranked = {unit: rank_offer(unit, offer, ranker) for unit, offer in market.offers.items() if offer.bus in buses}
    decision = decide(table, market.step - plan.step, ranked, _converted_kw(market, by_plan, buses))
    settled = {unit: _switched(market.offers[unit], running) for unit, running in decision.running.items()}
    market = replace(market, offers={**market.offers, **settled})
    # The table's prices are not quite the plan's. Without a surprise, that is no reason to start what follows the plan.
    surprised = by_plan.has_errors or table.priced or not all(np.all(offer.up) for offer in market.offers.values())
    unsettled = by_plan.needs_recommitment if surprised else by_plan.no_longer_fits
    clearing = market.clear_in(replace(ranker, targets=decision.targets), unsettled)
    return replace(
        clearing, choices={**clearing.choices, **{unit: where(on, 1, 0) for unit, on in decision.running.items()}}
    )


def _converted_kw(market: Market, by_plan: ByPlan, buses: Sequence[str]) -> dict[str, Numeric]:
    """What converters put into each bus under the plan. Their offers are on another carrier."""
    into = {unit: o.coupling.bus for unit, o in market.offers.items() if o.coupling and o.coupling.bus in buses}
    if not into:
        return {}
    electric_kw = market.clear_in(by_plan, None, {}).electric_kw
    return {bus: sum(electric_kw[unit] for unit in into if into[unit] == bus) for bus in sorted(set(into.values()))}


def _switched(offer: Offer, running: Mask) -> Offer:
    """The offer with no choice left: on its option where `running` holds, and elsewhere on its own curve."""
    if not any_true(running):
        return offer._replace(options=())
    if not any_true(logical_not(running)):
        return offer._replace(curve=offer.options[0], options=())
    own, option = offer.curve.only(logical_not(running)), offer.options[0].only(running)
    bands = sorted((*own.bands, *option.bands), key=lambda band: band.role != "export")
    return offer._replace(curve=Curve(own.floor_kw + option.floor_kw, tuple(bands)), options=())
