"""The search for a step's cheapest decision, compiled by Numba. The recursion and real time share it.

A decision is a set of running units, and a position for each control: a store, a unit with a budget, or an import under
a demand charge. All else is one merit order, the rest. Its position and those of the controls sum to zero.

Nothing here calls into another file, since Numba's cache would not notice a change there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from microcosim.optim.adaptive.packing import Axes, Moves, Offers
from microcosim.optim.arrays import Array, Integers

F = TypeVar("F", bound=Callable[..., Any])

_KW, _COST, _PRICE = 0, 1, 2
_ROUNDING_KW = 1e-7
_LEAST_GAIN = 1e-9
_MOST_SWEEPS = 4
_PATIENCE = 2
"""Interpolation leaves small bumps between points, so a trade looks past one."""


def _compiled(function: F, **options: Any) -> F:
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # there is no folder to keep the cache in
        return cast(F, numba.njit(error_model="numpy", **options)(function))


def _inlined(function: F) -> F:
    """For a function that allocates nothing. Passing its arrays, and counting references to them, would take longer
    than its work."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


class _Work(NamedTuple):
    """Room for one decision. A control's number is that of its axis, and the rest comes last."""

    stacks: Array
    """By bus and then by control: the power and price of each segment, cheapest first."""
    heights: Integers
    floors_kw: Array
    knots: Array
    """By control: the power at each knot of its cost curve, the cost there, and the price above."""
    segments: Integers
    state: Array
    """Where each axis stands before the decision."""
    low_kw: Array
    high_kw: Array
    kw: Array
    cells: Integers
    shares: Array
    """The cells between which the table is interpolated, and their weights."""
    rows: Integers
    """Where the table's rows for the neighbouring classes begin."""
    weights: Array


@_compiled
def _room(offers: Offers, controls: int, neighbours: int) -> _Work:
    slots, most = len(offers.parent) + controls, offers.kw.shape[1] + len(offers.parent) + 1
    return _Work(
        np.zeros((slots, 3, most)),
        np.zeros(slots, np.int64),
        np.zeros(slots),
        np.zeros((controls + 1, 3, most)),
        np.zeros(controls + 1, np.int64),
        np.zeros(controls),
        np.zeros(controls + 1),
        np.zeros(controls + 1),
        np.zeros(controls + 1),
        np.zeros(neighbours << controls, np.int64),
        np.zeros(neighbours << controls),
        np.zeros(neighbours, np.int64),
        np.ones(neighbours),
    )


@_inlined
def _insert(stacks: Array, heights: Integers, slot: int, kw: float, price: float) -> None:
    if kw > 0:
        place = heights[slot]
        while place and stacks[slot, _PRICE, place - 1] > price:
            stacks[slot, _KW, place] = stacks[slot, _KW, place - 1]
            stacks[slot, _PRICE, place] = stacks[slot, _PRICE, place - 1]
            place -= 1
        stacks[slot, _KW, place], stacks[slot, _PRICE, place] = kw, price
        heights[slot] += 1


@_inlined
def _pass_up(offers: Offers, case: int, bus: int, work: _Work) -> float:
    """Hand a bus's merit order to its parent, through their link. Returns the hourly cost of what the link forces."""
    parent, efficiency, max_kw = offers.parent[bus], offers.efficiency[bus], offers.link_kw[case, bus]
    edge_kw, least_kw = work.floors_kw[bus], -max_kw * efficiency
    sent_kw = min(max(edge_kw, least_kw), max_kw)
    work.floors_kw[parent] += sent_kw * efficiency if sent_kw > 0 else sent_kw / efficiency
    cost = max(edge_kw - max_kw, 0.0) * offers.surplus_per_kwh
    for number in range(work.heights[bus]):
        top_kw, price = edge_kw + work.stacks[bus, _KW, number], work.stacks[bus, _PRICE, number]
        cost += max(min(top_kw, least_kw) - edge_kw, 0.0) * price
        drawing_kw, giving_kw = min(top_kw, 0.0) - max(edge_kw, least_kw), min(top_kw, max_kw) - max(edge_kw, 0.0)
        _insert(work.stacks, work.heights, parent, drawing_kw / efficiency, price * efficiency)
        _insert(work.stacks, work.heights, parent, giving_kw * efficiency, price / efficiency)
        edge_kw = top_kw
    return float(cost + max(least_kw - edge_kw, 0.0) * offers.deficit_per_kwh)


