"""Scenarios of forecast errors by stratified Monte Carlo and by Taguchi's orthogonal arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.planning.conditional import Belief, Beliefs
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
        """Identical paths as one, in order of first appearance, and none that cannot happen."""
        firsts: dict[bytes, int] = {}
        rows = np.hstack([np.zeros((len(self.probabilities), 1)), *self.values.values()]) + 0.0  # -0.0 becomes 0.0.
        same = [firsts.setdefault(row.tobytes(), number) for number, row in enumerate(rows)]
        totals = np.bincount(same, self.probabilities).astype(float)
        kept = np.flatnonzero(totals)
        return self.take(kept, totals[kept] if len(kept) > 1 else np.ones(1))


def strata(count: int, rng: np.random.Generator) -> Array:
    """One uniform number from each of `count` equal parts of [0, 1), in random order."""
    return np.minimum((rng.permutation(count) + rng.random(count)) / count, 1 - 2.0**-53)


def monte_carlo(beliefs: Beliefs, count: int, rng: np.random.Generator) -> Paths:
    """Equally likely paths. They come in mirrored pairs, and each series' total error is stratified."""
    latent, values = beliefs.latent, {}
    shocks = {name: _shocks(beliefs.series[name], kept, count, rng) for name, kept in latent.kept.items()}
    for name in latent.kept:
        belief = beliefs.series[name]
        if belief.varies:
            path = [belief.doubt[0] * latent.advance(name, None, {n: shocks[n][0] for n in latent.steady[name]})]
            for step in range(1, len(belief.issued)):
                path.append(latent.advance(name, path[-1], {n: shocks[n][step] for n in latent.renewal[name]}))
            values[name] = belief.about(np.array(path).T)
    return Paths(values | _past_days(beliefs, count, rng), np.full(count, 1 / count))


def _shocks(belief: Belief, kept: float, count: int, rng: np.random.Generator) -> Array:
    """Standard normals [steps, count]. Along the direction that moves the window's total, one from each stratum."""
    from scipy.special import ndtri

    assert belief.law is not None
    effect = np.array([belief.law.deviation(forecast) for forecast in belief.issued.tolist()])
    for step in reversed(range(len(effect) - 1)):
        effect[step] += kept * effect[step + 1]
    effect[0] *= belief.doubt[0]
    effect[1:] *= np.sqrt(1 - kept**2)
    pairs, odd = divmod(count, 2)
    shocks = rng.standard_normal((len(effect), pairs + odd))
    if effect.any():
        direction = (effect / np.sqrt((effect**2).sum()))[:, None]
        # The lower strata, each for a pair and on a random side. An odd path takes the middle one.
        stratum = np.append(rng.permutation(pairs), [pairs] * odd)
        wanted = ndtri(np.maximum((stratum + rng.random(pairs + odd)) / count, 2.0**-54))
        shocks += direction * (wanted * rng.choice([-1, 1], pairs + odd) - (direction * shocks).sum(axis=0))
    return np.hstack([shocks, -shocks[:, :pairs]])


def _past_days(beliefs: Beliefs, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Each day of the window takes one past day for all series, stratified by that day's total error."""
    pasts = {name: b.past_errors for name, b in sorted(beliefs.series.items()) if b.past_errors is not None}
    if not pasts:
        return {}
    totals = np.array([errors.sum(axis=1) / (errors.std() or 1.0) for errors in pasts.values()])
    ranked = np.argsort(totals.sum(axis=0), kind="stable")
    days = np.array([ranked[(strata(count, rng) * len(ranked)).astype(np.intp)] for _ in range(beliefs.day[-1] + 1)]).T
    values = {}
    for name, errors in pasts.items():
        belief = beliefs.series[name]
        # The past day had its own error at the hour of the last observation. The observed one takes its place.
        then = errors.take(days[:, :1] * errors.shape[1] + beliefs.slot[0] - belief.seen_steps_ago, mode="clip")
        drawn = errors[days[:, beliefs.day], beliefs.slot] + belief.memory * (belief.seen - then)
        values[name] = belief.limits.hold_all(belief.issued + drawn, belief.issued)
    return values


def orthogonal_array(factors: int) -> Array:
    """The smallest of Taguchi's L2, L4, L8, L16, ... for that many factors, with levels -1 and 1."""
    from scipy.linalg import hadamard

    runs = 2 ** factors.bit_length()
    # Columns of odd weight first: no three of them alias one another.
    columns = sorted(range(1, runs), key=lambda column: column.bit_count() % 2 == 0)
    return -np.asarray(hadamard(runs), dtype=float)[:, columns[:factors]]


def taguchi(beliefs: Beliefs) -> Paths:
    """Each series lies a standard deviation below or above its forecast throughout, as an orthogonal array says."""
    latent = beliefs.latent
    varying = [name for name in latent.kept if beliefs.series[name].varies]
    factors = sorted({other for name in varying for other in latent.steady[name]})
    array = orthogonal_array(len(factors))
    levels, values = dict(zip(factors, array.T, strict=True)), {}
    for name in varying:
        belief = beliefs.series[name]
        assert belief.law is not None
        deviation = belief.doubt * [belief.law.deviation(forecast) for forecast in belief.issued.tolist()]
        moved = belief.forecast() + latent.advance(name, None, levels)[:, None] * deviation
        if belief.law.kind == "beta":
            moved = np.clip(moved, -belief.law.top, belief.law.top)
        values[name] = belief.limits.hold_all(moved, belief.issued)
    return Paths(values, np.full(len(array), 1 / len(array)))
