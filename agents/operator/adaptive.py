"""Planning under the adaptive policy: the MILP for what must be settled ahead, and then the table for the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from microcosim.agents.messages import DispatchPlan, Forecast, Outcome
from microcosim.agents.operator.behind_the_meter import within_the_site
from microcosim.agents.operator.contingency import UNKNOWN_REPAIR_H
from microcosim.optim.adaptive.description import holdings, stored_values
from microcosim.optim.adaptive.layout import Layout, lay_out
from microcosim.optim.adaptive.model import process_of
from microcosim.optim.adaptive.reading import Bidder, own_name
from microcosim.optim.adaptive.site import Failure, SampledSite
from microcosim.optim.planning.tiers import Surcharges
from microcosim.optim.planning.window import Plan, PlanningError, Window, owner_of, qualify
from microcosim.optim.terms import Bid, Commitment, Flow, Region, Store, Term, Tier, Variable

if TYPE_CHECKING:
    from microcosim.agents.operator.agent import OperatorContext


class AdaptiveWindow:
    def __init__(
        self, context: OperatorContext, bids: Mapping[str, Bid], forecast: Forecast, until: int, max_states: int
    ) -> None:
        assert forecast.samples is not None
        sampled = {unit: replace(bid, terms=bid.sampled or _on_average(bid, forecast)) for unit, bid in bids.items()}
        sampled = {unit: replace(bid, barred=()) for unit, bid in within_the_site(sampled).items()}
        bidders = {
            unit: Bidder(unit, replace(bid, terms=tuple(qualify(unit, term) for term in bid.terms)))
            for unit, bid in sampled.items()
        }
        # An outage of unknown length, such as one of `windows`, is taken to end at random.
        unknown = Failure(0.0, math.exp(-context.grid.step_h / UNKNOWN_REPAIR_H))
        failures = {unit: unknown for unit, bid in bids.items() if bid.out_of_service} | dict(context.failures)
        self.site = SampledSite(
            context.window(sampled, forecast.samples),
            bidders,
            context.network,
            failures,
            context.final_per_kwh,
            context.grid.steps - forecast.step,
            until - forecast.step,
        )
        self.layout = lay_out(self.site, max_states)

    @cached_property
    def _switched(self) -> frozenset[str]:
        """The commitments that the table decides."""
        return frozenset(f"{switch.unit}.{switch.state}" for switch in self.layout.switches if switch.state)

    def plan(self, window: Window, solve: Callable[[Window], Plan]) -> tuple[Window, Plan]:
        """The problem that was solved, and its plan. Scenarios are kept only where there is a first stage."""
        # Where nothing is uncertain, the units that follow the plan can rely on exactly the starts that it makes.
        is_exact = window.shape[0] == 1 and holdings(self.site, self.layout).on_plan
        relaxed = frozenset() if is_exact else self._switched
        window = replace(window, terms=tuple(map(self._for_the_plan, window.terms)), relaxed=relaxed)
        has_first_stage = any(isinstance(t, Flow | Variable | Commitment | Region) and t.ahead for t in window.terms)
        if window.shape[0] > 1 and not has_first_stage:
            try:
                return (mean := window.on_average()), solve(mean)
            except PlanningError:
                pass  # the mean of scenarios that each have a plan need not have one
        return window, solve(window)

    def _for_the_plan(self, term: Term) -> Term:
        if isinstance(term, Commitment) and term.name in self._switched:
            return replace(term, ahead=False, quick_start=False)
        if isinstance(term, Flow) and term.commitment in self._switched:
            return replace(term, ramp_kw=math.inf)  # it never binds
        site = self.site
        if isinstance(term, Store) and term.name in site.final_per_kwh and site.steps == site.steps_left:
            end_kwh = None if term.end_is_default else term.end_kwh
            return replace(term, end_kwh=end_kwh, leftover_per_kwh=site.final_per_kwh[term.name])
        return term

    def _at_marginal_prices(self, window: Window, plan: Plan) -> tuple[SampledSite, Layout]:
        """The table holds no month's total. It takes the tiers that the plan found in force."""
        added_to = Surcharges(window, plan).added_to
        bidders = {
            unit: Bidder(unit, replace(each.bid, terms=added_to(each.bid.terms)))
            for unit, each in self.site.bidders.items()
        }
        controls = tuple(tuple(bidders[each.name] for each in pool) for pool in self.layout.controls)
        return replace(self.site, bidders=bidders), replace(self.layout, controls=controls)

    def with_table(
        self, window: Window, plan: Plan, for_real_time: DispatchPlan, outcome: Outcome
    ) -> tuple[DispatchPlan, Outcome]:
        outcome = outcome._replace(holdings=holdings(self.site, self.layout))
        if not self.layout.units:
            return for_real_time, outcome
        from microcosim.optim.adaptive.recursion import cost_table  # Numba takes a while to load

        site, layout = self._at_marginal_prices(window, plan) if window.each(Tier) else (self.site, self.layout)
        process = process_of(site, layout, plan)
        table, schedules = cost_table(process), dict(for_real_time.schedules)
        for unit in table.frame.units:
            # With no start and no price for its budget in its schedule, the unit offers all it can, at cost.
            schedule, switched = schedules[unit], [own_name(name) for name in self._switched if owner_of(name) == unit]
            schedules[unit] = schedule._replace(
                values={**schedule.values, **dict.fromkeys(switched, np.zeros(self.site.steps))},
                worth={name: worth * 0.0 for name, worth in schedule.worth.items()},
                tabled=True,
            )
        outcome = outcome._replace(stored_values=stored_values(process, table))
        return for_real_time._replace(schedules=schedules, table=table), outcome


def _on_average(bid: Bid, forecast: Forecast) -> tuple[Term, ...]:
    """For an agent in another program, which may not bid for sampled paths."""
    return Window(bid.terms, (), (), 1.0, forecast.probabilities).on_average().terms
