"""The equations of the bid vocabulary, each written once."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from microcosim.optim.arrays import Array, Flags, Numeric
from microcosim.optim.planning.cuts import add_cuts, count_identical_units
from microcosim.optim.planning.model import Expression, Expressions, Model, over_steps, shifted
from microcosim.optim.planning.window import PlanningError, Window
from microcosim.optim.terms import (
    Budget,
    Commitment,
    Exclusive,
    Flow,
    Indicator,
    Peak,
    Region,
    Relation,
    Store,
    Tier,
    Variable,
)

_FREE_ENERGY = 6.0
"""The weight of the tie-break for storing free energy. It beats those against charging and converting."""
_LATER_LOSS = 10.0
"""The weight of the tie-break for shedding later. It beats that for fuller stores, down to an efficiency of 10%."""


def build(window: Window) -> Model:
    """The unit commitment and dispatch problem of a window, without its objective."""
    model = Model(window)
    _add_variables(model)
    _add_constraints(model)
    add_balances(model)
    add_cuts(model)
    count_identical_units(model)
    return model


def _add_variables(model: Model) -> None:
    """The terms that define variables. Flows refer to commitments, and stores to flows, which sets the order."""
    window = model.window
    for commitment in window.each(Commitment):
        add_commitment(model, commitment)
    big_m_kw = _big_m_kw(window)
    for term in window.terms:
        if isinstance(term, Flow):
            add_flow(model, term, big_m_kw)
        elif isinstance(term, Variable):
            add_variable(model, term)
    for store in window.each(Store):
        add_store(model, store)
    for peak in window.each(Peak):
        add_peak(model, peak)


def _add_constraints(model: Model) -> None:
    for term in model.window.terms:
        match term:
            case Relation():
                model.require(term.name, model.combine(term.terms), term.low, term.high)
            case Indicator():
                add_indicator(model, term)
            case Region():
                add_region(model, term)
            case Budget():
                add_budget(model, term)
            case Tier():
                add_tier(model, term)
            case Exclusive():
                model.tie_breaks += [model[name] for name in term.flows]


def _big_m_kw(window: Window) -> Array:
    """A finite bound for unlimited flows, by step: ten times the sum of all the limited ones."""
    big_m_kw = np.ones(window.shape)
    for flow in window.each(Flow):
        limit_kw = np.maximum(np.abs(flow.max_kw), np.abs(flow.min_kw))
        for factor in flow.into.values():
            big_m_kw = big_m_kw + np.where(np.isfinite(limit_kw), limit_kw, 0) * np.abs(factor)
    return np.asarray(10 * big_m_kw.max(axis=0))


def add_variable(model: Model, variable: Variable) -> None:
    """low * on <= variable <= high * on"""
    name, low, high = variable.name, variable.low, variable.high
    if variable.commitment:
        _require_finite(high - low, name, [name])
        running = model[variable.commitment] + model.named.get(f"{variable.commitment}:extra", 0.0)
        values = model.variable(name, np.minimum(low, 0), np.maximum(high, 0), variable.ahead)
        model.require(f"{name}:max", values - running * high, high=np.where(high, 0, math.inf))
        model.require(f"{name}:min", values - running * low, low=np.where(low, 0, -math.inf))
    else:
        values = model.variable(name, low, high, variable.ahead)
    model.pay(values, variable.asked_price * model.window.step_h)


def add_commitment(model: Model, unit: Commitment) -> None:
    """on[t] - on[t-1] = start[t] - stop[t]; a start within the up time keeps it on, a stop within the down time off."""
    locked = np.arange(model.steps) < unit.owed_steps
    allowed = np.broadcast_to(unit.allowed, model.window.shape) * ~(locked & (not unit.was_on))
    must_run = np.minimum.accumulate(allowed, axis=1) * locked * bool(unit.was_on)
    on = model.variable(unit.name, must_run, allowed, unit.ahead, integer=unit.name not in model.window.relaxed)
    tied = (np.arange(model.steps) > 0) | (unit.was_on is not None)
    start = model.variable(f"{unit.name}:start", 0, tied, unit.ahead)
    stop = model.variable(f"{unit.name}:stop", 0, tied, unit.ahead)
    before = shifted(on, float(bool(unit.was_on)))
    model.require(
        unit.name, (on - before - start + stop) * 1.0, np.where(tied, 0, -math.inf), np.where(tied, 0, math.inf)
    )
    model.require(f"{unit.name}:up", _recent(start, unit.up_steps, allowed[: len(on)]) - on, high=0)
    busy = _recent(stop, unit.down_steps) + on
    step_h = model.window.step_h
    if unit.quick_start and unit.ahead and model.scenarios > 1:
        # A recourse start, as real time can make: the scenario pays one start for each hour that it runs unplanned.
        recourse = model.variable(f"{unit.name}:extra", 0, allowed)
        model.pay(recourse, unit.no_load_per_h * step_h + unit.start_cost * min(step_h, 1))
        busy = busy + recourse
    model.require(f"{unit.name}:down", busy, high=1)
    model.pay(on, unit.no_load_per_h * step_h)
    model.pay(start, unit.start_cost)
    model.pay(stop, unit.stop_cost)
    if unit.cold_surcharge:
        _add_cold_starts(model, unit)


def _add_cold_starts(model: Model, unit: Commitment) -> None:
    """cold[t] >= start[t] - the stops that are recent enough to have left the unit warm"""
    start, stop = model[f"{unit.name}:start"], model[f"{unit.name}:stop"]
    may_be_cold = np.arange(model.steps) >= unit.warm_steps
    cold = model.variable(f"{unit.name}:cold", 0, may_be_cold, unit.ahead)
    recent = sum(shifted(stop, 0.0, back) for back in range(unit.down_steps, min(unit.cooling_steps, model.steps)))
    model.require(f"{unit.name}:cold", cold - start + recent, low=np.where(may_be_cold, 0, -math.inf))
    model.pay(cold, unit.cold_surcharge)


def _recent(items: Expressions, steps: int, allowed: Array | None = None) -> Expressions:
    """The rolling sum over `steps` steps. It restarts at an outage, which cancels the remaining minimum up time."""
    recent = items
    unbroken: Any = allowed
    for back in range(1, min(steps, items.shape[1])):
        earlier = shifted(items, 0.0, back)
        if allowed is not None and not allowed.all():
            unbroken = unbroken * shifted(allowed, 0.0, back)
            earlier = earlier * unbroken
        recent = recent + earlier
    return recent


def add_flow(model: Model, flow: Flow, big_m_kw: Array) -> None:
    """min * on <= flow <= max * on, and each block pays its rise on the power above it."""
    max_kw = np.where(np.isfinite(flow.max_kw), flow.max_kw, big_m_kw)
    running: Expressions | float = 1.0
    if flow.commitment:
        # Written as the minimum and what lies above it, the flow needs no row for its minimum.
        on, recourse = model[flow.commitment], model.named.get(f"{flow.commitment}:extra", 0.0)
        running, free_kw = on + recourse, np.maximum(max_kw - flow.min_kw, 0)
        above = model.variable(f"{flow.name}:above", 0, free_kw, flow.ahead)
        quick_kw = np.minimum(free_kw, _start_stop_ramp_kw(flow) - flow.min_kw)
        model.require(
            f"{flow.name}:max", above - on * free_kw - recourse * quick_kw, high=np.where(free_kw, 0, math.inf)
        )
        power = model.define(flow.name, running * flow.min_kw + above if np.any(flow.min_kw) else above, 0, max_kw)
        if flow.ahead and len(power) > 1:
            model.require(f"{flow.name}:ahead", power[1:] - power[:1], 0, 0)
    else:
        power = model.variable(flow.name, flow.min_kw, max_kw, flow.ahead)
    if math.isfinite(flow.ramp_kw):
        add_ramp(model, flow, max_kw)
    window = model.window
    price, *rises = flow.asked
    model.pay(power, (window.shortfall_per_kwh if flow.role == "slack" else price) * window.step_h)
    for number, ((from_kw, _), rise) in enumerate(zip(flow.blocks, rises, strict=True)):
        above = model.variable(f"{flow.name}:block{number}", 0, np.maximum(max_kw - from_kw, 0), flow.ahead)
        model.require(f"{flow.name}:block{number}", above - power + running * from_kw, low=0)
        model.pay(above, rise * window.step_h)
    if flow.role == "lost":
        model.losses.append(power * window.step_h)
        # Of two plans that shed as much, the one that sheds later is the safer: the shortage may end first.
        model.tie_breaks.append(power * (_LATER_LOSS * np.arange(model.steps, 0, -1) / model.steps))
    if flow.role in ("dump", "conversion"):
        # Of two plans that cost the same, the one that wastes less energy is preferred.
        model.tie_breaks.append(power)


def _start_stop_ramp_kw(flow: Flow) -> Numeric:
    """The start-up and shut-down ramp limit."""
    return np.asarray(np.maximum(flow.min_kw, flow.ramp_kw))


def add_ramp(model: Model, flow: Flow, max_kw: Array) -> None:
    """|flow[t] - flow[t-1]| <= ramp, or the start-up or shut-down limit. An outage trips a unit from any power."""
    power = model[flow.name]
    rise = power - shifted(power, flow.before_kw or 0.0)
    tied = (np.arange(model.steps) > 0) | (flow.before_kw is not None)
    up: Expressions | float = flow.ramp_kw
    down: Expressions | float = flow.ramp_kw
    if flow.commitment:
        on, start, stop = (model[flow.commitment + part] for part in ("", ":start", ":stop"))
        recourse = model.named.get(f"{flow.commitment}:extra", on * 0.0)
        up = (on - start) * flow.ramp_kw + (start + recourse) * _start_stop_ramp_kw(flow)
        down = on * flow.ramp_kw + (stop + shifted(recourse, 0.0)) * _start_stop_ramp_kw(flow)
    model.require(f"{flow.name}:ramp up", rise - up, high=np.where(tied, 0, math.inf))
    model.require(f"{flow.name}:ramp down", rise + down, low=np.where(tied & (max_kw > 0), 0, -math.inf))


def add_store(model: Model, store: Store) -> None:
    """level[t] = kept * level[t-1] + step_h * sum(flows) - drain[t]"""
    window = model.window
    level = model.variable(store.name, store.min_kwh, store.max_kwh)
    gained = shifted(level, store.initial_kwh) * store.kept + model.combine(store.flows) * window.step_h - level
    model.priced[store.name] = model.require(store.name, gained, store.drain_kwh, store.drain_kwh)
    if store.empty_per_kwh_h:
        model.pay(level * -1.0 + store.max_kwh, store.empty_per_kwh_h * window.step_h)
    model.pay(level[:, -1:], -store.leftover_per_kwh)
    # Of two plans that cost the same, the one that keeps its stores fuller is the safer.
    model.tie_breaks.append(level * (-1 / (model.steps * max(window.step_h, 1))))
    if gains := [float(np.min(factor)) for factor in store.flows.values() if np.all(factor > 0)]:
        model.tie_breaks.append(level[:, -1:] * (-_FREE_ENERGY / (min(gains) * window.step_h)))  # free energy is stored
    _add_wanted_levels(model, store)


def _add_wanted_levels(model: Model, store: Store) -> None:
    """level + short >= each level that is wanted: at the window's end, as a target, or to refill a reserve."""
    window, level = model.window, model[store.name]
    floor_kwh = window.spread(store.min_kwh).min(axis=0)
    wanted = {"target": window.spread(store.target_kwh)[0], "refill": window.spread(store.refill_kwh)[0]}
    has_end = store.end_kwh is not None and store.end_kwh > floor_kwh[-1]
    floor_kwh = np.maximum(floor_kwh, 0.0)  # a target of zero is none, even where the level may be negative
    if not (count := has_end + sum(int((kwh > floor_kwh).sum()) for kwh in wanted.values())):
        return
    # Missing them all must be cheaper than shedding the load that their energy could serve.
    drawn = max([1.0, *(float(np.max(np.abs(factor))) for factor in store.flows.values())])
    price = window.shortfall_per_kwh / drawn * _onward_efficiency(window, store) / count
    shorts = []
    if has_end:
        short = model.variable(f"{store.name}:short", 0, math.inf, once=True)
        model.require(f"{store.name}:end", level[:, -1:] + short, low=store.end_kwh or 0.0)
        shorts.append((short, store.end_is_assumed))
    for name, kwh in wanted.items():
        if (steps := kwh > floor_kwh).any():
            short = model.variable(f"{store.name}:{name}", 0, np.where(steps, math.inf, 0))
            model.require(f"{store.name}:{name}", level + short, low=np.where(steps, kwh, -math.inf))
            shorts.append((short[:, steps], name == "refill"))
    for short, gives_way_to_peaks in shorts:
        model.pay(short, price)
        model.shortfalls.append(short)
        if gives_way_to_peaks:
            model.waivable_shortfalls.append((short, price))