@_inlined
def _in_force(offers: Offers, curve: int, running: int) -> bool:
    return bool(offers.switch[curve] < 0 or (running >> offers.switch[curve]) & 1 == offers.choice[curve])


@_inlined
def _stack(offers: Offers, case: int, running: int, work: _Work) -> float:
    """Fill in the cost curves for the units whose bits are set in `running`. Returns the step's fixed cost."""
    cost, buses, controls = 0.0, len(offers.parent), len(work.state)
    for slot in range(buses + controls):
        work.heights[slot], work.floors_kw[slot] = 0, 0.0
    for curve in range(len(offers.slot)):
        if _in_force(offers, curve, running):
            work.floors_kw[offers.slot[curve]] += offers.floor_kw[case, curve]
            cost += offers.floor_per_h[case, curve]
    if cost == math.inf:
        return cost
    for segment, curve in enumerate(offers.curve):
        if _in_force(offers, curve, running):
            _insert(
                work.stacks, work.heights, offers.slot[curve], offers.kw[case, segment], offers.price[case, segment]
            )
    for bus in range(buses - 1, 0, -1):
        cost += _pass_up(offers, case, bus, work)
    knots = work.knots
    for control in range(controls + 1):
        slot = buses + control if control < controls else 0
        work.segments[control] = work.heights[slot]
        knots[control, _KW, 0], knots[control, _COST, 0], knots[control, _PRICE, 0] = work.floors_kw[slot], 0.0, 0.0
        for number in range(work.heights[slot]):
            kw, price = work.stacks[slot, _KW, number], work.stacks[slot, _PRICE, number] * offers.step_h
            knots[control, _PRICE, number] = price
            knots[control, _KW, number + 1] = knots[control, _KW, number] + kw
            knots[control, _COST, number + 1] = knots[control, _COST, number] + kw * price
    return cost * offers.step_h


@_inlined
def _segment_at(work: _Work, control: int, kw: float) -> int:
    """The number of the segment that lies just above a position."""
    number = 0
    for knot in range(1, work.segments[control]):
        number += work.knots[control, _KW, knot] <= kw
    return number


@_inlined
def _own_cost(work: _Work, control: int, kw: float) -> float:
    knots, number = work.knots, _segment_at(work, control, kw)
    return float(knots[control, _COST, number] + (kw - knots[control, _KW, number]) * knots[control, _PRICE, number])


@_inlined
def _state_after(axes: Axes, work: _Work, axis: int, kw: float) -> float:
    if axis == axes.peak:
        return float(min(max(kw, work.state[axis]), axes.points[axis, axes.size[axis] - 1]))
    return float(work.state[axis] - kw * (axes.per_discharge_kw[axis] if kw > 0 else axes.per_charge_kw[axis]))


@_inlined
def _interval(axes: Axes, axis: int, value: float) -> int:
    """The lower of the two points between which a value is interpolated, or from which it is extrapolated."""
    last = axes.size[axis] - 2
    point = min(max(int((value - axes.points[axis, 0]) * axes.density[axis]), 0), last)
    while point and value < axes.points[axis, point]:
        point -= 1
    while point < last and value > axes.points[axis, point + 1]:
        point += 1
    return int(point)


@_inlined
def _blend(axes: Axes, work: _Work, without: int) -> int:
    """List the table's cells around the state to which the positions lead, and their weights. Returns their number."""
    count = len(work.rows)
    for number in range(count):
        work.cells[number], work.shares[number] = work.rows[number], work.weights[number]
    for axis in range(len(work.state)):
        if axis != without:
            after = _state_after(axes, work, axis, work.kw[axis])
            point = _interval(axes, axis, after)
            share = (after - axes.points[axis, point]) / (axes.points[axis, point + 1] - axes.points[axis, point])
            for number in range(count):
                work.cells[number] += point * axes.stride[axis]
                work.cells[count + number] = work.cells[number] + axes.stride[axis]
                work.shares[count + number] = work.shares[number] * share
                work.shares[number] *= 1 - share
            count *= 2
    return count


