"""Each unit's cost curves by path and step, from its bid. What the table leaves out is held to the plan."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from microcosim.optim.adaptive.layout import Layout
from microcosim.optim.adaptive.packing import Part
from microcosim.optim.adaptive.reading import Bidder, is_ramped
from microcosim.optim.adaptive.site import SampledSite
from microcosim.optim.arrays import Array, Numeric, any_true, clip, maximum, minimum
from microcosim.optim.offers import UNLIMITED_KW, import_bands
from microcosim.optim.planning.tiers import steps_of
from microcosim.optim.planning.window import Plan, Window
from microcosim.optim.scarcity import NON_CRITICAL_SHARE
from microcosim.optim.terms import Flow, Peak


def flow_part(unit: str, flow: Flow, bus: str, low_kw: Numeric, high_kw: Numeric, share: float = 1.0) -> Part:
    """The flow between two powers, as a curve of what it puts into the bus, at a share of its prices."""
    low_kw, high_kw = _zero_as_number(low_kw), _zero_as_number(high_kw)
    low_kw, high_kw, factor = clip(low_kw, -UNLIMITED_KW, high_kw), clip(high_kw, low_kw, UNLIMITED_KW), flow.into[bus]
    edges_kw = [low_kw, *(clip(from_kw, low_kw, high_kw) for from_kw, _ in flow.blocks), high_kw]
    stretches = [
        (b - a, price * share) for (a, b), price in zip(pairwise(edges_kw), accumulate(flow.asked), strict=True)
    ]
    rises = zip(flow.blocks, flow.asked[1:], strict=True)
    per_h = share * sum((rise * np.maximum(low_kw - kw, 0) for (kw, _), rise in rises), flow.asked[0] * low_kw)
    size = np.where(factor == 0, 1.0, np.abs(factor))
    if np.all(factor >= 0):
        return Part(unit, bus, factor * low_kw, per_h, [(kw * factor, price / size) for kw, price in stretches])
    per_h = sum((kw * price for kw, price in stretches), per_h)
    return Part(unit, bus, factor * high_kw, per_h, [(-kw * factor, -price / size) for kw, price in stretches[::-1]])


def _zero_as_number(kw: Numeric) -> Numeric:
    """Most plants never draw power, on any of the sampled paths."""
    return kw if any_true(kw) else 0.0


def site_parts(site: SampledSite, layout: Layout, plan: Plan) -> list[Part]:
    axes = {bidder.name: number for number, pool in enumerate(layout.controls) for bidder in pool}
    switched, links = {switch.unit for switch in layout.switches}, {link.unit for link in site.links}
    parts: list[Part] = []
    for unit, bidder in site.bidders.items():
        if unit in axes and bidder.store:
            pool = layout.controls[axes[unit]]
            parts += [_pooled_store(pool, axes[unit])] if bidder is pool[0] else []
        elif unit in switched or unit in axes:
            parts += _tabled(bidder, unit in switched, axes.get(unit), site.window, plan)
        elif unit not in links:
            stays_down = bidder.bid.out_of_service and unit not in layout.failing
            parts += _untabled(bidder, site, plan, stays_down)
    return parts


def pool_scale(pool: Sequence[Bidder]) -> float:
    """A pool's size, in that of its first store."""
    sizes_kwh = [bidder.store.usable_kwh for bidder in pool if bidder.store]
    return sum(sizes_kwh) / sizes_kwh[0]


def _pooled_store(pool: Sequence[Bidder], axis: int) -> Part:
    """At its greatest power on any path. The limits of a step are applied by level."""
    first, scale = pool[0].store, pool_scale(pool)
    assert first is not None
    charge, discharge = (
        flow_part(pool[0].name, flow, first.bus, 0.0, np.atleast_2d(flow.max_kw).max(axis=0))
        for flow in (first.charge, first.discharge)
    )
    segments = [(kw * scale, price) for kw, price in (*charge.segments, *discharge.segments)]
    return Part(pool[0].name, first.bus, charge.floor_kw * scale, charge.floor_per_h * scale, segments, axis=axis)