def _onward_efficiency(window: Window, store: Store) -> float:
    """The lowest efficiency of the links and converters through which the store's energy may reach a load."""
    buses = {bus for flow in window.each(Flow) if flow.name in store.flows for bus in flow.into}
    efficiencies = [1.0]
    for flow in (flow for flow in window.each(Flow) if len(flow.into) > 1):
        factors = {bus: float(np.mean(factor)) for bus, factor in flow.into.items()}
        if (taken := -sum(factors[bus] for bus in buses & factors.keys())) > 0:
            efficiencies += [given / taken for given in factors.values() if given > 0]
    return min(efficiencies)


def add_indicator(model: Model, rule: Indicator) -> None:
    """sum(terms) >= low - slack * (1 - state), with the least slack that the variables' ranges allow."""
    lowest: Numeric = 0.0
    for name, factor in rule.terms.items():
        lowest = lowest + np.minimum(*(limit * factor for limit in model.bounds(name)))
    _require_finite(lowest, rule.name, rule.terms)
    slack = np.maximum(rule.low - lowest, 0)
    model.require(rule.name, model.combine(rule.terms) - model[rule.state] * slack, low=rule.low - slack)


def _require_finite(big_m: Numeric, term: str, variables: Iterable[str]) -> None:
    if not np.isfinite(big_m).all():
        raise PlanningError(f"{term} needs finite limits on {', '.join(variables)}.")


