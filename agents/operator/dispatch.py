"""The outcome of a step for every trajectory, which may be pieced together from clearings of some of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from microcosim.agents.operator.market import Market
from microcosim.agents.operator.settlement import Positions, pay_as_bid, uniform
from microcosim.optim.arrays import Mask, Numeric, any_true, logical_not, maximum, total, where
from microcosim.optim.dispatch.clearing import Choices, Clearing


class Dispatch(NamedTuple):
    positions: Positions
    choices: Choices
    prices: Mapping[str, Numeric]
    paid_per_h: Mapping[str, Numeric]
    surplus_kw: Mapping[str, Numeric]
    deficit_kw: Mapping[str, Numeric]
    lost_kw: Mapping[str, Numeric]
    """Load that is shed, by carrier."""
    unused_kw: Numeric
    """An upper bound on the power that was offered and not accepted, load shedding aside."""

    @staticmethod
    def of(clearing: Clearing, settlement: str) -> Dispatch:
        positions, prices, carriers = clearing.positions(), clearing.margins(), clearing.network.carriers
        lost_kw: dict[str, Numeric] = dict.fromkeys(carriers.values(), 0.0)
        for segment, kw in clearing.accepted():
            if segment.role == "lost":
                carrier = carriers[clearing.offers[segment.owner].bus]
                lost_kw[carrier] = total([kw], lost_kw[carrier])
        return Dispatch(
            positions,
            {unit: clearing.choices.get(unit, 0) for unit in positions},
            prices,
            uniform(positions, prices) if settlement == "uniform" else pay_as_bid(positions, clearing),
            {name: bus.surplus_kw for name, bus in clearing.buses.items()},
            {name: bus.deficit_kw for name, bus in clearing.buses.items()},
            lost_kw,
            _unused_kw(clearing) if any(map(any_true, lost_kw.values())) else 0.0,
        )

    @property
    def all_lost_kw(self) -> Numeric:
        return total(self.lost_kw.values())

    def replaced(self, mask: Mask, part: Dispatch) -> Dispatch:
        """With `part`, a dispatch of only the trajectories in the mask, in their place."""
        return Dispatch(*_put(self, mask, part)) if isinstance(mask, np.ndarray) else part


def _unused_kw(clearing: Clearing) -> Numeric:
    unused_kw = sum((segment.kw - kw for segment, kw in clearing.accepted() if segment.role != "lost"), 0.0)
    for unit, offer in clearing.offers.items():
        for number, option in enumerate(offer.options, 1):
            not_taken = option.allowed & logical_not(clearing.choices.get(unit, 0) == number)
            unused_kw = unused_kw + where(not_taken, maximum(option.top_kw - offer.curve.floor_kw, 0.0), 0.0)
    return unused_kw


def part_of(market: Market, mask: Mask) -> Market:
    """The market of the trajectories in the mask."""
    return replace(market, offers=picked(market.offers, mask))


def picked(value: Any, mask: Mask) -> Any:
    """A message, or a mapping of them, with each array cut down to the trajectories in the mask."""
    if not isinstance(mask, np.ndarray):
        return value
    if isinstance(value, np.ndarray):
        return value[mask] if value.shape == mask.shape else value
    if isinstance(value, tuple):
        items = [picked(item, mask) for item in value]
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    return {key: picked(item, mask) for key, item in value.items()} if isinstance(value, dict) else value


def _put(whole: Any, mask: Any, part: Any) -> Any:
    if isinstance(whole, tuple):
        return [_put(old, mask, new) for old, new in zip(whole, part, strict=True)]
    if isinstance(whole, Mapping):
        return {key: _put(old, mask, part[key]) for key, old in whole.items()}
    merged = np.full(mask.shape, whole, dtype=float)
    merged[mask] = part
    return merged
