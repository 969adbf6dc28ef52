"""Whether a file's sunlight comes when the sun is up, and is as strong as sunlight."""

from __future__ import annotations

import numpy as np

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files.times.zones import as_seconds
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid


def sun_height(utc_s: Array, latitude: float, longitude: float) -> Array:
    """The sine of the sun's elevation, to about half a degree."""
    from pvlib.solarposition import declination_spencer71, equation_of_time_spencer71

    day = utc_s / 86400 % 365.2425 + 1
    declination, site = declination_spencer71(day), np.radians(latitude)
    solar_h = utc_s / 3600 + longitude / 15 + equation_of_time_spencer71(day) / 60
    hour_angle = np.radians(15 * (solar_h % 24 - 12))
    return np.asarray(np.sin(site) * np.sin(declination) + np.cos(site) * np.cos(declination) * np.cos(hour_angle))


def check_sunlight(
    file: str, w_m2: Array, grid: TimeGrid, latitude: float | None, longitude: float | None
) -> list[str]:
    """A wrong zone or a longitude of the wrong sign puts sunlight in the night."""
    if latitude is None or longitude is None or not w_m2.any() or grid.step_s > 3 * 3600:
        return []
    edges_s = as_seconds(grid.edges)
    # An hour's mean is spread over the whole hour, so some of it may fall just before sunrise.
    reach_s = (edges_s[:-1] - 3600, edges_s[:-1], edges_s[1:], edges_s[1:] + 3600)
    height = np.max([sun_height(times_s, latitude, longitude) for times_s in reach_s], axis=0)
    at_night = w_m2[height < 0].sum() / w_m2.sum()
    if at_night > 0.05 and w_m2[height < 0].max() > 30:
        raise InputError(
            f"{file} has {at_night:.0%} of its sunlight at night at latitude {latitude:g}, longitude {longitude:g}. "
            "Set timezone to the file's clock, and check that west and south are negative."
        )
    if w_m2.max() < 5 and height.max() > 0.4 and grid.steps * grid.step_h >= 24:
        return [f"{file} has at most {w_m2.max():g} W/m2 of sunlight. If it is in kW/m2 or MJ/m2, set units."]
    return []
