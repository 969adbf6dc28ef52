"""Stochastic dynamic programming: backwards through a window, to the expected cost after each of its steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from microcosim.optim.adaptive import kernels
from microcosim.optim.adaptive.axes import limits_by_point
from microcosim.optim.adaptive.model import Process
from microcosim.optim.adaptive.packing import packed_axes
from microcosim.optim.adaptive.parts import pool_scale
from microcosim.optim.adaptive.reading import binding_end_kwh
from microcosim.optim.adaptive.table import CostTable
from microcosim.optim.adaptive.unit_states import joint_states
from microcosim.optim.arrays import Array, Numeric
from microcosim.optim.planning.window import owner_of

# Two tie-breaks. The first makes it shed later, and the second, in typical prices, keeps stores fuller.
_DISCOUNT_PER_H = 3e-6
_FULLER_PER_H = 1e-5
_MOST_REPEATED_DAYS = 2


def cost_table(process: Process) -> CostTable:
    site, priced = process.site, process.layout.priced
    steps = _steps_ahead(process)
    costs, _ = _backwards(process, steps, _cost_at_end(process, len(steps)), site.executed)
    return CostTable(
        process.frame,
        process.uncertain,
        (owner_of(priced.name), priced.role) if priced else None,
        joint_states(process.frame.switches)[0],
        process.chain.centres[: site.executed],
        tuple(costs),
    )


def _steps_ahead(process: Process) -> list[int]:
    """The window's steps. Its last day follows again until the slowest store could be filled and emptied."""
    site, step_h = process.site, process.site.window.step_h
    day, cycle_h = round(24 / step_h), 12.0
    for bid in (pool[0].store for pool in process.layout.controls if pool[0].store):
        flows = zip((bid.charge, bid.discharge), bid.kwh_per_kwh, strict=True)
        cycle_h = max(cycle_h, sum(bid.usable_kwh / max(float(np.max(f.max_kw)) * per, 1e-9) for f, per in flows))
    days = min(math.ceil((cycle_h - (site.steps - site.executed) * step_h) / 24), _MOST_REPEATED_DAYS)
    days = _MOST_REPEATED_DAYS if any(end > site.steps for end in _period_ends(process)) else days
    if not 0 < day <= site.steps:
        return list(range(site.steps))
    again = max(days, 0) * day
    if any(axis.kind == "budget" for axis in process.frame.axes):
        again += (site.steps_left - site.steps) % day  # what follows is rationed in whole days
    return [*range(site.steps), *islice(cycle(range(site.steps - day, site.steps)), again)][: site.steps_left]


def _along(process: Process, axis: int, values: Array) -> Array:
    """Values by point of one axis, for every cell."""
    sizes = [len(each.points) for each in process.frame.axes]
    return np.broadcast_to(values.reshape([-1 if k == axis else 1 for k in range(len(sizes))]), sizes).ravel()


def _cells(process: Process) -> int:
    return math.prod(len(axis.points) for axis in process.frame.axes)


def _period_ends(process: Process) -> list[int]:
    """The numbers of steps after which the demand charge begins anew."""
    peaks = [peak for pool in process.layout.controls for peak in pool[0].peaks]
    return [p.first + round(((p.last or process.site.steps) - p.first) / p.share) for p in peaks]


def _cost_at_end(process: Process, steps: int) -> Array:
    """By cell: what the state after so many steps is worth to the rest of the study, as a cost."""
    site, cost = process.site, np.zeros(_cells(process))
    later_steps = site.steps_left - steps
    for number, (axis, pool) in enumerate(zip(process.frame.axes, process.layout.controls, strict=True)):
        if bid := pool[0].store:
            store, typical = bid.store, site.window.typical_per_kwh
            value = (store.leftover_per_kwh or typical) if later_steps else site.final_per_kwh.get(store.name, typical)
            cost -= _along(process, number, axis.points * value)
        elif axis.kind == "budget" and later_steps:
            cost += _along(process, number, _rationed(process, number, later_steps))
        elif axis.kind == "peak" and (period_steps := _period_ends(process)[-1]) > steps == site.steps:
            # With no day to repeat, the window bears its share of the charge, as a plan does.
            share = (steps - pool[0].peaks[-1].first) / (period_steps - pool[0].peaks[-1].first)
            cost -= _along(process, number, axis.points * axis.peak_per_kw * (1 - share))
    return cost


