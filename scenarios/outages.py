"""When an asset is down: at random, at fixed times, or for maintenance."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, field_validator, model_validator

from microcosim.scenarios.durations import Duration, seconds
from microcosim.scenarios.spec import Array, Fraction, Spec
from microcosim.scenarios.timegrid import TimeGrid
from microcosim.scenarios.timestamps import Moment

Flags = NDArray[np.bool_]


def _a_pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("give each period as [from, to], like [2026-06-01 08:00, 2026-06-01 14:00].")
    return value


def _in_order(period: tuple[dt.datetime, dt.datetime]) -> tuple[dt.datetime, dt.datetime]:
    start, end = period
    if (start.tzinfo is None) != (end.tzinfo is None):
        raise ValueError("give both ends with an offset, or both in local time.")
    if end <= start:
        raise ValueError(f"it ends at {end:%Y-%m-%d %H:%M}, which is not after its start ({start:%Y-%m-%d %H:%M}).")
    return period


Period = Annotated[tuple[Moment, Moment], BeforeValidator(_a_pair), AfterValidator(_in_order)]


class Outage(Spec):
    """How an asset fails. The state at a step's start holds for that step."""

    mttf: Duration | None = None
    """Mean time to failure, counted whether or not the asset runs."""
    mttr: Duration | None = None
    """Mean time to repair."""
    windows: tuple[Period, ...] = ()
    """`[from, to]` periods in local time when it is down, unknown to the operator until they begin."""
    maintenance: tuple[Period, ...] = ()
    """`[from, to]` periods in local time when it is down, known ahead."""
    fail_to_start: Fraction = 0.0
    """The probability that an attempt to start fails."""
    retry_after: Duration = "1h"
    """How long after a failed start the next attempt may be made."""

    @field_validator("mttf", "mttr")
    @classmethod
    def _some_time(cls, duration: str | None) -> str | None:
        if duration is not None and seconds(duration) <= 0:
            raise ValueError("a mean time must be longer than zero.")
        return duration

    @field_validator("windows", "maintenance", mode="before")
    @classmethod
    def _a_list_of_periods(cls, value: object) -> object:
        if not isinstance(value, list | tuple) or (value and all(isinstance(end, str | dt.date) for end in value)):
            raise ValueError("give a list of periods, like [[2026-06-01 08:00, 2026-06-01 14:00]].")
        return value

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.mttf is None) != (self.mttr is None):
            raise ValueError(f"mttf and mttr go together. Give {'mttr' if self.mttf else 'mttf'} as well.")
        return self

    @property
    def random(self) -> bool:
        """Whether trajectories differ."""
        return self.mttf is not None or self.fail_to_start > 0

    def notes(self, grid: TimeGrid) -> list[str]:
        """The periods that this grid cannot show as they are given."""
        periods = _joined((*self.windows, *self.maintenance), grid)
        within_s = [min(max(end_s, 0), grid.steps * grid.step_s) for period in periods for end_s in period]
        finer = _as_step(math.gcd(grid.step_s, *within_s))
        notes = []
        for (start_s, end_s), from_s, to_s in zip(periods, within_s[::2], within_s[1::2], strict=True):
            given = f"The outage from {_label(start_s, grid)} to {_label(end_s, grid)}"
            first_s, last_s = (math.ceil(time_s / grid.step_s) * grid.step_s for time_s in (from_s, to_s))
            mend = f"A time.step of {finer} would show it."
            if from_s == to_s:
                notes.append(f"{given} lies outside the study, so it has no effect.")
            elif first_s == last_s:
                notes.append(f"{given} holds no step's start, so it has no effect. {mend}")
            elif (first_s, last_s) != (from_s, to_s):
                notes.append(
                    f"{given} does not fall on the borders of steps, so it is simulated from {_label(first_s, grid)} "
                    f"to {_label(last_s, grid)}: {_as_step(last_s - first_s)} in place of {_as_step(to_s - from_s)}. "
                    f"{mend}"
                )
        return notes


def _joined(periods: Sequence[tuple[dt.datetime, dt.datetime]], grid: TimeGrid) -> list[list[int]]:
    """The periods in seconds from the study's start, with those that touch or overlap as one."""
    joined: list[list[int]] = []
    for start_s, end_s in sorted([round(grid.position(end) * grid.step_s) for end in period] for period in periods):
        if joined and start_s <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], end_s)
        else:
            joined.append([start_s, end_s])
    return joined


def _label(time_s: int, grid: TimeGrid) -> str:
    return f"{grid.start + dt.timedelta(seconds=time_s):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def _as_step(length_s: int) -> str:
    unit, unit_s = next(each for each in (("h", 3600), ("min", 60), ("s", 1)) if length_s % each[1] == 0)
    return f"{length_s // unit_s}{unit}"


def covered(periods: Sequence[tuple[dt.datetime, dt.datetime]], grid: TimeGrid) -> Flags:
    """For each step, whether it starts within one of the periods."""
    inside = np.zeros(grid.steps, dtype=bool)
    for period in periods:
        first, last = (max(math.ceil(grid.position(moment) - 1e-9), 0) for moment in period)
        inside[first:last] = True
    return inside


class Availability:
    """An outage on a grid. Random failures are a two-state Markov process, sampled exactly at each step's start."""

    def __init__(self, outage: Outage, grid: TimeGrid) -> None:
        self.fails = outage.mttf is not None
        self.fail_to_start = outage.fail_to_start
        self.in_window = covered(outage.windows, grid)
        self.in_service = ~covered(outage.maintenance, grid)
        self.scheduled_up = self.in_service & ~self.in_window
        self.scheduled_up.flags.writeable = False
        if outage.mttf and outage.mttr:
            failures_per_s, repairs_per_s = 1 / seconds(outage.mttf), 1 / seconds(outage.mttr)
            relaxation = -math.expm1(-(failures_per_s + repairs_per_s) * grid.step_s)
            self._unavailability = failures_per_s / (failures_per_s + repairs_per_s)
            self._goes_down = self._unavailability * relaxation
            self._stays_down = 1 - (1 - self._unavailability) * relaxation

    @property
    def chances_of_being_down(self) -> tuple[float, float]:
        """In the next step, for an asset that `fails`: if it is up now, and if it is down."""
        return self._goes_down, self._stays_down

    def working(self, before: Flags | None, drawn: Array) -> Flags:
        """In which trajectories the asset has not failed. With no step `before`, drawn from the steady state."""
        if before is None:
            return drawn >= self._unavailability
        return (drawn >= self._stays_down) | (before & (drawn >= self._goes_down))

    def assumed_up(self, first: int, steps: int, failed: bool) -> Flags:
        """The availability that a plan assumes: what is down now stays down, since a repair prompts a new plan."""
        up: Flags = self.in_service[first : first + steps] & (not (failed or self.in_window[first]))
        return up
