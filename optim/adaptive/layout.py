"""Which states a table holds, and how finely, within a limit on its size.

States are admitted at their coarsest, in the order in which they matter. Then all are refined together.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from microcosim.optim.adaptive.classes import distinct_values
from microcosim.optim.adaptive.reading import METERED, Bidder, own_name
from microcosim.optim.adaptive.site import SampledSite
from microcosim.optim.adaptive.table import Switch
from microcosim.optim.adaptive.unit_states import count_states
from microcosim.optim.terms import Budget, Commitment, Flow

MOST_AXES = 3
MOST_SWITCHES = 6
"""Real time weighs every combination of them."""
MOST_FAILING = 2
MOST_VALUES = 8_000_000
"""In all steps of a table together, so that a long window gets a coarser one."""
_MOST_PHASES = 3
_SMALL_TABLE = 4_000
"""Up to this many states a table costs little, and is refined beyond the usual."""


class Points(NamedTuple):
    least: int
    usual: int
    most: int


_FIRST_STOCK, _FURTHER_STOCK, _PEAK = Points(13, 37, 145), Points(5, 13, 49), Points(8, 14, 40)
_NET_LOAD, _PRICE = Points(5, 11, 15), Points(3, 5, 7)


@dataclass(frozen=True)
class Layout:
    """`controls` are the units of each continuous axis, with the peak last."""

    controls: tuple[tuple[Bidder, ...], ...] = ()
    switches: tuple[Switch, ...] = ()
    failing: tuple[str, ...] = ()
    priced: Flow | None = None
    ranges: dict[str, Points] = field(default_factory=dict)
    """By the first unit of an axis, and under `net load` and `price`."""
    points: dict[str, int] = field(default_factory=dict)

    @property
    def states(self) -> int:
        return math.prod(self.points.values()) * count_states(self.switches) * (1 << len(self.failing))

    @property
    def units(self) -> set[str]:
        return {bidder.name for pool in self.controls for bidder in pool} | {switch.unit for switch in self.switches}

    def with_points(self, name: str, points: Points, distinct: float = math.inf) -> Layout:
        points = Points(*(int(min(count, distinct)) for count in points))
        return replace(self, ranges=self.ranges | {name: points}, points=self.points | {name: points.least})

    def with_axis(self, pool: Sequence[Bidder]) -> Layout:
        has_stock = any(not each[0].peaks for each in self.controls)
        points = _PEAK if pool[0].peaks else _FURTHER_STOCK if has_stock else _FIRST_STOCK
        controls = sorted((*self.controls, tuple(pool)), key=lambda each: bool(each[0].peaks))
        return replace(self, controls=tuple(controls)).with_points(pool[0].name, points)

    def with_switch(self, switch: Switch) -> Layout:
        return replace(self, switches=(*self.switches, switch))


def lay_out(site: SampledSite, max_states: int) -> Layout:
    most = min(max_states, MOST_VALUES // site.executed)
    free = [each for each in site.bidders.values() if each.is_on(site.buses) and each.name not in site.ruled]
    free = [each for each in free if not each.bid.out_of_service or _can_hold_outage(each, site)]
    on_hub = [each for each in free if each.is_on([site.hub])]
    stocks, failing = _stocks(on_hub, site), _failing(site)
    layout = Layout().with_points("net load", _NET_LOAD, _distinct_net_loads(site))

    def admit(larger: Layout) -> None:
        nonlocal layout
        fits = len(larger.controls) <= MOST_AXES and len(larger.switches) <= MOST_SWITCHES
        layout = larger if fits and larger.states <= most else layout

    def admit_stock(pool: Sequence[Bidder]) -> None:
        larger = layout.with_axis(pool)
        admit(larger.with_switch(_switch(pool[0], larger, site)) if pool[0].quick_unit else larger)

    def admit_outage(unit: str) -> None:
        # A unit whose outage is held is no longer like any other.
        switches = (s._replace(kind=-1 - n) if s.unit == unit else s for n, s in enumerate(layout.switches))
        admit(replace(layout, failing=(*layout.failing, unit), switches=tuple(switches)))

    for pool in stocks[:1]:
        admit_stock(pool)
    for unit in failing[:1]:
        admit_outage(unit)
    for bidder in [each for each in on_hub if each.peaks][:1]:
        admit(layout.with_axis([bidder]))
    for bidder in _to_switch(free):
        admit(layout.with_switch(_switch(bidder, layout, site)))
    for pool in stocks[1:2]:
        admit_stock(pool)
    if priced := _most_uncertain_price(site):
        distinct = distinct_values(site.window.spread(priced.asked[0]))
        admit(replace(layout, priced=priced).with_points("price", _PRICE, distinct))
    for unit in failing[1:]:
        admit_outage(unit)
    for pool in stocks[2:]:
        admit_stock(pool)
    return _refined(_refined(layout, "usual", most), "most", min(most, _SMALL_TABLE))


def _refined(layout: Layout, aim: str, most: int) -> Layout:
    """Add a point at a time, to the axis that is furthest from its aim."""
    points, aims = dict(layout.points), {name: getattr(each, aim) for name, each in layout.ranges.items()}
    others = layout.states // math.prod(points.values())
    while True:
        states = others * math.prod(points.values())
        growing = [name for name, count in points.items() if count < aims[name] and states + states // count <= most]
        if not growing:
            return replace(layout, points=points)
        points[min(growing, key=lambda name: points[name] / aims[name])] += 1


def _stocks(bidders: Sequence[Bidder], site: SampledSite) -> list[list[Bidder]]:
    """Pools of like stores, and budgets, by the energy that each can give within the window."""
    pools: dict[object, list[Bidder]] = {}
    for bidder in bidders:
        if bidder.store:
            value = site.final_per_kwh.get(bidder.store.store.name)
            pools.setdefault((bidder.store.likeness(), value, own_name(bidder.store.store.name)), []).append(bidder)
        elif bidder.budget and (bidder.quick_unit or not bidder.each(Commitment)):
            pools[bidder.name] = [bidder]

    def kwh(bidder: Bidder) -> float:
        flow = bidder.store.discharge if bidder.store else bidder.flows[0]
        held_kwh = bidder.store.usable_kwh if bidder.store else float(np.max(bidder.each(Budget)[0].high))
        # A store that is slow to empty is worth what it can give in a few hours of need.
        return min(held_kwh, float(np.max(flow.max_kw)) * 4)

    return sorted(pools.values(), key=lambda pool: -sum(map(kwh, pool)))


def _can_hold_outage(bidder: Bidder, site: SampledSite) -> bool:
    plain = bidder.consists_of(*METERED) or bidder.consists_of(Flow, Commitment, Budget)
    return plain and bidder.bid.family in ("grid", "generator") and bidder.is_on(site.buses)


def _failing(site: SampledSite) -> list[str]:
    """What is down now comes first, then grids, and then units by the power that is expected to be missing."""

    def weight(bidder: Bidder) -> tuple[bool, bool, float]:
        missing_kw = max(float(np.max(flow.max_kw)) for flow in bidder.flows) * site.failures[bidder.name].share_down
        return bidder.bid.out_of_service, bidder.bid.family == "grid", np.nan_to_num(missing_kw)

    bidders = [site.bidders[unit] for unit in site.failures if _can_hold_outage(site.bidders[unit], site)]
    in_use = [bidder for bidder in bidders if any(np.any(flow.max_kw) for flow in bidder.flows)]
    return [bidder.name for bidder in sorted(in_use, key=weight, reverse=True)][:MOST_FAILING]


def _to_switch(bidders: Sequence[Bidder]) -> Iterator[Bidder]:
    """Meters, and then units from the dearest down: the cheapest run most steadily, and lose least on a plan."""
    yield from (bidder for bidder in bidders if bidder.meter)
    units = [bidder for bidder in bidders if bidder.quick_unit and not bidder.budget]
    yield from sorted(units, key=lambda bidder: (bidder.bid.family == "load", -full_load_per_kwh(bidder)))


def full_load_per_kwh(bidder: Bidder) -> float:
    """What the output of a unit with a commitment costs, without its starts."""
    unit = bidder.each(Commitment)[0]
    flows = [flow for flow in bidder.flows if flow.commitment == unit.name]
    max_kw = sum(float(np.mean(flow.max_kw)) for flow in flows)
    price = max((float(np.mean(sum(flow.asked))) for flow in flows), default=0.0)
    return price + float(np.mean(unit.no_load_per_h)) / max_kw if max_kw else 0.0


def _switch(bidder: Bidder, layout: Layout, site: SampledSite) -> Switch:
    number = len(layout.switches)
    if (unit := bidder.quick_unit) is None:
        return Switch(bidder.name, None, kind=number)
    alike = (
        other.kind
        for other in layout.switches
        if not {bidder.name, other.unit} & set(layout.failing) and _are_alike(bidder, site.bidders[other.unit])
    )
    return Switch(
        bidder.name,
        own_name(unit.name),
        float(unit.start_cost),
        float(unit.stop_cost),
        unit.up_steps,
        unit.down_steps,
        min(unit.up_steps - 1, _MOST_PHASES),
        min(unit.down_steps - 1, _MOST_PHASES),
        next(alike, number),
    )


def _are_alike(one: Bidder, other: Bidder) -> bool:
    def likeness(bidder: Bidder, unit: Commitment) -> list[object]:
        numbers = [unit.no_load_per_h, unit.start_cost, unit.stop_cost, unit.allowed, unit.up_steps, unit.down_steps]
        for flow in bidder.flows:
            numbers += [flow.min_kw, flow.max_kw, *flow.into.values(), *flow.asked, *(kw for kw, _ in flow.blocks)]
        shapes = [(list(flow.into), bool(flow.commitment)) for flow in bidder.flows]
        return [shapes, *(np.asarray(number, dtype=float).tobytes() for number in numbers)]

    if one.budget or other.budget or not (one.quick_unit and other.quick_unit):
        return False
    return likeness(one, one.quick_unit) == likeness(other, other.quick_unit)


def _distinct_net_loads(site: SampledSite) -> int:
    """Before there is a plan, the limits of the loads and renewables tell how many paths differ."""
    total_kw = np.zeros(site.window.shape)
    for bidder in site.bidders.values():
        for flow in bidder.flows if bidder.bid.family in ("load", "renewable") else ():
            for bus, factor in flow.into.items():
                if bus in site.buses and flow.role != "lost" and np.isfinite(flow.max_kw).all():
                    total_kw += flow.max_kw * factor
    return distinct_values(total_kw)


def _most_uncertain_price(site: SampledSite) -> Flow | None:
    spreads = [
        (float(np.std(flow.asked[0], axis=0).mean()), flow.role == "import", flow)
        for bidder in site.bidders.values()
        if bidder.is_on(site.buses) and bidder.bid.family in ("grid", "generator")
        for flow in bidder.flows
        if np.ndim(flow.asked[0]) == 2 and np.ptp(flow.asked[0], axis=0).any() and np.any(flow.max_kw)
    ]
    return max(spreads, key=lambda each: each[:2])[2] if spreads else None
