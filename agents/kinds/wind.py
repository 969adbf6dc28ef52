"""Wind turbines driven by weather."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)
from pydantic.functional_validators import ModelWrapValidatorHandler

from microcosim.agents.components.within_step import keep_shapes, mean_power
from microcosim.agents.context import Ahead, Now, Setup
from microcosim.agents.investment import Ratings
from microcosim.agents.kinds.renewable import WeatherDriven
from microcosim.optim.arrays import Array, Numeric, clip, maximum, minimum, where
from microcosim.scenarios.errors import Assumption
from microcosim.scenarios.files import WeatherSource, read_weather
from microcosim.scenarios.series.field_types import Measures, Speed
from microcosim.scenarios.series.load import derived
from microcosim.scenarios.series.spec import SeriesError
from microcosim.scenarios.spec import Efficiency, Fraction, NonNegative, Number, Positive

_FORMULA_FIELDS = ("model", "cut_in_m_s", "rated_m_s", "cut_out_m_s")
_ALWAYS_IN_FORMAT_1 = {*_FORMULA_FIELDS, "shear", "efficiency", "count", "curtailable", "cost_per_kwh"}
_LOWEST_M, _HIGHEST_M = -500, 9000


def relative_density(altitude_m: float) -> float:
    """The air's density over that at sea level, 1.225 kg/m3, in the International Standard Atmosphere."""
    return float((1 - 0.0065 * altitude_m / 288.15) ** 4.2559)


