"""Real time's use of a table: each trajectory's cheapest starts, stops and positions, at its own state."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from microcosim.optim.adaptive import kernels
from microcosim.optim.adaptive.classes import neighbours
from microcosim.optim.adaptive.packing import Part, packed_axes, packed_offers
from microcosim.optim.adaptive.table import Axis, CostTable, Switch
from microcosim.optim.adaptive.unit_states import own_state, place_values
from microcosim.optim.arrays import Array, Integers, Mask, Numeric, logical_not, magnitude, maximum, minimum, where
from microcosim.optim.dispatch.ranked_offers import RankedOffer
from microcosim.optim.offers import Curve, Offer, import_bands


class Target(NamedTuple):
    """A unit's position, with the most that its power is worth below it and the least that it asks above it."""

    kw: Numeric
    below: Numeric
    above: Numeric


class Decision(NamedTuple):
    running: Mapping[str, Mask]
    """For each unit that the table switches, where it takes its option."""
    targets: Mapping[str, Target]


def decide(
    table: CostTable, offset: int, ranked: Mapping[str, RankedOffer], converted_kw: Mapping[str, Numeric]
) -> Decision:
    """`ranked` holds the offers on the table's buses, and `converted_kw` what converters put into each bus."""
    frame, offers = table.frame, {unit: each.offer for unit, each in ranked.items()}
    parts = [*_parts(table, offset, ranked), *(Part("", bus, kw, 0.0, ()) for bus, kw in converted_kw.items())]
    link_kw = [line.max_kw if (line := offers[link.unit].line) else 0.0 for link in frame.links]
    limits = [_limits(axis, offers) for axis in frame.axes]
    codes = [_next_states(switch, offers[switch.unit]) for switch in frame.switches]
    outages = sum((logical_not(offers[unit].up) * 2**bit for bit, unit in enumerate(frame.failing)), 0)
    net_load_kw, price = _net_load_kw(table, offers), _price(table, offset, offers)
    caps = (offers[axis.units[0]].peak_price_cap for axis in frame.axes if axis.kind == "peak")
    shortage_price = next((cap for cap in caps if cap is not None), math.inf)

    numbers: list[Numeric | Integers] = [*link_kw, outages, net_load_kw, price, *chain(*limits, *codes)]
    numbers += [number for part in parts for number in chain((part.floor_kw, part.floor_per_h), *part.segments)]
    count = max((number.size for number in numbers if isinstance(number, np.ndarray)), default=1)
    classes, weights = neighbours(table.centres[offset], np.full(count, net_load_kw), np.full(count, price))
    choices, found = kernels.decide(
        packed_offers(frame, parts, link_kw, shortage_price, (count,)),
        packed_axes(frame.axes),
        np.ascontiguousarray(table.costs[offset]),
        _stacked(limits, count, 3),
        classes * 2 ** len(frame.failing) + np.reshape(outages, (-1, 1)),
        weights,
        (_stacked(codes, count, 2) * np.reshape(place_values(frame.switches), (-1, 1))).astype(np.int64),
        table.state_of_code,
    )
    running = {switch.unit: (choices >> bit) & 1 == 1 for bit, switch in enumerate(frame.switches)}
    targets: dict[str, Target] = {}
    for number, axis in enumerate(frame.axes):
        kw, below, above = (each.item() if count == 1 else each.copy() for each in found[:, number].T)
        targets |= {unit: Target(share, below, above) for unit, share in _shared_out(axis, offers, kw).items()}
    return Decision({unit: on.item() if count == 1 else on for unit, on in running.items()}, targets)


def _stacked(rows: Sequence[Sequence[Numeric | Integers]], count: int, width: int) -> Array:
    stacked = np.empty((count, len(rows), width))
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            stacked[:, number, column] = value
    return stacked


