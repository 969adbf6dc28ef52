"""A weather file taken whole: its columns, units, site and clock."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.irradiance_check import check_sunlight
from microcosim.scenarios.files.parsing.open import open_table
from microcosim.scenarios.files.parsing.table import TextTable, without_unit
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.files.reading import read_source
from microcosim.scenarios.files.resampling import Rows, common_edges
from microcosim.scenarios.files.spec import FileSource, TimedFile, WeatherSource
from microcosim.scenarios.files.times.row_intervals import read_row_intervals
from microcosim.scenarios.spec import Array, Quantity
from microcosim.scenarios.timegrid import TimeGrid

_UNIT = r"( (k?wh? ?/?m2|[cfk]|deg ?[cf]|m ?/?s|km ?/?h))?"
_NAMES = {
    "ghi": r"ghi|g\(h\)|allsky sfc sw dwn|shortwave radiation|global horizontal( irradiance| radiation)?|swgdn|gh"
    "|irradiance surface",
    "dni": r"dni|gb\(n\)|allsky sfc sw dni|direct normal( irradiance| radiation)?",
    "dhi": r"dhi|gd\(h\)|allsky sfc sw diff|diffuse radiation|diffuse horizontal( irradiance| radiation)?",
    "poa": r"poa( global)?|g\(i\)|global tilted irradiance|gti",
    "temperature": r"(air |ambient )?temp(erature)?( air| 2m)?|t2m|dry[- ]bulb( temperature)?|tdry|tamb",
    "wind": r"(wind ?speed|wspd|ws|wind)( at)?( ?(?P<height>\d+) ?m)?",
}
_SUMS = [
    ("poa", ("gb(i)", "gd(i)", "gr(i)")),
    ("poa", ("irradiance direct", "irradiance diffuse")),
    ("ghi", ("direct radiation", "diffuse radiation")),
]
_QUANTITIES: dict[str, Quantity] = {"temperature": "temperature", "wind": "speed"}
_RANGES = {"irradiance": (-50, 1800, "W/m2"), "temperature": (-90, 65, "degC"), "speed": (0, 100, "m/s")}


@dataclass(frozen=True)
class Weather:
    """Means over the steps of a grid. What the file lacks, or has gaps in and is not needed, is None."""

    ghi_w_m2: Array | None = None
    dni_w_m2: Array | None = None
    dhi_w_m2: Array | None = None
    poa_w_m2: Array | None = None
    """On the plane for which the file was made."""
    temperature_c: Array | None = None
    wind_m_s: Array | None = None
    wind_height_m: float = 10.0
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    notes: tuple[str, ...] = ()
    rows: Mapping[str, Rows] = field(default_factory=dict)
    """The same at the file's own resolution, by `ghi`, `dni`, `dhi`, `poa`, `temperature` and `wind`."""
    origin: Hashable = None
    """The file and column of the sunlight or the wind that was asked for."""


def _height_m(name: str) -> float | None:
    found = re.search(r"(\d+) ?m(?![a-z/])", name, re.I)
    return float(found[1]) if found else None


def find_weather_columns(table: TextTable, needs: str) -> dict[str, tuple[str, ...]]:
    """For each kind of weather, the columns that add up to it."""
    found: dict[str, tuple[str, ...]] = {}
    for kind, pattern in _NAMES.items():
        names = [name for name in table.names if re.fullmatch(f"(?:{pattern})( instant)?{_UNIT}", without_unit(name))]
        # Turbines stand in the highest wind that was measured, and panels are cooled by that nearest 10 m.
        if kind == "wind":
            names.sort(
                key=lambda name: -(_height_m(name) or 10) if needs == "wind" else abs((_height_m(name) or 10) - 10)
            )
        if names:
            found[kind] = (names[0],)
    known = {without_unit(name): name for name in table.names}
    for kind, parts in _SUMS:
        if set(parts) <= known.keys():
            found.setdefault(kind, tuple(known[part] for part in parts))
    return found


def _read(
    source: WeatherSource, kind: str, names: tuple[str, ...], grid: TimeGrid, base: Path
) -> tuple[Array, Rows, Hashable, list[str]]:
    settings = {name: getattr(source, name) for name in TimedFile.model_fields}
    unit = {str(key): value for key, value in source.units.items()}.get(kind)
    quantity = _QUANTITIES.get(kind, "irradiance")
    readings = [read_source(FileSource(**settings, column=name, unit=unit), grid, quantity, base) for name in names]
    values = np.sum([reading.values for reading in readings], axis=0)
    least, most, in_unit = _RANGES[quantity]
    odd = np.flatnonzero((values < least) | (values > most))
    if len(odd):
        raise InputError(
            f"{names[0]} in {source.paths(base)[0].name} is {values[odd[0]]:g} {in_unit} at {grid.label(odd[0])}, "
            f"which no weather is. Mend it, or set units: {{{kind}: ...}}."
        )
    notes = [note for reading in readings for note in reading.notes]
    parts = [reading.rows() for reading in readings if reading.rows]
    edges_s, floor = common_edges(parts), -np.inf if quantity == "temperature" else 0
    rows = Rows(edges_s, np.maximum(np.sum([part.between(edges_s) for part in parts], axis=0), floor))
    return np.maximum(values, floor), rows, readings[0].origin, notes


