"""Verifying a plan against the bids, in plain NumPy. It shares no code with the formulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from microcosim.optim.arrays import Array, Numeric
from microcosim.optim.planning.window import Plan, Window
from microcosim.optim.terms import (
    Budget,
    Commitment,
    Exclusive,
    Flow,
    Indicator,
    Region,
    Relation,
    Store,
    Term,
    Variable,
)

Excess = Iterator[tuple[str, Numeric]]
"""A condition, and by how much each scenario and step breaks it (not above zero where it holds)."""


def faults(window: Window, plan: Plan) -> list[str]:
    """Every condition that the plan breaks, with the time and the amount."""
    values = plan.values
    tolerance = 1e-4 + 1e-6 * max(float(np.abs(numbers).max()) for numbers in values.values())
    checks = [(term.name, check) for term in window.terms for check in _excesses(term, values, window)]
    for bus in window.buses:
        entering = _sum({f.name: f.into[bus] for f in window.each(Flow) if bus in f.into}, values)
        checks.append((bus, ("balance", np.abs(entering - values[f"{bus}:surplus"] + values[f"{bus}:deficit"]))))
    found = []
    for name, (condition, excess) in checks:
        worst = np.nan_to_num(window.spread(excess), nan=np.inf).max(axis=0)
        if worst.max() > tolerance:
            step = int(np.argmax(worst > tolerance))
            found.append(f"{name} breaks its {condition} by {worst[step]:.4g} at {window.times[step]}.")
    return found


def _sum(terms: Mapping[str, Numeric], values: Mapping[str, Array]) -> Numeric:
    return sum(values[name] * factor for name, factor in terms.items())


def _previous(numbers: Array, first: Numeric) -> Array:
    return np.column_stack([np.broadcast_to(first, len(numbers)), numbers[:, :-1]])


def _excesses(term: Term, values: Mapping[str, Array], window: Window) -> Excess:
    yield from _first_stage(term, values)
    match term:
        case Flow():
            yield from _flow(term, values)
        case Variable():
            yield from _variable(term, values)
        case Commitment() if term.name not in window.relaxed:
            yield from _commitment(term, values)
        case Store():
            level = values[term.name]
            expected = term.kept * _previous(level, term.initial_kwh) + window.step_h * _sum(term.flows, values)
            yield "energy balance", np.abs(expected - term.drain_kwh - level)
            yield "limits", np.maximum(term.min_kwh - level, level - term.max_kwh)
            if term.end_kwh is not None:
                yield "end level", term.end_kwh - level[:, -1:] - values.get(f"{term.name}:short", 0.0)
            for name, kwh in (("target", term.target_kwh), ("refill", term.refill_kwh)):
                yield name, (kwh - level - values.get(f"{term.name}:{name}", 0.0)) * np.greater(kwh, 0)
        case Relation():
            amount = _sum(term.terms, values)
            yield "limits", np.maximum(term.low - amount, amount - term.high)
        case Indicator():
            yield "condition", (term.low - _sum(term.terms, values)) * (values[term.state] > 0.5)
        case Region():
            yield "region", _distance(term, values)
        case Budget():
            weights = {n: f * (1 if n.endswith((":start", ":stop")) else window.step_h) for n, f in term.terms.items()}
            used = window.spread(_sum(weights, values))[:, term.first : term.last].sum(axis=1, keepdims=True)
            yield "limits", np.maximum(term.low - used - values.get(f"{term.name}:short", 0.0), used - term.high)
        case Exclusive():
            yield "exclusiveness", np.sort([values[name] for name in term.flows], axis=0)[-2]


def _first_stage(term: Term, values: Mapping[str, Array]) -> Excess:
    if isinstance(term, Flow | Variable | Commitment) and term.ahead:
        yield "sameness in all scenarios", np.ptp(values[term.name], axis=0)


def _variable(variable: Variable, values: Mapping[str, Array]) -> Excess:
    running = values[variable.commitment] + values.get(f"{variable.commitment}:extra", 0) if variable.commitment else 1
    amount = values[variable.name]
    yield "limits", np.maximum(variable.low * running - amount, amount - variable.high * running)


def _flow(flow: Flow, values: Mapping[str, Array]) -> Excess:
    power = values[flow.name]
    on = values[flow.commitment] if flow.commitment else np.ones_like(power)
    extra = values.get(f"{flow.commitment}:extra", np.zeros_like(power))
    yield "minimum", flow.min_kw * (on + extra) - power
    yield "maximum", power - np.where(on + extra > 0, flow.max_kw, 0) * np.where(on + extra > 0, on + extra, 1)
    if np.isfinite(flow.ramp_kw):
        change = power - _previous(power, power[:, 0] if flow.before_kw is None else flow.before_kw)
        switching = extra + _previous(extra, 0) > 1e-9
        if flow.commitment:
            switching |= values[f"{flow.commitment}:start"] + values[f"{flow.commitment}:stop"] > 0.5
        allowed = np.where(switching, np.maximum(flow.ramp_kw, flow.min_kw), flow.ramp_kw)
        allowed = allowed * (1 + extra + _previous(extra, 0))
        yield "ramp", (np.abs(change) - allowed) * (np.asarray(flow.max_kw) > 0)


def _commitment(unit: Commitment, values: Mapping[str, Array]) -> Excess:
    on = values[unit.name]
    yield "on/off state", np.abs(on - np.clip(np.round(on), 0, unit.allowed))
    change = on - _previous(on, on[:, 0] if unit.was_on is None else float(unit.was_on))
    yield "count of starts", np.abs(values[f"{unit.name}:start"] - np.maximum(change, 0))
    yield "count of stops", np.abs(values[f"{unit.name}:stop"] - np.maximum(-change, 0))
    early = np.zeros(on.shape)
    allowed = np.broadcast_to(unit.allowed, on.shape)
    for row, line in enumerate(change):
        free_from = unit.owed_steps
        for step in np.flatnonzero(np.abs(line) > 0.5):
            early[row, step] = step < free_from and allowed[row, step] > 0
            free_from = int(step) + (unit.up_steps if line[step] > 0 else unit.down_steps)
    yield "up or down time", early


def _distance(region: Region, values: Mapping[str, Array]) -> Array:
    """How far each point lies from the nearest piece, or from the origin while the unit is off."""
    from scipy.optimize import nnls

    points = np.stack([values[axis] for axis in region.axes], axis=-1)
    on = values[region.commitment] > 0.5 if region.commitment else np.ones(points.shape[:2], dtype=bool)
    heavy = 100 * max(1.0, float(np.abs(points).max()))  # holds the weights' sum at 1
    hulls = [np.vstack([np.transpose(corners), np.full(len(corners), heavy)]) for corners in region.pieces]
    distance = np.linalg.norm(points, axis=-1)
    distinct, which = np.unique(points[on], axis=0, return_inverse=True)
    nearest = np.array([min(nnls(hull, np.append(point, heavy))[1] for hull in hulls) for point in distinct])
    distance[on] = nearest[which.ravel()]
    return np.asarray(distance)
