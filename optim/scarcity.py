"""The prices of what should outbid any ordinary supply, and yet never cause load to be shed."""

from __future__ import annotations

from enum import Enum
from typing import TypeVar

from microcosim.optim.arrays import Array, Numeric

Price = TypeVar("Price", float, Array, Numeric)

NON_CRITICAL_SHARE = 0.999
"""Of two loads with the same value, the one that is not critical counts for this share of it, and so gives way."""


class Claimant(Enum):
    """In rising order, each with its place on the way from the price of supply to the value of lost load.

    None lies near the top, so that the order survives the losses of a link or a converter.
    """

    DEMAND_CHARGE = 0.5
    DEFERRABLE_DEMAND = 0.6
    BACKUP_ENERGY = 0.7


def scarcity_price(claimant: Claimant, supply_per_kwh: Price, lost_load_per_kwh: Price) -> Price:
    return supply_per_kwh + claimant.value * (lost_load_per_kwh - supply_per_kwh)
