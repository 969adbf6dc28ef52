"""Tiers as plain prices, once a plan has found which of them are in force."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from microcosim.optim.arrays import Array, Flags
from microcosim.optim.planning.window import Plan, Window
from microcosim.optim.terms import Flow, Peak, Term, Tier


def steps_of(term: Peak | Tier, window: Window) -> Flags:
    """Those of the window that count towards it."""
    steps = np.zeros(window.shape[1], dtype=bool)
    steps[term.first : term.last] = True
    return steps & np.not_equal(term.counted, 0) if isinstance(term, Peak) else steps


class Surcharges:
    """What the tiers in force add to the price of each flow, by step, and to that of each peak."""

    def __init__(self, window: Window, plan: Plan) -> None:
        self.per_kwh: dict[str, Array] = {}
        self.per_kw: dict[str, float] = defaultdict(float)
        for tier in window.each(Tier):
            price = float(np.sum(plan.worth[tier.name]))
            for name, factor in tier.flows.items():
                by_step = window.probabilities @ window.spread(factor) * steps_of(tier, window) * price
                self.per_kwh[name] = self.per_kwh.get(name, 0.0) + by_step
            for name, per_kw in tier.peaks.items():
                self.per_kw[name] += per_kw * price

    def added_to(self, terms: Iterable[Term]) -> tuple[Term, ...]:
        return tuple(self._added_to(term) for term in terms if not isinstance(term, Tier))

    def _added_to(self, term: Term) -> Term:
        if isinstance(term, Flow) and term.name in self.per_kwh:
            return replace(term, asks=(term.asked[0] + self.per_kwh[term.name], *term.asked[1:]))
        if isinstance(term, Peak) and term.name in self.per_kw:
            return replace(term, price_per_kw=max(term.price_per_kw + self.per_kw[term.name], 0.0))
        return term
