"""Conversions between local (wall-clock) time and UTC, with the skipped spring hour and the doubled autumn one."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microcosim.scenarios.spec import Array


def as_index(seconds: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds).astype(np.int64).astype("datetime64[s]"))


def as_seconds(index: pd.DatetimeIndex) -> Array:
    """Seconds from 1970: real ones for a zone-aware index, else those of its own clock."""
    naive = index.tz_convert(None) if index.tz else index
    return np.asarray((naive.to_numpy("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s"), dtype=float)


def to_wall(utc_s: Array, tz: dt.tzinfo) -> Array:
    return as_seconds(as_index(utc_s).tz_localize("UTC").tz_convert(tz).tz_localize(None))


def to_utc(wall_s: Array, tz: dt.tzinfo, first: bool = True) -> Array:
    """A doubled time is taken at its `first` passing or its second. A skipped time is NaN."""
    index = as_index(wall_s)
    both = [as_seconds(index.tz_localize(tz, np.full(len(index), flag), "NaT")) for flag in (True, False)]
    return np.minimum(*both) if first else np.maximum(*both)


def to_utc_leniently(wall_s: Array, tz: dt.tzinfo) -> Array:
    """As `to_utc`, but a skipped time is read on a clock that has not yet been put forward."""
    utc_s = to_utc(wall_s, tz)
    skipped = np.isnan(utc_s)
    utc_s[skipped] = to_utc(wall_s[skipped] - 86400, tz) + 86400
    return utc_s


def in_sequence(wall_s: Array, tz: dt.tzinfo) -> Array:
    """Real times of stamps in file order, where a doubled time is the later one when it comes again."""
    early, late = to_utc(wall_s, tz), to_utc(wall_s, tz, first=False)
    doubled = np.flatnonzero(late > early)
    if newest_first(wall_s):
        doubled = doubled[::-1]
    stamps = pd.Series(wall_s[doubled])
    if stamps.groupby(stamps).size().max() > 2:  # A long table, with several rows to a stamp.
        again = (stamps.groupby(stamps).cumcount() >= stamps.groupby(stamps).transform("size") / 2).to_numpy()
    else:
        again = stamps.duplicated().to_numpy()
    early[doubled[again]] = late[doubled[again]]
    return early


def partly_local_to_utc(times_s: Array, local: NDArray[np.bool_], tz: dt.tzinfo) -> Array:
    """Real times, where only some are `local`. A doubled one is the passing that follows on from the time above it."""
    early, late = times_s.copy(), times_s.copy()
    early[local], late[local] = to_utc_leniently(times_s[local], tz), to_utc(times_s[local], tz, first=False)
    doubled = np.flatnonzero(late > early)
    onward, utc_s, other_s = (-1, np.fmax(early, late), early) if newest_first(to_wall(early, tz)) else (1, early, late)
    for row in doubled[doubled > 0]:
        if onward * (utc_s[row] - utc_s[row - 1]) <= 0:
            utc_s[row] = other_s[row]
    return utc_s


def newest_first(wall_s: Array) -> bool:
    steps = np.diff(wall_s)
    return bool((steps < 0).sum() > (steps > 0).sum())


def standard_time(tz: dt.tzinfo, year: int) -> dt.tzinfo:
    """The zone's winter clock, all year."""
    return dt.timezone(min(dt.datetime(year, month, 15, tzinfo=tz).utcoffset() or dt.timedelta() for month in (1, 7)))


def has_summer_time(tz: dt.tzinfo, year: int) -> bool:
    return len({dt.datetime(year, month, 15, tzinfo=tz).utcoffset() for month in (1, 7)}) > 1


def abbreviations(tz: dt.tzinfo) -> set[str | None]:
    """Of its winter and summer clocks, such as CET and CEST."""
    return {tz.tzname(dt.datetime(2024, month, 15)) for month in (1, 7)}


def label(utc_s: float, tz: dt.tzinfo | None) -> str:
    moment = pd.Timestamp(round(utc_s), unit="s", tz="UTC").tz_convert(tz or "UTC")
    return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00")
