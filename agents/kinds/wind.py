"""Wind turbines driven by weather."""

from __future__ import annotations

from itertools import pairwise
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from microcosim.agents.context import Ahead, Now, Setup
from microcosim.agents.kinds.renewable import Variable
from microcosim.optim.values import Values, clip, where
from microcosim.scenarios.files import WeatherSource, read_weather
from microcosim.scenarios.series import Measures, SeriesError, Speed, derived
from microcosim.scenarios.spec import Efficiency, Fraction, NonNegative, Positive


class Wind(Variable):
    """A wind turbine. The speed at the hub is v = measured x (hub_height_m / measured_height_m)^shear.

    Output is zero below cut-in and above cut-out, and the rating from the rated speed on. In between:
    `cubic`: rated_kw x (v^3 - cut_in^3) / (rated^3 - cut_in^3).
    `shifted_cubic`: rated_kw x ((v - cut_in) / (rated - cut_in))^3 (Farsangi et al. 2018, eq. 37).
    `alpha_beta`: alpha v^3 - beta x rated_kw (Tostado-Véliz et al. 2022, eqs 13-14).
    A `power_curve` replaces all of these, and gives zero outside its range.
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
    """Speed at which output begins."""
    rated_m_s: Positive = 12.0
    """Speed at which it reaches the rating."""
    cut_out_m_s: Positive = 25.0
    """Speed above which the turbine stops."""
    alpha: Positive | None = None
    """`alpha_beta`: kW per (m/s)^3. By default what reaches the rating at the rated speed."""
    beta: NonNegative | None = None
    """`alpha_beta`: by default what gives zero at cut-in."""
    efficiency: Efficiency = 1.0
    """Multiplies the curve's output."""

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
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("cut_in_m_s must be below rated_m_s, and that not above cut_out_m_s.")
        return self

    def prepare(self, setup: Setup) -> None:
        height_m = 10.0
        if self.weather:
            weather = read_weather(self.weather, setup.grid, setup.folder, "wind")
            assert weather.wind_m_s is not None
            setup.notes += weather.notes
            setup.series["speed_m_s"] = derived(
                weather.wind_m_s, self.error, setup.grid, Measures("speed"), setup.folder
            )
            height_m = weather.wind_height_m
        height_m = self.measured_height_m or height_m
        setup.data["to_hub"] = np.array(((self.hub_height_m or height_m) / height_m) ** self.shear)

    def available(self, view: Ahead | Now) -> Values:
        speed = view["speed_m_s"] * float(view.site.data["to_hub"])
        if self.power_curve:
            speeds, powers = np.transpose(self.power_curve)
            scale = 1.0 if self.rated_kw is None else self.rated_kw / powers.max()
            return np.interp(speed, speeds, powers * scale * self.efficiency, left=0.0, right=0.0)  # type: ignore[no-any-return]
        rated_kw, low, high = self.rated_kw or 0.0, self.cut_in_m_s, self.rated_m_s
        if self.model == "shifted_cubic":
            kw = rated_kw * ((speed - low) / (high - low)) ** 3
        else:
            alpha, beta = self.alpha, self.beta
            alpha = alpha or (rated_kw / (high**3 - low**3) if beta is None else rated_kw * (1 + beta) / high**3)
            kw = alpha * speed**3 - (alpha * low**3 if beta is None else beta * rated_kw)
        kw = where(speed > high, rated_kw, clip(kw, 0.0, rated_kw))
        return kw * ((speed >= low) & (speed <= self.cut_out_m_s)) * self.efficiency  # type: ignore[no-any-return]
