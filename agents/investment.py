"""What an asset costs to buy and to keep, and how long it lasts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, NamedTuple

from pydantic import PlainValidator

from microcosim.optim.arrays import Numeric
from microcosim.scenarios.percentages import PERCENTAGE
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import Fraction, NonNegative, Positive, Spec


class Ratings(NamedTuple):
    """The size of one unit. None where its kind has no such rating."""

    kw: Numeric | None = None
    kwh: Numeric | None = None


class Purchase(Spec):
    """The price of one unit."""

    fixed: NonNegative = 0.0
    """Whatever its size, unless that is zero."""
    per_kw: NonNegative = 0.0
    """For each kW of `rated_kw` or `max_kw`. For a store, of its higher power; for a grid, of `import_kw`."""
    per_kwh: NonNegative = 0.0
    """For each kWh of `capacity_kwh`."""


def _purchase_or_share(value: object) -> Purchase | str:
    if isinstance(value, str) and PERCENTAGE.fullmatch(value.strip()) and not value.strip().startswith("-"):
        return value.strip()
    if isinstance(value, str | int | float):
        raise ValueError(f"{value} is not understood. Give a share such as 80%, or prices such as {{fixed: 9500}}.")
    return Purchase.model_validate(value)


class Investment(Purchase):
    """What one unit costs over [its life](lifetime.md), in today's money. Of several lives the shortest holds."""

    replacement: Annotated[Purchase | str, PlainValidator(_purchase_or_share), AS_IT_IS] = "100%"
    """What a new one costs: a share of the first price, or `{fixed, per_kw, per_kwh}`. Salvage follows it."""
    grant_share: Fraction | None = None
    """The share of the first price that a grant pays, in place of that in `economics`."""
    om_per_year: NonNegative = 0.0
    """Upkeep (operation and maintenance) each year."""
    om_per_kw_year: NonNegative = 0.0
    """The same for each kW."""
    om_per_kwh_year: NonNegative = 0.0
    """The same for each kWh of capacity."""
    om_per_h: NonNegative = 0.0
    """Upkeep for each running hour. It is part of `cost`. The operator weighs it for a unit that starts and stops."""
    om_per_kw_h: NonNegative = 0.0
    """The same for each rated kW."""
    life_years: Positive | None = None
    """With no life at all, it lasts exactly as long as the project."""
    life_hours: Positive | None = None
    """Running hours."""
    life_cycles: Positive | None = None
    """Full cycles: the kWh charged and discharged at the bus, over twice the capacity."""
    includes_wear: bool | None = None
    """If true, a store's `wear_per_kwh` stands for its replacement. It then only steers the operator."""
    rated_kw: NonNegative | None = None
    """The kW that are priced, in place of the agent's own rating."""
    capacity_kwh: NonNegative | None = None
    """The same for kWh."""

    @property
    def counts_hours(self) -> bool:
        return bool(self.om_per_h or self.om_per_kw_h or self.life_hours)

    def priced(self, own: Ratings) -> Ratings:
        kw, kwh = self.rated_kw, self.capacity_kwh
        return Ratings(own.kw if kw is None else kw, own.kwh if kwh is None else kwh)

    def upkeep_per_h(self, own: Ratings) -> Numeric:
        kw = self.priced(own).kw
        return self.om_per_h + self.om_per_kw_h * kw if self.om_per_kw_h and kw is not None else self.om_per_h

    def without_a_rating(self, own: Ratings) -> Iterator[tuple[str, str]]:
        """Each field that needs a rating which the asset lacks, with the field that would give it."""
        kw, kwh = self.priced(own)
        needs = {
            "rated_kw": ("per_kw", "om_per_kw_year", "om_per_kw_h") if kw is None else (),
            "capacity_kwh": ("per_kwh", "om_per_kwh_year", "life_cycles") if kwh is None else (),
        }
        for rating, fields in needs.items():
            yield from ((field, rating) for field in fields if getattr(self, field))
            yield from ((f"replacement.{field}", rating) for field in fields if getattr(self.replacement, field, 0))