@_inlined
def _blended(table: Array, work: _Work, count: int, offset: int) -> float:
    cost = 0.0
    for number in range(count):
        cost += work.shares[number] * table[work.cells[number] + offset]
    return cost


@_inlined
def _future_cost(axes: Axes, table: Array, work: _Work) -> float:
    """The table at the state to which the positions lead, and the charge for a new peak."""
    cost = _blended(table, work, _blend(axes, work, -1), 0)
    if axes.peak >= 0:
        cost += max(work.kw[axes.peak] - work.state[axes.peak], 0.0) * axes.peak_per_kw
    return cost


@_inlined
def _whole_cost(axes: Axes, table: Array, work: _Work) -> float:
    cost = _future_cost(axes, table, work)
    for control in range(len(work.kw)):
        cost += _own_cost(work, control, work.kw[control])
    return cost


@_inlined
def _to_next_knot(work: _Work, control: int, kw: float, sign: int) -> float:
    """How far a position can move one way before its price changes, or it meets its limit."""
    distance_kw = work.high_kw[control] - kw if sign > 0 else kw - work.low_kw[control]
    for number in range(1, work.segments[control]):
        if _ROUNDING_KW < sign * (work.knots[control, _KW, number] - kw) < distance_kw:
            distance_kw = sign * (work.knots[control, _KW, number] - kw)
    return float(distance_kw)


@_inlined
def _to_next_point(axes: Axes, work: _Work, axis: int, kw: float, sign: int) -> float:
    """How far a control can move one way before the slope of the table changes."""
    state = work.state[axis]
    if axis == axes.peak and kw + sign * _ROUNDING_KW < state:
        return float(state - kw if sign > 0 else math.inf)
    point = _interval(axes, axis, _state_after(axes, work, axis, kw + sign * _ROUNDING_KW))
    if axis == axes.peak:
        to_kw = axes.points[axis, point + 1] if sign > 0 else max(axes.points[axis, point], state)
    else:
        fall_kwh = state - axes.points[axis, point + (sign < 0)]
        to_kw = fall_kwh / (axes.per_discharge_kw[axis] if fall_kwh > 0 else axes.per_charge_kw[axis])
    return float(sign * (to_kw - kw) if sign * (to_kw - kw) > 0 else math.inf)


@_inlined
def _spares_the_peak(axes: Axes, work: _Work) -> bool:
    return bool(axes.peak >= 0 and work.kw[axes.peak] < work.high_kw[axes.peak] - _ROUNDING_KW)


