"""Turning a plan into each unit's schedule, and into what the operator keeps for real time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from microcosim.agents.messages import DispatchPlan, Forecast, Schedule
from microcosim.optim.arrays import TOLERANCE_KW, Array, Flags, Numeric
from microcosim.optim.planning.storage_value import storage_values
from microcosim.optim.planning.tiers import Surcharges
from microcosim.optim.planning.window import Plan, Window, owner_of
from microcosim.optim.terms import Bid, Commitment, Flow, Role

T = TypeVar("T")


def dispatch_plan_of(
    window: Window, plan: Plan, bids: Mapping[str, Bid], electric: Sequence[str], forecast: Forecast, until: int
) -> DispatchPlan:
    step, is_certain = forecast.step, len(plan.probabilities) == 1
    surcharges = Surcharges(window, plan)
    window = replace(window, terms=surcharges.added_to(window.terms))
    kw = _injections(window, plan, bids)
    lost = [flow.name for flow in window.each(Flow) if flow.role == "lost" and flow.into]
    lost_kw = np.sum([plan.expected(name) for name in (*lost, *(f"{bus}:deficit" for bus in window.buses))], axis=0)
    surplus_kw = np.sum([plan.expected(f"{bus}:surplus") for bus in window.buses], axis=0)
    # Unless the plan itself has chosen to lose load, nothing is worth more than serving it.
    price_cap = math.inf if is_certain and lost_kw.max() > TOLERANCE_KW else window.cheapest_loss_per_kwh
    scarcity = min(_highest_supply_price(window, plan), window.cheapest_loss_per_kwh)

    values = _by_owner({name: plan.expected(name) for name in plan.values if ":" not in name.rpartition(".")[2]})
    worth = _by_owner(plan.worth)
    stairs = _by_owner(storage_values(window, plan, until - step))
    per_kwh, schedules = _by_owner(surcharges.per_kwh), {}
    for unit in kw:
        own = {store: (value.edges_kwh, value.per_kwh) for store, value in stairs[unit].items()}
        schedules[unit] = Schedule(
            step,
            until,
            values[unit],
            worth[unit],
            scarcity,
            price_cap,
            own,
            forecast.after_failure,
            False,
            per_kwh[unit],
        )
    may_not_run = {owner_of(unit.name): window.spread(unit.allowed)[0] == 0 for unit in window.each(Commitment)}
    return DispatchPlan(
        step,
        until,
        schedules,
        kw,
        {bus: np.minimum(prices, price_cap) for bus, prices in plan.prices.items()},
        lost_kw * is_certain,
        surplus_kw,
        {unit: steps for unit, steps in may_not_run.items() if steps.any()},
        _counted_on(window, bids, kw),
        _expected_demand(window, plan, electric),
        _expected_limits(window, "renewable", electric),
    )


def _injections(window: Window, plan: Plan, bids: Mapping[str, Bid]) -> dict[str, dict[str, Array]]:
    """Each unit's expected net injection into each of its buses."""
    kw: dict[str, dict[str, Array]] = {unit: {} for unit in bids}
    for flow in window.each(Flow):
        for bus, factor in flow.into.items():
            into = kw.setdefault(owner_of(flow.name), {})
            into[bus] = into.get(bus, 0.0) + plan.probabilities @ (plan.values[flow.name] * factor)
    return kw


def _highest_supply_price(window: Window, plan: Plan) -> float:
    """Of the grid, and of the generators that the plan uses."""
    highest = window.typical_per_kwh
    for flow in window.each(Flow):
        if flow.role in ("supply", "import") and flow.into:
            power, (price, *rises) = plan.values[flow.name], flow.asked
            price = price + sum(rise * (power > from_kw) for (from_kw, _), rise in zip(flow.blocks, rises, strict=True))
            counted = np.asarray(flow.max_kw) > 0 if flow.role == "import" else power > TOLERANCE_KW
            highest = max(highest, float(np.max(price * counted)))
    return highest


def _counted_on(window: Window, bids: Mapping[str, Bid], kw: Mapping[str, Mapping[str, Array]]) -> dict[str, Flags]:
    """Where a unit is taken to be in service, and is a grid or is still to be used."""
    available: dict[str, Flags] = {}
    for flow in window.each(Flow):
        if flow.into and (unit := owner_of(flow.name)) in bids and bids[unit].family != "load":
            available[unit] = np.asarray((window.spread(flow.max_kw) > 0).any(axis=0)) | available.get(unit, False)
    counted = {}
    for unit, steps in available.items():
        used = np.any([np.abs(values) > TOLERANCE_KW for values in kw[unit].values()], axis=0)
        counted[unit] = steps & (np.logical_or.accumulate(used[::-1])[::-1] | (bids[unit].family == "grid"))
    return counted


def _expected_limits(window: Window, role: Role, buses: Sequence[str]) -> dict[str, Array]:
    """For each unit, the expected upper limit of its flows of this role into these buses."""
    limits: dict[str, Array] = {}
    for flow in window.each(Flow):
        if flow.role == role and any(bus in buses for bus in flow.into):
            unit = owner_of(flow.name)
            limits[unit] = limits.get(unit, 0.0) + window.probabilities @ window.spread(flow.max_kw)
    return limits


def _expected_demand(window: Window, plan: Plan, buses: Sequence[str]) -> dict[str, Array]:
    """What each load could lose. One whose demand the plan raises or scales counts only what the plan makes of it."""
    demand_kw = _expected_limits(window, "lost", buses)
    drawing: dict[str, list[tuple[Flow, Numeric]]] = defaultdict(list)
    for flow in window.each(Flow):
        for bus, factor in flow.into.items():
            if flow.role == "demand" and bus in buses and np.all(factor <= 0):
                drawing[owner_of(flow.name)].append((flow, -factor))
    for unit, flows in drawing.items():
        if unit in demand_kw:
            first, first_factor = flows[0]
            if np.any(first_factor != 1) or (flows[1:] and np.all(first.min_kw == first.max_kw)):
                planned_kw = (window.spread(plan.values[flow.name] * factor) for flow, factor in flows)
                demand_kw[unit] = np.minimum(demand_kw[unit], plan.probabilities @ sum(planned_kw))
    return demand_kw


def _by_owner(named: Mapping[str, T]) -> dict[str, dict[str, T]]:
    by_owner: dict[str, dict[str, T]] = defaultdict(dict)
    for name, item in named.items():
        owner, _, own_name = name.rpartition(".")
        by_owner[owner][own_name] = item
    return by_owner
