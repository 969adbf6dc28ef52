"""A tariff as a study writes it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from microcosim.scenarios.durations import Duration, seconds
from microcosim.scenarios.local_calendar import Days, Holidays, Hours, Months
from microcosim.scenarios.spec import Efficiency, Fraction, NonNegative, Number, Positive, Spec


class When(Spec):
    """With no field given, it holds at all times."""

    months: Months | None = None
    """Such as `jun-sep` or `[12, 1, 2]`."""
    days: Days | None = None
    """`weekdays`, `weekends`, or such as `mon-sat`. A holiday is a Sunday."""
    hours: Hours | None = None
    """Such as `16-21`, `22:30-06:00` or `[8-12, 18-23]`, on the local clock. The end is not included."""


class EnergyTier(Spec):
    """The price of a month's energy up to a ceiling. The last tier has none, and of two ceilings the lower holds."""

    per_kwh: Number
    """The price."""
    up_to_kwh: Positive | None = None
    """Counted from zero."""
    up_to_kwh_per_kw: Positive | None = None
    """For each kW of the month's billed demand."""
    daily: bool = False
    """Whether the ceilings are for each day of the month."""


class DemandTier(Spec):
    """The price of the demand up to a ceiling. The last tier has none."""

    per_kw: NonNegative
    """The price for a month."""
    up_to_kw: Positive | None = None
    """Counted from zero."""


def _check_ceilings(ceilings: Sequence[tuple[float | None, ...]]) -> None:
    *lower, last = ceilings
    if any(last):
        raise ValueError("the last tier has a ceiling, so what lies above it has no price. Add a tier with none.")
    if not all(map(any, lower)):
        raise ValueError("only the last tier may be without a ceiling.")
    for one, other in pairwise(lower):
        if all((above or math.inf) <= (below or math.inf) for below, above in zip(one, other, strict=True)):
            raise ValueError("each ceiling counts from zero, and must be above the one before.")


class EnergyCharge(When):
    """A price of energy. At any time the first in the list that applies holds."""

    per_kwh: Number | None = None
    """The price."""
    tiers: tuple[EnergyTier, ...] = ()
    """In place of `per_kwh`. They go by the month's energy in all periods, of which this period has its share."""
    sell_per_kwh: Number | None = None
    """The price of exports, unless the grid has a `sell_per_kwh` of its own."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if (self.per_kwh is None) == (not self.tiers):
            raise ValueError("give either per_kwh or tiers.")
        days = [31 if tier.daily else 1 for tier in self.all_tiers]
        ceilings = [(tier.up_to_kwh, tier.up_to_kwh_per_kw) for tier in self.all_tiers]
        _check_ceilings([tuple(kwh and kwh * n for kwh in each) for each, n in zip(ceilings, days, strict=True)])
        return self

    @property
    def all_tiers(self) -> tuple[EnergyTier, ...]:
        return self.tiers or (EnergyTier(per_kwh=self.per_kwh),)


class DemandCharge(When):
    """A price on each month's highest import within these times. All that apply are added up."""

    per_kw: NonNegative | None = None
    """The price for a month."""
    tiers: tuple[DemandTier, ...] = ()
    """In place of `per_kw`."""
    peak_so_far_kw: NonNegative = 0.0
    """The peak already set within these hours in the first month."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if (self.per_kw is None) == (not self.tiers):
            raise ValueError("give either per_kw or tiers.")
        _check_ceilings([(tier.up_to_kw,) for tier in self.all_tiers])
        return self

    @property
    def all_tiers(self) -> tuple[DemandTier, ...]:
        return self.tiers or (DemandTier(per_kw=self.per_kw),)


class Ratchet(Spec):
    """The demand billed at all hours is at least a share of earlier months' peaks."""

    share: Fraction
    """Such as `80%`."""
    lookback_months: Annotated[int, Field(ge=1, le=60)] = 11
    """How far back it looks."""
    months: Months | None = None
    """The months whose peaks count. By default all."""


class Recurring(Spec):
    """An amount of money. A plain number is one for each month."""

    amount: NonNegative
    """How much."""
    per: Literal["day", "month", "year"] = "month"
    """How often."""

    @model_validator(mode="before")
    @classmethod
    def _monthly(cls, value: object) -> object:
        return value if isinstance(value, Mapping | Recurring) else {"amount": value}


class Tariff(Spec):
    """A utility's monthly bill. What is written here takes the place of that part of the `file`."""

    file: str | None = None
    """A record of OpenEI's Utility Rate Database (URDB), as JSON."""
    record: str | None = None
    """The label or name of the record, where the file has several."""
    power_factor: Efficiency | None = None
    """kW for each kVA, for a record that bills demand in kVA."""
    energy: tuple[EnergyCharge, ...] | None = None
    """Prices of energy. With none, the grid's `buy_per_kwh` holds."""
    demand: tuple[DemandCharge, ...] | None = None
    """Demand charges."""
    demand_interval: Duration | None = None
    """The time over which the meter averages a peak. By default the study's step."""
    ratchet: Ratchet | None = None
    """A floor under the billed demand."""
    fixed: Recurring | None = None
    """A charge whatever is used."""
    minimum: Recurring | None = None
    """The least that the whole bill comes to. One for a `year` is settled in December."""
    holidays: Holidays = ()
    """Dates, days of every year such as `12-25`, or a country or region such as `US`. They are priced as Sundays."""
    billing_day: Annotated[int, Field(ge=1, le=28)] = 1
    """The day of the month on which a bill begins."""
    peak_so_far_kw: NonNegative = 0.0
    """The peak already set, at any hour, in the first month."""
    earlier_peaks_kw: tuple[NonNegative, ...] = ()
    """For a ratchet, the peaks of the months before the first, oldest first."""

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | PurePath) else value

    @field_validator("file", mode="before")
    @classmethod
    def _name(cls, value: object) -> object:
        return str(value) if isinstance(value, PurePath) else value

    @field_validator("energy", "demand", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return (value,) if isinstance(value, Mapping | When) else value

    @field_validator("demand_interval")
    @classmethod
    def _divides_a_day(cls, interval: str | None) -> str | None:
        if interval and (seconds(interval) < 60 or 86400 % seconds(interval)):
            raise ValueError(f"{interval} does not divide a day. Write it like 15min.")
        return interval


class NetMetering(Spec):
    """Exports are netted against imports in the same period of the tariff, and spare kWh carry into the next month."""

    true_up_per_kwh: Number = 0.0
    """What is paid for each kWh that is left at the end of the year."""
    true_up_month: Annotated[int, Field(ge=1, le=12)] = 12
    """The month whose bill ends that year."""