def add_region(model: Model, region: Region) -> None:
    """The point is a weighted mean of one piece's corners. A single piece needs no binary."""
    on = model[region.commitment] if region.commitment else 1.0
    point: list[Expressions | float] = [0.0] * len(region.axes)
    chosen: Expressions | float = 0.0
    for number, corners in enumerate(region.pieces):
        name, several = f"{region.name}:piece{number}", len(region.pieces) > 1
        weights = [
            model.variable(f"{name}:corner{k}", 0, 1, region.ahead, integer=several and len(corners) == 1)
            for k in range(len(corners))
        ]
        share = sum(weights[1:], weights[0])
        if several and len(corners) > 1:
            model.require(name, share - model.variable(name, 0, 1, region.ahead, integer=True), 0, 0)
        chosen = chosen + share
        for weight, corner in zip(weights, corners, strict=True):
            point = [so_far + weight * value for so_far, value in zip(point, corner, strict=True)]
    model.require(region.name, chosen - on, 0, 0)
    for axis, value in zip(region.axes, point, strict=True):
        model.require(f"{region.name}:{axis}", model[axis] - value, 0, 0)


def add_budget(model: Model, budget: Budget) -> None:
    """low - short <= sum over the period <= high"""
    hours = {name: 1.0 if name.endswith((":start", ":stop")) else model.window.step_h for name in budget.terms}
    period = slice(budget.first, budget.last)
    each_step = model.combine({name: factor * hours[name] for name, factor in budget.terms.items()}, period)
    used = over_steps(each_step)
    model.priced[budget.name] = model.require(budget.name, used, high=budget.high)
    if budget.short_price is not None:
        short = model.variable(f"{budget.name}:short", 0, math.inf, once=True)
        model.pay(short, budget.short_price)
        model.losses.append(short)
        # Early delivery is the safer.
        model.tie_breaks.append(each_step * (np.arange(model.steps)[period] / model.steps))
        used = used + short
    model.require(budget.name, used, low=budget.low)


