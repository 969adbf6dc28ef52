"""Turning a plan into each agent's schedule, and into what the operator keeps for real time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from microcosim.agents.messages import DispatchPlan, Schedule
from microcosim.optim.arrays import TOLERANCE_KW, Array
from microcosim.optim.planning.window import Plan, Window, owner_of
from microcosim.optim.terms import Commitment, Flow

_DEARER = 1.03
"""What a store's reserve asks over the dearest supply. Much more, and units start only to spare it."""


def dispatch_plan_of(window: Window, plan: Plan, units: Iterable[str], step: int, until: int) -> DispatchPlan:
    kw: dict[str, dict[str, Array]] = {unit: {} for unit in units}
    lost_kw, surplus_kw = np.zeros((2, window.shape[1]))
    dear = window.typical_per_kwh
    for flow in window.each(Flow):
        power = plan.values[flow.name]
        for bus, factor in flow.into.items():
            into = kw.setdefault(owner_of(flow.name), {})
            into[bus] = into.get(bus, 0.0) + plan.probabilities @ (power * factor)
        if flow.role == "lost" and flow.into:
            lost_kw += plan.expected(flow.name)
        if flow.role in ("supply", "import") and flow.into:
            price, *rises = flow.asked
            price = price + sum(rise * (power > from_kw) for (from_kw, _), rise in zip(flow.blocks, rises, strict=True))
            counted = np.asarray(flow.max_kw) > 0 if flow.role == "import" else power > TOLERANCE_KW
            dear = max(dear, float(np.max(price * counted)))
    for bus in window.buses:
        lost_kw += plan.expected(f"{bus}:deficit")
        surplus_kw += plan.expected(f"{bus}:surplus")
    # Unless the plan itself has chosen to lose load, nothing is worth more than serving it.
    certain_loss = len(plan.probabilities) == 1 and lost_kw.max() > TOLERANCE_KW
    ceiling = math.inf if certain_loss else 0.99 * window.cheapest_loss_per_kwh
    values = _by_owner({name: plan.expected(name) for name in plan.values if ":" not in name.rpartition(".")[2]})
    worth = _by_owner({name: 0.999 * numbers for name, numbers in plan.worth.items()})
    dear = min(_DEARER * dear, 0.98 * window.cheapest_loss_per_kwh)
    schedules = {unit: Schedule(step, until, values[unit], worth[unit], dear, ceiling) for unit in kw}
    prices = {bus: np.minimum(numbers, 0.99 * ceiling) for bus, numbers in plan.prices.items()}
    out = {owner_of(unit.name): window.spread(unit.allowed)[0] == 0 for unit in window.each(Commitment)}
    out = {unit: steps for unit, steps in out.items() if steps.any()}
    return DispatchPlan(step, until, schedules, kw, prices, lost_kw * (len(plan.probabilities) == 1), surplus_kw, out)


def _by_owner(named: Mapping[str, Array]) -> dict[str, dict[str, Array]]:
    found: dict[str, dict[str, Array]] = defaultdict(dict)
    for name, numbers in named.items():
        owner, _, own_name = name.rpartition(".")
        found[owner][own_name] = numbers
    return found
