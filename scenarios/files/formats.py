"""The conventions of a file, and what its titles and headings say of them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TypeVar
from zoneinfo import available_timezones

from microcosim.scenarios.files.parsing.numbers import to_number
from microcosim.scenarios.files.parsing.table import TextTable, plain
from microcosim.scenarios.files.spec import Stamp

T = TypeVar("T")

# In a header, CET and the like mean local time, summer time included.
_ZONE_WORDS = {"CES?T|MES?Z": "Europe/Brussels", "EES?T": "Europe/Helsinki", "WES?T": "Europe/Lisbon"}
_ZONE_WORDS |= {"BST|GMT/BST": "Europe/London", "EPT|EST/EDT": "America/New_York", "PST/PDT": "America/Los_Angeles"}
_ZONE_WORDS |= {"CPT|CST/CDT": "America/Chicago", "MST/MDT": "America/Denver", "AEST/AEDT": "Australia/Sydney"}
_ZONE_WORDS |= {"EST": "UTC-05:00", "CST": "UTC-06:00", "MST": "UTC-07:00", "PST": "UTC-08:00", "HST": "UTC-10:00"}
_ZONE_WORDS |= {"AEST": "UTC+10:00", "JST": "UTC+09:00", "UTC|GMT": "UTC"}


@dataclass(frozen=True)
class Format:
    """A file's conventions. The keys of the dictionaries are patterns of column names; the first match applies."""

    name: str = ""
    timezone: str | None = None
    standard_time: bool = False
    dates: str | None = None
    typical: bool = False
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    wind_height_m: float | None = None
    decimal: str | None = None
    zones: dict[str, str | None] = field(default_factory=dict)
    """The zones of columns of stamps that do not keep `timezone`."""
    stamps: dict[str, Stamp] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    delay_s: dict[str, float] = field(default_factory=dict)
    """How long after its stamp an instant was observed."""


def for_column(rules: dict[str, T], name: str) -> T | None:
    return next((value for pattern, value in rules.items() if re.search(pattern, name, re.I)), None)


def fixed_zone(hours: float | None) -> str | None:
    if hours is None or abs(hours) > 14:
        return None
    minutes = round(abs(hours) * 60)
    return f"UTC{'-' if hours < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" if minutes else "UTC"


def zone_in(text: str) -> str | None:
    """The zone that a heading such as `MTU (CET/CEST)` or `time_utc` names."""
    if offset := re.search(r"(Etc/)?(?:UTC|GMT) ?([-+])(\d\d?)(?::?(\d\d))?", text, re.I):
        hours = int(f"{offset[2]}1") * (int(offset[3]) + int(offset[4] or 0) / 60)
        return fixed_zone(-hours if offset[1] else hours)  # IANA's Etc/GMT+5 is five hours behind UTC.
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+", text):
        if name not in ("Date/Time", "Datum/Uhrzeit") and name in available_timezones():
            return str(name)
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|(?<=UTC|GMT)(?=[A-Z][a-z])", " ", text)
    return next((z for word, z in _ZONE_WORDS.items() if re.search(rf"(?<![a-z])({word})(?![a-z])", text, re.I)), None)


def as_text(rows: list[list[str]]) -> str:
    return "\n".join(" ".join(row).strip() for row in rows)


def title_number(text: str) -> float | None:
    value = to_number(text, ".")
    return to_number(text, ",") if value is None else value


def title_facts(table: TextTable) -> dict[str, str]:
    """Titles that come as a row of names over a row of values."""
    pairs = zip(table.above, table.above[1:], strict=False)
    named = [(names, values) for names, values in pairs if "latitude" in map(plain, names)]
    return {plain(name): value for names, values in named[:1] for name, value in zip(names, values, strict=False)}


def stated_number(table: TextTable, word: str) -> float | None:
    """The number that the titles give for `word`."""
    if facts := title_facts(table):
        return next((title_number(value) for name, value in facts.items() if re.fullmatch(word, name)), None)
    found = re.search(
        rf"\b(?:{word})\b(?: \([^)]*\))?[\s\":=]*(-?\d+(?:[.,]\d+)?)°? ?([SW]\b)?", as_text(table.above), re.I
    )
    return float(found[1].replace(",", ".")) * (-1 if found[2] else 1) if found else None
