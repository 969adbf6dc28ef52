"""How the operator treats what it does not know."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field, PlainSerializer

from microcosim.agents.operator.following import RuleTier, following, in_tier, order_within_tier
from microcosim.agents.operator.market import Market
from microcosim.agents.registry import Named
from microcosim.optim.arrays import TOLERANCE_KW, Numeric, where
from microcosim.optim.dispatch.clearing import Clearing
from microcosim.optim.offers import Offer
from microcosim.optim.planning.window import Plan, Window
from microcosim.optim.terms import Role
from microcosim.scenarios.planning.outlook import Outlook, Scenarios
from microcosim.scenarios.spec import Fraction

__all__ = ["Policy", "following"]

if TYPE_CHECKING:
    from microcosim.agents.operator.settings import Operator

BY_NAME = PlainSerializer(lambda policy: policy if type(policy).model_fields else policy.type_name(), return_type=Any)
"""A policy with no settings is written as its name alone."""


class Policy(Named):
    """Subclass this for a policy of your own: change what it plans for, or how it dispatches without a plan."""

    plans: ClassVar[bool] = True
    foresight: ClassVar[bool] = False
    """Whether `outlook.truth()` is open to it. It then plans each trajectory apart."""
    caveat: ClassVar[str] = ""
    """Said in every result of this policy."""

    def scenarios(self, outlook: Outlook, settings: Operator) -> Scenarios:
        """The futures to plan for."""
        return outlook.forecast()

    def plan(self, window: Window, solve: Callable[[Window], Plan]) -> Plan:
        return solve(window)

    def dispatch(self, market: Market) -> Clearing:
        """Clear a step for which there is no plan."""
        return market.clear(lambda name, offer, role, price: following(role, price, market.typical_per_kwh))


class Deterministic(Policy):
    """Plans on the forecast."""

    kind: ClassVar[str] = "deterministic"


class Stochastic(Policy):
    """Plans in two stages over `scenarios`, with `risk` for a weight on the CVaR."""

    kind: ClassVar[str] = "stochastic"

    def scenarios(self, outlook: Outlook, settings: Operator) -> Scenarios:
        return outlook.scenarios(settings.scenarios)


class Adaptive(Stochastic):
    """Runs stores, budgets and quick-start units by a table of expected future cost, and all else by a plan."""

    kind: ClassVar[str] = "adaptive"

    max_states: Annotated[int, Field(ge=100, le=1_000_000)] = 20_000
    """The most states that the table holds in a step. Its time grows with them."""


class WaitAndSee(Policy):
    """Solves each of `scenarios` as if it were known, and reports their mean as `planned_cost`."""

    kind: ClassVar[str] = "wait_and_see"
    caveat: ClassVar[str] = (
        "planned_cost is the wait-and-see mean, which no single plan can reach. "
        "The trajectories follow the mean of the scenarios' plans."
    )

    within_intervals: bool = False
    """Sample uniformly within the series' intervals, in place of their errors."""

    def scenarios(self, outlook: Outlook, settings: Operator) -> Scenarios:
        if self.within_intervals:
            return outlook.within_intervals(10 if settings.scenarios.count == "auto" else settings.scenarios.count)
        return outlook.scenarios(settings.scenarios)

    def plan(self, window: Window, solve: Callable[[Window], Plan]) -> Plan:
        return Plan.joined((solve(window.alone(s)) for s in range(window.shape[0])), window.probabilities)


class Interval(Policy):
    """Plans on d x lower + (1 - d) x upper for each series in `degrees`."""

    kind: ClassVar[str] = "interval"

    def scenarios(self, outlook: Outlook, settings: Operator) -> Scenarios:
        return outlook.interval(settings.degrees)


class PerfectForesight(Policy):
    """Plans each trajectory apart, knowing what will happen within the window."""

    kind: ClassVar[str] = "perfect_foresight"
    foresight: ClassVar[bool] = True

    def scenarios(self, outlook: Outlook, settings: Operator) -> Scenarios:
        return outlook.truth()


class LoadFollowing(Policy):
    """No plan: renewables, then stores, then whatever covers the rest of the step most cheaply."""

    kind: ClassVar[str] = "load_following"
    plans: ClassVar[bool] = False


class CycleCharging(Policy):
    """As load following, but a generator that has to run does so as fully as the load and the stores can take."""

    kind: ClassVar[str] = "cycle_charging"
    plans: ClassVar[bool] = False

    until: Fraction = 0.0
    """A generator that runs stays on until every store holds this share of its capacity."""

    def dispatch(self, market: Market) -> Clearing:
        first = super().dispatch(market)
        kw, choices = market.electric_kw(first), dict(first.choices)
        levels = [offer.level for unit, offer in market.offers.items() if offer.level and unit in kw]
        wanting = reduce(or_, (level.kwh < self.until * level.capacity_kwh - 1e-6 for level in levels), False)
        running = {}
        for unit, offer in market.offers.items():
            if offer.family == "generator" and unit in kw and not offer.coupling:
                kept = wanting & (offer.last_kw > TOLERANCE_KW)
                running[unit] = kept | (kw[unit] > TOLERANCE_KW)
                if offer.options:
                    choices[unit] = where(kept & offer.options[0].allowed, 1, choices.get(unit, 0))

        def rank(name: str, offer: Offer, role: Role, price: Numeric) -> Numeric:
            usual = following(role, price, market.typical_per_kwh)
            ahead_of_stores = in_tier(RuleTier.FULL_OUTPUT, price, market.typical_per_kwh)
            return where(running[name], ahead_of_stores, usual) if name in running else usual

        return market.clear(rank, choices=choices)


class Conventional(Policy):
    """Marzband et al. 2017, Algorithm 1, which looks at no price.

    A surplus charges the stores, then serves shiftable load early, and is then sold. A deficit is met by the
    generators, then the stores, then demand response, then the grid.
    """

    kind: ClassVar[str] = "conventional"
    plans: ClassVar[bool] = False

    def dispatch(self, market: Market) -> Clearing:
        typical = market.typical_per_kwh

        def rank(name: str, offer: Offer, role: Role, price: Numeric) -> Numeric:
            # Far enough apart that no converter's efficiency reorders them.
            place = {"supply": 1, "discharge": 10, "response": 20, "import": 30, "lost": 100}.get(role)
            if place is not None:
                return typical * (place + order_within_tier(price, typical))
            if offer.family == "load" and role == "charge":
                return in_tier(RuleTier.EARLY_DEMAND, price, typical)
            return following(role, price, typical)

        return market.clear(rank, starts_count=False)


class HoldingOut(Policy):
    """The policy of a survival study: the contingency rule in every step."""

    plans: ClassVar[bool] = False
