"""Cost curves, and how closely the plan's straight pieces follow them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Self

from pydantic import model_validator

from microcosim.optim.arrays import TOLERANCE_KW, Numeric, any_true, clip, maximum, minimum, where
from microcosim.optim.offers import Band, Curve
from microcosim.optim.terms import Role
from microcosim.scenarios.spec import NonNegative, Spec

Blocks = tuple[tuple[float, float], ...]
"""(kW, rise): above this power the marginal price is higher by that much."""


class Fuel(Spec):
    """What a unit burns. Each use is in the fuel's own unit, such as litres."""

    per_kwh: NonNegative = 0.0
    """Use for each kWh of output."""
    per_h: NonNegative = 0.0
    """Use for each hour of running."""
    co2_kg_per_unit: NonNegative = 0.0
    """CO2 from each unit of fuel."""
    price: NonNegative | None = None
    """Cost of each unit of fuel, on top of `cost_per_kwh` and `no_load_per_h`."""
    unit: str | None = None
    """What results call that unit, such as `L`."""
    per_kw_h: NonNegative = 0.0
    """Use for each hour of running and each rated kW. Unlike `per_h`, it follows a change of size."""

    @model_validator(mode="after")
    def _something_to_pay_for(self) -> Self:
        if self.price and not (self.per_kwh or self.per_h or self.per_kw_h):
            raise ValueError("it has a price, but the unit burns none. Give per_kwh, per_h or per_kw_h.")
        return self

    @property
    def cost_per_kwh(self) -> float:
        return self.per_kwh * (self.price or 0.0)

    @property
    def cost_per_h(self) -> float:
        return self.per_h * (self.price or 0.0)

    def use_per_h(self, rated_kw: Numeric) -> Numeric:
        return self.per_h + self.per_kw_h * rated_kw if self.per_kw_h else self.per_h

    def totals(self, kwh: Numeric, hours_on: Numeric, rated_kw: Numeric = 0.0) -> dict[str, Numeric]:
        used = kwh * self.per_kwh + hours_on * self.use_per_h(rated_kw)
        return {"fuel": used, "co2_kg": used * self.co2_kg_per_unit}


def quadratic_blocks(per_kw2_h: float, low_kw: float, high_kw: float, tolerance: float) -> tuple[float, Blocks]:
    """Chords of c * p^2 that lie above it by at most `tolerance` of its value at full power.

    Returns the first chord's price and the rises after it. A chord of width w is off by at most c * w^2 / 4.
    """
    if not per_kw2_h or not high_kw:
        return 0.0, ()
    pieces = max(math.ceil((high_kw - low_kw) / (2 * high_kw * math.sqrt(tolerance))), 1)
    knots = sorted({0.0, *(low_kw + (high_kw - low_kw) * k / pieces for k in range(pieces + 1))})
    slopes = [per_kw2_h * (a + b) for a, b in pairwise(knots)]
    return slopes[0], tuple((knot, high - low) for knot, (low, high) in zip(knots[1:], pairwise(slopes), strict=False))


def with_quadratic(curve: Curve, per_kw2_h: float, low_kw: float, high_kw: float) -> Curve:
    """A store's curve with c * p^2 added to its cost, in three chords on each side of zero."""
    knots = {"charge": [low_kw * k / 3 for k in (3, 2, 1, 0)], "discharge": [high_kw * k / 3 for k in range(4)]}
    bands, edge_kw = [], curve.floor_kw
    for kw, price, role in curve.bands:
        for a, b in pairwise(knots[role]):
            if any_true(part_kw := clip(edge_kw + kw, a, b) - clip(edge_kw, a, b)):
                bands.append(Band(part_kw, price + per_kw2_h * (a + b), role))
        edge_kw = edge_kw + kw
    return curve._replace(bands=tuple(bands))


def in_order(bands: Sequence[Band], floor_kw: Numeric, from_kw: Numeric) -> list[Band]:
    """A non-convex curve with its prices made monotone around `from_kw`, so that a merit order can clear it.

    No band is cheaper than one that must be passed to reach it, nor saves more than one that must be left first.
    """
    edges = accumulate((band.kw for band in bands), initial=floor_kw)
    below_kw = [clip(from_kw - edge_kw, 0.0, band.kw) for edge_kw, band in zip(edges, bands, strict=False)]
    lower: list[Band] = []
    upper: list[Band] = []
    price: Numeric = math.inf
    for band, kw in reversed(list(zip(bands, below_kw, strict=True))):
        lower.insert(0, Band(kw, minimum(price, band.price), band.role))
        price = where(kw > TOLERANCE_KW, lower[0].price, price)
    price = -math.inf
    for band, kw in zip(bands, below_kw, strict=True):
        upper.append(Band(band.kw - kw, maximum(price, band.price), band.role))
        price = where(upper[-1].kw > TOLERANCE_KW, upper[-1].price, price)
    return lower + upper


def bands_between(
    low_kw: Numeric, high_kw: Numeric, price: Numeric, blocks: Blocks, role: Role = "supply"
) -> list[Band]:
    """The bands of a block curve from one power up to another."""
    bands, edge_kw = [], low_kw
    for from_kw, rise in blocks:
        next_kw = clip(from_kw, low_kw, high_kw)
        bands.append(Band(next_kw - edge_kw, price, role))
        edge_kw, price = next_kw, price + rise
    return [*bands, Band(high_kw - edge_kw, price, role)]
