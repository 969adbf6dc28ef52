"""The operator: it knows an asset only by its bids and offers."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import mesa

from microcosim.agents.agent import Microgrid
from microcosim.agents.messages import Balance, DispatchPlan, Forecast, Outcome, SetPoint
from microcosim.agents.operator.market import Market
from microcosim.agents.operator.ranking import ByPlan
from microcosim.agents.operator.rules import Overview, Roster
from microcosim.agents.operator.schedules import dispatch_plan_of
from microcosim.agents.operator.settings import Operator
from microcosim.agents.operator.settlement import Positions, pay_as_bid, uniform
from microcosim.optim.arrays import TOLERANCE_KW, any_true, mean
from microcosim.optim.dispatch.clearing import Clearing
from microcosim.optim.network import Network
from microcosim.optim.offers import Offer
from microcosim.optim.planning.costing import cost_by_step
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
        risk = self.settings.risk
        return Window(
            tuple(terms),
            tuple(self.network.carriers),
            tuple(grid.index.strftime("%Y-%m-%d %H:%M")),
            grid.step_h,
            forecast.probabilities,
            self.typical_per_kwh,
            *((risk.weight, risk.level) if risk else ()),
        )


class OperatorAgent(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: Microgrid, context: OperatorContext) -> None:
        super().__init__(model)
        self.context = context
        self.policy = context.settings.chosen
        self.dispatch_plan: DispatchPlan | None = None
        self._rules = [rule for rule in context.settings.rules if rule.in_real_time]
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
        from microcosim.optim.planning.diagnosis import concessions
        from microcosim.optim.planning.solve import solve

        began, step = time.perf_counter(), forecast.step
        window = self.context.window(bids, forecast)
        outcome = Outcome(step, until, window.shape[0], "fallback")
        try:
            plan = self.policy.plan(window, partial(solve, solver=solver, lp_file=lp_file))
        except PlanningError as error:
            if strict:
                raise PlanningError(f"There is no plan for the window from {window.times[0]}: {error}") from None
            self.dispatch_plan = None
            return outcome._replace(seconds=time.perf_counter() - began, message=str(error))
        self.dispatch_plan = dispatch_plan_of(window, plan, bids, step, until)
        return outcome._replace(
            status="optimal" if plan.proven else "unproven",
            seconds=time.perf_counter() - began,
            gap=plan.gap,
            cost=float(cost_by_step(window, plan)[: until - step].sum()),
            warnings=concessions(window, plan, until - step) | {note: note for note in forecast.notes},
            kw=self.dispatch_plan.kw,
            level_kwh={store.name: plan.expected(store.name) for store in window.each(Store)},
            price=self.dispatch_plan.prices,
        )

    def clear(self, offers: Mapping[str, Offer], step: int) -> tuple[dict[str, SetPoint], Balance]:
        """One real-time step: from every unit's offer to its set-point, and how each bus balanced."""
        context = self.context
        market = Market(step, offers, context.network, context.roster, self._rules, context.references, self._typical)
        if self.dispatch_plan and step < self.dispatch_plan.until:
            by_plan = ByPlan(self.dispatch_plan, step, self._typical)
            clearing = market.clear_in(by_plan, by_plan.needs_recommitment)
        else:
            clearing = self.policy.dispatch(market)

        positions, prices = clearing.positions(), clearing.margins()
        if context.settings.settlement == "uniform":
            paid_per_h = uniform(positions, prices)
        else:
            paid_per_h = pay_as_bid(positions, clearing)
        set_points = {}
        for unit, kw in positions.items():
            payment = paid_per_h[unit] * context.grid.step_h
            set_points[unit] = SetPoint(step, kw, clearing.choices.get(unit, 0), prices[offers[unit].bus], payment)
        surplus_kw = {name: bus.surplus_kw for name, bus in clearing.buses.items()}
        deficit_kw = {name: bus.deficit_kw for name, bus in clearing.buses.items()}
        return set_points, Balance(step, prices, surplus_kw, deficit_kw, _causes_of_imbalance(clearing, positions))


def _causes_of_imbalance(clearing: Clearing, positions: Positions) -> dict[str, tuple[str, ...]]:
    """For each bus that has a surplus or a deficit, the units that push it that way."""
    causes = {}
    for name, bus in clearing.buses.items():
        for side, sign, imbalance_kw in (("surplus", 1, bus.surplus_kw), ("deficit", -1, bus.deficit_kw)):
            if any_true(there := imbalance_kw > TOLERANCE_KW):
                pushing = (unit for unit, kw in positions.items() if sign * mean(kw.get(name, 0.0) * there) > 0)
                causes[f"{name}:{side}"] = tuple(pushing)
    return causes
