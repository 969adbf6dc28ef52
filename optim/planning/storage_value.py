"""What a stored kWh is worth: what it would cost to replace it later, or to do without it.

A plan gives that value at one state of charge only. Real time needs it at every other, so it is worked out backwards
through the window, with the plan's commitments and the other stores left as they are. In each step a store can trade
with the rest of its bus: take more from the cheapest supply that has room, or displace the most expensive in use.
The value is then a staircase that falls as the store fills, and each step back merges that step's trades into it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from microcosim.optim.arrays import Array, Numeric
from microcosim.optim.offers import UNLIMITED_KW
from microcosim.optim.planning.tiers import steps_of
from microcosim.optim.planning.window import Plan, Window
from microcosim.optim.scarcity import Claimant, scarcity_price
from microcosim.optim.terms import Budget, Commitment, Flow, Peak, Store

STAIRS = 4
"""How many stairs real time gets. Each is a band of the store's offer."""
_TIGHT_MARGIN = 0.25
"""Spare supply, as a share of the demand, that ordinary forecast errors do not use up."""
_WINS_A_TIE = 1e-3
"""In typical prices: more than lies between a store and an import in real time, and less than between it and load."""
_NOTHING_KWH = 1e-7
_FREE_IN_TIME = ("supply", "renewable", "import", "export", "response", "lost", "dump")


class StorageValue(NamedTuple):
    """For the end of each step, the value of a kWh by state of charge."""

    edges_kwh: Array
    """By step: the levels at which the value changes, rising."""
    per_kwh: Array
    """By step: the value below the first edge, between the edges, and above the last."""


class _Room(NamedTuple):
    """By how much a flow could put more into the bus than planned, or less, and its price, each by step."""

    more_kw: Array
    less_kw: Array
    price: Array
    is_lost_load: bool = False


def storage_values(window: Window, plan: Plan, committed_steps: int) -> dict[str, StorageValue]:
    """For each store that charges from a bus and discharges into it. Later plans may commit any unit afresh."""
    flows = {flow.name: flow for flow in window.each(Flow)}
    markets: dict[str, _RestOfBus] = {}
    values = {}
    for store in window.each(Store):
        by_role = {flows[name].role: flows[name] for name in store.flows if name in flows and flows[name].into}
        if "charge" in by_role and "discharge" in by_role:
            bus = next(iter(by_role["discharge"].into))
            if bus not in markets:
                markets[bus] = _RestOfBus(list(_rooms(window, plan, bus, committed_steps)), window)
            values[store.name] = _value(window, plan, store, by_role["charge"], by_role["discharge"], markets[bus])
    return values


def _mean(window: Window, values: Numeric) -> Array:
    """Over the scenarios, by step. A limit of infinity becomes a large number."""
    return np.asarray(window.probabilities @ np.minimum(window.spread(values), UNLIMITED_KW))


def _rooms(window: Window, plan: Plan, bus: str, committed_steps: int) -> Iterator[_Room]:
    """What the flows that are free in time could do otherwise."""
    tied = {name for store in window.each(Store) for name in store.flows}
    commitments = {unit.name: unit for unit in window.each(Commitment)}
    for flow in window.each(Flow):
        free = flow.role in _FREE_IN_TIME or len(flow.into) > 1
        if bus not in flow.into or not free or flow.name in tied or flow.ahead:
            continue
        factor = _mean(window, flow.into[bus])
        elsewhere = sum(_mean(window, kw) * plan.prices[other] for other, kw in flow.into.items() if other != bus)
        extra = _budgets_price(window, plan, flow) - elsewhere
        for up_kw, down_kw, price in _flows_rooms(window, plan, flow, commitments, committed_steps):
            more_kw, less_kw = np.where(factor > 0, up_kw, down_kw), np.where(factor > 0, down_kw, up_kw)
            per_kwh = (price + extra) / np.where(factor == 0, 1.0, factor)
            yield _Room(more_kw * np.abs(factor), less_kw * np.abs(factor), per_kwh, flow.role == "lost")


def _budgets_price(window: Window, plan: Plan, flow: Flow) -> Array:
    """By step, what the flow's use of any budget is worth."""
    price = np.zeros(window.shape[1])
    for budget in window.each(Budget):
        if flow.name in budget.terms:
            steps = slice(budget.first, budget.last)
            price[steps] += np.sum(plan.worth[budget.name]) * _mean(window, budget.terms[flow.name])[steps]
    return price


def _next_shortage_price(window: Window, price: Array) -> Array:
    """By step, the lowest value above this price of a kWh that is lost or not delivered."""
    values = [float(np.min(flow.price)) for flow in window.each(Flow) if flow.role == "lost"]
    values += [budget.short_price for budget in window.each(Budget) if budget.short_price]
    found = 100 * np.maximum(price, window.typical_per_kwh)
    for value in sorted(set(values), reverse=True):
        found = np.where(value > price, value, found)
    return np.asarray(found)


