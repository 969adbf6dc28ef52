"""Lengths of time as people type them. `y`, `mo` and `d` follow the local calendar; `h`, `min` and `s` are exact."""

from __future__ import annotations

import datetime as dt
import math
import re
from functools import lru_cache
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator

from microcosim.scenarios.timegrid import localise

_SECONDS = {"y": 365 * 86400, "mo": 365 * 7200, "d": 86400, "h": 3600, "min": 60, "s": 1}
_WORDS = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), ("y", 1)),
    **dict.fromkeys(("mo", "month", "months"), ("mo", 1)),
    **dict.fromkeys(("w", "week", "weeks"), ("d", 7)),
    **dict.fromkeys(("d", "day", "days"), ("d", 1)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), ("h", 1)),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), ("min", 1)),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), ("s", 1)),
}
_PART = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+)\s*")


@lru_cache(maxsize=1024)
def _parts(text: str) -> tuple[tuple[float, str], ...]:
    found = _PART.findall(text.lower())
    # A capital M could be months as well as minutes.
    if (
        not found
        or _PART.sub("", text.lower())
        or re.search(r"\d\s*M\b", text)
        or any(w not in _WORDS for _, w in found)
    ):
        raise ValueError(f"{text} is not a duration. Write a number and a unit: 1y, 1 month, 7d, 36h, 15min or 60s.")
    return tuple((float(number) * _WORDS[word][1], _WORDS[word][0]) for number, word in found)


def _normal(value: object) -> str:
    if isinstance(value, dt.timedelta):
        value = f"{value.total_seconds():f}s"
    return " ".join(f"{number:.12g}{unit}" for number, unit in _parts("0s" if value == 0 else str(value)))


Duration = Annotated[str, BeforeValidator(_normal)]


def seconds(duration: str) -> float:
    """The nominal length, with a day of 24 hours, a year of 365 days, and a month of a twelfth of that."""
    return sum(number * _SECONDS[unit] for number, unit in _parts(duration))


def whole_steps(duration: str | None, step_s: int) -> int:
    """The fewest steps that cover the duration."""
    return math.ceil(seconds(duration) / step_s - 1e-9) if duration else 0


def after(start: pd.Timestamp, duration: str, times: int = 1) -> pd.Timestamp:
    """The instant `times` durations after `start`. Whole years, months and days keep the local time of day."""
    whole = {unit: sum(int(n) for n, own in _parts(duration) if own == unit) for unit in ("y", "mo", "d")}
    if any(whole.values()):
        offset = pd.DateOffset(months=(12 * whole["y"] + whole["mo"]) * times, days=whole["d"] * times)
        start = localise(start.tz_localize(None) + offset, start.tz)
    rest_s = seconds(duration) - sum(count * _SECONDS[unit] for unit, count in whole.items())
    return start + pd.Timedelta(seconds=rest_s * times)
