"""Means, tails and ratios over trajectories, each with its 95% interval."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv, stdtrit

from microcosim.optim.values import Array

ENOUGH_GROUPS = 10
TAIL = 0.05


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        """Only the digits that the interval has earned."""
        size = (self.high - self.low) / 10 or abs(self.mean) / 1e5
        digits = min(max(-math.floor(math.log10(size)), 0), 6) if size > 1e-9 else 0
        mean, low, high = (f"{round(value, digits) + 0.0:,.{digits}f}" for value in self)
        if self.high - self.low <= 1e-9 * abs(self.mean):
            return mean.rstrip("0").rstrip(".") if "." in mean else mean
        return f"0 (at most {high})" if self.mean == self.low == 0 else f"{mean} ({low} to {high})"


def mean_of(values: Array, groups: Array | None = None) -> Estimate:
    """Student's interval. With `groups`, each trajectory's group, it comes from the groups' means."""
    mean = float(values.mean())
    if np.ptp(values) == 0:
        return Estimate(*[float(values[0])] * 3)
    errors = values - mean if groups is None else np.bincount(groups, values - mean)
    count = len(errors)
    half = float(stdtrit(count - 1, 0.975)) * math.sqrt(float(errors @ errors) * count / (count - 1)) / len(values)
    return Estimate(mean, mean - half, mean + half)


def amount_of(values: Array, groups: Array | None = None) -> Estimate:
    """As `mean_of`, for what cannot be negative."""
    mean, low, high = mean_of(values, groups)
    return Estimate(mean, max(low, 0.0), high)


def never_seen(count: int) -> float:
    """The most likely that an event can be, at 95%, if none of `count` trajectories had it."""
    return 1 - float(0.05 ** (1 / count))


def share_of(flags: Array) -> Estimate:
    """Clopper and Pearson's interval."""
    count, hits = len(flags), int(flags.sum())
    low = float(betaincinv(hits, count - hits + 1, 0.025)) if hits else 0.0
    high = 1.0 if hits == count else float(betaincinv(hits + 1, count - hits, 0.975)) if hits else never_seen(count)
    return Estimate(hits / count, low, high)


def ratio_of(top: Array, bottom: Array, groups: Array | None = None) -> Estimate:
    """mean(top) / mean(bottom), by the delta method."""
    ratio = float(top.mean() / bottom.mean())
    _, low, high = mean_of(ratio + (top - ratio * bottom) / bottom.mean(), groups)
    return Estimate(ratio, min(low, ratio), max(high, ratio))


def percentile_of(values: Array) -> Estimate:
    """The 95th percentile, between the order statistics that bound it."""
    ordered, count = np.sort(values), len(values)
    ranks = np.searchsorted(bdtr(np.arange(count + 1), count, 1 - TAIL), [0.025, 0.975])
    middle = float(np.quantile(values, 1 - TAIL, method="inverted_cdf"))
    return Estimate(middle, float(ordered[max(ranks[0] - 1, 0)]), float(ordered[min(ranks[1], count - 1)]))


def cvar_of(values: Array, groups: Array | None = None) -> Estimate:
    """The mean of the worst 5%, in Rockafellar and Uryasev's form, which is a plain mean."""
    threshold = percentile_of(values).mean
    return mean_of(threshold + np.maximum(values - threshold, 0) / TAIL, groups)
