"""One real-time step, from the units' offers to the dispatch of every trajectory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from microcosim.agents.messages import DispatchPlan
from microcosim.agents.operator.contingency import (
    UNKNOWN_REPAIR_H,
    Prospect,
    contingency,
    firm_kw,
    peak_demand_kw,
    with_demand_put_off,
)
from microcosim.agents.operator.dispatch import Dispatch, part_of, picked
from microcosim.agents.operator.market import Market
from microcosim.agents.operator.policies import HoldingOut, Policy
from microcosim.agents.operator.ranking import ByPlan
from microcosim.agents.operator.standby import calls_without_a_plan, loses_load_it_could_serve
from microcosim.optim.adaptive.table import CostTable
from microcosim.optim.arrays import TOLERANCE_KW, Mask, Numeric, any_true, both, logical_not, maximum, where
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Role


@dataclass(frozen=True)
class RealTime:
    policy: Policy
    settlement: str
    repair_h: Mapping[str, float]
    """The mean time to repair of each unit that fails at random."""

    def dispatch(self, market: Market, plan: DispatchPlan | None) -> tuple[Dispatch, dict[str, Mask]]:
        """The step's dispatch, and where each slow unit is called."""
        slow_units = [unit for unit, offer in market.offers.items() if offer.standby]
        if isinstance(self.policy, HoldingOut):
            return self._by_contingency(market, None), dict.fromkeys(slow_units, True)
        if plan is None:
            market = with_demand_put_off(market)
            dispatch = self._retry_with_scarce_power(
                market, Dispatch.of(self.policy.dispatch(market), self.settlement), 0.0
            )
            return dispatch, calls_without_a_plan(market, dispatch)

        # 1. Every trajectory follows the plan, or the table where there is one.
        by_plan = ByPlan(plan, market.step, market.offers, market.typical_per_kwh)
        if plan.table:
            from microcosim.agents.operator.by_table import clear_by_table  # Numba takes a while to load

            clearing = clear_by_table(market, plan, plan.table, by_plan)
        else:
            clearing = market.clear_in(by_plan, by_plan.needs_recommitment)
        dispatch = Dispatch.of(clearing, self.settlement)
        dispatch = self._retry_with_scarce_power(market, dispatch, float(plan.lost_kw[market.step - plan.step]))

        # 2. Those in which something that it counted on is down run the contingency rule instead.
        off_plan, prospect = self._failures(market, plan)
        if prospect is None or not any_true(off_plan):
            return dispatch, {}
        by_rule = off_plan & _beyond_table(market, plan.table, prospect) if plan.table else off_plan
        if any_true(by_rule):
            dispatch = dispatch.replaced(by_rule, self._by_contingency(part_of(market, by_rule), prospect))

        # 3. They call the slow units, unless the others can carry the peak.
        calls = {}
        for unit in slow_units:
            others = {name: offer for name, offer in market.offers.items() if name != unit}
            short = firm_kw(others, market.roster.electric, "generator", "grid") < peak_demand_kw(prospect)
            calls[unit] = off_plan & (short | loses_load_it_could_serve(market, dispatch, unit))
        return dispatch, calls

    def _failures(self, market: Market, plan: DispatchPlan) -> tuple[Mask, Prospect | None]:
        """Where the plan's premises no longer hold, and what lies ahead there."""
        offset = market.step - plan.step
        failed = {
            unit: logical_not(offer.up)
            for unit, offer in market.offers.items()
            if offer.up is not True
            and unit in plan.counted_on
            and plan.counted_on[unit][offset]
            and not np.all(offer.up)
        }
        if not failed:
            return False, None
        prospect = Prospect(
            {unit: kw[offset + 1 :] for unit, kw in plan.demand_kw.items()},
            {unit: kw[offset + 1 :] for unit, kw in plan.renewable_kw.items()},
            max(self.repair_h.get(unit, UNKNOWN_REPAIR_H) for unit in failed),
        )
        # A grid that is up, and can carry the whole site, takes the place of any unit on it.
        peak_kw = max(peak_demand_kw(prospect), sum(float(kw[offset]) for kw in plan.demand_kw.values()))
        without_grid = firm_kw(market.offers, market.roster.electric, "grid") < peak_kw
        off_plan: Mask = False
        for unit, down in failed.items():
            replaceable = market.offers[unit].family != "link" and market.offers[unit].bus in market.roster.electric
            off_plan = off_plan | (down & without_grid if replaceable else down)
        return off_plan, prospect

    def _by_contingency(self, market: Market, prospect: Prospect | None) -> Dispatch:
        rule = contingency(market, prospect)
        dispatch = Dispatch.of(market.clear_in(rule, None), self.settlement)
        if not _couples_carriers(market):
            return dispatch
        # Heat clears before electricity, so a CHP unit must be told beforehand that its power is wanted.
        scarce = Dispatch.of(market.clear_in(replace(rule, electricity_is_scarce=True), None), self.settlement)
        saved_kw = dispatch.all_lost_kw - scarce.all_lost_kw
        spares_stores = _from_stocks_kw(market, scarce) < _from_stocks_kw(market, dispatch) - TOLERANCE_KW
        no_more_surplus = sum(scarce.surplus_kw.values()) <= sum(dispatch.surplus_kw.values()) + TOLERANCE_KW
        better = (saved_kw > TOLERANCE_KW) | ((saved_kw > -TOLERANCE_KW) & spares_stores & no_more_surplus)
        return _taken_where(better, scarce, dispatch)

    def _retry_with_scarce_power(self, market: Market, dispatch: Dispatch, planned_lost_kw: float) -> Dispatch:
        """Where load is lost unplanned, see whether CHP units and converters can serve it once power is scarce."""
        if not _couples_carriers(market):
            return dispatch
        if not any_true(
            losing := sum(dispatch.deficit_kw.values(), dispatch.all_lost_kw) > planned_lost_kw + TOLERANCE_KW
        ):
            return dispatch
        part = part_of(market, losing)
        scarce = Dispatch.of(part.clear_in(contingency(part, None, True), None), self.settlement)
        again = dispatch.replaced(losing, scarce)
        better = again.lost_kw.get("electricity", 0.0) < dispatch.lost_kw.get("electricity", 0.0) - TOLERANCE_KW
        better = better & (again.all_lost_kw < dispatch.all_lost_kw - TOLERANCE_KW)
        return _taken_where(better, again, dispatch)

    def shed_by_choice_kw(self, market: Market, dispatch: Dispatch) -> dict[str, Numeric]:
        """By carrier, the load that was shed although the step's offers could have served it."""
        if not any_true(avoidable := both(dispatch.all_lost_kw > TOLERANCE_KW, dispatch.unused_kw > TOLERANCE_KW)):
            return {}
        at_any_cost = part_of(market, avoidable).clear(_shedding_last, starts_count=False)
        least_kw = dispatch.replaced(avoidable, Dispatch.of(at_any_cost, self.settlement)).lost_kw
        by_choice_kw = {carrier: maximum(kw - least_kw[carrier], 0.0) for carrier, kw in dispatch.lost_kw.items()}
        return {carrier: where(kw > TOLERANCE_KW, kw, 0.0) for carrier, kw in by_choice_kw.items()}


