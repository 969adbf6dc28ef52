"""Lengths of time as people type them. `d` counts local calendar days; `h`, `min` and `s` are exact."""

from __future__ import annotations

import datetime as dt
import math
import re
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator

from microcosim.scenarios.timegrid import localise

_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_WORDS = {
    **dict.fromkeys(("w", "week", "weeks"), ("d", 7)),
    **dict.fromkeys(("d", "day", "days"), ("d", 1)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), ("h", 1)),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), ("min", 1)),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), ("s", 1)),
}
_PART = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+)\s*")


def _parts(text: str) -> list[tuple[float, str]]:
    found = _PART.findall(text.lower())
    # A capital M could be months as well as minutes.
    if (
        not found
        or _PART.sub("", text.lower())
        or re.search(r"\d\s*M\b", text)
        or any(w not in _WORDS for _, w in found)
    ):
        raise ValueError(f"{text} is not a duration. Write a number and a unit: 7d, 36h, 15min or 60s.")
    return [(float(number) * _WORDS[word][1], _WORDS[word][0]) for number, word in found]


def _normal(value: object) -> str:
    if isinstance(value, dt.timedelta):
        value = f"{value.total_seconds():f}s"
    return " ".join(f"{number:.12g}{unit}" for number, unit in _parts("0s" if value == 0 else str(value)))


Duration = Annotated[str, BeforeValidator(_normal)]


def seconds(duration: str) -> float:
    """The nominal length, with a day of 24 hours."""
    return sum(number * _SECONDS[unit] for number, unit in _parts(duration))


def whole_steps(duration: str | None, step_s: int) -> int:
    """The fewest steps that cover the duration."""
    return math.ceil(seconds(duration) / step_s - 1e-9) if duration else 0


def after(start: pd.Timestamp, duration: str, times: int = 1) -> pd.Timestamp:
    """The instant `times` durations after `start`. Whole days keep the local time of day."""
    days = sum(int(number) for number, unit in _parts(duration) if unit == "d")
    if days:
        start = localise(start.tz_localize(None) + pd.Timedelta(days=days * times), start.tz)
    return start + pd.Timedelta(seconds=(seconds(duration) - days * 86400) * times)
