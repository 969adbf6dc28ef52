"""Valid inequalities and symmetry handling. They keep the optimal cost, and shorten the solver's search."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from microcosim.optim.arrays import Array, Numeric
from microcosim.optim.planning.model import Model
from microcosim.optim.planning.window import owner_of
from microcosim.optim.terms import Commitment, Flow, Headroom, ReserveRequirement, Term

_SIZES = 3
"""Rounding is tried for this many of the largest sizes of unit."""


def add_cuts(model: Model) -> None:
    """All the valid inequalities. A linear programme has no use for them."""
    if not model.integers:
        return
    for bus in model.window.buses:
        cover_net_load(model, bus)
        limit_units_to_net_load(model, bus)
    cover_reserve(model)


def cover_net_load(model: Model, bus: str) -> None:
    """Whatever part of the net load no running unit can cover must come from elsewhere.

    In the relaxation a tenth of a large unit covers a small load. Counting no unit for more than the load, and
    rounding to whole units of each size (mixed-integer rounding), takes that away.
    """
    net_kw: Array = np.zeros((1, model.steps))
    units: list[tuple[str, Array]] = []
    others: dict[str, Numeric] = {f"{bus}:deficit": 1.0}
    for flow in model.window.each(Flow):
        if bus in flow.into:
            factor, (low_kw, high_kw) = flow.into[bus], model.ranges[flow.name]
            if flow.role == "renewable" or not np.all(factor > 0):
                net_kw = net_kw - np.maximum(factor * low_kw, factor * high_kw)
            elif flow.commitment:
                units.append((flow.commitment, factor * high_kw))
            else:
                others[flow.name] = factor
    if not units:
        return
    rest = model.combine(others) + sum(model.named.get(f"{state}:extra", 0.0) * kw for state, kw in units)
    sizes = sorted({float(kw.max()) for _, kw in units} - {0.0})
    for size_kw in sizes[-_SIZES:]:
        needed = np.ceil(net_kw / size_kw - 1e-9)
        last_kw = net_kw - (needed - 1) * size_kw
        covered = rest
        for state, kw in units:
            whole, part_kw = np.divmod(kw, size_kw)
            covered = covered + model[state] * np.minimum(
                whole * last_kw + np.minimum(part_kw, last_kw), needed * last_kw
            )
        # With one unit needed, every size gives the same inequality.
        useful = (needed > (0 if size_kw == sizes[-1] else 1)) & (last_kw < 0.99 * size_kw)
        model.cut(f"{bus}:cover", covered, np.where(useful, needed * last_kw, -math.inf))


def cover_reserve(model: Model) -> None:
    """The capacity of the running units, with all other supply, covers the load and the reserve.

    It is only the sum of the rule, the units' limits and the balance. But a solver does not find that sum, and its
    own cuts on the on/off states start from such a row.
    """
    flows = {flow.name: flow for flow in model.window.each(Flow)}
    for rule in model.window.each(ReserveRequirement):
        rows = [row for row in model.window.each(Headroom) if row.held in rule.terms]
        if not rows:
            continue
        terms: dict[str, Numeric] = defaultdict(float, rule.terms)
        buses: dict[str, None] = {}
        for row in rows:
            for name, factor in row.terms.items():
                terms[name] = terms[name] - factor
            buses |= dict.fromkeys([bus for bus, factor in flows[row.flow].into.items() if np.all(factor == 1)][:1])
        for bus in buses:
            terms[f"{bus}:deficit"] = 1.0
            for flow in (flow for flow in flows.values() if bus in flow.into):
                terms[flow.name] = terms[flow.name] + flow.into[bus]
        left = model.combine({name: factor for name, factor in terms.items() if np.any(factor)})
        model.cut(f"{rule.name}:cover", left, rule.low)


def limit_units_to_net_load(model: Model, bus: str) -> None:
    """output <= net load * on + what is stored, exported or curtailed (a flow cover inequality).

    In the relaxation a cheap unit that is a fifth on gives a fifth of its maximum, although it could not run that
    high on this load. A dearer unit covers the rest of the time, so `cover_net_load` does not see it.
    """
    flows = [flow for flow in model.window.each(Flow) if bus in flow.into]
    units = [flow for flow in flows if flow.commitment and np.all(flow.into[bus] > 0)]
    if len(units) < 2:
        return
    net_kw: Array = np.zeros((1, model.steps))
    taken = model[f"{bus}:surplus"]
    for flow in flows:
        factor, (low_kw, high_kw) = flow.into[bus], model.ranges[flow.name]
        if flow.role == "renewable" or not np.all(factor > 0):
            most_kw = np.maximum(factor * low_kw, factor * high_kw)
            net_kw, taken = net_kw - most_kw, taken + (model[flow.name] * -factor + most_kw)
        else:
            net_kw = net_kw - np.minimum(factor * low_kw, 0)
    for flow in sorted(units, key=lambda flow: float(np.mean(flow.asked[0])))[:-1]:
        if (state := str(flow.commitment)) not in model.window.relaxed:
            max_kw = model.ranges[flow.name][1] * flow.into[bus]
            allowed = model[state] * net_kw + model.named.get(f"{state}:extra", 0.0) * max_kw + taken
            useful = (net_kw > 0) & (net_kw < max_kw)
            model.cut(
                f"{flow.name}:net load", allowed - model[flow.name] * flow.into[bus], np.where(useful, 0, -math.inf)
            )


def count_identical_units(model: Model) -> None:
    """Add an integer count of running units for each set of identical ones, so the search can branch on it."""
    owned: dict[str, list[Term]] = defaultdict(list)
    for term in model.window.terms:
        owned[owner_of(term.name)].append(term)
    identical: dict[bytes, list[Commitment]] = defaultdict(list)
    for terms in owned.values():
        match terms:
            case [Commitment() as unit, Flow(ramp_kw=math.inf) as flow] if unit.name not in model.window.relaxed:
                numbers = [flow.min_kw, flow.max_kw, *flow.into.values(), *flow.asked]
                numbers += [unit.no_load_per_h, unit.start_cost, unit.stop_cost, unit.up_steps, unit.down_steps]
                numbers += [unit.cold_surcharge, unit.cooling_steps]
                numbers += [unit.allowed, unit.ahead, unit.quick_start, *(n for block in flow.blocks for n in block)]
                key = b"".join(np.asarray(number, dtype=float).tobytes() for number in numbers)
                identical[repr(list(flow.into)).encode() + key].append(unit)
    for units in identical.values():
        if len(units) > 1:
            name, known = f"{units[0].name}:running", len(model.integers)
            count = model.variable(name, 0, len(units), units[0].ahead, integer=True)
            model.require(name, model.combine({unit.name: 1.0 for unit in units})[: len(count)] - count, 0, 0)
            states = {id(item) for unit in units for item in model[unit.name].flat}
            model.interchangeable += [item for item in model.integers[:known] if id(item) in states]
