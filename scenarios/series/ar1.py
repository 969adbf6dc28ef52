"""The standard normal AR(1) processes behind parametric errors, and the correlations between them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.series.data import SeriesData
from microcosim.scenarios.series.spec import Correlation
from microcosim.scenarios.spec import Array

Loadings = dict[str, dict[str, float]]
"""A sparse Cholesky factor: for each series, the weight of each independent shock."""


@dataclass(frozen=True)
class LatentProcess:
    """z[t] = rho * z[t-1] + innovation @ shocks[t], from z[0] = stationary @ shocks[0]."""

    rho: dict[str, float]
    """The autocorrelation from one step to the next."""
    stationary: Loadings
    innovation: Loadings
    shares: dict[str, str] = field(default_factory=dict)
    """For each series that takes another's error, that other."""

    def advance(self, name: str, before: Array | None, shocks: Mapping[str, Array]) -> Array:
        # Term by term: a matrix product may round differently for different numbers of trajectories.
        total = None if before is None else self.rho[name] * before
        for other, weight in (self.stationary if before is None else self.innovation)[name].items():
            total = weight * shocks[other] if total is None else total + weight * shocks[other]
        assert total is not None
        return total


def latent_process(
    series: Mapping[str, SeriesData], correlations: Sequence[Correlation], step_h: float
) -> LatentProcess:
    """The process whose correlations at any one moment are those given, whatever each series' autocorrelation."""
    names = sorted(name for name, data in series.items() if data.marginal is not None)
    rho = {name: series[name].autocorrelation ** step_h for name in names}
    shares = {name: lender for name in names if (lender := series[name].shares)}
    # Series that share an error and have the same autocorrelation are one process, under the first of their names.
    firsts: dict[tuple[str, float], str] = {}
    process = {name: firsts.setdefault((shares.get(name, name), rho[name]), name) for name in names}
    pairs = _pairs(firsts, shares, rho, correlations)
    stationary: Loadings = {}
    innovation: Loadings = {}
    for group in _correlated_groups(list(firsts.values()), pairs):
        matrix, rhos = np.eye(len(group)), np.array([rho[name] for name in group])
        for pair, value in pairs.items():
            if pair <= set(group):
                one, other = map(group.index, pair)
                matrix[one, other] = matrix[other, one] = value
        shocks = matrix * (1 - np.outer(rhos, rhos))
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
        stationary |= _cholesky(group, matrix)
        innovation |= _cholesky(group, shocks)
    return LatentProcess(
        rho, {n: stationary[process[n]] for n in names}, {n: innovation[process[n]] for n in names}, shares
    )


def _shared_shock_correlation(one: float, other: float) -> float:
    """The correlation of two processes that take the same shocks and have these autocorrelations per step."""
    return 1.0 if one == other else math.sqrt((1 - one**2) * (1 - other**2)) / (1 - one * other)


def _pairs(
    firsts: Mapping[tuple[str, float], str],
    shares: Mapping[str, str],
    rho: Mapping[str, float],
    correlations: Sequence[Correlation],
) -> dict[frozenset[str], float]:
    """The correlations between processes. One that is given for a series holds for all that share its error."""
    processes: dict[str, list[str]] = {}
    for (source, _), name in firsts.items():
        processes.setdefault(source, []).append(name)
    pairs = {
        frozenset((one, other)): _shared_shock_correlation(rho[one], rho[other])
        for alike in processes.values()
        for one, other in combinations(alike, 2)
    }
    for correlation in correlations:
        first, second = correlation.between
        closest = _shared_shock_correlation(rho[first], rho[second])
        for one, other in product(processes[shares.get(first, first)], processes[shares.get(second, second)]):
            as_given = (rho[one], rho[other]) == (rho[first], rho[second]) or not closest
            value = correlation.value * (1.0 if as_given else _shared_shock_correlation(rho[one], rho[other]) / closest)
            if one == other or abs(pairs.setdefault(frozenset((one, other)), value) - value) > 1e-9:
                raise InputError(f"the correlation of {first} and {second} contradicts an error that is shared.")
    return pairs


def _correlated_groups(names: list[str], pairs: Mapping[frozenset[str], float]) -> list[list[str]]:
    """The groups of processes that are connected by nonzero correlations."""
    groups = {name: {name} for name in names}
    for one, other in (pair for pair, value in pairs.items() if value):
        joined = groups[one] | groups[other]
        groups |= dict.fromkeys(joined, joined)
    return [sorted(group) for name, group in groups.items() if name == min(group)]


def _cholesky(names: list[str], matrix: Array) -> Loadings:
    """The Cholesky factor. Unlike NumPy's, it accepts a singular matrix, such as that of a correlation of 1."""
    factor, rest = np.zeros_like(matrix), matrix.copy()
    for column in range(len(names)):
        if rest[column, column] > 1e-12 * matrix[column, column]:
            factor[column:, column] = rest[column:, column] / math.sqrt(rest[column, column])
            rest -= np.outer(factor[:, column], factor[:, column])
    return {
        name: {other: float(weight) for other, weight in zip(names, row, strict=True) if weight}
        for name, row in zip(names, factor, strict=True)
    }
