"""Photovoltaic arrays driven by weather."""

from __future__ import annotations

import datetime as dt
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from microcosim.agents.components.within_step import keep_shapes, mean_power
from microcosim.agents.context import Ahead, Now, Setup
from microcosim.agents.investment import Ratings
from microcosim.agents.kinds.pv_irradiance import in_daylight, on_plane
from microcosim.agents.kinds.pv_temperature import cell_heating_c
from microcosim.agents.kinds.renewable import WeatherDriven
from microcosim.optim.arrays import Numeric, clip, maximum, minimum
from microcosim.scenarios.files import Rows, Weather, WeatherSource, read_weather
from microcosim.scenarios.files.times.zones import as_seconds
from microcosim.scenarios.series.field_types import Irradiance, Measures, Temperature
from microcosim.scenarios.series.load import derived
from microcosim.scenarios.series.spec import SeriesError
from microcosim.scenarios.spec import Efficiency, Fraction, NonNegative, Number, Positive, Spec

FORMAT_1_LOSSES = 0.14
"""The default of `losses` that the resolved studies and checkpoints of format 1 hold."""
CELL_HEATING = "cell_heating_c"
"""The key in a site's data of the cells' rise in temperature at 1 kW/m2, by step, where it depends on the wind."""


class Module(Spec):
    """A module's data sheet, for the `fill_factor` model."""

    count: NonNegative
    """How many modules there are."""
    open_circuit_v: Positive
    """Open-circuit voltage."""
    short_circuit_a: Positive
    """Short-circuit current."""
    mpp_v: Positive
    """Voltage at the maximum power point."""
    mpp_a: Positive
    """Current at the maximum power point."""
    v_per_c: Number = 0.0
    """Fall of voltage for each degree."""
    a_per_c: Number = 0.0
    """Rise of current for each degree."""