def _tabled(bidder: Bidder, switched: bool, axis: int | None, window: Window, plan: Plan) -> Iterator[Part]:
    for number, flow in enumerate(bidder.flows):
        part = flow_part(bidder.name, flow, next(iter(flow.into)), flow.min_kw, flow.max_kw, _share(bidder, flow))
        held = {peak.name for peak in bidder.peaks if axis is not None}
        part = _dearer_above_peaks(
            part, flow, [peak for peak in bidder.each(Peak) if peak.name not in held], window, plan
        )
        choice = None if not switched else number if bidder.meter else 1 if flow.commitment else None
        moves_axis = bidder.budget is not None or flow.role == "import"
        yield part._replace(choice=choice, axis=axis if moves_axis else None)
    if switched and (unit := bidder.quick_unit):
        per_h = np.where(unit.allowed, unit.no_load_per_h, math.inf)
        yield Part(bidder.name, next(iter(bidder.flows[0].into)), 0.0, per_h, (), 1)


def _share(bidder: Bidder, flow: Flow) -> float:
    return NON_CRITICAL_SHARE if flow.role == "lost" and not bidder.bid.critical else 1.0


def _untabled(bidder: Bidder, site: SampledSite, plan: Plan, stays_down: bool) -> Iterator[Part]:
    """A flow that is free in time goes by its price, within a ramp of the plan. Any other is as planned."""

    def planned(name: str) -> Numeric:
        return plan.expected(name) if name in plan.values else 0.0

    for flow in bidder.flows:
        low_kw, high_kw, planned_kw = flow.min_kw, flow.max_kw, planned(flow.name)
        if flow.commitment:
            on = np.greater(planned(flow.commitment), 0.5)
            low_kw, high_kw = low_kw * on, np.where(on, high_kw, 0.0)
        is_tied = flow.ahead or len(flow.into) > 1 or (flow.name in bidder.tied and flow.role != "lost")
        if stays_down and bidder.bid.family != "load":
            low_kw = high_kw = 0.0
        elif is_tied:
            low_kw = high_kw = clip(planned_kw, low_kw, high_kw)
        elif is_ramped(flow):
            low_kw, high_kw = (clip(kw, low_kw, high_kw) for kw in _within_ramps(flow, np.atleast_1d(planned_kw)))
        for bus in flow.into.keys() & set(site.buses):
            part = flow_part(bidder.name, flow, bus, low_kw, high_kw, _share(bidder, flow))
            if is_ramped(flow) and not is_tied:
                part = _around_plan(part, planned_kw * flow.into[bus], plan.prices[bus])
            yield _dearer_above_peaks(part, flow, bidder.each(Peak), site.window, plan)


def _within_ramps(flow: Flow, planned_kw: Array) -> tuple[Array, Array]:
    """Half of the room that the planned steps on either side leave, since they may move too."""
    first_kw = planned_kw[0] if flow.before_kw is None else flow.before_kw
    beside_kw = np.array([[first_kw, *planned_kw[:-1]], [*planned_kw[1:], planned_kw[-1]]])
    starting_kw = float(np.max(flow.min_kw))
    high_kw = np.maximum(beside_kw.min(axis=0) + flow.ramp_kw, starting_kw)
    low_kw = beside_kw.max(axis=0) - flow.ramp_kw
    return np.minimum((low_kw + planned_kw) / 2, planned_kw), np.maximum((high_kw + planned_kw) / 2, planned_kw)


def _around_plan(part: Part, planned_kw: Numeric, plans_price: Numeric) -> Part:
    """As real time ranks it: up to the plan it asks at most the plan's price, and beyond it at least that."""
    below, above, edge_kw = [], [], part.floor_kw
    for kw, price in part.segments:
        below_kw = clip(planned_kw - edge_kw, 0.0, kw)
        below.append((below_kw, minimum(price, plans_price)))
        above.append((kw - below_kw, maximum(price, plans_price)))
        edge_kw = edge_kw + kw
    return part._replace(segments=[*below, *above])


def _dearer_above_peaks(part: Part, flow: Flow, peaks: Sequence[Peak], window: Window, plan: Plan) -> Part:
    """For demand charges that the table does not hold: a kWh above the planned peak bears the window's share of one."""
    peaks = [peak for peak in peaks if peak.flow == flow.name and steps_of(peak, window).any()]
    if not peaks or len(part.segments) != 1:
        return part
    (kw, price), charges = part.segments[0], []
    for peak in peaks:
        steps = steps_of(peak, window)
        paid_kw = max(float(plan.expected(flow.name)[steps].max()), peak.so_far_kw)
        charges.append((minimum(kw, paid_kw), steps * (peak.price_per_kw * peak.share)))
    return part._replace(segments=[(band.kw, band.price) for band in import_bands(kw, price, charges, math.inf)])
