"""The marginal distributions of the Gaussian copula, which map a standard normal to a value about a forecast."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from microcosim.scenarios.spec import Array

_REACH = 8.5  # No normal drawn from 53 bits lies further out.
_NODES_PER_SIGMA = 32


@dataclass(frozen=True)
class ValueRange:
    """Where a series' values may lie. Unless it `crosses_zero`, a value keeps its forecast's sign, zero included."""

    least: float
    most: float
    crosses_zero: bool

    def clip(self, values: Array, forecast: float) -> Array:
        least = self.least if self.crosses_zero or forecast < 0 else max(self.least, 0.0)
        most = self.most if self.crosses_zero or forecast > 0 else min(self.most, 0.0)
        held = values if least == -math.inf else np.maximum(values, least)
        return held if most == math.inf else np.minimum(held, most)

    def clip_steps(self, values: Array, forecast: Array) -> Array:
        """The same for many steps, which lie along the last axis."""
        least = np.where(self.crosses_zero | (forecast < 0), self.least, max(self.least, 0.0))
        most = np.where(self.crosses_zero | (forecast > 0), self.most, min(self.most, 0.0))
        return np.minimum(np.maximum(values, least), most)


@dataclass(frozen=True)
class MarginalDistribution:
    """A distribution whose mean is the forecast. A Weibull or Beta about a negative forecast is mirrored."""

    kind: str
    sigma: float
    absolute: bool
    top: float
    """The upper end of a Beta."""
    typical: float
    """The mean nonzero forecast. Discretisation needs one shape for all steps, and takes it at this value."""

    def deviation(self, forecast: float) -> float:
        """The standard deviation. A Beta's narrows towards the ends of its range, where there is no room for it."""
        size = abs(forecast)
        asked = self.sigma if self.absolute else self.sigma * size
        if self.kind == "beta":
            return min(asked, math.sqrt(size * max(self.top - size, 0.0) / 2))
        return min(asked, 3 * size) if self.kind == "weibull" else asked

    def values(self, forecast: float, latent: Array) -> Array:
        """The quantiles that match those of `latent` in a standard normal."""
        deviation = self.deviation(forecast)
        if self.kind == "normal" or deviation <= 1e-6 * abs(forecast):
            return forecast + deviation * latent
        if forecast < 0:
            return -self.values(-forecast, -latent)
        if self.kind == "beta":
            return self.top * _beta_quantiles(*self._beta(forecast), latent)
        from scipy.special import log_ndtr

        shape, scale = _weibull(deviation / forecast)
        return np.asarray(forecast * scale * (-log_ndtr(-latent)) ** (1 / shape), dtype=float)

    def latent(self, forecast: float, value: float) -> float:
        """The inverse of `values`, for a forecast whose deviation is not zero. Infinite outside the range."""
        from scipy.special import betainc, ndtri

        deviation = self.deviation(forecast)
        if self.kind == "normal" or deviation <= 1e-6 * abs(forecast):
            return (value - forecast) / deviation
        if forecast < 0:
            return -self.latent(-forecast, -value)
        if value <= 0:
            return -math.inf
        if self.kind == "beta":
            return float(ndtri(betainc(*self._beta(forecast), min(value / self.top, 1.0))))
        shape, scale = _weibull(deviation / forecast)
        return -float(ndtri(math.exp(-math.exp(min(shape * math.log(value / forecast / scale), 50.0)))))

    def _beta(self, forecast: float) -> tuple[float, float]:
        """alpha + beta = mean (1 - mean) / variance - 1"""
        mean = forecast / self.top
        total = forecast * (self.top - forecast) / self.deviation(forecast) ** 2 - 1
        return mean * total, (1 - mean) * total


@cache
def _weibull_table() -> tuple[Array, Array]:
    from scipy.special import gammaln

    inverse = np.geomspace(1e-5, 4, 8000)
    return np.log(np.expm1(gammaln(1 + 2 * inverse) - 2 * gammaln(1 + inverse))) / 2, -np.log(inverse)


@lru_cache(maxsize=256)
def _weibull(variation: float) -> tuple[float, float]:
    """The shape k and scale for a mean of 1, from variation^2 = Gamma(1 + 2/k) / Gamma(1 + 1/k)^2 - 1."""
    shape = math.exp(np.interp(math.log(variation), *_weibull_table()))
    return shape, 1 / math.gamma(1 + 1 / shape)


def _beta_quantiles(alpha: float, beta: float, latent: Array) -> Array:
    """Interpolated between fixed nodes: the exact inverse is too slow for every trajectory at every step."""
    from scipy.special import betaincinv, ndtr

    place = np.clip(latent, -_REACH, _REACH) * _NODES_PER_SIGMA
    below = np.floor(place).astype(np.intp)
    least, most = below.min(), below.max() + 1
    if 2 * below.size < most - least:
        low, high = betaincinv(alpha, beta, ndtr(np.stack([below, below + 1]) / _NODES_PER_SIGMA))
    else:
        nodes = betaincinv(alpha, beta, ndtr(np.arange(least, most + 1) / _NODES_PER_SIGMA))
        low, high = nodes[below - least], nodes[below - least + 1]
    return np.asarray(low + (place - below) * (high - low), dtype=float)
