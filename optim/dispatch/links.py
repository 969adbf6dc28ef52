"""Clearing a tree of buses: each merit order is passed up through its link, and the flows are handed back down."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from microcosim.optim.arrays import TOLERANCE_KW, Numeric, any_true, clip, magnitude, maximum, minimum, total, where
from microcosim.optim.dispatch.merit_order import MeritOrder, Segment, merit_order
from microcosim.optim.dispatch.ranked_offers import Supply
from microcosim.optim.network import Branch
from microcosim.optim.offers import Line


class ClearedBus(NamedTuple):
    merit_order: MeritOrder
    """The segments of the bus's own units, and then those of the buses below, as they look through their links."""
    need_kw: Numeric
    """What had to be accepted, above all the minimum injections."""
    accepted_kw: Mapping[str, Sequence[Numeric]]
    """For each unit on the bus, how much of each of its segments."""
    to_parent_kw: Numeric = 0.0
    """What the parent bus receives from this one."""

    @property
    def surplus_kw(self) -> Numeric:
        return maximum(-self.need_kw, 0.0) if any_true(self.need_kw < 0) else 0.0

    @property
    def deficit_kw(self) -> Numeric:
        total_kw = self.merit_order.total_kw
        return maximum(self.need_kw - total_kw, 0.0) if any_true(self.need_kw > total_kw) else 0.0


def clear_tree(
    tree: Sequence[Branch], supplies: Mapping[str, Mapping[str, Supply]], lines: Mapping[str, Line]
) -> dict[str, ClearedBus]:
    """`supplies` is by bus and unit, and `lines` by the bus at a link's lower end."""
    below: dict[str, dict[str, Supply]] = {branch.bus: {} for branch in tree}
    stacked: dict[str, tuple[Numeric, MeritOrder]] = {}
    for bus, parent, _ in reversed(tree):
        every = [*supplies[bus].values(), *below[bus].values()]
        floor_kw = total([supply.floor_kw for supply in every])
        stacked[bus] = floor_kw, merit_order([segment for supply in every for segment in supply.segments])
        if parent:
            below[parent][bus] = _through_link(*stacked[bus], lines[bus])

    cleared = {}
    to_parent_kw: dict[str, Numeric] = {}
    for bus, parent, _ in tree:
        floor_kw, order = stacked[bus]
        need_kw = sent_kw(to_parent_kw[bus], lines[bus]) - floor_kw if parent else -floor_kw
        accepted = iter(order.accepted_kw(need_kw))
        by_unit = {unit: [next(accepted) for _ in supply.segments] for unit, supply in supplies[bus].items()}
        for child, supply in below[bus].items():
            to_parent_kw[child] = sum((next(accepted) for _ in supply.segments), supply.floor_kw)
        cleared[bus] = ClearedBus(order, need_kw, by_unit, to_parent_kw.get(bus, 0.0))
    return cleared


def sent_kw(received_kw: Numeric, line: Line) -> Numeric:
    """What a bus sends for its parent to receive this much. Both are negative when power flows the other way."""
    return received_kw * where(received_kw > 0, 1 / line.efficiency, line.efficiency)


def _through_link(floor_kw: Numeric, order: MeritOrder, line: Line) -> Supply:
    """A whole bus as one supply on its parent, within the link's limit and with its losses."""
    max_kw, efficiency = line.max_kw, line.efficiency
    least_sent_kw = clip(floor_kw, -max_kw * efficiency, max_kw)
    idle_kw = -floor_kw  # the point of the merit order at which the link carries nothing
    if efficiency == 1:
        directions = [(order.between(idle_kw - max_kw, idle_kw + max_kw), 1.0)]
    else:
        importing = order.between(idle_kw - max_kw * efficiency, idle_kw)
        directions = [(importing, efficiency), (order.between(idle_kw, idle_kw + max_kw), 1 / efficiency)]
    segments = [
        Segment(
            segment.owner,
            kw[number] / factor,
            segment.price * factor,
            segment.role,
            segment.rank * factor,
            endurance=segment.endurance if factor == 1 else None,
        )
        for number, segment in enumerate(order.segments)
        for kw, factor in directions
        if any_true(kw[number])
    ]
    return Supply(least_sent_kw * where(least_sent_kw > 0, efficiency, 1 / efficiency), segments)


def marginal_values(
    tree: Sequence[Branch], buses: Mapping[str, ClearedBus], lines: Mapping[str, Line], of: Literal["price", "rank"]
) -> dict[str, Numeric]:
    """Each bus's marginal price or rank. A link in use with room to spare carries its parent's, less its loss."""
    found: dict[str, Numeric] = {}
    for name, parent, _ in tree:
        bus = buses[name]
        value = bus.merit_order.marginal(bus.need_kw, of)
        if parent:
            flow_kw, (_, max_kw, efficiency) = bus.to_parent_kw, lines[name]
            has_room = (flow_kw > TOLERANCE_KW - max_kw) & (flow_kw < max_kw * efficiency - TOLERANCE_KW)
            from_parent = found[parent] * where(flow_kw > 0, efficiency, 1 / efficiency)
            value = where(has_room & (magnitude(flow_kw) > TOLERANCE_KW), from_parent, value)
        spilling = bus.need_kw < -TOLERANCE_KW
        found[name] = where(spilling, minimum(value, 0.0), value) if any_true(spilling) else value
    return found
