"""Cost curves, and how closely the plan's straight pieces follow them."""

from __future__ import annotations

import math
from itertools import pairwise

from microcosim.optim.offers import Band
from microcosim.optim.terms import Role
from microcosim.optim.values import Values, clip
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

    def totals(self, kwh: Values, hours_on: Values) -> dict[str, Values]:
        used = kwh * self.per_kwh + hours_on * self.per_h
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


def bands_between(low_kw: Values, high_kw: Values, price: Values, blocks: Blocks, role: Role = "supply") -> list[Band]:
    """The bands of a block curve from one power up to another."""
    bands, edge_kw = [], low_kw
    for from_kw, rise in blocks:
        next_kw = clip(from_kw, low_kw, high_kw)
        bands.append(Band(next_kw - edge_kw, price, role))
        edge_kw, price = next_kw, price + rise
    return [*bands, Band(high_kw - edge_kw, price, role)]
