"""Each publisher's unstated conventions: time zone, units, and where the titles give the site."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from microcosim.scenarios.files.formats import (
    Format,
    as_text,
    fixed_zone,
    stated_number,
    title_facts,
    title_number,
    zone_in,
)
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.spec import Stamp


def _tmy3(table: TextTable, known: Format) -> Format | None:
    if table.names[0] != "Date (MM/DD/YYYY)" or not table.above:
        return None
    offset_h, latitude, longitude, altitude_m = map(title_number, (table.above[-1] + [""] * 7)[3:7])
    site = Format("TMY3", fixed_zone(offset_h), True, "month_first", True, latitude, longitude, altitude_m, 10.0)
    return replace(site, stamps={"": "end"})


def _epw(table: TextTable, known: Format) -> Format | None:
    if not table.above or table.above[0][0] != "LOCATION":
        return None
    latitude, longitude, offset_h, altitude_m = map(title_number, (table.above[0] + [""] * 10)[6:10])
    site = Format("EPW", fixed_zone(offset_h), True, None, True, latitude, longitude, altitude_m, 10.0)
    site = replace(
        site,
        stamps={"": "end"},
        units={"^(ghi|dni|dhi)$": "W/m2", "^temp": "degC", "wind_speed": "m/s"},
        missing={"^(ghi|dni|dhi)$": "9999", "^temp": "99.9", "wind_speed": "999"},
    )
    # PVGIS writes its UTC rows unshifted, whatever zone the first line names.
    if (delay_h := stated_number(table, "irradiance time offset")) is not None:
        return replace(
            site, timezone="UTC", stamps={"": "instant"}, delay_s={"^(ghi|dni|dhi)$": delay_h * 3600, "": -3600}
        )
    return site


def _pvgis(table: TextTable, known: Format) -> Format | None:
    if not ({"T2m", "WS10m"} <= set(table.names) and table.names[0].startswith("time")):
        return None
    delay_s = {r"^G": (stated_number(table, "irradiance time offset") or 0) * 3600}
    units = {r"^G": "W/m2", "^P$": "W", "^T2m": "degC", "^WS": "m/s"}
    typical = table.names[0] == "time(UTC)"
    return replace(
        known, name="PVGIS", timezone="UTC", typical=typical, stamps={"": "instant"}, units=units, delay_s=delay_s
    )


def _nsrdb(table: TextTable, known: Format) -> Format | None:
    facts = title_facts(table)
    if "time zone" not in facts:
        return None
    units = {f"^{re.escape(name[:-6])}$": unit for name, unit in facts.items() if name.endswith(" units")}
    stamps: dict[str, Stamp] = {"": "instant"} if "Minute" in table.names else {}
    timezone = fixed_zone(title_number(facts["time zone"]))
    return replace(known, name="NSRDB", timezone=timezone, wind_height_m=2.0, stamps=stamps, units=units)


def _open_meteo(table: TextTable, known: Format) -> Format | None:
    offset_s = stated_number(table, "utc offset seconds")
    if offset_s is None:
        return None
    # One offset holds for the whole file, and radiation is the mean of the interval before its stamp.
    stamps: dict[str, Stamp] = {"_(sum|max|min|mean)": "start", "_instant": "instant", "radiation|irradiance": "end"}
    return replace(known, name="Open-Meteo", timezone=fixed_zone(offset_s / 3600), stamps=stamps | {"": "instant"})


def _nasa_power(table: TextTable, known: Format) -> Format | None:
    if table.names[0] != "YEAR" or not {"MO", "DOY"} & set(table.names):
        return None
    titles = as_text(table.above)
    height = re.search(r"Elevation.*= *(-?\d+\.?\d*) meters", titles)
    solar = None if known.longitude is None else fixed_zone(round(known.longitude / 15))
    timezone = "UTC" if re.search(r"\bUTC\b", titles) else solar
    altitude_m = float(height[1]) if height else None
    return replace(known, name="NASA POWER", timezone=timezone, standard_time=True, altitude_m=altitude_m)


def _ninja(table: TextTable, known: Format) -> Format | None:
    titles = as_text(table.above)
    if "Renewables.ninja" not in titles and table.names[:3] != ["time", "local_time", "electricity"]:
        return None
    said = dict(re.findall(r"(\w+) in (\S+)", titles))
    units = {f"^{name}$": unit.rstrip(",;") for name, unit in said.items()} | {"^irradiance_di": "kW/m2"}
    zones = {"^local_time$": zone_in(said.get("local_time", ""))}
    height_m = stated_number(table, "height")
    return replace(known, name="Renewables.ninja", timezone="UTC", wind_height_m=height_m, units=units, zones=zones)


def _europe(table: TextTable, known: Format) -> Format | None:
    header, titles = "|".join(table.names), as_text(table.above)
    if re.search(r"(^|\|)MTU\b|^Time \(.*(BZN|CTY|CTA)\|", header):
        return replace(known, name="ENTSO-E", dates="day_first")
    if re.search(r"Originalauflösung|Berechnete Auflösung|^Datum.*(Deutschland/.*Luxemburg|Netzlast\))", header):
        return replace(known, name="SMARD", timezone="Europe/Berlin", decimal=",")
    if re.search(r"(Original|Calculated) resolution|^(Start d|D)ate.*(Germany/.*Luxembourg|grid load\))", header):
        return replace(known, name="SMARD", timezone="Europe/Berlin", decimal=".")
    if header.startswith("Delivery Start") or "Elspot" in titles:
        units = {r"(price|^\w+) \([a-z]{3}\)$": "currency/MWh"}
        return replace(known, name="Nord Pool", timezone="Europe/Oslo", dates="day_first", units=units)
    return None


def _america(table: TextTable, known: Format) -> Format | None:
    header, titles = "|".join(table.names), as_text(table.above)
    if re.search("Time Stamp|Eastern Date Hour", header) and "PTID" in header:
        # Five-minute prices are stamped at their end, and hourly ones at their start.
        ends = "LBMP" in header and any(re.search(r" \d+:[0-5]5", text) for text in table.cells[:2000, 0])
        stamps: dict[str, Stamp] = {"": "end"} if ends else {}
        units = {"LBMP|Losses|Congestion": "USD/MWh", "Load": "MW"}
        return Format("NYISO", "America/New_York", dates="month_first", stamps=stamps, units=units)
    if re.search(r"Date\|(Delivery )?Hour", header) and re.search(r"^\\\\|HOEP|Ontario Demand", titles + header):
        units = {"HOEP|Predispatch|^OR |price|LMP": "CAD/MWh", "" if "Demand" in header else "Demand": "MW"}
        return replace(known, name="IESO", timezone="UTC-05:00", stamps={"": "end"}, units=units)
    if re.search(r"^(type|meter number)\|date\|start time|energy (consumption|delivered|received) time", header, re.I):
        units = {"^(delivered|received)$": "kWh"}
        return replace(known, name="Green Button", dates="month_first", units=units)
    return None


def _standard(table: TextTable, known: Format) -> Format | None:
    """Those that have a reader of their own, which names them in the first title."""
    name = table.above[0][0] if table.above else ""
    return replace(known, name=name) if name in ("NEM12", "Green Button XML") else None


_PUBLISHERS: list[Callable[[TextTable, Format], Format | None]] = [
    *(_standard, _tmy3, _epw, _pvgis, _nsrdb, _open_meteo, _nasa_power, _ninja, _europe, _america)
]


@lru_cache(maxsize=8)
def find_format(table: TextTable) -> Format:
    said = re.search(r"(?:time ?zone|times? (?:are )?in)\b(.*)", as_text(table.above), re.I)
    known = Format(
        timezone=zone_in(said[1]) if said else None,
        latitude=stated_number(table, "lat(?:itude)?"),
        longitude=stated_number(table, "lon(?:gitude)?"),
        altitude_m=stated_number(table, "elevation|altitude"),
    )
    return next((found for publisher in _PUBLISHERS if (found := publisher(table, known))), known)
