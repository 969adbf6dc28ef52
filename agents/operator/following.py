"""The merit order of the policies that make no plan, as tiers."""

from __future__ import annotations

from enum import IntEnum

from microcosim.optim.arrays import Numeric, magnitude, maximum, where
from microcosim.optim.terms import Role


class RuleTier(IntEnum):
    """What is accepted first. To accept a band that consumes is to give it up, so the least wanted use is lowest."""

    DUMP = -200
    PAID_EXPORT = -150
    """Export at a negative price."""
    RENEWABLE = -100
    EXPORT = -50
    FULL_OUTPUT = -25
    """A generator that has to run under cycle charging."""
    EARLY_DEMAND = -11
    CHARGE = -1
    DISCHARGE = 1
    BY_PRICE = 100
    """Everything that costs money. Here the price decides."""


_BY_ROLE: dict[Role, RuleTier] = {
    "dump": RuleTier.DUMP,
    "renewable": RuleTier.RENEWABLE,
    "export": RuleTier.EXPORT,
    "charge": RuleTier.CHARGE,
    "discharge": RuleTier.DISCHARGE,
}
# A rank is one number, since links and converters scale it by their efficiency. The tiers lie far enough apart to
# survive that, and all of them far below any real price, so that no unit is started to climb one.
_TIER_IN_TYPICAL_PRICES = 1e-6


def order_within_tier(price: Numeric, typical_per_kwh: float) -> Numeric:
    """Prices in their order, between -0.4 and 0.4, so that they never reach the next tier."""
    return 0.4 * price / (magnitude(price) + typical_per_kwh)


def in_tier(tier: Numeric, price: Numeric, typical_per_kwh: float) -> Numeric:
    return (tier + order_within_tier(price, typical_per_kwh)) * (_TIER_IN_TYPICAL_PRICES * typical_per_kwh)


def following(role: Role, price: Numeric, typical_per_kwh: float) -> Numeric:
    """Load following's rank for a band: renewables, then stores, then the rest by price.

    Power to spare goes to the stores, then to export if that pays, and is then curtailed.
    """
    if role not in _BY_ROLE:
        return maximum(price, 0.0) + in_tier(RuleTier.BY_PRICE, price, typical_per_kwh)
    tier = where(price < 0, RuleTier.PAID_EXPORT, RuleTier.EXPORT) if role == "export" else _BY_ROLE[role]
    return in_tier(tier, price, typical_per_kwh)
