"""A tariff's charges with the minutes of the week, in each month, in which they apply."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.errors import InputError, Problem
from microcosim.scenarios.local_calendar import DAYS, MONTHS, spans_s
from microcosim.scenarios.tariffs.spec import DemandCharge, EnergyCharge, When

SLOTS = (12, 7, 1440)
Slots = NDArray[np.bool_]
"""By month, day of the week and minute of the day."""


class EnergyPeriod(NamedTuple):
    slots: Slots
    charge: EnergyCharge


class DemandPeriod(NamedTuple):
    slots: Slots
    charge: DemandCharge
    at_all_hours: bool
    """Whether it is on the month's highest import, which a ratchet holds up."""


def _slots(when: When) -> Slots:
    clock_s = np.arange(SLOTS[2]) * 60
    in_hours = np.full(len(clock_s), not when.hours)
    for start_s, end_s in spans_s(when.hours or ()):
        after, before = clock_s >= start_s, clock_s < end_s
        in_hours |= after & before if start_s < end_s else after | before
    in_months = np.array([not when.months or month in when.months for month in range(1, 13)])
    on_days = np.array([not when.days or day[:3] in when.days for day in DAYS])
    return np.asarray(in_months[:, None, None] & on_days[:, None] & in_hours)


def energy_periods(charges: Sequence[EnergyCharge]) -> list[EnergyPeriod]:
    """Each takes the slots that those before it have left, and together they must take all."""
    left, periods = np.ones(SLOTS, dtype=bool), []
    for number, charge in enumerate(charges):
        periods.append(EnergyPeriod(_slots(charge) & left, charge))
        if not periods[-1].slots.any():
            message = "it never applies, since the first price that fits holds. Put it before the more general one."
            raise InputError(Problem(message, f"energy.{number}"))
        left = left & ~periods[-1].slots
    if charges and left.any():
        month, day, minute = np.argwhere(left)[0]
        when = f"{minute // 60:02}:{minute % 60:02} on a {DAYS[day].title()} in {MONTHS[month].title()}"
        raise InputError(Problem(f"there is no price for {when}. End the list with one for all other times.", "energy"))
    return periods


def demand_periods(charges: Sequence[DemandCharge]) -> list[DemandPeriod]:
    return [DemandPeriod(_slots(charge), charge, not (charge.days or charge.hours)) for charge in charges]