class Wind(WeatherDriven):
    """A wind turbine. The speed at the hub is v = measured x (hub_height_m / measured_height_m)^shear.

    Output is zero below cut-in and above cut-out, and the rating from the rated speed on. In between:
    `cubic`: rated_kw x (v^3 - cut_in^3) / (rated^3 - cut_in^3).
    `shifted_cubic`: rated_kw x ((v - cut_in) / (rated - cut_in))^3 (Farsangi et al. 2018, eq. 37).
    `alpha_beta`: alpha v^3 - beta x rated_kw (Tostado-Véliz et al. 2022, eqs 13-14).
    A `power_curve` replaces all of these, and gives zero outside its range.

    Curves are for air of 1.225 kg/m3. Where the altitude is known they are read at v x (density / 1.225)^(1/3), as
    IEC 61400-12-1 does for pitch-regulated turbines, with the density of the standard atmosphere. Cut-in, cut-out and
    the falling end of a curve go by the true speed.
    Speeds that are finer than the step are turned into power row by row, and the power is averaged.
    """

    kind: ClassVar[str] = "wind"

    rated_kw: NonNegative | None = None
    """Rated output. With a `power_curve` it scales the curve to this peak."""
    weather: WeatherSource | None = None
    """A weather file, taken whole."""
    error: SeriesError | None = None
    """The forecast error of the wind speed from `weather`."""
    speed_m_s: Speed | None = None
    """Wind speed, in place of `weather`."""
    hub_height_m: Positive | None = None
    """Height of the hub. By default that of the measurement."""
    measured_height_m: Positive | None = None
    """Height at which the speed is given. By default the weather file's, else 10."""
    shear: Fraction = 0.143
    """Exponent of the wind profile."""
    power_curve: tuple[tuple[NonNegative, NonNegative], ...] = ()
    """The maker's `[m/s, kW]` points."""
    model: Literal["cubic", "shifted_cubic", "alpha_beta"] = "cubic"
    """Which curve to use where there is no `power_curve`."""
    cut_in_m_s: NonNegative = 3.0
    """Speed at which output begins. Beside a `power_curve` it applies only if it is given."""
    rated_m_s: Positive = 12.0
    """Speed at which it reaches the rating, where there is no `power_curve`."""
    cut_out_m_s: Positive = 25.0
    """Speed above which the turbine stops. Beside a `power_curve` it applies only if it is given."""
    alpha: Positive | None = None
    """`alpha_beta`: kW per (m/s)^3. By default what reaches the rating at the rated speed."""
    beta: NonNegative | None = None
    """`alpha_beta`: by default what gives zero at cut-in."""
    efficiency: Efficiency = 1.0
    """Multiplies the curve's output."""
    altitude_m: Annotated[Number, Field(ge=_LOWEST_M, le=_HIGHEST_M)] | None = None
    """Height of the site above the sea, for the air's density. By default the weather file's, else sea level."""
    correct_density: bool = True
    """Whether to correct for the air's density. Set it to false for a curve that is made for the site."""

    _dropped: tuple[str, ...] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _from_format_1(cls, value: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        """A resolved study of format 1 has defaults filled in beside a curve, which must not come to clip it.

        It is known by having every default of its time, and no `correct_density`.
        """
        resolved = isinstance(value, Mapping) and value.keys() >= _ALWAYS_IN_FORMAT_1 and "correct_density" not in value
        if not resolved or "power_curve" not in value:
            return handler(value)
        dropped = tuple(name for name in _FORMULA_FIELDS if value[name] == cls.model_fields[name].default)
        wind = handler({name: item for name, item in value.items() if name not in dropped} | {"correct_density": True})
        wind._dropped = dropped
        return wind

    @model_serializer(mode="wrap")
    def _with_type(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Beside a curve the formulas' defaults are left out, since they would be read back as given."""
        unset = set(_FORMULA_FIELDS) - self.model_fields_set if self.power_curve else set()
        return {"type": self.type_name()} | {name: item for name, item in handler(self).items() if name not in unset}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.weather is None) == (self.speed_m_s is None):
            raise ValueError("give either weather or speed_m_s.")
        if self.error and not self.weather:
            raise ValueError("error goes with weather. Put the error on the series of speed_m_s instead.")
        if self.rated_kw is None and not self.power_curve:
            raise ValueError("give rated_kw or a power_curve.")
        if self.model != "alpha_beta" and (self.alpha, self.beta) != (None, None):
            raise ValueError("alpha and beta go with model: alpha_beta.")
        speeds = [speed for speed, _ in self.power_curve]
        if speeds and (any(a >= b for a, b in pairwise(speeds)) or not any(kw for _, kw in self.power_curve[1:])):
            raise ValueError("power_curve needs at least two [m/s, kW] points, with rising speeds and some output.")
        if not speeds and not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("cut_in_m_s must be below rated_m_s, and that not above cut_out_m_s.")
        low, high = self._running_m_s
        if speeds and max(low, speeds[0]) >= min(high, speeds[-1]):
            raise ValueError(
                f"cut_in_m_s and cut_out_m_s leave nothing of the power_curve, which runs from {speeds[0]:g} to "
                f"{speeds[-1]:g} m/s. The cut-in must be below the cut-out, and the curve reach between them."
            )
        return self

    @property
    def _ratings(self) -> Ratings:
        return Ratings(max(kw for _, kw in self.power_curve) if self.rated_kw is None else self.rated_kw)

    @property
    def _running_m_s(self) -> tuple[float, float]:
        """The cut-in and cut-out speeds that apply."""
        applying = self.model_fields_set if self.power_curve else _FORMULA_FIELDS
        low = self.cut_in_m_s if "cut_in_m_s" in applying else 0.0
        return low, self.cut_out_m_s if "cut_out_m_s" in applying else np.inf

    def prepare(self, setup: Setup) -> None:
        setup.notes += self._unused_fields()
        height_m, altitude_m = 10.0, self.altitude_m
        if source := self.weather:
            if self.measured_height_m:
                source = source.model_copy(update={"wind_height_m": self.measured_height_m})
            weather = read_weather(source, setup.grid, setup.folder, "wind")
            assert weather.wind_m_s is not None
            setup.notes += weather.notes
            rows = weather.rows["wind"]
            setup.series["speed_m_s"] = derived(
                weather.wind_m_s, self.error, setup.grid, Measures("speed"), setup.folder, rows, weather.origin
            )
            height_m, altitude_m = weather.wind_height_m, weather.altitude_m if altitude_m is None else altitude_m
        height_m = self.measured_height_m or height_m
        setup.data["to_hub"] = np.array(((self.hub_height_m or height_m) / height_m) ** self.shear)
        if self.power_curve and self._running_m_s != (0, np.inf):
            # The study's digest leaves out fields at their default, but here a default that is given counts.
            setup.data["running_m_s"] = np.array(self._running_m_s)
        if altitude_m and self.correct_density:
            self._keep_density(setup, altitude_m)
        keep_shapes(setup, "speed_m_s")

    def _keep_density(self, setup: Setup, altitude_m: float) -> None:
        if not _LOWEST_M <= altitude_m <= _HIGHEST_M:
            raise setup.refuse("weather", f"it puts the site {altitude_m:g} m above the sea. Set altitude_m.")
        density = relative_density(altitude_m)
        setup.data["relative_density"] = np.array(density)
        if abs(density - 1) >= 0.01:
            setup.notes.append(
                Assumption(
                    f"its output is corrected for the air density at an altitude of {altitude_m:g} m, {density:.0%} of "
                    "that at sea level (IEC 61400-12-1). If its curve is made for the site, set correct_density: false."
                )
            )

    def _unused_fields(self) -> list[str]:
        notes = []
        if self.power_curve:
            notes += self._unused(["model", "rated_m_s", "alpha", "beta"], "beside a power_curve")
            beyond = {
                "cut_in_m_s": self._curve_kw(np.array(self.power_curve).T, self.cut_in_m_s - 1e-6) > 0,
                "cut_out_m_s": self.power_curve[-1][0] > self.cut_out_m_s,
            }
            notes += [
                f"{name}: {getattr(self, name):g} is taken for a default that a result filled in, so it does not cut "
                "the power_curve short. To make it apply, add correct_density: true."
                for name in self._dropped
                if beyond.get(name)
            ]
        if self.hub_height_m is None:
            notes += self._unused(["shear", "measured_height_m"], "without hub_height_m")
        elif (
            self.weather and self.measured_height_m and self.weather.wind_height_m not in (None, self.measured_height_m)
        ):
            notes.append("weather.wind_height_m has no effect on its output beside measured_height_m.")
        if not self.correct_density:
            notes += self._unused(["altitude_m"], "with correct_density: false")
        return notes

    def available(self, view: Ahead | Now) -> Numeric:
        data, curve = view.site.data, np.array(self.power_curve).T
        density_factor = float(data.get("relative_density", 1.0)) ** (1 / 3)
        return mean_power(view, partial(self._power_kw, curve, float(data["to_hub"]), density_factor), "speed_m_s")

    def _power_kw(self, curve: Array, to_hub: float, density_factor: float, measured_m_s: Numeric) -> Numeric:
        speed = measured_m_s * to_hub
        if not self.power_curve:
            kw = self._formula_kw(speed * density_factor)
        elif density_factor == 1:
            kw = self._curve_kw(curve, speed)
        else:
            # Thin air never adds power, nor dense air takes any: where the curve falls, the true speed decides.
            kw = (minimum if density_factor < 1 else maximum)(
                self._curve_kw(curve, speed * density_factor), self._curve_kw(curve, speed)
            )
        low, high = self._running_m_s
        return where((speed >= low) & (speed <= high), kw * self.efficiency, 0.0)

    def _curve_kw(self, curve: Array, speed: Numeric) -> Numeric:
        speeds, powers = curve
        scale = 1.0 if self.rated_kw is None else self.rated_kw / powers.max()
        kw: Numeric = np.interp(speed, speeds, powers, left=0.0, right=0.0) * scale
        return kw

    def _formula_kw(self, speed: Numeric) -> Numeric:
        rated_kw, low, high = 0.0 if self.rated_kw is None else self.rated_kw, self.cut_in_m_s, self.rated_m_s
        if self.model == "shifted_cubic":
            kw = rated_kw * ((speed - low) / (high - low)) ** 3
        else:
            alpha, beta = self.alpha, self.beta
            alpha = alpha or (rated_kw / (high**3 - low**3) if beta is None else rated_kw * (1 + beta) / high**3)
            kw = alpha * speed**3 - (alpha * low**3 if beta is None else beta * rated_kw)
        return where(speed > high, rated_kw, clip(kw, 0.0, rated_kw))