def read_weather(source: WeatherSource, grid: TimeGrid, base: Path, needs: Literal["sun", "wind"]) -> Weather:
    """The weather on the grid. Faults are refused only in the columns that the `sun` or the `wind` needs."""
    table = open_table(source.paths(base)[0], source)
    columns = find_weather_columns(table, needs) | {str(kind): (name,) for kind, name in source.columns.items()}
    required = _required_kinds(table, columns, needs)
    source = _with_site(source, table)
    if needs == "sun":
        _check_rows_follow_the_sun(table, source, grid)
    values, rows, origins, notes = {}, {}, {}, []
    for kind, names in columns.items():
        useful = needs == "sun" or kind in required
        try:
            values[kind], rows[kind], origins[kind], said = _read(source, kind, names, grid, base)
        except InputError as error:
            if kind in required or (useful and kind in source.columns):
                raise
            said = [f"{names[0]} is not used, because {error}"]
        notes += said if useful else []
    height_m = _wind_height_m(source, table, columns)
    if needs == "sun":
        sunlight = values.get("ghi", values.get("poa", values.get("dhi")))
        assert sunlight is not None
        notes += check_sunlight(table.file, sunlight, grid, source.latitude, source.longitude)
    elif height_m is None:
        notes.append(f"{table.file} does not say at what height its wind blows; 10 m is taken. Set wind_height_m.")
    return Weather(
        ghi_w_m2=values.get("ghi"),
        dni_w_m2=values.get("dni"),
        dhi_w_m2=values.get("dhi"),
        poa_w_m2=values.get("poa"),
        temperature_c=values.get("temperature"),
        wind_m_s=values.get("wind"),
        wind_height_m=height_m or 10.0,
        latitude=source.latitude,
        longitude=source.longitude,
        altitude_m=source.altitude_m,
        notes=tuple(dict.fromkeys(notes)),
        rows=rows,
        origin=origins[min(required)],
    )


def _required_kinds(table: TextTable, columns: Mapping[str, tuple[str, ...]], needs: str) -> set[str]:
    """The first set of the file's columns that is enough for a turbine, or for a PV array."""
    choices = [{"wind"}] if needs == "wind" else [{"ghi"}, {"poa"}, {"dni", "dhi"}]
    for kinds in choices:
        if kinds <= columns.keys():
            return kinds
    lacking, key = ("wind speed", "wind") if needs == "wind" else ("irradiance", "ghi")
    raise table.refuse(f"no {lacking} was found among {', '.join(table.names[:30])}. Set columns: {{{key}: NAME}}.")


def _with_site(source: WeatherSource, table: TextTable) -> WeatherSource:
    """The source, with the file's own site filled in wherever the study gives none."""
    form = find_format(table)
    unset = [name for name in ("latitude", "longitude", "altitude_m") if getattr(source, name) is None]
    source = source.model_copy(update={name: getattr(form, name) for name in unset})
    latitude, longitude = source.latitude, source.longitude
    if abs(latitude or 0) > 90 or abs(longitude or 0) > 180:
        raise table.refuse(
            f"it puts the site at {latitude}, {longitude}, which is nowhere. Set latitude and longitude."
        )
    if form.name == "NASA POWER" and not (form.timezone or source.timezone) and longitude is not None:
        return source.model_copy(update={"timezone": f"UTC{round(longitude / 15):+}"})  # Local solar time.
    return source


def _check_rows_follow_the_sun(table: TextTable, source: WeatherSource, grid: TimeGrid) -> None:
    step_s = read_row_intervals(table, source, "", grid.start.tz, grid.start.year).step_s
    if step_s > 3 * 3600:
        raise table.refuse(f"its rows are {step_s / 3600:g} h long, too long to follow the sun. Use hourly data.")


def _wind_height_m(source: WeatherSource, table: TextTable, columns: Mapping[str, tuple[str, ...]]) -> float | None:
    """As the study gives it, else the column's name, else the file's format."""
    return source.wind_height_m or _height_m(columns.get("wind", ("",))[0]) or find_format(table).wind_height_m