def add_peak(model: Model, peak: Peak) -> None:
    """rise >= flow[t] - the peak so far"""
    rise = model.variable(peak.name, 0, math.inf, once=True)
    most_kw = np.where(np.broadcast_to(peak.counted, model.steps), peak.so_far_kw, math.inf)
    model.require(peak.name, model[peak.flow][:, peak.first : peak.last] - rise, high=most_kw[peak.first : peak.last])
    model.pay(rise, peak.price_per_kw * peak.share)
    model.peak_charges.append(rise * (peak.price_per_kw * peak.share))


def add_tier(model: Model, tier: Tier) -> None:
    """above = max(amount, 0). The amount is the window's share of the period's, which keeps it near the flows' size."""
    steps, step_h = slice(tier.first, tier.last), model.window.step_h
    amount = over_steps(model.combine(tier.flows)[:, steps]) * step_h + tier.excess * tier.share
    amount = sum((model[peak] * (factor * tier.share) for peak, factor in tier.peaks.items()), amount)
    above = model.variable(tier.name, 0, math.inf, once=True)
    if tier.price > 0:
        model.priced[tier.name] = model.require(tier.name, above - amount, low=0)
    else:
        low, high = _range_of_amount(model, tier)
        reached = model.variable(f"{tier.name}:reached", low >= 0, high > 0 or low >= 0, integer=True, once=True)
        model.require(tier.name, above - amount - reached * min(low, 0), high=-min(low, 0))
        model.require(f"{tier.name}:reached", above - reached * max(high, 0), high=0)
    model.pay(above, tier.price)
    if tier.peaks:
        model.peak_charges.append(above * tier.price)


