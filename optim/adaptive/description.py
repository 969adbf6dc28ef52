"""A table for people: the states that it holds, and the marginal value of stored energy by time and level."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from microcosim.optim.adaptive.layout import Layout, full_load_per_kwh
from microcosim.optim.adaptive.model import Process
from microcosim.optim.adaptive.site import SampledSite
from microcosim.optim.adaptive.table import CostTable, Holdings, StoredValue
from microcosim.optim.arrays import Array
from microcosim.optim.terms import Commitment

BANDS = 20
"""The number of equal bands of level for which a value is given."""


def holdings(site: SampledSite, layout: Layout) -> Holdings:
    """For a layout that holds nothing, only the units that follow the plan."""
    on_plan = tuple(unit for unit, bidder in site.bidders.items() if bidder.has_memory and unit not in layout.units)
    if not layout.units:
        return Holdings(on_plan=on_plan)
    pools = [tuple(bidder.name for bidder in pool) for pool in layout.controls]
    return Holdings(
        layout.states,
        tuple(pool for pool in pools if site.bidders[pool[0]].store),
        tuple(pool[0] for pool in pools if site.bidders[pool[0]].budget),
        tuple(pool[0] for pool in pools if site.bidders[pool[0]].peaks),
        tuple(switch.unit for switch in layout.switches),
        layout.failing,
        layout.points["net load"],
        layout.points.get("price", 1),
        on_plan,
    )


def stored_values(process: Process, table: CostTable) -> Mapping[str, StoredValue]:
    """By the first unit of each pool or budget: over all classes, with every unit in service and at rest.

    The other axes stand where the window began.
    """
    axes, sets = table.frame.axes, len(process.outages)
    means = [process.chain.probabilities[step, : len(c) // sets] @ c[::sets, 0] for step, c in enumerate(table.costs)]
    costs = np.reshape(means, (len(means), *(len(axis.points) for axis in axes)))
    found = {}
    for number, axis in enumerate(axes):
        if axis.kind != "peak":
            along = costs
            for other in reversed([each for each in range(len(axes)) if each != number]):
                along = np.tensordot(along, _weights(axes[other].points, _initial(process, other)), (other + 1, 0))
            edges_kwh = np.linspace(axis.points[0], axis.points[-1], BANDS + 1)
            at_edges = along @ np.array([_weights(axis.points, kwh) for kwh in edges_kwh]).T
            per_kwh = -np.diff(at_edges) / np.diff(edges_kwh)
            # Energy that is worth more than any supply is given only to serve load, or to hold down a peak.
            given_per_kwh = -np.diff(along) / np.diff(axis.points) * axis.per_discharge_kw / table.frame.step_h
            is_kept = np.logical_and.accumulate(given_per_kwh > _dearest_supply(process.site) * 1.001, axis=1)
            found[axis.units[0]] = StoredValue(edges_kwh, per_kwh, axis.points[is_kept.sum(axis=1)])
    return found


def _weights(points: Array, value: float) -> Array:
    """Those of linear interpolation."""
    numbers = np.arange(len(points))
    return np.asarray(np.maximum(1 - np.abs(numbers - np.interp(value, points, numbers)), 0.0))


def _initial(process: Process, axis: int) -> float:
    pool = process.layout.controls[axis]
    if pool[0].budget:
        return float(np.max(pool[0].budget.high))
    return pool[0].peaks[0].so_far_kw if pool[0].peaks else sum(b.store.store.initial_kwh for b in pool if b.store)


def _dearest_supply(site: SampledSite) -> float:
    """The highest expected price in the window of a grid, or of a unit at full load."""
    prices = [site.window.typical_per_kwh]
    for bidder in site.bidders.values():
        for flow in bidder.flows if bidder.is_on(site.buses) and bidder.bid.family in ("grid", "generator") else ():
            if flow.role in ("supply", "import") and np.any(flow.max_kw):
                by_step = site.window.probabilities @ site.window.spread(sum(flow.asked))
                prices.append(full_load_per_kwh(bidder) if bidder.each(Commitment) else float(by_step.max()))
    return max(prices)
