"""What a file says of its site, clock and units, or what its publisher leaves understood."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TypeVar
from zoneinfo import available_timezones

from microcosim.scenarios.files.numbers import to_number
from microcosim.scenarios.files.sources import Stamp
from microcosim.scenarios.files.table import Table, plain
from microcosim.scenarios.files.units import Unit, parse_unit, unit_in_name

T = TypeVar("T")

# In a header, CET and its kin mean the clock on the wall, summer time included.
_ZONE_WORDS = {"CES?T|MES?Z": "Europe/Brussels", "EES?T": "Europe/Helsinki", "WES?T": "Europe/Lisbon"}
_ZONE_WORDS |= {"BST": "Europe/London", "EPT|EST/EDT": "America/New_York", "PST/PDT": "America/Los_Angeles"}
_ZONE_WORDS |= {"EST": "UTC-05:00", "PST": "UTC-08:00", "AEST": "UTC+10:00", "UTC|GMT": "UTC"}


@dataclass(frozen=True)
class Format:
    """Conventions. The keys of `stamps`, `units` and `missing` are patterns of column names; the first match holds."""

    name: str = ""
    timezone: str | None = None
    standard_time: bool = False
    dates: str | None = None
    typical: bool = False
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    wind_height_m: float | None = None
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
    if offset := re.search(r"(?:UTC|GMT) ?([-+])(\d\d?)(?::?(\d\d))?", text, re.I):
        return fixed_zone(int(f"{offset[1]}1") * (int(offset[2]) + int(offset[3] or 0) / 60))
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+", text):
        if name not in ("Date/Time", "Datum/Uhrzeit") and name in available_timezones():
            return str(name)
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", text)
    return next((z for word, z in _ZONE_WORDS.items() if re.search(rf"(?<![a-z])({word})(?![a-z])", text, re.I)), None)


def _text(rows: list[list[str]]) -> str:
    return "\n".join(" ".join(row).strip() for row in rows)


def _number(text: str) -> float | None:
    value = to_number(text, ".")
    return to_number(text, ",") if value is None else value


def _facts(table: Table) -> dict[str, str]:
    """Titles that come as a row of names over a row of values."""
    pairs = zip(table.above, table.above[1:], strict=False)
    named = [(names, values) for names, values in pairs if "latitude" in map(plain, names)]
    return {plain(name): value for names, values in named[:1] for name, value in zip(names, values, strict=False)}


def _stated(table: Table, word: str) -> float | None:
    """The number that the titles give for `word`."""
    if facts := _facts(table):
        return next((_number(value) for name, value in facts.items() if re.fullmatch(word, name)), None)
    found = re.search(
        rf"\b(?:{word})\b(?: \([^)]*\))?[\s\":=]*(-?\d+(?:[.,]\d+)?)°? ?([SW]\b)?", _text(table.above), re.I
    )
    return float(found[1].replace(",", ".")) * (-1 if found[2] else 1) if found else None


def _tmy3(table: Table, known: Format) -> Format | None:
    if table.names[0] != "Date (MM/DD/YYYY)" or not table.above:
        return None
    offset_h, latitude, longitude, altitude_m = map(_number, (table.above[-1] + [""] * 7)[3:7])
    site = Format("TMY3", fixed_zone(offset_h), True, "month_first", True, latitude, longitude, altitude_m, 10.0)
    return replace(site, stamps={"": "end"})


def _epw(table: Table, known: Format) -> Format | None:
    if not table.above or table.above[0][0] != "LOCATION":
        return None
    latitude, longitude, offset_h, altitude_m = map(_number, (table.above[0] + [""] * 10)[6:10])
    site = Format("EPW", fixed_zone(offset_h), True, None, True, latitude, longitude, altitude_m, 10.0)
    site = replace(
        site,
        stamps={"": "end"},
        units={"^(ghi|dni|dhi)$": "W/m2", "^temp": "degC", "wind_speed": "m/s"},
        missing={"^(ghi|dni|dhi)$": "9999", "^temp": "99.9", "wind_speed": "999"},
    )
    # PVGIS writes its UTC rows unshifted, whatever zone the first line names.
    if (delay_h := _stated(table, "irradiance time offset")) is not None:
        return replace(
            site, timezone="UTC", stamps={"": "instant"}, delay_s={"^(ghi|dni|dhi)$": delay_h * 3600, "": -3600}
        )
    return site


def _pvgis(table: Table, known: Format) -> Format | None:
    if not ({"T2m", "WS10m"} <= set(table.names) and table.names[0].startswith("time")):
        return None
    delay_s = {r"^G": (_stated(table, "irradiance time offset") or 0) * 3600}
    units = {r"^G": "W/m2", "^P$": "W", "^T2m": "degC", "^WS": "m/s"}
    typical = table.names[0] == "time(UTC)"
    return replace(
        known, name="PVGIS", timezone="UTC", typical=typical, stamps={"": "instant"}, units=units, delay_s=delay_s
    )


def _nsrdb(table: Table, known: Format) -> Format | None:
    facts = _facts(table)
    if "time zone" not in facts:
        return None
    units = {f"^{re.escape(name[:-6])}$": unit for name, unit in facts.items() if name.endswith(" units")}
    stamps: dict[str, Stamp] = {"": "instant"} if "Minute" in table.names else {}
    timezone = fixed_zone(_number(facts["time zone"]))
    return replace(known, name="NSRDB", timezone=timezone, wind_height_m=2.0, stamps=stamps, units=units)


def _open_meteo(table: Table, known: Format) -> Format | None:
    offset_s = _stated(table, "utc offset seconds")
    if offset_s is None:
        return None
    # One offset holds for the whole file, and radiation is the mean of the interval before its stamp.
    stamps: dict[str, Stamp] = {"_(sum|max|min|mean)": "start", "_instant": "instant", "radiation|irradiance": "end"}
    return replace(known, name="Open-Meteo", timezone=fixed_zone(offset_s / 3600), stamps=stamps | {"": "instant"})


def _nasa_power(table: Table, known: Format) -> Format | None:
    if table.names[0] != "YEAR" or not {"MO", "DOY"} & set(table.names):
        return None
    titles = _text(table.above)
    height = re.search(r"Elevation.*= *(-?\d+\.?\d*) meters", titles)
    solar = None if known.longitude is None else fixed_zone(round(known.longitude / 15))
    timezone = "UTC" if re.search(r"\bUTC\b", titles) else solar
    altitude_m = float(height[1]) if height else None
    return replace(known, name="NASA POWER", timezone=timezone, standard_time=True, altitude_m=altitude_m)


def _ninja(table: Table, known: Format) -> Format | None:
    titles = _text(table.above)
    if "Renewables.ninja" not in titles:
        return None
    units = {f"^{name}$": unit for name, unit in re.findall(r"(\w+) in (\S+)", titles)}
    height_m = _stated(table, "height")
    return replace(known, name="Renewables.ninja", timezone="UTC", wind_height_m=height_m, units=units)


def _market(table: Table, known: Format) -> Format | None:
    header, titles = "|".join(table.names), _text(table.above)
    if re.match(r"MTU|Time \(", header) and re.search(r"BZN\||CTY\||CTA\||^MTU", header):
        return replace(known, name="ENTSO-E", dates="day_first")
    if re.search("Originalauflösung|Berechnete Auflösung|Original resolution|Calculated resolution", header):
        return replace(known, name="SMARD", timezone="Europe/Berlin")
    if header.startswith("Delivery Start") or "Elspot" in titles:
        units = {r"(price|^\w+) \([a-z]{3}\)$": "currency/MWh"}
        return replace(known, name="Nord Pool", timezone="Europe/Oslo", dates="day_first", units=units)
    if "Time Stamp" in header and "PTID" in header:
        # Real-time prices are stamped at the end of their five minutes, so a day's file begins at 00:05.
        stamps: dict[str, Stamp] = {"": "end"} if re.search(r" 0?0:05(:00)?$", table.cells[0, 0]) else {}
        return replace(known, name="NYISO", timezone="America/New_York", dates="month_first", stamps=stamps)
    if "Date|Hour" in header and (titles.startswith("\\\\") or re.search("HOEP|Ontario Demand", header)):
        units = {"HOEP|Predispatch|^OR |price|LMP": "CAD/MWh", "Demand": "MW"}
        return replace(known, name="IESO", timezone="UTC-05:00", units=units)
    if header.upper().startswith("TYPE|DATE|START TIME"):
        return replace(known, name="Green Button", dates="month_first")
    return None


_PUBLISHERS: list[Callable[[Table, Format], Format | None]] = [
    *(_tmy3, _epw, _pvgis, _nsrdb, _open_meteo, _nasa_power, _ninja, _market)
]


@lru_cache(maxsize=8)
def find_format(table: Table) -> Format:
    said = re.search(r"(?:time ?zone|times? (?:are )?in)\b(.*)", _text(table.above), re.I)
    known = Format(
        timezone=zone_in(said[1]) if said else None,
        latitude=_stated(table, "lat(?:itude)?"),
        longitude=_stated(table, "lon(?:gitude)?"),
        altitude_m=_stated(table, "elevation|altitude"),
    )
    return next((found for publisher in _PUBLISHERS if (found := publisher(table, known))), known)


def stated_unit(table: Table, column: int) -> Unit | None:
    """The unit in the column's name, else in a legend or a column of units, else in a title."""
    name = table.names[column]
    named = unit_in_name(name)
    if named and named.measures != "money":
        return named
    if usual := for_column(find_format(table).units, name):
        return parse_unit(usual)
    for line in _text(table.above + table.below).split("\n"):
        legend = re.match(rf"{re.escape(name)}[: ].*\(([^()]+)\)$", line)
        if legend and (unit := parse_unit(legend[1])):
            return unit
    for k, heading in enumerate(table.names):
        if plain(heading) in ("unit", "units", "uom", "unit of measure", "einheit", "enhet") and not named:
            written = sorted(set(table.cells[:, k]) - {""})
            if len(written) > 1:
                raise table.refuse(
                    f"it mixes the units {', '.join(written[:5])}. Set where: {{{heading}: {written[0]}}}."
                )
            if written and (k == column + 1 or not table.is_numeric(k - 1)):
                return parse_unit(written[0])
    titled = re.search(r"(?:\bin|\bunits?:?) \(?([^\s,;)]{2,})", _text(table.above), re.I)
    return (parse_unit(titled[1]) if titled else None) or named