def _beyond_table(market: Market, table: CostTable, prospect: Prospect) -> Mask:
    """Where a table is no guide in an outage: it does not hold a failure that matters, or not all backup energy."""
    frame, offers = table.frame, market.offers
    on_plan = (offer for unit, offer in offers.items() if unit not in frame.units)
    if any(offer.coupling or (offer.stock and offer.stock.max_kw) for offer in on_plan):
        return True
    if any(offer.keeping and offer.keeping.reserve_kw is not None for offer in offers.values()):
        return True
    is_short = firm_kw(offers, frame.buses, "generator", "grid") < peak_demand_kw(prospect)
    beyond: Mask = False
    for unit, offer in offers.items():
        if unit not in frame.failing and offer.family != "load":
            beyond = beyond | (
                logical_not(offer.up) & (is_short | (offer.family == "link" or offer.bus not in frame.buses))
            )
    return beyond


def _couples_carriers(market: Market) -> bool:
    return any(offer.coupling for offer in market.offers.values())


def _taken_where(better: Mask, other: Dispatch, dispatch: Dispatch) -> Dispatch:
    return dispatch.replaced(better, picked(other, better)) if any_true(better) else dispatch


def _shedding_last(unit: str, offer: Offer, role: Role, price: Numeric) -> Numeric:
    """Everything else is free, so any positive rank will do."""
    return 1.0 if role == "lost" else 0.0


def _from_stocks_kw(market: Market, dispatch: Dispatch) -> Numeric:
    stocks = (unit for unit, offer in market.offers.items() if offer.stock and offer.bus in market.roster.electric)
    return sum((dispatch.positions[unit][market.offers[unit].bus] for unit in stocks), 0.0)