class PV(WeatherDriven):
    """A PV array. With G the irradiance on the panels in kW/m2, T the air and Tc = T + G (noct_c - 20) / 0.8:

    `pvwatts`: pvlib's PVWatts DC model, less `losses`, up to `inverter_kw`.
    `fill_factor`: count x FF x (Voc - Kv Tc) x G (Isc + Ki (Tc - 25)) (Farsangi et al. 2018, eqs 38-42).
    `empirical`: rated_kw x (0.25 G + 0.03 G T + (1.01 - 1.13 efficiency) G^2), up to 1.1 x rated_kw
    (Tostado-Véliz et al. 2022, eqs 11-12; it gives far more than a real array, hence the cap).

    Under `pvwatts`, if `weather` has wind and `noct_c` is not given, Tc is that of pvlib's Sandia model (SAPM) for an
    open rack of glass and polymer modules: T + G (1000 exp(-3.56 - 0.075 v) + 3), with v the wind at 10 m in m/s.

    Weather that is finer than the step is turned into power row by row, and the power is averaged.
    """

    kind: ClassVar[str] = "pv"

    rated_kw: NonNegative | None = None
    """DC rating. The `fill_factor` model takes `module` instead."""
    weather: WeatherSource | None = None
    """A weather file, taken whole. pvlib turns its sunlight onto the panels."""
    error: SeriesError | None = None
    """The forecast error of the irradiance from `weather`."""
    irradiance_w_m2: Irradiance | None = None
    """Irradiance on the panels, in place of `weather`."""
    temperature_c: Temperature | None = None
    """Air temperature. By default the weather file's, else 20."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    """Angle from the horizontal. By default the latitude."""
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """Direction faced, 180 being south. By default the equator."""
    model: Literal["pvwatts", "fill_factor", "empirical"] = "pvwatts"
    """Which equations give the power."""
    losses: Fraction = 0.19
    """`pvwatts`: all losses between the modules' rating and the bus. The default joins PVWatts' system losses of 14%,
    its inverter's 4.6% over a range of loads, and 1% reflected by the glass."""
    inverter_kw: NonNegative | None = None
    """A cap on the output."""
    power_per_c: Annotated[Number, Field(ge=-0.02, le=0.02)] = -0.004
    """`pvwatts`: relative change of power for each degree of cell temperature."""
    noct_c: Number = 45.0
    """Nominal operating cell temperature. Under `pvwatts` with wind in `weather`, it applies only if it is given."""
    efficiency: Efficiency = 0.167
    """`empirical`: the panels' efficiency."""
    module: Module | None = None
    """`fill_factor`: the module's data sheet."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.weather is None) == (self.irradiance_w_m2 is None):
            raise ValueError("give either weather or irradiance_w_m2.")
        if self.error and not self.weather:
            raise ValueError("error goes with weather. Put the error on the series of irradiance_w_m2 instead.")
        needed = "module" if self.model == "fill_factor" else "rated_kw"
        if getattr(self, needed) is None:
            raise ValueError(f"the {self.model} model needs {needed}.")
        return self

    @property
    def _ratings(self) -> Ratings:
        sheet = self.module if self.model == "fill_factor" else None
        return Ratings(sheet.count * sheet.mpp_v * sheet.mpp_a / 1000 if sheet else self.rated_kw)

    @property
    def _cooled_by_wind(self) -> bool:
        """Whether the weather file's wind, if it has any, sets the cell temperature."""
        return self.model == "pvwatts" and self.weather is not None and "noct_c" not in self.model_fields_set

    @model_serializer(mode="wrap")
    def _with_type(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """The default `noct_c` is left out where it would be read back as given, and so turn off the wind's cooling."""
        fields = {"type": self.type_name(), **handler(self)}
        if self._cooled_by_wind:
            fields.pop("noct_c", None)
        return fields

    def prepare(self, setup: Setup) -> None:
        setup.notes += self._unused_fields()
        weather = Weather()
        if self.weather:
            weather = read_weather(self.weather, setup.grid, setup.folder, "sun")
            setup.notes += weather.notes
            light, notes = in_daylight(self._on_panels(weather, setup), weather, setup.grid)
            setup.notes += notes
            w_m2 = light.means(as_seconds(setup.grid.edges))
            setup.series["irradiance_w_m2"] = derived(
                w_m2, self.error, setup.grid, Measures("irradiance"), setup.folder, light, weather.origin
            )
            if self._cooled_by_wind and (wind := weather.rows.get("wind")):
                setup.data[CELL_HEATING] = cell_heating_c(wind, weather.wind_height_m, light, setup.grid)
        elif 0 < setup.series["irradiance_w_m2"].high.max() < 1.5:
            setup.notes.append("its irradiance never reaches 1.5 W/m2. If it is in kW/m2, multiply it by 1000.")
        if "temperature_c" not in setup.series:
            if (air_c := weather.temperature_c) is None:
                setup.notes.append("no air temperature is given, so 20 C is taken.")
                air_c = np.full(setup.grid.steps, 20.0)
            setup.series["temperature_c"] = derived(
                air_c, None, setup.grid, Measures("temperature", True), setup.folder, weather.rows.get("temperature")
            )
        keep_shapes(setup, "irradiance_w_m2", "temperature_c")

    def _unused_fields(self) -> list[str]:
        unused = {
            "pvwatts": ["efficiency", "module"],
            "fill_factor": ["rated_kw", "losses", "power_per_c", "efficiency"],
            "empirical": ["losses", "power_per_c", "noct_c", "module"],
        }[self.model]
        if self.losses == FORMAT_1_LOSSES:
            unused = [name for name in unused if name != "losses"]
        notes = self._unused(unused, f"under model: {self.model}")
        if not self.weather:
            notes += self._unused(["tilt_deg", "azimuth_deg"], "beside irradiance_w_m2, which is on the panels already")
        return notes

    def plane_deg(self, latitude: float) -> tuple[float, float]:
        """The panels' tilt and azimuth."""
        tilt_deg = abs(latitude) if self.tilt_deg is None else self.tilt_deg
        return tilt_deg, (180.0 if latitude >= 0 else 0.0) if self.azimuth_deg is None else self.azimuth_deg

    def _on_panels(self, weather: Weather, setup: Setup) -> Rows:
        if weather.ghi_w_m2 is None and weather.poa_w_m2 is not None:
            if self.tilt_deg is not None or self.azimuth_deg is not None:
                setup.notes.append(
                    "its weather is already on a tilted plane, so tilt_deg and azimuth_deg are not used."
                )
            return weather.rows["poa"]
        if weather.latitude is None or weather.longitude is None:
            raise setup.refuse("weather", "the file does not say where the site is. Set latitude and longitude.")
        ahead_h = (setup.grid.start.utcoffset() or dt.timedelta()).total_seconds() / 3600 - weather.longitude / 15
        if abs((ahead_h + 12) % 24 - 12) > 3.5:
            noon = (12 + round(ahead_h)) % 24
            setup.notes.append(
                f"the sun is highest there at about {noon}:00 on the study's clock. Is time.timezone set?"
            )
        return on_plane(weather, *self.plane_deg(weather.latitude))

    def available(self, view: Ahead | Now) -> Numeric:
        heating_c: Numeric = (self.noct_c - 20) / 0.8
        if (by_step := view.site.data.get(CELL_HEATING)) is not None:
            heating_c = by_step[view.window] if isinstance(view, Ahead) else by_step[view.step]
        return mean_power(view, partial(self._power_kw, heating_c), "irradiance_w_m2", "temperature_c")

    def _power_kw(self, heating_c: Numeric, irradiance_w_m2: Numeric, air_c: Numeric) -> Numeric:
        sun = irradiance_w_m2 / 1000
        cell_c = air_c + sun * heating_c
        rated_kw = 0.0 if self.rated_kw is None else self.rated_kw
        if self.model == "empirical":
            share = 0.25 * sun + 0.03 * sun * air_c + (1.01 - 1.13 * self.efficiency) * sun**2
            kw = rated_kw * clip(share, 0.0, 1.1)
        elif self.model == "fill_factor" and (sheet := self.module):
            fill = sheet.mpp_v * sheet.mpp_a / (sheet.open_circuit_v * sheet.short_circuit_a)
            amperes = sun * (sheet.short_circuit_a + sheet.a_per_c * (cell_c - 25))
            kw = sheet.count * fill * (sheet.open_circuit_v - sheet.v_per_c * cell_c) * amperes / 1000
        else:
            from pvlib.pvsystem import pvwatts_dc

            kw = pvwatts_dc(sun * 1000, cell_c, rated_kw, self.power_per_c) * (1 - self.losses)
        return maximum(kw if self.inverter_kw is None else minimum(kw, self.inverter_kw), 0.0)
