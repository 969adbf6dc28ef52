"""From the rows of a weather file to the sunlight on a tilted plane."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microcosim.scenarios.files import Rows, Weather
from microcosim.scenarios.files.irradiance_check import sun_height
from microcosim.scenarios.files.resampling import common_edges
from microcosim.scenarios.files.times.zones import as_seconds
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid

_SHORT_S = 900
_LEAST_DAYLIGHT = 0.25
"""A row's irradiation is concentrated into at least this share of its length, so that sunrise has no spike."""


def _times(utc_s: Array) -> pd.DatetimeIndex:
    return pd.to_datetime(np.rint(utc_s * 1000).astype(np.int64), unit="ms", utc=True)


def _sun(times: pd.DatetimeIndex, weather: Weather) -> pd.DataFrame:
    from pvlib import solarposition

    sun: pd.DataFrame = solarposition.get_solarposition(times, weather.latitude, weather.longitude, weather.altitude_m)
    return sun


def transposed(
    weather: Weather,
    times: pd.DatetimeIndex,
    ghi: Array | None,
    dni: Array | None,
    dhi: Array | None,
    tilt_deg: float,
    azimuth_deg: float,
) -> Array:
    """Sunlight on a tilted plane at the weather's site (Hay-Davies). Either `ghi`, or `dni` and `dhi`, may be None."""
    from pvlib import irradiance

    sun = _sun(times, weather)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    if dni is None or dhi is None:
        split = irradiance.erbs(ghi, zenith, np.asarray(times.dayofyear))
        dni, dhi = split["dni"], split["dhi"]
    elif ghi is None:
        ghi = dhi + dni * np.maximum(np.cos(np.radians(zenith)), 0)
    extra = np.asarray(irradiance.get_extra_radiation(times))
    light = irradiance.get_total_irradiance(
        tilt_deg, azimuth_deg, zenith, azimuth, dni, ghi, dhi, dni_extra=extra, albedo=0.2, model="haydavies"
    )
    return np.asarray(np.nan_to_num(np.asarray(light["poa_global"], dtype=float)).clip(0))


def on_plane(weather: Weather, tilt_deg: float, azimuth_deg: float) -> Rows:
    """Each of the file's rows on the plane, with the sun where it stands in the middle of the row."""
    kinds = ("ghi", "dni", "dhi")
    edges_s = common_edges(weather.rows[kind] for kind in kinds if kind in weather.rows)
    given = {kind: weather.rows[kind].between(edges_s) for kind in kinds if kind in weather.rows}
    lit, w_m2 = np.any(list(given.values()), axis=0), np.zeros(len(edges_s) - 1)
    if lit.any():
        ghi, dni, dhi = (given[kind][lit] if kind in given else None for kind in kinds)
        times = _times((edges_s[:-1] + edges_s[1:])[lit] / 2)
        w_m2[lit] = transposed(weather, times, ghi, dni, dhi, tilt_deg, azimuth_deg)
    return Rows(edges_s, w_m2)


def in_daylight(light: Rows, weather: Weather, grid: TimeGrid) -> tuple[Rows, list[str]]:
    """The rows cut at the steps' edges, with each row's light moved into the pieces in which the sun is up."""
    if weather.latitude is None or weather.longitude is None:
        return light, []
    steps_s = as_seconds(grid.edges)
    edges_s = np.union1d(light.edges_s, steps_s)
    starts_s, ends_s, w_m2 = edges_s[:-1], edges_s[1:], light.between(edges_s)
    up = _sun_is_up((starts_s + ends_s) / 2, weather)
    long = np.flatnonzero(~up & (w_m2 > 0) & (ends_s - starts_s > _SHORT_S))
    up[long] = _sun_is_up(starts_s[long], weather) | _sun_is_up(ends_s[long], weather)
    row = np.searchsorted(light.edges_s, starts_s, side="right") - 1
    daylight = np.bincount(row, (ends_s - starts_s) * up) / np.diff(light.edges_s)
    moved = Rows(edges_s, w_m2 * up / np.maximum(daylight, _LEAST_DAYLIGHT)[row])
    before, after = (rows.means(steps_s[[0, -1]])[0] for rows in (light, moved))
    if grid.steps * grid.step_h < 24 or after >= 0.99 * before:
        return moved, []
    return moved, [
        f"{1 - after / before:.0%} of its sunlight comes with the sun below the horizon, and is left out. "
        "Check the weather's timezone, latitude and longitude."
    ]


def _sun_is_up(utc_s: Array, weather: Weather) -> NDArray[np.bool_]:
    """Whether the sun is above the horizon: by a quick formula, and near the horizon by pvlib's exact one."""
    assert weather.latitude is not None and weather.longitude is not None
    height = sun_height(utc_s, weather.latitude, weather.longitude)
    if (near := np.abs(height) < 0.03).any():
        height[near] = _sun(_times(utc_s[near]), weather)["elevation"]
    return height > 0
