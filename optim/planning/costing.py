"""What a plan expects each step to cost: true costs, with no asking price and no artificial penalty."""

from __future__ import annotations

import numpy as np

from microcosim.optim.arrays import Array
from microcosim.optim.planning.tiers import steps_of
from microcosim.optim.planning.window import Plan, Window
from microcosim.optim.terms import Budget, Commitment, Flow, Peak, Store, Tier, Variable


def cost_by_step(window: Window, plan: Plan) -> Array:
    values, step_h = plan.values, window.step_h
    cost = np.zeros(window.shape)
    for term in window.terms:
        match term:
            case Flow() if term.role != "slack":
                power = values[term.name]
                running = values[term.commitment] + values.get(f"{term.commitment}:extra", 0) if term.commitment else 1
                blocks = sum(rise * np.maximum(power - from_kw * running, 0) for from_kw, rise in term.blocks)
                cost += (term.price * power + blocks) * step_h
            case Variable():
                cost += term.price * values[term.name] * step_h
            case Commitment():
                extra = values.get(f"{term.name}:extra", 0.0)
                cost += (values[term.name] + extra) * term.no_load_per_h * step_h
                cost += (values[f"{term.name}:start"] + extra * min(step_h, 1)) * term.start_cost
                cost += values[f"{term.name}:stop"] * term.stop_cost
                cost += values.get(f"{term.name}:cold", 0.0) * term.cold_surcharge
            case Store() if term.empty_per_kwh_h:
                cost += (term.max_kwh - values[term.name]) * term.empty_per_kwh_h * step_h
            case Budget() if term.short_price and term.due:
                cost[:, (term.last or 0) - 1] += values[f"{term.name}:short"][:, 0] * term.short_price
            case Peak():
                cost += np.diff(_rise_so_far(window, plan, term), axis=1, prepend=0.0) * term.price_per_kw
            case Tier() if term.due:
                kw = window.spread(sum(values[name] * factor for name, factor in term.flows.items()))
                total = term.excess + np.cumsum(kw * steps_of(term, window), axis=1) * step_h
                for peak in (peak for peak in window.each(Peak) if peak.name in term.peaks):
                    total = total + _rise_so_far(window, plan, peak) * term.peaks[peak.name]
                cost += np.diff(np.maximum(total, 0), axis=1, prepend=max(term.excess, 0)) * term.price
    return np.asarray(plan.probabilities @ cost)


def _rise_so_far(window: Window, plan: Plan, peak: Peak) -> Array:
    above_kw = np.maximum(plan.values[peak.flow] - peak.so_far_kw, 0) * steps_of(peak, window)
    return np.maximum.accumulate(above_kw, axis=1)