def _range_of_amount(model: Model, tier: Tier) -> tuple[float, float]:
    low = high = tier.excess * tier.share
    for name, factor in tier.flows.items():
        ends = [model.window.spread(kw * factor)[:, tier.first : tier.last] for kw in model.bounds(name)]
        low += float(np.minimum(*ends).sum(axis=1).min()) * model.window.step_h
        high += float(np.maximum(*ends).sum(axis=1).max()) * model.window.step_h
    for peak in (peak for peak in model.window.each(Peak) if peak.name in tier.peaks):
        reach = max(float(model.bounds(peak.flow)[1].max()) - peak.so_far_kw, 0) * tier.peaks[peak.name] * tier.share
        low, high = low + min(reach, 0), high + max(reach, 0)
    return low, high


def add_exclusive(model: Model, term: Exclusive, cells: Flags) -> None:
    """flow <= max * chosen, with one choice among the flows in each of the marked scenarios and steps."""
    label = f"{term.name}:{len(model.columns)}"
    ahead = all(len(model[name]) == 1 for name in term.flows)
    cells = np.asarray(cells.any(axis=0, keepdims=True)) if ahead else cells
    chosen = [model.variable(f"{label}:{k}", 0, cells, ahead, integer=True) for k in range(len(term.flows) - 1)]
    only_there = np.where(cells, 0, math.inf)
    for name, state in zip(term.flows, [*chosen, 1.0 - sum(chosen[1:], chosen[0])], strict=True):
        _, high = model.bounds(name)
        _require_finite(high, term.name, [name])
        model.require(term.name, model[name] - state * high, high=only_there)
    if len(chosen) > 1:  # the last flow's row implies this only where its limit is above zero
        model.require(term.name, sum(chosen[1:], chosen[0]), high=1)


def add_balances(model: Model) -> None:
    """What enters a bus sums to zero. The surplus and deficit are zero unless nothing else is feasible."""
    flows = model.window.each(Flow)
    for bus in model.window.buses:
        surplus, deficit = (model.variable(f"{bus}:{side}", 0, math.inf) for side in ("surplus", "deficit"))
        entering = model.combine({flow.name: flow.into[bus] for flow in flows if bus in flow.into})
        model.priced[f"{bus}:balance"] = model.require(f"{bus}:balance", entering - surplus + deficit, 0, 0)


def add_objective(model: Model) -> Expression:
    """(1 - weight) * mean + weight * CVaR of the scenarios' costs (Rockafellar and Uryasev's form)."""
    window = model.window
    mean = model.expected(model.costs)
    if not window.risk_weight or model.scenarios == 1:
        return mean
    # With no weight at all on the mean, nothing would keep the cheap scenarios cheap.
    weight = min(window.risk_weight, 0.999)
    threshold = model.variable("risk:threshold", -math.inf, math.inf, ahead=True, once=True)
    beyond = model.variable("risk:beyond", 0, math.inf, once=True)
    costs = np.empty((model.scenarios, 1), dtype=object)
    for row, cost in enumerate(model.by_scenario(model.costs)):
        costs[row, 0] = cost
    model.require("risk", beyond + threshold - costs, low=0)
    return (1 - weight) * mean + weight * (threshold[0, 0] + model.expected([beyond]) / (1 - window.risk_level))