@_inlined
def _scan(axes: Axes, table: Array, work: _Work, axis: int, firm_kw: float) -> float:
    """Move a stock, against the rest, to the best of all its positions: a knot of either, or a point of its axis.

    Returns the cost of the two, and that of the table.
    """
    rest, points, stride, knots = len(work.state), axes.points, axes.stride[axis], work.knots
    best_kw, both_kw, count = work.kw[axis], work.kw[axis] + work.kw[rest], _blend(axes, work, axis)
    most_kw = min(work.high_kw[rest], firm_kw) if _spares_the_peak(axes, work) else work.high_kw[rest]
    kw, best = min(max(work.low_kw[axis], both_kw - most_kw), best_kw), math.inf
    last_kw = min(work.high_kw[axis], both_kw - work.low_kw[rest])
    now = _own_cost(work, axis, kw) + _own_cost(work, rest, both_kw - kw)
    own, other = _segment_at(work, axis, kw), _segment_at(work, rest, both_kw - kw)
    level_kwh = _state_after(axes, work, axis, kw)
    point = _interval(axes, axis, level_kwh)
    below, above = _blended(table, work, count, point * stride), _blended(table, work, count, (point + 1) * stride)
    while True:
        share = (level_kwh - points[axis, point]) / (points[axis, point + 1] - points[axis, point])
        cost = now + below + (above - below) * share
        if cost < best - _LEAST_GAIN:
            best, best_kw = cost, kw
        if kw >= last_kw:
            break
        while own + 1 < work.segments[axis] and knots[axis, _KW, own + 1] <= kw + _ROUNDING_KW:
            own += 1
        while other and both_kw - knots[rest, _KW, other] <= kw + _ROUNDING_KW:
            other -= 1
        next_kw = min(last_kw, knots[axis, _KW, own + 1]) if own + 1 < work.segments[axis] else last_kw
        next_kw = min(next_kw, both_kw - knots[rest, _KW, other]) if other else next_kw
        # Up to the next knot, the step's cost is straight in the level.
        rise = (next_kw - kw) * (knots[axis, _PRICE, own] - knots[rest, _PRICE, other])
        next_kwh = _state_after(axes, work, axis, next_kw)
        per_kwh = 1 / (level_kwh - next_kwh)
        while point and points[axis, point] > next_kwh:
            share = (level_kwh - points[axis, point]) * per_kwh
            cost = now + share * rise + below
            if cost < best - _LEAST_GAIN:
                best, best_kw = cost, kw + share * (next_kw - kw)
            point -= 1
            below, above = _blended(table, work, count, point * stride), below
        kw, now, level_kwh = next_kw, now + rise, next_kwh
    work.kw[axis], work.kw[rest] = best_kw, both_kw - best_kw
    return best


@_inlined
def _trade(axes: Axes, table: Array, work: _Work, one: int, other: int, firm_kw: float, best: float) -> float:
    """Move power between two positions, from knot to point, for as long as that pays."""
    kw, rest = work.kw, len(work.state)
    first_kw = best_kw = kw[one]
    both_kw = kw[one] + kw[other]
    for sign in (1, -1):
        kw[one], kw[other], misses = first_kw, both_kw - first_kw, 0
        while misses < _PATIENCE:
            width_kw = min(_to_next_knot(work, one, kw[one], sign), _to_next_knot(work, other, kw[other], -sign))
            if width_kw < _ROUNDING_KW:
                break
            width_kw = min(width_kw, _to_next_point(axes, work, one, kw[one], sign))
            if other < rest:
                width_kw = min(width_kw, _to_next_point(axes, work, other, kw[other], -sign))
            kw[one] += sign * width_kw
            kw[other] = both_kw - kw[one]
            if kw[rest] > firm_kw + _ROUNDING_KW and _spares_the_peak(axes, work):
                break
            cost, misses = _whole_cost(axes, table, work), misses + 1
            if cost < best - _LEAST_GAIN:
                best, best_kw, misses = cost, kw[one], 0
        if best_kw != first_kw:
            break
    kw[one], kw[other] = best_kw, both_kw - best_kw
    return best


@_inlined
def _shift(work: _Work, control: int, wanted_kw: float) -> None:
    """Let a control take over as much of this power from the rest as it can."""
    moved_kw = min(max(work.kw[control] + wanted_kw, work.low_kw[control]), work.high_kw[control]) - work.kw[control]
    work.kw[control] += moved_kw
    work.kw[len(work.state)] -= moved_kw


@_inlined
def _descend(axes: Axes, table: Array, work: _Work, firm_kw: float) -> float:
    """Move power between each pair of positions in turn, until none gains. With one stock, that is exact."""
    rest = len(work.state)
    pairs, settled, one_stock = rest * (rest + 1) // 2, 0, rest == 1 and axes.peak < 0
    best = math.inf if one_stock else _whole_cost(axes, table, work)
    for _ in range(_MOST_SWEEPS):
        for other in range(rest, 0, -1):
            for one in range(other):
                if settled == pairs:
                    return best
                if other == rest and one != axes.peak:
                    before_kw = work.kw[one]
                    cost = _scan(axes, table, work, one, firm_kw)
                    if not one_stock:
                        cost = best if work.kw[one] == before_kw else _whole_cost(axes, table, work)
                else:
                    cost = _trade(axes, table, work, one, other, firm_kw, best)
                best, settled = cost, 1 if cost < best - _LEAST_GAIN else settled + 1
    return best


