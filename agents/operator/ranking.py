"""How the operator ranks offers in real time: by a rule, or by what the plan knows."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from microcosim.agents.messages import DispatchPlan
from microcosim.optim.arrays import Mask, Numeric, any_true, clip, maximum, minimum
from microcosim.optim.dispatch.clearing import Clearing
from microcosim.optim.dispatch.merit_order import Rung
from microcosim.optim.offers import Curve, Offer
from microcosim.optim.terms import Role

Ranking = Callable[[str, Offer, Role, Numeric], Numeric]
"""From an agent's name, its offer, and a band's role and price, to that band's rank."""

# In typical prices. The margin is well above the plan's tie-breaks, and the tie well below any real difference.
_MARGIN = 1e-3
_TIE = 1e-6
_NOTICED_KW = 1e-3


class ByRule:
    def __init__(self, ranking: Ranking, starts_count: bool, references: Mapping[str, float]) -> None:
        self.ranking, self.starts_count, self.reference = ranking, starts_count, references.__getitem__

    def rank(
        self, offer: Offer, bus: str, floor_kw: Numeric, rungs: list[Rung], target_kw: Numeric | None
    ) -> list[Rung]:
        for rung in rungs:
            rung.rank = self.ranking(rung.owner, offer, rung.role, rung.price - rung.aside) + rung.aside
        return rungs

    def fixed(self, offer: Offer, curve: Curve) -> Numeric:
        return curve.fixed_per_h if offer.family == "load" or (self.starts_count and offer.family != "store") else 0.0


class ByPlan:
    """Agents that are free in time go by price, with ties to the plan.

    An agent that is tied across time asks at most the plan's marginal price up to where it should be, and at least
    that beyond. With no forecast error the plan is therefore the cheapest clearing. Running units have the narrower
    margin, so their headroom goes before a store's.
    """

    def __init__(self, dispatch_plan: DispatchPlan, step: int, typical_per_kwh: float) -> None:
        self.dispatch_plan, self.offset, self.typical = dispatch_plan, step - dispatch_plan.step, typical_per_kwh

    def reference(self, bus: str) -> float:
        return float(self.dispatch_plan.prices[bus][self.offset])

    def fixed(self, offer: Offer, curve: Curve) -> Numeric:
        return curve.fixed_per_h

    def rank(
        self, offer: Offer, bus: str, floor_kw: Numeric, rungs: list[Rung], target_kw: Numeric | None
    ) -> list[Rung]:
        if not rungs:
            return rungs
        by_bus = self.dispatch_plan.kw[rungs[0].owner]
        planned_kw = float(by_bus[bus][self.offset]) if bus in by_bus else 0.0
        tie, pivot = _TIE * self.typical, self.reference(bus)
        margin = _MARGIN * self.typical * (1 if offer.family == "generator" else 2)
        ranked, edge_kw = [], floor_kw
        for rung in rungs:
            kw, price = rung.kw, rung.price
            if not any_true(kw):
                continue
            if target_kw is None and rung.role == "lost":
                parts = [(kw, price, 2 * tie)]
            elif target_kw is None:
                below_kw = clip(planned_kw - edge_kw, 0.0, kw)
                parts = [(below_kw, price, -tie), (kw - below_kw, price, tie)]
            else:
                # Between the plan's power and the target the agent is making up for an error, at its own price.
                planned, wanted = clip(planned_kw - edge_kw, 0.0, kw), clip(target_kw - edge_kw, 0.0, kw)
                below_kw, upto_kw = minimum(planned, wanted), maximum(planned, wanted)
                parts = [
                    (below_kw, minimum(price, pivot), -margin),
                    (wanted - below_kw, price, -margin),
                    (planned - below_kw, price, margin),
                    (kw - upto_kw, maximum(price, pivot), margin),
                ]
            ranked += [Rung(rung.owner, w, p, rung.role, p + shift, rung.aside) for w, p, shift in parts if any_true(w)]
            edge_kw = edge_kw + kw
        # A curve's floor is weighed at its first rung's rank, so that one stays although it is empty.
        return ranked or rungs[:1]

    def unsettled(self, clearing: Clearing) -> Mask:
        """Where errors have made the step dearer than planned, or a unit is back early."""
        cause = clearing.lost_kw() > self.dispatch_plan.lost_kw[self.offset] + _NOTICED_KW
        surplus_kw = sum(bus.surplus_kw for bus in clearing.buses.values())
        cause = cause | (surplus_kw > self.dispatch_plan.surplus_kw[self.offset] + _NOTICED_KW)
        for unit, out in self.dispatch_plan.out_of_service.items():
            for option in clearing.offers[unit].options if out[self.offset] else ():
                cause = cause | option.allowed
        for bus, rank in clearing.margins("rank").items():
            cause = cause | (rank > self.reference(bus) + 3 * _MARGIN * self.typical)
        return cause  # type: ignore[no-any-return]
