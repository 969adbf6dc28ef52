"""How a plan that is made during an outage weighs what lies ahead.

It takes the outage to last, but nobody knows that it will. So a later loss counts only by the chance that the outage
is still on, demand that can wait gives way, and the stores are kept for what the generators cannot cover.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from microcosim.agents.operator.contingency import UNKNOWN_REPAIR_H
from microcosim.optim.arrays import Array
from microcosim.optim.scarcity import NON_CRITICAL_SHARE
from microcosim.optim.terms import Bid, Budget, Flow, Store, Term

_LEAST_LOSS = 10.0
"""In typical prices: a loss never counts for less, so that the plan still runs units to prevent it."""


def is_in_an_outage(bids: Mapping[str, Bid]) -> bool:
    return any(bid.out_of_service and bid.family != "load" for bid in bids.values())


def weighed_for_outage(
    bids: Mapping[str, Bid], steps: int, step_h: float, repair_h: Mapping[str, float], typical_per_kwh: float
) -> dict[str, Bid]:
    mean_h = max(repair_h.get(unit, UNKNOWN_REPAIR_H) for unit, bid in bids.items() if bid.out_of_service)
    critical = [term for bid in bids.values() if bid.critical for term in bid.terms if _is_lost_load(term)]
    weights = _Weights(
        np.exp(-np.arange(steps) * step_h / mean_h),
        _LEAST_LOSS * typical_per_kwh,
        [float(np.min(term.price)) for term in critical if isinstance(term, Flow)],
    )
    return {unit: replace(bid, terms=tuple(weights.on(term, bid) for term in bid.terms)) for unit, bid in bids.items()}


def _is_lost_load(term: Term) -> bool:
    return isinstance(term, Flow) and term.role == "lost" and not term.blocks


@dataclass(frozen=True)
class _Weights:
    still_down: Array
    """By step, the chance that the outage is still on."""
    least_per_kwh: float
    critical_values: list[float]

    def on(self, term: Term, bid: Bid) -> Term:
        if isinstance(term, Flow) and _is_lost_load(term):
            price = self._discounted(np.asarray(term.price))
            if not bid.critical:
                price = np.minimum(price, self._below_critical_load(float(np.min(term.price))))
            return replace(term, asks=(price,))
        if isinstance(term, Budget) and term.short_price:
            # Real time still weighs a deadline at its full price, once it can wait no longer.
            return replace(term, short_price=min(term.short_price, self._below_critical_load(self.least_per_kwh / 2)))
        if isinstance(term, Store) and bid.family == "store" and bid.critical:
            return replace(term, end_kwh=max(term.end_kwh or 0.0, term.initial_kwh))
        return term

    def _discounted(self, value: Array) -> Array:
        """Even at its least a loss keeps falling, by a tenth over the window, so that later is always better."""
        slow_fall = np.linspace(1.0, 0.9, len(self.still_down))
        return np.asarray(np.maximum(value * self.still_down, np.minimum(value, self.least_per_kwh) * slow_fall))

    def _below_critical_load(self, from_value: float) -> float:
        """Just below the least for which any critical load of at least this value counts in the window."""
        values = [float(self._discounted(np.array(value))[-1]) for value in self.critical_values if value >= from_value]
        return NON_CRITICAL_SHARE * min(values, default=np.inf)