@_inlined
def _firm_kw(offers: Offers, case: int, work: _Work) -> float:
    """The position of the rest above which load goes without."""
    rest = len(work.state)
    for number in range(work.segments[rest]):
        if work.knots[rest, _PRICE, number] > offers.shortage_price[case] * offers.step_h:
            return float(work.knots[rest, _KW, number])
    return math.inf


@_inlined
def _cheapest(offers: Offers, case: int, axes: Axes, table: Array, work: _Work) -> float:
    """Move `work.kw` to the best positions within `low_kw` and `high_kw`. Returns their cost, now and later."""
    rest, kw, low_kw, high_kw = len(work.state), work.kw, work.low_kw, work.high_kw
    low_kw[rest], high_kw[rest], kw[rest] = -math.inf, math.inf, 0.0
    for control in range(rest + 1):
        low_kw[control] = max(low_kw[control], work.knots[control, _KW, 0])
        high_kw[control] = min(high_kw[control], work.knots[control, _KW, work.segments[control]])
        if low_kw[control] > high_kw[control] + _ROUNDING_KW:
            return math.inf
        if control < rest:
            kw[control] = min(max(kw[control], low_kw[control]), high_kw[control])
            kw[rest] -= kw[control]

    firm_kw = _firm_kw(offers, case, work) if axes.peak >= 0 else math.inf
    if kw[rest] > firm_kw:
        _shift(work, axes.peak, kw[rest] - firm_kw)
    for control in range(rest):
        _shift(work, control, kw[rest] - min(max(kw[rest], low_kw[rest]), high_kw[rest]))
    surplus_kw, deficit_kw = max(low_kw[rest] - kw[rest], 0.0), max(kw[rest] - high_kw[rest], 0.0)
    if surplus_kw + deficit_kw > _ROUNDING_KW:  # every control is at its limit
        kw[rest] += surplus_kw - deficit_kw
        per_h = surplus_kw * offers.surplus_per_kwh + deficit_kw * offers.deficit_per_kwh
        return float(_whole_cost(axes, table, work) + per_h * offers.step_h)

    cost = _descend(axes, table, work, firm_kw)
    if kw[rest] > firm_kw + _ROUNDING_KW:
        # Nor may a store hold back for a later peak while load is shed: decide as if the highest were already paid.
        peak_kw, work.state[axes.peak] = work.state[axes.peak], axes.points[axes.peak, axes.size[axes.peak] - 1]
        _descend(axes, table, work, firm_kw)
        work.state[axes.peak] = peak_kw
        cost = _whole_cost(axes, table, work)
    return cost


@_inlined
def _best_move(moves: Moves, state: int, costs: Array, cell: int) -> float:
    """Over the starts and stops that break the fewest minimum times. One is broken only by a unit that cannot run."""
    best, broken = math.inf, 0
    for move in range(moves.first[state], moves.first[state + 1]):
        if moves.broken[move] > broken and best < math.inf:
            break
        cost, broken = moves.cost[move], moves.broken[move]
        for outcome in range(moves.first_outcome[move], moves.first_outcome[move + 1]):
            cost += moves.probability[outcome] * costs[moves.outcome[outcome], cell]
        best = min(best, cost)
    return best