def _parts(table: CostTable, offset: int, ranked: Mapping[str, RankedOffer]) -> Iterator[Part]:
    """A unit that the table does not switch stays on its own curve."""
    frame = table.frame
    axes = {unit: number for number, axis in enumerate(frame.axes) for unit in axis.units}
    switches = {switch.unit: switch for switch in frame.switches}
    for number, axis in enumerate(frame.axes):
        if axis.floor_kw is not None and axis.segment_kw is not None and axis.segment_price is not None:
            segments = list(zip(axis.segment_kw[offset].tolist(), axis.segment_price[offset].tolist(), strict=True))
            yield Part(axis.units[0], frame.hub, float(axis.floor_kw[offset]), 0.0, segments, axis=number)
    for unit, (offer, curves, _) in ranked.items():
        kind = frame.axes[axes[unit]].kind if unit in axes else None
        if kind == "level" or offer.line:
            continue
        for choice, (curve, ranks, fixed_per_h) in enumerate(curves[: 2 if unit in switches else 1]):
            per_h = where(curve.allowed, fixed_per_h, math.inf) if choice else fixed_per_h
            part = Part(unit, offer.bus, curve.floor_kw, per_h, [(s.kw, s.rank) for s in ranks])
            part = part._replace(choice=choice if unit in switches else None)
            if kind == "peak":
                segments = _imports_without(frame.axes[axes[unit]].state, offer, curve)
                yield part._replace(floor_kw=0.0, floor_per_h=0.0, segments=segments, axis=axes[unit])
                yield part._replace(segments=[(s.kw, s.rank) for s in ranks if s.role != "import"])
            else:
                yield part._replace(axis=axes.get(unit))
        if unit in switches and len(curves) == 1:
            yield Part(unit, offer.bus, 0.0, math.inf, (), 1)


def _imports_without(charge: str, offer: Offer, curve: Curve) -> list[tuple[Numeric, Numeric]]:
    """The table weighs that demand charge itself."""
    if not (imports := [band for band in curve.bands if band.role == "import"]):
        return []
    most_kw, cap = sum(band.kw for band in imports), offer.peak_price_cap
    others = [(minimum(kw, most_kw), rise) for name, (kw, rise) in offer.demand_charges.items() if name != charge]
    return [band[:2] for band in import_bands(most_kw, imports[0].price, others, math.inf if cap is None else cap)]


def _limits(axis: Axis, offers: Mapping[str, Offer]) -> tuple[Numeric, Numeric, Numeric]:
    """The state after self-discharge, and the lowest and highest position."""
    members = [offers[unit] for unit in axis.units]
    state = sum((offer.reported[axis.state] for offer in members), 0.0) * axis.kept
    if axis.kind != "level":
        return state, -math.inf, math.inf
    return state, sum(offer.curve.floor_kw for offer in members), sum(offer.curve.top_kw for offer in members)


def _next_states(switch: Switch, offer: Offer) -> tuple[Numeric | Integers, Numeric | Integers]:
    """The unit's state after the step, on its own curve and on its option."""
    if switch.state is None:
        return 0, 1
    held = np.asarray(offer.reported[switch.state])

    def after(on: Mask) -> Integers:
        held_steps = np.where(held == 0, math.inf, np.where((held > 0) == on, np.abs(held) + 1, 1))
        return own_state(switch, np.asarray(on), held_steps)

    return after(offer.curve.running), after(True)


def _net_load_kw(table: CostTable, offers: Mapping[str, Offer]) -> Numeric:
    each = (offers[unit] for unit in table.uncertain)
    return -sum((offer.curve.floor_kw if offer.family == "load" else offer.curve.top_kw for offer in each), 0.0)


def _price(table: CostTable, offset: int, offers: Mapping[str, Offer]) -> Numeric:
    """A unit that is down may show no price. The classes' mean then stands in."""
    if table.priced is None:
        return 0.0
    offer, role = offers[table.priced[0]], table.priced[1]
    prices = (band.price for curve in (offer.curve, *offer.options) for band in curve.bands if band.role == role)
    return next(prices, float(table.centres[offset].price.mean()))


def _shared_out(axis: Axis, offers: Mapping[str, Offer], kw: Numeric) -> dict[str, Numeric]:
    """A pool's position among its stores: by the energy or the room that each has, as far as its power allows."""
    if len(axis.units) == 1:
        return {axis.units[0]: kw}
    giving, wanted_kw = kw > 0, magnitude(kw)
    most_kw, weights = [], []
    for offer in (offers[unit] for unit in axis.units):
        most_kw.append(maximum(where(giving, offer.curve.top_kw, -offer.curve.floor_kw), 0.0))
        if offer.level and offer.stock:
            weights.append(maximum(where(giving, offer.stock.kwh, offer.level.capacity_kwh - offer.level.kwh), 0.0))
        else:
            weights.append(most_kw[-1])
    total = maximum(sum(weights), 1e-300)
    shares_kw = [minimum(wanted_kw * (weight / total), most) for weight, most in zip(weights, most_kw, strict=True)]
    topped_up = minimum((wanted_kw - sum(shares_kw)) / maximum(sum(most_kw) - sum(shares_kw), 1e-12), 1.0)
    return {
        unit: (share_kw + (most - share_kw) * topped_up) * where(giving, 1.0, -1.0)
        for unit, share_kw, most in zip(axis.units, shares_kw, most_kw, strict=True)
    }
