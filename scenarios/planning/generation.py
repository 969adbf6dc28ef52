"""Scenarios of forecast errors by stratified Monte Carlo and by Taguchi's orthogonal arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.planning.conditional import ConditionalForecast, ConditionalForecasts
from microcosim.scenarios.spec import Array


@dataclass(frozen=True, eq=False)
class Paths:
    """Weighted paths [paths, steps] of some of the series."""

    values: dict[str, Array]
    probabilities: Array
    notes: tuple[str, ...] = ()

    def take(self, rows: NDArray[np.intp], probabilities: Array, *notes: str) -> Paths:
        return Paths({name: values[rows] for name, values in self.values.items()}, probabilities, self.notes + notes)

    def merged(self) -> Paths:
        """Merge identical paths, in order of first appearance, and drop those of zero probability."""
        firsts: dict[bytes, int] = {}
        rows = np.hstack([np.zeros((len(self.probabilities), 1)), *self.values.values()]) + 0.0  # -0.0 becomes 0.0.
        same = [firsts.setdefault(row.tobytes(), number) for number, row in enumerate(rows)]
        totals = np.bincount(same, self.probabilities).astype(float)
        kept = np.flatnonzero(totals)
        return self.take(kept, totals[kept] if len(kept) > 1 else np.ones(1))


def strata(count: int, rng: np.random.Generator) -> Array:
    """One uniform number from each of `count` equal parts of [0, 1), in random order."""
    return np.minimum((rng.permutation(count) + rng.random(count)) / count, 1 - 2.0**-53)


def monte_carlo(forecasts: ConditionalForecasts, count: int, rng: np.random.Generator) -> Paths:
    """Equally likely paths. They come in antithetic (mirrored) pairs, and each series' total error is stratified."""
    latent, values = forecasts.latent, {}
    shocks = {name: _shocks(forecasts.series[name], rho, count, rng) for name, rho in latent.rho.items()}
    for name in latent.rho:
        conditional = forecasts.series[name]
        if conditional.varies:
            path = [
                conditional.conditional_std[0]
                * latent.advance(name, None, {n: shocks[n][0] for n in latent.stationary[name]})
            ]
            for step in range(1, len(conditional.issued)):
                path.append(latent.advance(name, path[-1], {n: shocks[n][step] for n in latent.innovation[name]}))
            values[name] = conditional.values_at(np.array(path).T)
    return Paths(values | _past_days(forecasts, count, rng), np.full(count, 1 / count))


def _shocks(conditional: ConditionalForecast, rho: float, count: int, rng: np.random.Generator) -> Array:
    """Standard normal shocks [steps, count], stratified along the direction that changes the window's total most."""
    from scipy.special import ndtri

    assert conditional.marginal is not None
    effect = np.array([conditional.marginal.deviation(forecast) for forecast in conditional.issued.tolist()])
    for step in reversed(range(len(effect) - 1)):
        effect[step] += rho * effect[step + 1]
    effect[0] *= conditional.conditional_std[0]
    effect[1:] *= np.sqrt(1 - rho**2)
    pairs, odd = divmod(count, 2)
    shocks = rng.standard_normal((len(effect), pairs + odd))
    if effect.any():
        direction = (effect / np.sqrt((effect**2).sum()))[:, None]
        # Each antithetic pair takes a stratum of the lower half and its mirror image. An odd path takes the middle one.
        stratum = np.append(rng.permutation(pairs), [pairs] * odd)
        wanted = ndtri(np.maximum((stratum + rng.random(pairs + odd)) / count, 2.0**-54))
        shocks += direction * (wanted * rng.choice([-1, 1], pairs + odd) - (direction * shocks).sum(axis=0))
    return np.hstack([shocks, -shocks[:, :pairs]])


def _past_days(forecasts: ConditionalForecasts, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Each day of the window takes one past day for all series, stratified by that day's total error."""
    pasts = {name: b.past_errors for name, b in sorted(forecasts.series.items()) if b.past_errors is not None}
    if not pasts:
        return {}
    totals = np.array([errors.sum(axis=1) / (errors.std() or 1.0) for errors in pasts.values()])
    ranked = np.argsort(totals.sum(axis=0), kind="stable")
    days = np.array(
        [ranked[(strata(count, rng) * len(ranked)).astype(np.intp)] for _ in range(forecasts.day[-1] + 1)]
    ).T
    values = {}
    for name, errors in pasts.items():
        conditional = forecasts.series[name]
        # Condition the past day on the last observation: replace its error at that hour with the observed one.
        then = errors.take(days[:, :1] * errors.shape[1] + forecasts.slot[0] - conditional.last_error_age, mode="clip")
        drawn = errors[days[:, forecasts.day], forecasts.slot] + conditional.error_correlation * (
            conditional.last_error - then
        )
        values[name] = conditional.limits.clip_steps(conditional.issued + drawn, conditional.issued)
    return values


def orthogonal_array(factors: int) -> Array:
    """The smallest of Taguchi's L2, L4, L8, L16, ... for that many factors, with levels -1 and 1."""
    from scipy.linalg import hadamard

    runs = 2 ** factors.bit_length()
    # Columns of odd weight first: no three of them alias one another.
    columns = sorted(range(1, runs), key=lambda column: column.bit_count() % 2 == 0)
    return -np.asarray(hadamard(runs), dtype=float)[:, columns[:factors]]


def taguchi(forecasts: ConditionalForecasts) -> Paths:
    """Each series lies a standard deviation below or above its forecast throughout, as an orthogonal array says."""
    latent = forecasts.latent
    varying = [name for name in latent.rho if forecasts.series[name].varies]
    factors = sorted({other for name in varying for other in latent.stationary[name]})
    array = orthogonal_array(len(factors))
    levels, values = dict(zip(factors, array.T, strict=True)), {}
    for name in varying:
        conditional = forecasts.series[name]
        assert conditional.marginal is not None
        deviation = conditional.conditional_std * [
            conditional.marginal.deviation(forecast) for forecast in conditional.issued.tolist()
        ]
        moved = conditional.forecast() + latent.advance(name, None, levels)[:, None] * deviation
        if conditional.marginal.kind == "beta":
            moved = np.clip(moved, -conditional.marginal.top, conditional.marginal.top)
        values[name] = conditional.limits.clip_steps(moved, conditional.issued)
    return Paths(values, np.full(len(array), 1 / len(array)))