def _flows_rooms(
    window: Window, plan: Plan, flow: Flow, commitments: Mapping[str, Commitment], committed_steps: int
) -> Iterator[tuple[Array, Array, Array]]:
    """The room upwards and downwards, and the price, of each stretch of a flow."""
    planned_kw, (price, *rises) = plan.expected(flow.name), (_mean(window, asked) for asked in flow.asked)
    low_kw, high_kw = _mean(window, flow.min_kw), _mean(window, flow.max_kw)
    nothing = np.zeros_like(planned_kw)
    if flow.commitment:
        unit, on = commitments[flow.commitment], plan.expected(flow.commitment)
        may_start = (unit.quick_start | (np.arange(len(on)) >= committed_steps)) * _mean(window, unit.allowed)
        per_h = _mean(window, unit.no_load_per_h) + unit.start_cost / max(unit.up_steps * window.step_h, 1.0)
        for (from_kw, _), rise in zip(flow.blocks, rises, strict=True):
            per_h = per_h + rise * np.maximum(high_kw - from_kw, 0.0)
        yield high_kw * (1 - on) * may_start, nothing, price + per_h / np.maximum(high_kw, 1e-9)
        low_kw, high_kw = low_kw * on, high_kw * on
    if peaks := [peak for peak in window.each(Peak) if peak.flow == flow.name and peak.price_per_kw]:
        yield from _rooms_under_peaks(window, peaks, planned_kw, high_kw, price)
        high_kw = np.where(np.any([steps_of(peak, window) for peak in peaks], axis=0), planned_kw, high_kw)
    edges_kw = [low_kw, *(np.clip(from_kw, low_kw, high_kw) for from_kw, _ in flow.blocks), high_kw]
    for number, rise in enumerate([nothing, *rises]):
        price, point_kw = price + rise, np.clip(planned_kw, edges_kw[number], edges_kw[number + 1])
        yield edges_kw[number + 1] - point_kw, point_kw - edges_kw[number], price