def _with_later_days(process: Process, after: Array, a_day_later: Array, days: float) -> Array:
    """A higher peak also serves the rest of its period. Each further day adds to its worth what the last one did.

    It is never worth more than its charge, for which it could as well be bought later.
    """
    peak = process.frame.axes[-1]

    def worth_per_kw(costs: Array) -> Array:
        return np.asarray(-np.diff(costs.reshape(*costs.shape[:2], -1, len(peak.points))) / np.diff(peak.points))

    def expected(costs: Array) -> Array:
        """With every unit in service, and the stores full."""
        by_class = worth_per_kw(costs)[:: len(process.outages), 0, -1]
        return np.asarray(process.chain.probabilities[-1, : len(by_class)] @ by_class)

    worth = worth_per_kw(after)
    added = np.clip(days * (expected(after) - expected(a_day_later)), 0.0, np.maximum(peak.peak_per_kw - worth, 0.0))
    below_top = np.cumsum((added * np.diff(peak.points))[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(after + np.pad(below_top, [(0, 0)] * 3 + [(0, 1)]).reshape(after.shape))


def _rationed(process: Process, budget: int, later_steps: int) -> Array:
    """By what is left of a budget: the cost of the rest of the study, as days like the window's that share it."""
    last = replace(process.site, steps_left=process.site.steps)
    steps = range(last.steps % min(max(round(24 / last.window.step_h), 1), last.steps), last.steps)
    axes, repeats = list(process.frame.axes), later_steps / len(steps)
    axes[budget] = axes[budget]._replace(points=axes[budget].points / max(repeats, 1))
    one = replace(process, site=last, frame=process.frame._replace(axes=tuple(axes)))
    _, cost = _backwards(one, steps, _cost_at_end(one, last.steps), 0)
    by_point = np.moveaxis(cost.reshape([len(axis.points) for axis in axes]), budget, 0)
    cost = by_point.reshape(len(by_point), -1).mean(axis=1)
    ration = process.frame.axes[budget].points / repeats
    return np.asarray(repeats * np.interp(ration, axes[budget].points, cost - cost[0]))


def _cost_of_levels(process: Process) -> tuple[Array, Array]:
    """By cell: the cost of holding those levels for a step, and that of missing a given end level."""
    window, holding, missing = process.site.window, np.zeros(_cells(process)), np.zeros(_cells(process))
    for number, (axis, pool) in enumerate(zip(process.frame.axes, process.layout.controls, strict=True)):
        if bid := pool[0].store:
            per_kwh_h = bid.store.empty_per_kwh_h + _FULLER_PER_H * window.typical_per_kwh
            holding += _along(process, number, (axis.points[-1] - axis.points) * per_kwh_h * window.step_h)
            short_kwh = np.maximum((binding_end_kwh(bid.store) or 0.0) * pool_scale(pool) - axis.points, 0.0)
            missing += _along(process, number, short_kwh * window.shortfall_per_kwh / max(*bid.kwh_per_kwh, 1.0))
    return holding, missing


def _cost_of_targets(process: Process, step: int) -> Numeric:
    """By cell: that of missing the stores' targets for the end of this step."""
    window = process.site.window
    cost: Numeric = 0.0
    for number, (axis, pool) in enumerate(zip(process.frame.axes, process.layout.controls, strict=True)):
        if (bid := pool[0].store) and (target_kwh := window.spread(bid.store.target_kwh)[0, step] * pool_scale(pool)):
            per_kwh = window.shortfall_per_kwh / max(*bid.kwh_per_kwh, 1.0) / np.count_nonzero(bid.store.target_kwh)
            cost = cost + _along(process, number, np.maximum(target_kwh - axis.points, 0.0) * per_kwh)
    return cost


def _backwards(process: Process, steps: Sequence[int], at_end: Array, kept: int) -> tuple[list[Array], Array]:
    """The expected cost after each of the first `kept` steps, and by cell that of all steps from a standstill."""
    site, chain, frame = process.site, process.chain, process.frame
    axes, moves = packed_axes(frame.axes), joint_states(frame.switches)[1]
    limits, period_ends = limits_by_point(site, process.layout, frame.axes), _period_ends(process)
    holding, missing = _cost_of_levels(process)
    sets, states, cells = len(process.outages), len(moves.running), _cells(process)
    after = np.tile(at_end, (chain.count(steps[-1]) * sets, states, 1))
    tables: list[Array] = []
    day, a_day_later = round(24 / frame.step_h), None
    for count, step in reversed(list(enumerate(steps, steps[0] + 1))):
        a_day_later = after if count == site.steps + day else a_day_later
        if count == site.steps and a_day_later is not None and max(period_ends, default=0) > len(steps):
            after = _with_later_days(process, after, a_day_later, (period_ends[-1] - len(steps)) / day)
        if count in period_ends:
            after = np.repeat(after[..., :: axes.size[-1]], axes.size[-1], axis=-1)
        after = after + (holding + missing if count == site.steps else holding) + _cost_of_targets(process, step)
        if count <= kept:
            tables.append(after)
        before = kernels.step_back(process.offers_in(step), axes, moves, limits[step], after)
        by_class = (process.outages @ before.reshape(chain.count(step), sets, -1)).reshape(chain.count(step), -1)
        chances = chain.probabilities[[step], : len(by_class)]
        if (earlier := count - steps[0] - 2) >= 0:
            chances = chain.transitions(steps[earlier], step)
        after = (chances * (1 - _DISCOUNT_PER_H * frame.step_h) @ by_class).reshape(-1, states, cells)
    return tables[::-1], after[0, 0]