@_compiled
def step_back(offers: Offers, axes: Axes, moves: Moves, limits: Array, after: Array) -> Array:
    """From the expected cost after a step to the least cost from its start, by case, units' state and cell.

    `limits` gives, by axis and point, the state after self-discharge and the control's lowest and highest position.
    """
    cases, states, cells = after.shape
    work, table = _room(offers, len(axes.size), 1), after.ravel()
    before, costs = np.empty_like(after), np.empty((states, cells))
    for case in range(cases):
        for state in range(states):
            fixed = _stack(offers, case, moves.running[state], work)
            work.rows[0] = (case * states + state) * cells
            for cell in range(cells):
                for axis in range(len(axes.size)):
                    point = cell // axes.stride[axis] % axes.size[axis]
                    work.state[axis] = limits[axis, point, 0]
                    work.low_kw[axis], work.high_kw[axis] = limits[axis, point, 1], limits[axis, point, 2]
                costs[state, cell] = fixed if fixed == math.inf else fixed + _cheapest(offers, case, axes, table, work)
        for state in range(states):
            for cell in range(cells):
                before[case, state, cell] = _best_move(moves, state, costs, cell)
    return before


@_inlined
def _marginal(axes: Axes, table: Array, work: _Work, control: int, change_kw: float) -> float:
    """What the step and the future cost for each kW by which one position alone changes."""
    kw = work.kw[control]
    cost = _own_cost(work, control, kw) + _future_cost(axes, table, work)
    work.kw[control] = kw + change_kw
    change = _own_cost(work, control, kw + change_kw) + _future_cost(axes, table, work) - cost
    work.kw[control] = kw
    return change / change_kw


@_inlined
def _prices(axes: Axes, table: Array, work: _Work, step_h: float, found: Array) -> None:
    """By control: its position, and prices below and above it at which a merit order leaves it exactly there."""
    rest, price = len(work.state), -math.inf
    for control in range(rest):
        change_kw = 1e-4 / axes.density[control]
        found[control, 0] = work.kw[control]
        found[control, 1] = _marginal(axes, table, work, control, -change_kw)
        found[control, 2] = _marginal(axes, table, work, control, change_kw)
        if work.kw[control] > work.low_kw[control] + _ROUNDING_KW:
            price = max(price, found[control, 1])
    for number in range(work.segments[rest]):
        if work.knots[rest, _KW, number] < work.kw[rest] - _ROUNDING_KW:
            price = max(price, work.knots[rest, _PRICE, number])
        if work.knots[rest, _KW, number + 1] > work.kw[rest] + _ROUNDING_KW:
            price = min(price, work.knots[rest, _PRICE, number])
            break
    for control in range(rest):
        above = max(found[control, 2], price)
        found[control, 1] = min(found[control, 1], price if price > -math.inf else above) / step_h
        found[control, 2] = above / step_h


@_compiled
def decide(
    offers: Offers,
    axes: Axes,
    after: Array,
    limits: Array,
    cases: Integers,
    weights: Array,
    codes: Integers,
    state_of_code: Integers,
) -> tuple[Integers, Array]:
    """For each trajectory, the bits of the options that it takes, and what `_prices` says of each control.

    `cases` and `weights` place it among the table's cases. `codes` gives, by unit and choice, the unit's part in the
    code of the next state.
    """
    trajectories, units, controls = len(cases), codes.shape[1], len(axes.size)
    _, states, cells = after.shape
    work, table = _room(offers, controls, cases.shape[1]), after.ravel()
    choices, found = np.zeros(trajectories, np.int64), np.zeros((trajectories, controls, 3))
    for trajectory in range(trajectories):
        best = math.inf
        for running in range(1 << units):
            fixed = _stack(offers, trajectory, running, work)
            if fixed == math.inf:
                continue
            code = 0
            for unit in range(units):
                code += codes[trajectory, unit, (running >> unit) & 1]
            for neighbour in range(len(work.rows)):
                work.rows[neighbour] = (cases[trajectory, neighbour] * states + state_of_code[code]) * cells
                work.weights[neighbour] = weights[trajectory, neighbour]
            for axis in range(controls):
                work.state[axis], work.kw[axis] = limits[trajectory, axis, 0], 0.0  # whatever other trajectories did
                work.low_kw[axis], work.high_kw[axis] = limits[trajectory, axis, 1], limits[trajectory, axis, 2]
            cost = fixed + _cheapest(offers, trajectory, axes, table, work)
            if cost < best - _LEAST_GAIN:
                best, choices[trajectory] = cost, running
                _prices(axes, table, work, offers.step_h, found[trajectory])
    return choices, found
