"""The standard normal AR(1) processes behind parametric errors, and the ties between them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microcosim.scenarios.problems import InputError
from microcosim.scenarios.series_data import SeriesData
from microcosim.scenarios.series_spec import Correlation
from microcosim.scenarios.spec import Array

Mix = dict[str, dict[str, float]]
"""For each series, the weight in it of each series' own independent normal."""


@dataclass(frozen=True)
class Latent:
    """z[t] = kept * z[t-1] + renewal @ shocks[t], from z[0] = steady @ shocks[0]."""

    kept: dict[str, float]
    steady: Mix
    renewal: Mix

    def advance(self, name: str, before: Array | None, shocks: Mapping[str, Array]) -> Array:
        # Term by term: a matrix product may round differently for different numbers of trajectories.
        total = None if before is None else self.kept[name] * before
        for other, weight in (self.steady if before is None else self.renewal)[name].items():
            total = weight * shocks[other] if total is None else total + weight * shocks[other]
        assert total is not None
        return total


def latent_process(series: Mapping[str, SeriesData], correlations: Sequence[Correlation], step_h: float) -> Latent:
    """The process whose correlations at any one moment are those given, whatever each series' autocorrelation."""
    names = sorted(name for name, data in series.items() if data.law is not None)
    kept = {name: series[name].autocorrelation ** step_h for name in names}
    steady: Mix = {}
    renewal: Mix = {}
    for group in _tied(names, correlations):
        matrix, rho = np.eye(len(group)), np.array([kept[name] for name in group])
        for correlation in correlations:
            if set(correlation.between) <= set(group):
                one, other = map(group.index, correlation.between)
                matrix[one, other] = matrix[other, one] = correlation.value
        shocks = matrix * (1 - np.outer(rho, rho))
        listed = f"{', '.join(group[:-1])} and {group[-1]}"
        if np.linalg.eigvalsh(matrix)[0] < -1e-10:
            raise InputError(
                f"the correlations between {listed} contradict one another (they are not positive semi-definite; "
                "a pair that is not listed counts as 0). Weaken them, or list the other pairs."
            )
        if np.linalg.eigvalsh(shocks)[0] < -1e-10 * shocks.max():
            raise InputError(
                f"the errors of {listed} fade at rates too different to stay so closely correlated. "
                "Weaken the correlation, or bring their autocorrelations nearer."
            )
        steady |= _cholesky(group, matrix)
        renewal |= _cholesky(group, shocks)
    return Latent(kept, steady, renewal)


def _tied(names: list[str], correlations: Sequence[Correlation]) -> list[list[str]]:
    groups = {name: {name} for name in names}
    for one, other in (correlation.between for correlation in correlations if correlation.value):
        joined = groups[one] | groups[other]
        groups |= dict.fromkeys(joined, joined)
    return [sorted(group) for name, group in groups.items() if name == min(group)]


def _cholesky(names: list[str], matrix: Array) -> Mix:
    """NumPy's refuses a singular matrix, such as that of a correlation of exactly 1."""
    factor, rest = np.zeros_like(matrix), matrix.copy()
    for column in range(len(names)):
        if rest[column, column] > 1e-12 * matrix[column, column]:
            factor[column:, column] = rest[column:, column] / math.sqrt(rest[column, column])
            rest -= np.outer(factor[:, column], factor[:, column])
    return {
        name: {other: float(weight) for other, weight in zip(names, row, strict=True) if weight}
        for name, row in zip(names, factor, strict=True)
    }
