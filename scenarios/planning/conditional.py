"""Forecasts over one planning window, conditional on the last forecast error that was observed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.series.ar1 import LatentProcess
from microcosim.scenarios.series.distributions import MarginalDistribution, ValueRange
from microcosim.scenarios.spec import Array, Quantity


@dataclass(frozen=True, eq=False)
class ConditionalForecast:
    """The conditional forecast of one series. The last axis of each array runs over the steps of the window."""

    quantity: Quantity
    limits: ValueRange
    issued: Array
    """The forecast as issued, before it is corrected by an observed error."""
    marginal: MarginalDistribution | None
    past_errors: Array | None
    members: Array | None
    band: float | Array | None
    last_error: float
    """The last error observed: a z-score for a marginal distribution, in the series' unit for a history."""
    last_error_age: int
    error_correlation: Array
    """The autocorrelation between that error and the error at each step."""
    shares: str | None = None
    """The series whose error it takes, if not its own."""
    past_forecasts: Array | None = None
    """Beside `past_errors`, where what happens is a given `actual`, and is not drawn from those days."""

    @property
    def varies(self) -> bool:
        """Whether it has a parametric error with a standard deviation above zero."""
        return self.marginal is not None and self.marginal.sigma > 0

    @property
    def conditional_std(self) -> Array:
        """The standard deviation of the latent normal at each step, given the last error."""
        return np.sqrt(1 - self.error_correlation**2)

    def values_at(self, residuals: Array) -> Array:
        """The values where the latent normal lies `residuals` [any, steps] above its conditional mean."""
        assert self.marginal is not None
        latent = (self.last_error * self.error_correlation + residuals).T
        values = [self.marginal.values(f, z) for f, z in zip(self.issued.tolist(), latent, strict=True)]
        return self.limits.clip_steps(np.array(values).T, self.issued)

    def forecast(self) -> Array:
        """The issued forecast, plus the shift in the mean that the last error implies."""
        if not self.error_correlation.any():
            return self.issued
        if self.marginal is None:
            return self.limits.clip_steps(self.issued + self.last_error * self.error_correlation, self.issued)
        if self.marginal.kind == "normal":
            return np.asarray(self.values_at(np.zeros((1, len(self.issued))))[0])
        nodes, weights = np.polynomial.hermite_e.hermegauss(15)
        moved = self.issued.copy()
        for step in np.flatnonzero(self.error_correlation > 1e-9):
            latent = (
                self.last_error * self.error_correlation[step] + np.sqrt(1 - self.error_correlation[step] ** 2) * nodes
            )
            change = self.marginal.values(self.issued[step], latent) - self.marginal.values(self.issued[step], nodes)
            moved[step] += (change * weights).sum() / weights.sum()
        return self.limits.clip_steps(moved, self.issued)

    def bounds(self) -> tuple[Array, Array]:
        """The band's lower and upper bound. With no band, both are the forecast."""
        if isinstance(self.band, np.ndarray):
            return self.band[0], self.band[1]
        forecast = self.forecast()
        width = (self.band or 0.0) * np.abs(forecast)
        return self.limits.clip_steps(forecast - width, forecast), self.limits.clip_steps(forecast + width, forecast)


@dataclass(frozen=True, eq=False)
class ConditionalForecasts:
    """The conditional forecasts of all series, and the correlations between their errors."""

    series: dict[str, ConditionalForecast]
    latent: LatentProcess
    member_probabilities: Array | None
    day: NDArray[np.int64]
    """For each step, its local day, counted from the window's first."""
    slot: NDArray[np.int64]
    """For each step, its number within a day of 24 hours from local midnight."""
