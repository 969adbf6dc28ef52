"""The study's clock: equal steps in real time, read in a local zone."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import cached_property
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microcosim.scenarios.errors import InputError, suggest


def zone(name: str) -> dt.tzinfo:
    """An IANA zone such as `Europe/Oslo`, or a fixed offset such as `UTC-05:00`."""
    fixed = re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?(\d\d))?", name.strip())
    if fixed and int(fixed[2]) < 24:
        offset = dt.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return dt.timezone(offset if fixed[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        hint = hint if hint.startswith("Did") else "Write it like Europe/Oslo or UTC-05:00."
        raise InputError(f"{name} is not a time zone. {hint}") from None


@dataclass(frozen=True)
class TimeGrid:
    """`steps` steps of `step_s` seconds from the zone-aware `start`. A step is labelled by its start."""

    start: pd.Timestamp
    step_s: int
    steps: int

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @cached_property
    def edges(self) -> pd.DatetimeIndex:
        """The steps' starts and the last one's end, in local time."""
        utc = pd.date_range(self.start.tz_convert("UTC"), periods=self.steps + 1, freq=f"{self.step_s}s")
        return utc.tz_convert(self.start.tz)

    @property
    def index(self) -> pd.DatetimeIndex:
        return self.edges[:-1].rename("time")

    def span(self, first: int, steps: int) -> TimeGrid:
        """The grid of `steps` steps from step `first`, which may lie outside this one."""
        return replace(self, start=self.start + pd.Timedelta(seconds=first * self.step_s), steps=steps)

    def label(self, step: int) -> str:
        return f"{self.start + pd.Timedelta(seconds=int(step) * self.step_s):%Y-%m-%d %H:%M}"

    @property
    def labels(self) -> tuple[str, ...]:
        """The `label` of every step. NumPy writes them ten times as fast as `strftime`."""
        local = np.datetime_as_string(self.index.tz_localize(None).to_numpy(), "m")
        return tuple(text.replace("T", " ") for text in local.tolist())

    def position(self, moment: dt.datetime) -> float:
        """How many steps after the start `moment` is. With no zone it is local time."""
        return (localise(moment, self.start.tz) - self.start).total_seconds() / self.step_s

    def periods(self, period: str) -> NDArray[np.int64]:
        """For each step, the number from 0 of its local `day` or `month`, or of the whole `study`."""
        local = self.index
        months = np.asarray(local.year * 12 + local.month, dtype=np.int64)
        keys = {"study": months * 0, "month": months, "day": months * 31 + np.asarray(local.day)}[period]
        return np.unique(keys, return_inverse=True)[1].astype(np.int64)


def localise(moment: dt.datetime, tz: dt.tzinfo | None) -> pd.Timestamp:
    """Local time as an instant: the first of a doubled hour, the end of a skipped one."""
    stamp = pd.Timestamp(moment)
    return stamp.tz_convert(tz) if stamp.tzinfo else stamp.tz_localize(tz, ambiguous=True, nonexistent="shift_forward")
