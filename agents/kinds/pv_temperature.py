"""How far sunlight heats PV cells above the air, given the wind."""

from __future__ import annotations

import numpy as np

from microcosim.scenarios.files import Rows
from microcosim.scenarios.files.resampling import common_edges
from microcosim.scenarios.files.times.zones import as_seconds
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid

_SAPM_WIND_HEIGHT_M = 10.0
_SHEAR = 1 / 7
"""The exponent of the wind profile over open ground."""


def cell_heating_c(wind: Rows, wind_height_m: float, light: Rows, grid: TimeGrid) -> Array:
    """For each step, cell less air temperature at 1 kW/m2, by pvlib's Sandia model (SAPM) of an open rack.

    The rise is proportional to the irradiance, so within a step the wind counts in proportion to the `light`.
    """
    from pvlib.temperature import TEMPERATURE_MODEL_PARAMETERS, sapm_cell

    edges_s, steps_s = common_edges([wind, light]), as_seconds(grid.edges)
    wind_m_s = wind.between(edges_s) * (_SAPM_WIND_HEIGHT_M / wind_height_m) ** _SHEAR
    rise_c = sapm_cell(1000.0, 0.0, wind_m_s, **TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"])
    weights = np.maximum(light.between(edges_s), 1e-6)  # A dark step gets the plain mean.
    return Rows(edges_s, rise_c * weights).means(steps_s) / Rows(edges_s, weights).means(steps_s)
