"""Months, days of the week, hours of the day and holidays as people type them, and where a study's steps fall."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterable, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from microcosim.scenarios.files.times.zones import as_index, as_seconds, to_wall
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid

Integers = NDArray[np.int64]

DAY_S = 86400
MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SUNDAY = 6
_GROUPS_OF_DAYS = {"weekdays": "mon-fri", "weekday": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}
_CLOCK = re.compile(r"(\d{1,2})(?::(\d\d))?")


def _items(value: object) -> list[str]:
    listed = value if isinstance(value, list | tuple) else [value]
    return [item.strip() for each in listed for item in str(each).replace("\u2013", "-").split(",")]


def _chosen(value: object, names: Sequence[str], example: str, numbered: bool) -> list[int]:
    """The places among `names` of names and ranges of them. A range may run past the last name to the first."""

    def place(word: str) -> int:
        if numbered and word.isdecimal() and 1 <= int(word) <= len(names):
            return int(word) - 1
        found = [number for number, name in enumerate(names) if len(word) >= 3 and name.startswith(word)]
        if not found:
            raise ValueError(f"{word or 'nothing'} is not understood. Write it like {example}.")
        return found[0]

    places: set[int] = set()
    for item in _items(value) or [""]:
        first, dash, last = (part.strip() for part in _GROUPS_OF_DAYS.get(item.lower(), item.lower()).partition("-"))
        start, end = place(first), place(last if dash else first)
        places |= {(start + ahead) % len(names) for ahead in range((end - start) % len(names) + 1)}
    return sorted(places)


def _months(value: object) -> tuple[int, ...]:
    return tuple(place + 1 for place in _chosen(value, MONTHS, "jun-sep or [6, 7, 8]", numbered=True))


def _days(value: object) -> tuple[str, ...]:
    return tuple(DAYS[place][:3] for place in _chosen(value, DAYS, "weekdays, weekends or mon-sat", numbered=False))


def clock_minutes(text: str) -> int:
    """From midnight, of a time such as 7 or 16:30."""
    found = _CLOCK.fullmatch(text.strip())
    if not found or int(found[2] or 0) > 59 or (minutes := int(found[1]) * 60 + int(found[2] or 0)) > 1440:
        raise ValueError(f"{text} is not a time of day. Write it like 7:00 or 16:30.")
    return minutes


def _hours(value: object) -> tuple[str, ...]:
    spans = []
    for item in _items(value) or [""]:
        if item.count("-") != 1:
            raise ValueError(f"{item or 'nothing'} is not a span of hours. Write it like 16-21 or 07:30-22:00.")
        start, end = map(clock_minutes, item.split("-"))
        if start == end:
            raise ValueError(f"{item} ends when it begins. Leave out hours to mean the whole day.")
        spans.append("-".join(f"{minutes // 60:02}:{minutes % 60:02}" for minutes in (start, end)))
    return tuple(spans)


def _holidays(value: object) -> tuple[str, ...]:
    items = tuple(_items(value))
    holiday_dates(items, [2024])
    return items


Months = Annotated[tuple[int, ...], BeforeValidator(_months)]
Days = Annotated[tuple[str, ...], BeforeValidator(_days)]
Hours = Annotated[tuple[str, ...], BeforeValidator(_hours)]
Holidays = Annotated[tuple[str, ...], BeforeValidator(_holidays)]


def spans_s(hours: Iterable[str]) -> list[tuple[int, int]]:
    """Each span's start and end, in seconds from midnight. One that ends before it begins runs over midnight."""
    return [(60 * clock_minutes(span[:5]), 60 * clock_minutes(span[6:])) for span in hours]


def holiday_dates(holidays: Iterable[str], years: Sequence[int]) -> set[dt.date]:
    """From dates, days of every year such as 12-25, and the codes of countries or regions such as US or DE-BY."""
    dates: set[dt.date] = set()
    for item in holidays:
        try:
            if item[:1].isalpha():
                from holidays import country_holidays

                country, _, region = item.upper().partition("-")
                dates |= set(country_holidays(country, subdiv=region or None, years=years))
            elif len(item) == len("12-25"):
                day = dt.date.fromisoformat(f"2024-{item}")
                dates |= {day.replace(year=year) for year in years if (day.month, day.day) != (2, 29) or year % 4 == 0}
            else:
                dates.add(dt.date.fromisoformat(item))
        except (ValueError, NotImplementedError):
            raise ValueError(
                f"{item} is not a holiday. Give a date, a day of every year such as 12-25, or a country such as US."
            ) from None
    return dates


class Pieces(NamedTuple):
    """The study cut so that each piece lies within one step, and within one slot of the local day."""

    edges_s: Array
    step: Integers
    share: Array
    """Of its step."""
    month: Integers
    """From 1."""
    day: Integers
    """Of the week, from 0 for Monday. A holiday is a Sunday."""
    is_holiday: NDArray[np.bool_]
    clock_s: Integers

    def means(self, values: Array | NDArray[np.bool_]) -> Array:
        """By step. A step of one piece keeps its value exactly."""
        return np.asarray(np.bincount(self.step, self.share * values), dtype=float)


def pieces_of(grid: TimeGrid, slot_s: int, holidays: Iterable[str] = ()) -> Pieces:
    """`slot_s` divides the day."""
    steps_s, tz = as_seconds(grid.edges), grid.start.tz or dt.UTC
    offsets_s = np.unique(to_wall(steps_s, tz) - steps_s).astype(np.int64)
    slot_s = math.gcd(slot_s, 3600, *offsets_s.tolist())
    edges_s = np.union1d(steps_s, np.arange(math.ceil(steps_s[0] / slot_s) * slot_s, steps_s[-1], slot_s))
    wall_s = to_wall(edges_s[:-1], tz)
    local = as_index(wall_s)
    dates = holiday_dates(holidays, range(local.year.min(), local.year.max() + 1))
    is_holiday = np.isin(wall_s // DAY_S, [(date - dt.date(1970, 1, 1)).days for date in dates])
    return Pieces(
        edges_s,
        np.searchsorted(steps_s, edges_s[:-1], side="right") - 1,
        np.diff(edges_s) / grid.step_s,
        local.month.to_numpy(np.int64),
        np.where(is_holiday, SUNDAY, local.day_of_week),
        is_holiday,
        (wall_s % DAY_S).astype(np.int64),
    )