def _rooms_under_peaks(
    window: Window, peaks: Sequence[Peak], planned_kw: Array, high_kw: Array, price: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """The room above the planned import in the steps that count: up to the lowest peak that is paid for, and beyond."""
    paid_kw, per_kw, highest_price = high_kw, np.zeros_like(price), price
    counted = np.zeros(len(price), dtype=bool)
    for peak in (peak for peak in peaks if steps_of(peak, window).any()):
        steps = steps_of(peak, window)
        paid_kw = np.where(steps, np.minimum(max(peak.so_far_kw, planned_kw[steps].max()), paid_kw), paid_kw)
        highest_price = np.where(steps, np.maximum(price[steps].max(), highest_price), highest_price)
        per_kw, counted = per_kw + peak.price_per_kw * steps, counted | steps
    cap = scarcity_price(Claimant.DEMAND_CHARGE, price, _next_shortage_price(window, price))
    yield high_kw - paid_kw, np.zeros_like(price), np.minimum(price + per_kw / window.step_h, cap)
    # A forecast error that uses up the room below the peak is paid for at the whole charge, so that room is not
    # counted on at less than the period's highest price.
    yield np.maximum(paid_kw - planned_kw, 0.0) * counted, np.zeros_like(price), highest_price


class _RestOfBus:
    """The rest of a bus as one merit order for each step, measured from where the plan has it."""

    def __init__(self, rooms: list[_Room], window: Window) -> None:
        shape = (len(rooms), window.shape[1])
        more_kw, less_kw, price = (np.reshape([room[k] for room in rooms], shape).T for k in range(3))
        lost = np.broadcast_to([room.is_lost_load for room in rooms], price.shape).astype(bool)
        on_offer = price[~lost & (more_kw + less_kw > 0) & (price > 0)]
        in_use = price[~lost & (less_kw > 1e-6) & (price > 0)]
        self.lowest_price = float(on_offer.min()) if on_offer.size else 0.0
        self.highest_price = float(in_use.max()) if in_use.size else self.lowest_price
        order = np.argsort(price, axis=1, kind="stable")
        size_kw = np.take_along_axis(more_kw + less_kw, order, axis=1)
        self.price, self.is_lost_load = (
            np.take_along_axis(price, order, axis=1),
            np.take_along_axis(lost, order, axis=1),
        )
        self.ends_kw = size_kw.cumsum(axis=1) - less_kw.sum(axis=1, keepdims=True)
        self.starts_kw = self.ends_kw - size_kw
        self.headroom_kw = np.sum(more_kw * ~lost, axis=1)
        self.demand_kw = np.sum((more_kw + less_kw) * lost, axis=1)

    def between(self, low_kw: Array, high_kw: Array) -> Array:
        """By step, how much of each offer lies between two amounts of extra supply."""
        low_kw, high_kw = low_kw[:, None], high_kw[:, None]
        return np.asarray(np.clip(self.ends_kw, low_kw, high_kw) - np.clip(self.starts_kw, low_kw, high_kw))


def _value(window: Window, plan: Plan, store: Store, charge: Flow, discharge: Flow, market: _RestOfBus) -> StorageValue:
    stored, drawn = (abs(float(np.mean(store.flows[flow.name]))) for flow in (charge, discharge))
    charge_wear, discharge_wear = (_mean(window, flow.asked[0])[:, None] for flow in (charge, discharge))
    idle_kw = plan.expected(discharge.name) - plan.expected(charge.name)  # the extra supply if the store stood still
    giving_kwh = market.between(idle_kw - _mean(window, discharge.max_kw), idle_kw) * window.step_h * drawn
    taking_kwh = market.between(idle_kw, idle_kw + _mean(window, charge.max_kw)) * window.step_h * stored
    taking_kwh = taking_kwh * ~market.is_lost_load  # no load is shed to fill a store
    trades_kwh = np.hstack([giving_kwh, taking_kwh])
    trades_price = np.hstack([(market.price - discharge_wear) / drawn, (market.price + charge_wear) / stored])
    # Where the supply alone would barely carry the demand, an error may leave none to buy. Buying now then wins a tie.
    is_tight = market.headroom_kw - idle_kw < _TIGHT_MARGIN * market.demand_kw
    trades_price = trades_price + is_tight[:, None] * (_WINS_A_TIE * window.typical_per_kwh)
    low_kwh, high_kwh, drain_kwh = (_mean(window, kwh) for kwh in (store.min_kwh, store.max_kwh, store.drain_kwh))

    # After the window, energy that the end level lacks is bought at a price that the plan has paid, and any that is
    # left over displaces at least the cheapest supply on offer.
    end_kwh = float(np.clip(store.end_kwh or 0.0, low_kwh[-1], high_kwh[-1]))
    left_over = max((market.lowest_price - float(discharge_wear[-1, 0])) / drawn, store.leftover_per_kwh, 0.0)
    lacking = min(market.highest_price / stored, window.shortfall_per_kwh / drawn)
    edges_kwh, values = np.array([low_kwh[-1], end_kwh, high_kwh[-1]]), np.array([max(lacking, left_over), left_over])

    steps = window.shape[1]
    found = StorageValue(np.empty((steps, STAIRS - 1)), np.empty((steps, STAIRS)))
    for step in reversed(range(steps)):
        values = values + store.empty_per_kwh_h * window.step_h
        found.edges_kwh[step], found.per_kwh[step] = _few_stairs(edges_kwh, values, window.typical_per_kwh)
        sizes_kwh = np.concatenate([np.diff(edges_kwh), trades_kwh[step]])
        values = np.concatenate([values, trades_price[step]])
        order = np.argsort(-values, kind="stable")
        lowest_kwh = edges_kwh[0] - taking_kwh[step].sum() + drain_kwh[step]
        edges_kwh = (lowest_kwh + np.concatenate([[0.0], sizes_kwh[order].cumsum()])) / store.kept
        before = max(step - 1, 0)
        edges_kwh, values = _within(edges_kwh, values[order] * store.kept, low_kwh[before], high_kwh[before])
    return found


def _within(edges_kwh: Array, values: Array, low_kwh: float, high_kwh: float) -> tuple[Array, Array]:
    """The staircase between two levels, without its empty stairs. Its outer stairs reach those levels."""
    edges_kwh = np.clip(edges_kwh, low_kwh, high_kwh)
    kept = np.flatnonzero(np.diff(edges_kwh) > _NOTHING_KWH)
    if not kept.size:
        return np.array([low_kwh, high_kwh]), np.zeros(1)
    return np.concatenate([[low_kwh], edges_kwh[kept[1:]], [high_kwh]]), values[kept]


def _few_stairs(edges_kwh: Array, values: Array, typical_per_kwh: float) -> tuple[Array, Array]:
    """Keep the largest falls, as ratios, and take the mean between them. Stairs that are not needed are empty."""
    falls = -np.diff(np.arcsinh(values / typical_per_kwh))
    cuts = np.argsort(-falls, kind="stable")[: STAIRS - 1]
    firsts = np.concatenate([[0], np.sort(cuts[falls[cuts] > 1e-9]) + 1])
    sizes_kwh = np.diff(edges_kwh) + 1e-12
    means = np.add.reduceat(values * sizes_kwh, firsts) / np.add.reduceat(sizes_kwh, firsts)
    unused = STAIRS - len(firsts)
    return np.concatenate([edges_kwh[firsts[1:]], [np.inf] * unused]), np.concatenate([means, [means[-1]] * unused])
