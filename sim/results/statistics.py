"""Means, tails and ratios over trajectories, each with its 95% interval."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, betaincinv, gammaincinv, stdtrit

from microcosim.optim.arrays import Array, Flags

Groups = NDArray[np.int_]
"""For each trajectory, the number of the group with which it shares its plans."""

ENOUGH_GROUPS = 10
TAIL = 0.05


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        """Rounded to the digits that the width of the interval justifies."""
        return self.text()

    def text(self, exact_digits: int | None = None, interval: bool = True) -> str:
        """A value with no interval has `exact_digits` decimals, or else six significant digits."""
        is_exact = self.high - self.low <= 1e-9 * abs(self.mean)
        size = abs(self.mean) / 1e5 if is_exact else (self.high - self.low) / 10
        digits = min(-math.floor(math.log10(size)), 6) if size > 1e-9 else 0
        if is_exact:
            digits = max(digits, 0) if exact_digits is None else exact_digits
        elif self.mean:  # a wide interval must not round the mean away
            digits = min(max(digits, -math.floor(math.log10(abs(self.mean)))), 6)
        mean, low, high = (f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}" for value in self)
        if is_exact:
            return mean.rstrip("0").rstrip(".") if "." in mean and exact_digits is None else mean
        if self.mean == self.low == 0:
            return f"0 (at most {high})" if interval else "0"
        return f"{mean} ({low} to {high})" if interval else mean


def variance_of_mean(values: Array, groups: Groups | None = None) -> float:
    """The variance of the sample mean. With `groups`, it is estimated from the groups' means."""
    if np.ptp(values) == 0:
        return 0.0
    errors = values - values.mean() if groups is None else np.bincount(groups, values - values.mean())
    return float(errors @ errors) * len(errors) / (len(errors) - 1) / len(values) ** 2


def mean_of(values: Array, groups: Groups | None = None) -> Estimate:
    """Student's interval."""
    if np.ptp(values) == 0:
        return Estimate(*[float(values[0])] * 3)
    mean, count = float(values.mean()), len(values) if groups is None else int(groups[-1]) + 1
    half = float(stdtrit(count - 1, 0.975)) * math.sqrt(variance_of_mean(values, groups))
    return Estimate(mean, mean - half, mean + half)


def amount_of(values: Array, groups: Groups | None = None) -> Estimate:
    """As `mean_of`, for what cannot be negative."""
    mean, low, high = mean_of(values, groups)
    return Estimate(mean, max(low, 0.0), high)


def never_seen(count: int) -> float:
    """The 95% upper bound on the probability of an event that none of `count` trajectories had."""
    return 1 - float(0.05 ** (1 / count))


def share_of(flags: Flags) -> Estimate:
    """Clopper and Pearson's interval."""
    count, hits = len(flags), int(flags.sum())
    low = float(betaincinv(hits, count - hits + 1, 0.025)) if hits else 0.0
    high = 1.0 if hits == count else float(betaincinv(hits + 1, count - hits, 0.975)) if hits else never_seen(count)
    return Estimate(hits / count, low, high)


def ratio_of(numerator: Array, denominator: Array, groups: Groups | None = None) -> Estimate:
    """mean(numerator) / mean(denominator), by the delta method."""
    ratio = float(numerator.mean() / denominator.mean())
    _, low, high = mean_of(ratio + (numerator - ratio * denominator) / denominator.mean(), groups)
    return Estimate(ratio, min(low, ratio), max(high, ratio))


def percentile_of(values: Array) -> Estimate:
    """The 95th percentile, between the order statistics that bound it."""
    ordered, count = np.sort(values), len(values)
    ranks = np.searchsorted(bdtr(np.arange(count + 1), count, 1 - TAIL), [0.025, 0.975])
    middle = float(np.quantile(values, 1 - TAIL, method="inverted_cdf"))
    return Estimate(middle, float(ordered[max(ranks[0] - 1, 0)]), float(ordered[min(ranks[1], count - 1)]))


def cvar_of(values: Array, groups: Groups | None = None) -> Estimate:
    """The mean of the worst 5%, in Rockafellar and Uryasev's form, which is a plain mean.

    That mean rests on a few skewed values, so Student's upper bound is too low. The upper bound is a gamma quantile
    instead, which allows for one more large value than was seen (after Fay and Feuer 1997).
    """
    threshold = percentile_of(values).mean
    excess = np.maximum(values - threshold, 0) / TAIL
    mean, low, high = mean_of(excess, groups)
    unseen = float(values.max() - np.quantile(values, 1 - 2 * TAIL, method="inverted_cdf")) / TAIL / len(values)
    if unseen > 0:
        size, variance = mean + unseen, variance_of_mean(excess, groups) + unseen**2
        high = max(high, float(gammaincinv(size**2 / variance, 0.975)) * variance / size)
    return Estimate(threshold + mean, max(threshold + low, float(values.min())), threshold + high)


def crossed_mean_of(values: Array, groups: Groups | None = None, unseen_rows: float = 1.0) -> Estimate:
    """The mean of a table with a row for each draw of scenarios and a column for each trajectory.

    Each source of noise gets Student's interval, and the two half-widths add in quadrature (Banerjee 1961). Where the
    rows are drawn from a finite number, `unseen_rows` is the share of those that was left out.
    """
    mean, _, by_trajectory = mean_of(values.mean(axis=0), groups)
    over_draws = mean_of(values.mean(axis=1))
    half = math.hypot(by_trajectory - mean, (over_draws.high - over_draws.mean) * math.sqrt(unseen_rows))
    return Estimate(mean, mean - half, mean + half)


def probability_within(probability: float, variance: float) -> Estimate:
    """Clopper and Pearson's interval at the sample size that has this variance (Korn and Graubard 1998)."""
    count = probability * (1 - probability) / variance
    hits = probability * count
    low, high = betaincinv(hits, count - hits + 1, 0.025), betaincinv(hits + 1, count - hits, 0.975)
    return Estimate(probability, float(low), float(high))
