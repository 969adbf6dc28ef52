"""The points of a table's continuous axes, and what a control can do from each."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from microcosim.optim.adaptive.layout import Layout
from microcosim.optim.adaptive.packing import Part
from microcosim.optim.adaptive.parts import pool_scale
from microcosim.optim.adaptive.reading import Bidder, StoreBid, binding_end_kwh, own_name
from microcosim.optim.adaptive.site import SampledSite
from microcosim.optim.adaptive.table import Axis
from microcosim.optim.arrays import Array, Numeric
from microcosim.optim.offers import UNLIMITED_KW

_MILLIONTHS = 1e6


def axes_of(site: SampledSite, layout: Layout, parts: Sequence[Part], highest_load_kw: float) -> tuple[Axis, ...]:
    """`parts` are by step and class."""
    powers_kw = [kw for part in parts for kw in (part.floor_kw, *(kw for kw, _ in part.segments))]
    axes = []
    for number, pool in enumerate(layout.controls):
        count, first, step_h = layout.points[pool[0].name], pool[0], site.window.step_h
        if first.store:
            own = next(part for part in parts if part.axis == number)
            axes.append(_level_axis(pool, first.store, own, count, powers_kw, site))
        elif first.budget:
            use = float(np.max(next(iter(first.budget.terms.values())))) * step_h
            points = _even(0.0, float(np.max(first.budget.high)), count, [kw * use for kw in powers_kw])
            axes.append(Axis("budget", (first.name,), own_name(first.budget.name), points, use, use))
        else:
            axes.append(_peak_axis(first, count, powers_kw, highest_load_kw))
    return tuple(axes)


def _common_measure(amounts: Sequence[Numeric]) -> float:
    values = np.abs(np.concatenate([np.ravel(amount) for amount in amounts]))
    return (
        float(np.gcd.reduce(np.rint(values[values < UNLIMITED_KW / 1e3] * _MILLIONTHS).astype(np.int64))) / _MILLIONTHS
    )


def _even(low: float, high: float, count: int, amounts: Sequence[Numeric]) -> Array:
    """Where all amounts are multiples of one, the points include its multiples, and the table is then exact."""
    intervals = round((high - low) / (_common_measure([high - low, *amounts]) or high - low))
    return np.linspace(low, high, (count - 1) // intervals * intervals + 1 if 0 < intervals < count else count)


def _level_axis(
    pool: Sequence[Bidder], bid: StoreBid, own: Part, count: int, powers_kw: Sequence[Numeric], site: SampledSite
) -> Axis:
    scale, step_h, end_kwh = pool_scale(pool), site.window.step_h, binding_end_kwh(bid.store)
    low_kwh, high_kwh = bid.min_kwh * scale, (bid.min_kwh + bid.usable_kwh) * scale
    end_kwh = max((end_kwh or 0.0) * scale, low_kwh)
    points = _even(low_kwh, high_kwh, count, [end_kwh - low_kwh, *(kw * step_h for kw in powers_kw)])
    if low_kwh < end_kwh < high_kwh:
        points[1 + np.abs(points[1:-1] - end_kwh).argmin()] = end_kwh

    def by_step(values: Numeric) -> Array:
        return np.array(np.broadcast_to(np.atleast_2d(values)[:, 0], site.steps)[: site.executed])

    per_charge, per_discharge = bid.kwh_per_kwh
    return Axis(
        "level",
        tuple(bidder.name for bidder in pool),
        own_name(bid.store.name),
        points,
        per_charge * step_h,
        per_discharge * step_h,
        bid.store.kept,
        floor_kw=by_step(own.floor_kw),
        segment_kw=np.column_stack([by_step(kw) for kw, _ in own.segments]),
        segment_price=np.column_stack([by_step(price) for _, price in own.segments]),
    )


def _peak_axis(bidder: Bidder, count: int, powers_kw: Sequence[Numeric], highest_load_kw: float) -> Axis:
    """The points are closest just above the peak so far. A few lie below it, for other trajectories and periods."""
    peak = bidder.peaks[0]
    import_kw = max(float(np.max(flow.max_kw)) for flow in bidder.flows if flow.name == peak.flow)
    high_kw = min(max(highest_load_kw, 1.5 * peak.so_far_kw, 1e-3), import_kw)
    if (measure_kw := _common_measure(powers_kw)) and high_kw / measure_kw < count - 1:
        points = measure_kw * np.arange(math.ceil(high_kw / measure_kw - 1e-9) + 1)
    elif 0.02 * high_kw < peak.so_far_kw < 0.98 * high_kw and len(bidder.peaks) == 1:
        below = peak.so_far_kw * np.linspace(0, 1, count // 4, endpoint=False) ** 0.5
        points = np.append(
            below, np.interp(np.linspace(0, 1, count - len(below)) ** 2, [0, 1], [peak.so_far_kw, high_kw])
        )
    else:
        points = high_kw * np.linspace(0, 1, count) ** (1.5 if peak.so_far_kw < high_kw / 2 else 1)
    return Axis("peak", (bidder.name,), own_name(peak.flow), points, peak_per_kw=peak.price_per_kw)


def limits_by_point(site: SampledSite, layout: Layout, axes: Sequence[Axis]) -> Array:
    """By step, axis and point: the state after self-discharge, and the control's lowest and highest position."""
    limits = np.zeros((site.steps, len(axes), max((len(axis.points) for axis in axes), default=0), 3))
    for number, (axis, pool) in enumerate(zip(axes, layout.controls, strict=True)):
        state = axis.points * axis.kept
        low_kw: Numeric = -math.inf
        high_kw: Numeric = math.inf
        if axis.kind != "peak":
            low_kw = np.minimum(state - axis.points[-1], 0.0) / axis.per_charge_kw
            high_kw = np.maximum(state - axis.points[0], 0.0) / axis.per_discharge_kw
        if bid := pool[0].store:
            low_kw = np.maximum(low_kw, -_most_kw(site, bid, pool_scale(pool), state, axis, charging=True))
            high_kw = np.minimum(high_kw, _most_kw(site, bid, pool_scale(pool), state, axis, charging=False))
        for column, values in enumerate((state, low_kw, high_kw)):
            limits[:, number, : len(state), column] = values
    return limits


def _most_kw(site: SampledSite, bid: StoreBid, scale: float, level_kwh: Array, axis: Axis, charging: bool) -> Array:
    """By step and level. A limit that differs between paths counts at its mean."""

    def mean(values: Numeric) -> Array:
        return np.asarray(np.average(site.window.spread(values), axis=0, weights=site.window.probabilities))[:, None]

    flow, kwh_per_kw = (bid.charge, axis.per_charge_kw) if charging else (bid.discharge, -axis.per_discharge_kw)
    most_kw = mean(np.minimum(flow.max_kw, UNLIMITED_KW)) * scale
    for limit in (limit for limit in bid.limits if flow.name in limit.terms):
        # a x p + b x (level + kwh_per_kw x p) <= high, solved for p. A limit that outruns p never binds.
        per_kwh = mean(limit.terms.get(bid.store.name, 0.0))
        divisor = mean(limit.terms[flow.name]) + per_kwh * kwh_per_kw
        allowed_kw = (mean(limit.high) * scale - per_kwh * level_kwh) / np.maximum(divisor, 1e-12)
        most_kw = np.minimum(most_kw, np.where(divisor > 0, np.maximum(allowed_kw, 0.0), math.inf))
    return most_kw
