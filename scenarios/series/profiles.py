"""Values by the local calendar: a day's profile for each kind of day, month or season, or a week that repeats."""

from __future__ import annotations

import math
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import PlainValidator, field_validator, model_validator

from microcosim.scenarios.files import Reading, Rows
from microcosim.scenarios.local_calendar import DAY_S, MONTHS, SUNDAY, Holidays, Months, pieces_of
from microcosim.scenarios.series.numbers import AS_IT_IS, Numbers, as_number, as_numbers
from microcosim.scenarios.spec import Spec
from microcosim.scenarios.timegrid import TimeGrid

_SATURDAY, _HOLIDAY = 5, 7
_MINUTES_A_DAY = 1440


def _one_day(value: object) -> tuple[float, ...]:
    values = (as_number(value),) if isinstance(value, str | int | float) else as_numbers(value)
    if _MINUTES_A_DAY % len(values):
        raise ValueError(f"{len(values)} values do not divide a day into whole minutes. Give 24, 48 or 96, or one.")
    return values


Day = Annotated[tuple[float, ...], PlainValidator(_one_day), AS_IT_IS]


class _Week(Spec):
    day: Day | None = None
    """Any day that has no values of its own. A day is one number, or a list spread evenly from midnight."""
    weekday: Day | None = None
    """Monday to Friday."""
    weekend: Day | None = None
    """Saturday and Sunday."""
    saturday: Day | None = None
    """In place of `weekend`."""
    sunday: Day | None = None
    """In place of `weekend`."""
    holiday: Day | None = None
    """By default as Sunday."""
    week: Numbers | None = None
    """Seven days in one list, from Monday's midnight."""

    @field_validator("week")
    @classmethod
    def _seven_days(cls, values: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if values and (len(values) % 7 or _MINUTES_A_DAY % (len(values) // 7)):
            raise ValueError(f"{len(values)} values are not seven equal days. Give 7, 168, 336 or 672.")
        return values

    def of_day(self, day: int) -> tuple[float, ...] | None:
        """`day` counts from Monday, with the holiday last."""
        if day == _HOLIDAY:
            return self.holiday or self.of_day(SUNDAY)
        own = {_SATURDAY: self.saturday or self.weekend, SUNDAY: self.sunday or self.weekend}.get(day, self.weekday)
        per_day = len(self.week or ()) // 7
        return own or (self.week or ())[day * per_day : (day + 1) * per_day] or self.day


class Season(_Week):
    """Some months' own days. A day that it leaves out is as in the rest of the year."""

    months: Months
    """Such as `jun-sep` or `[12, 1, 2]`."""


class Profile(_Week):
    """Values by the local calendar."""

    monthly: Numbers | None = None
    """Twelve values, each for a whole month from January, in place of the days."""
    seasons: tuple[Season, ...] = ()
    """Months with days of their own."""
    monthly_scale: Numbers | None = None
    """Twelve factors, from January."""
    holidays: Holidays = ()
    """Dates, days of every year such as `12-25`, or a country or region such as `US` or `DE-BY`."""

    @field_validator("monthly", "monthly_scale")
    @classmethod
    def _twelve(cls, values: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if values and len(values) != 12:
            raise ValueError(f"there are {len(values)} values. Give twelve, from January.")
        return values

    @model_validator(mode="after")
    def _whole_year(self) -> Self:
        months = [month for season in self.seasons for month in season.months]
        if twice := [month for month in months if months.count(month) > 1]:
            raise ValueError(f"{MONTHS[twice[0] - 1].title()} is in two seasons.")
        if self.monthly and (self.seasons or any(map(self.of_day, range(_HOLIDAY + 1)))):
            raise ValueError("give monthly, or the days. To scale the days by month, use monthly_scale.")
        if (self.holiday or any(season.holiday for season in self.seasons)) and not self.holidays:
            raise ValueError("holiday has values, but holidays does not say which days those are.")
        for month in range(1, 13):
            for day, name in ((0, "weekday"), (_SATURDAY, "weekend"), (SUNDAY, "weekend")):
                if not self._values(month, day):
                    when = f" in {MONTHS[month - 1].title()}" if self.seasons else ""
                    raise ValueError(f"there are no values for a {name}{when}. Give {name}, or day.")
        return self

    def _values(self, month: int, day: int) -> tuple[float, ...]:
        if self.monthly:
            return (self.monthly[month - 1],)
        season = next((each for each in self.seasons if month in each.months), self)
        if day == _HOLIDAY and (holiday := season.holiday or self.holiday):
            return holiday
        return season.of_day(day) or self.of_day(day) or ()

    def on(self, grid: TimeGrid) -> Reading:
        days = [self._values(month, day) for month in range(1, 13) for day in range(_HOLIDAY + 1)]
        slots = math.lcm(*map(len, days))
        table = np.reshape([np.repeat(values, slots // len(values)) for values in days], (12, _HOLIDAY + 1, slots))
        table = table * np.reshape(self.monthly_scale or 1.0, (-1, 1, 1))
        pieces = pieces_of(grid, DAY_S // slots, self.holidays)
        day = np.where(pieces.is_holiday, _HOLIDAY, pieces.day)
        values = table[pieces.month - 1, day, pieces.clock_s * slots // DAY_S]
        return Reading(pieces.means(values), (), partial(Rows, pieces.edges_s, values))
