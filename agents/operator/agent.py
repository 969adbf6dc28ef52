"""The operator: it knows an asset only by its bids and offers."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import mesa

from microcosim.agents.agent import Microgrid
from microcosim.agents.messages import Balance, DispatchPlan, Forecast, Outcome, SetPoint
from microcosim.agents.operator.adaptive import AdaptiveWindow
from microcosim.agents.operator.backup import dispatch_keeping, with_reserves
from microcosim.agents.operator.behind_the_meter import BehindTheMeter
from microcosim.agents.operator.commands import dispatch_commanded
from microcosim.agents.operator.dispatch import Dispatch
from microcosim.agents.operator.market import Market
from microcosim.agents.operator.outage_plan import is_in_an_outage, weighed_for_outage
from microcosim.agents.operator.policies import Adaptive
from microcosim.agents.operator.real_time import RealTime
from microcosim.agents.operator.rules import Overview, Roster
from microcosim.agents.operator.schedules import dispatch_plan_of
from microcosim.agents.operator.settings import Operator
from microcosim.optim.adaptive.site import Failure
from microcosim.optim.arrays import TOLERANCE_KW, any_true, magnitude, mean
from microcosim.optim.network import Network
from microcosim.optim.offers import Offer
from microcosim.optim.planning.costing import cost_by_step
from microcosim.optim.planning.pyomo_import import import_pyomo
from microcosim.optim.planning.solver import Solver
from microcosim.optim.planning.window import PlanningError, Window, qualify
from microcosim.optim.terms import Bid, Store
from microcosim.scenarios.errors import InputError, Problem
from microcosim.scenarios.timegrid import TimeGrid


@dataclass(frozen=True)
class OperatorContext:
    """What the operator is told about the microgrid beforehand."""

    settings: Operator
    grid: TimeGrid
    network: Network
    roster: Roster
    references: Mapping[str, float]
    """A typical cost of supply on each bus."""
    repair_h: Mapping[str, float] = field(default_factory=dict)
    """The mean time to repair of each unit that fails at random."""
    failures: Mapping[str, Failure] = field(default_factory=dict)
    """The chances by step of each of those units."""
    final_per_kwh: Mapping[str, float] = field(default_factory=dict)
    """By the full name of each store whose level enters the adjusted cost: its value there."""

    @property
    def typical_per_kwh(self) -> float:
        return max(self.references.values()) or 1.0

    def window(self, bids: Mapping[str, Bid], forecast: Forecast) -> Window:
        """The planning problem: all bids, and the rules over them."""
        grid = self.grid.span(forecast.step, forecast.steps)
        named = {
            unit: replace(bid, terms=tuple(qualify(unit, term) for term in bid.terms)) for unit, bid in bids.items()
        }
        terms = [term for bid in named.values() for term in bid.terms]
        for number, rule in enumerate(self.settings.rules):
            try:
                owner = f"rule {number + 1} ({type(rule).__name__})"
                terms += [qualify(owner, term) for term in rule.terms(Overview(named, self.roster, grid))]
            except KeyError as error:
                raise InputError(Problem(str(error.args[0]), f"operator.rules.{number}")) from error
        if any(bid.barred for bid in bids.values()):
            terms += [qualify("the meter", term) for term in BehindTheMeter().terms(Overview(named, self.roster, grid))]
        risk = self.settings.risk
        return Window(
            tuple(terms),
            tuple(self.network.carriers),
            grid.labels,
            grid.step_h,
            forecast.probabilities,
            self.typical_per_kwh,
            *((risk.weight, risk.level) if risk else ()),
        )


class OperatorAgent(mesa.Agent):  # type: ignore[misc]
    """Plans each window from the bids, and clears each step's offers. It has no cost and takes no payment."""

    name = family = "operator"
    kw = cost = payment = 0.0
    level_kwh = None

    def __init__(self, model: Microgrid, context: OperatorContext) -> None:
        super().__init__(model)
        self.last_balance: Balance | None = None
        """Each bus's `price`, `surplus_kw` and `deficit_kw` in the last step."""
        self.context = context
        self.policy = context.settings.chosen
        self.dispatch_plan: DispatchPlan | None = None
        self._rules = [rule for rule in context.settings.rules if rule.in_real_time]
        self._real_time = RealTime(self.policy, context.settings.settlement, context.repair_h)
        self._typical = context.typical_per_kwh

    def plan(
        self,
        bids: Mapping[str, Bid],
        forecast: Forecast,
        until: int,
        solver: Solver,
        strict: bool,
        lp_file: Path | None,
    ) -> Outcome:
        """Plan a window. If that fails, the steps up to `until` are run by load following."""
        import_pyomo()
        from microcosim.optim.planning.diagnosis import concessions
        from microcosim.optim.planning.solve import solve

        began, step = time.perf_counter(), forecast.step
        bids = {unit: bids[unit] for unit in sorted(bids)}  # so that no tie depends on the order in the study
        bids = with_reserves(bids, forecast.steps)
        window = as_bid = self.context.window(bids, forecast)
        if in_outage := is_in_an_outage(bids) and not self.policy.foresight:
            context = self.context
            weighed = weighed_for_outage(bids, forecast.steps, context.grid.step_h, context.repair_h, self._typical)
            window = context.window(weighed, forecast)
        outcome = Outcome(step, until, window.shape[0], "fallback")
        adaptive = None
        if isinstance(self.policy, Adaptive):
            adaptive = AdaptiveWindow(self.context, bids, forecast, until, self.policy.max_states)
        plan_for = partial(self.policy.plan, solve=partial(solve, solver=solver, lp_file=lp_file))
        try:
            window, plan = adaptive.plan(window, plan_for) if adaptive else (window, plan_for(window))
        except PlanningError as error:
            if strict:
                raise PlanningError(f"There is no plan for the window from {window.times[0]}: {error}") from None
            self.dispatch_plan = None
            return outcome._replace(seconds=time.perf_counter() - began, message=str(error))
        self.dispatch_plan = dispatch_plan_of(window, plan, bids, self.context.roster.electric, forecast, until)
        if adaptive:
            self.dispatch_plan, outcome = adaptive.with_table(window, plan, self.dispatch_plan, outcome)
            as_bid = as_bid.on_average() if window.shape != as_bid.shape else as_bid
        return outcome._replace(
            scenarios=window.shape[0],
            status="optimal" if plan.proven else "unproven",
            seconds=time.perf_counter() - began,
            gap=plan.gap,
            cost=float(cost_by_step(as_bid, plan)[: until - step].sum()),
            warnings=concessions(window, plan, until - step, end_levels=not in_outage)
            | {note: note for note in forecast.notes},
            kw=self.dispatch_plan.kw,
            level_kwh={store.name: plan.expected(store.name) for store in window.each(Store)},
            price=self.dispatch_plan.prices,
        )

    def clear(self, offers: Mapping[str, Offer], step: int) -> tuple[dict[str, SetPoint], Balance]:
        """One real-time step: from every unit's offer to its set-point, and how each bus balanced."""
        context, step_h = self.context, self.context.grid.step_h
        offers = {unit: offers[unit] for unit in sorted(offers)}  # so that no tie depends on the order in the study
        rules = [*self._rules, BehindTheMeter()] if any(offer.barred for offer in offers.values()) else self._rules
        market = Market(step, offers, context.network, context.roster, rules, context.references, self._typical, step_h)
        plan = self.dispatch_plan if self.dispatch_plan and step < self.dispatch_plan.until else None
        the_rest = partial(self._real_time.dispatch, plan=plan)
        dispatch, calls = dispatch_keeping(market, partial(dispatch_commanded, dispatch=the_rest))
        set_points = {}
        for unit, kw in dispatch.positions.items():
            price, payment = dispatch.prices[offers[unit].bus], dispatch.paid_per_h[unit] * step_h
            command_kw = offers[unit].command_kw
            called = calls.get(unit, False) if command_kw is None else magnitude(command_kw) > TOLERANCE_KW
            set_points[unit] = SetPoint(step, kw, dispatch.choices[unit], price, payment, called)
        self.last_balance = balance = Balance(
            step,
            dispatch.prices,
            dispatch.surplus_kw,
            dispatch.deficit_kw,
            _causes_of_imbalance(dispatch),
            self._real_time.shed_by_choice_kw(market, dispatch),
            _exhausted_budgets(offers, dispatch),
        )
        return set_points, balance


def _causes_of_imbalance(dispatch: Dispatch) -> dict[str, tuple[str, ...]]:
    """For each bus that has a surplus or a deficit, the units that push it that way."""
    causes = {}
    for side, sign, by_bus in (("surplus", 1, dispatch.surplus_kw), ("deficit", -1, dispatch.deficit_kw)):
        for bus, imbalance_kw in by_bus.items():
            if any_true(there := imbalance_kw > TOLERANCE_KW):
                pushing = (unit for unit, kw in dispatch.positions.items() if sign * mean(kw.get(bus, 0.0) * there) > 0)
                causes[f"{bus}:{side}"] = tuple(pushing)
    return causes


def _exhausted_budgets(offers: Mapping[str, Offer], dispatch: Dispatch) -> tuple[str, ...]:
    """The generators whose budget has run out in a trajectory that loses load."""
    if not any_true(losing := dispatch.all_lost_kw > TOLERANCE_KW):
        return ()
    return tuple(
        unit
        for unit, offer in offers.items()
        if offer.family == "generator" and offer.stock and any_true(losing & offer.stock.used_up)
    )
