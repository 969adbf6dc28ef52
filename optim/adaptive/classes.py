"""A Markov chain over where the net load and a price stand, counted from sampled paths."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist

import numpy as np

from microcosim.optim.adaptive.table import Centres
from microcosim.optim.arrays import Array, Integers, Numeric

_DECIMALS = 9


def distinct_values(paths: Array) -> int:
    """The most that any step has."""
    return 1 + int((np.diff(np.sort(paths.round(_DECIMALS), axis=0), axis=0) > 0).sum(axis=0).max())


@cache
def _edges(count: int) -> Array:
    """Quantiles that are evenly spaced on a normal scale, so that the tails, where load is lost, have classes too."""
    normal = NormalDist()
    reach = normal.inv_cdf(1 - 1 / (0.6 * count**2))
    return np.array([normal.cdf(z) for z in np.linspace(-reach, reach, count - 1)])


def _labels(values: Array, weights: Array, count: int) -> Integers:
    """Each path's class, rising with its value. Equal values share a class, so that none tells the future."""
    if count == 1:
        return np.zeros(len(values), dtype=np.int64)
    distinct, which = np.unique(values.round(_DECIMALS), return_inverse=True)
    if len(distinct) <= count:
        return which
    mass = np.bincount(which, weights)
    labels = np.searchsorted(_edges(count), (mass.cumsum() - mass / 2) / mass.sum())
    return np.asarray(np.cumsum(np.diff(labels, prepend=labels[0]) > 0)[which])


@dataclass(frozen=True)
class Chain:
    labels: Integers
    """By step and path."""
    weights: Array
    centres: tuple[Centres, ...]

    @staticmethod
    def of(net_load_kw: Array, price: Array, weights: Array, net_classes: int, price_classes: int) -> Chain:
        """From paths [path, step]."""
        labels, centres = np.empty(net_load_kw.shape[::-1], dtype=np.int64), []
        for step, (kw, prices) in enumerate(zip(net_load_kw.T, price.T, strict=True)):
            labels[step] = by_load = _labels(kw, weights, net_classes)
            first = np.arange(by_load.max() + 2)
            for label in range(by_load.max() + 1) if price_classes > 1 else ():
                inside = by_load == label
                labels[step, inside] = first[label] + _labels(prices[inside], weights[inside], price_classes)
                first[label + 1] = labels[step, inside].max() + 1
            centres.append(Centres(_means(kw, by_load, weights), _means(prices, labels[step], weights), first))
        return Chain(labels, weights, tuple(centres))

    def count(self, step: int) -> int:
        return len(self.centres[step].price)

    @cached_property
    def widest(self) -> int:
        return max(map(self.count, range(len(self.labels))))

    @cached_property
    def probabilities(self) -> Array:
        """By step and class."""
        return self._sums(np.ones(1))

    @cached_property
    def _cells(self) -> Integers:
        """By path and step, in one row: the class, numbered on from step to step."""
        return np.ravel(self.labels.T + self.widest * np.arange(len(self.labels)))

    def _sums(self, by_path_and_step: Array) -> Array:
        steps = len(self.labels)
        weighted = np.broadcast_to(by_path_and_step * self.weights[:, None], (len(self.weights), steps))
        return np.bincount(self._cells, weighted.ravel(), steps * self.widest).reshape(steps, -1).astype(float)

    def mean(self, values: Numeric) -> Array:
        """From [path, step] to [step, class]."""
        paths = np.atleast_2d(values)
        if len(paths) == 1:
            return paths.T
        return self._sums(paths) / np.maximum(self.probabilities, 1e-300)

    def transitions(self, step: int, following: int) -> Array:
        """The probability of each class in the following step, by class in this one.

        Where the recursion repeats a day, the paths do not run on. The step before the following one then stands in.
        """
        rows, columns = self.count(step), self.count(following)
        if not following or self.count(following - 1) != rows:
            return np.tile(self.probabilities[following, :columns], (rows, 1))
        pairs = self.labels[following - 1] * columns + self.labels[following]
        counts = np.bincount(pairs, self.weights, rows * columns).reshape(rows, columns)
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def _means(values: Array, labels: Integers, weights: Array) -> Array:
    return np.bincount(labels, values * weights) / np.bincount(labels, weights)


def neighbours(centres: Centres, net_load_kw: Array, price: Array) -> tuple[Integers, Array]:
    """By trajectory: the classes around it, and their weights. Beyond the outermost class, that one holds."""
    classes, weights = [], []
    for by_load, load_weight in _around(net_load_kw, centres.net_load_kw):
        if len(centres.price) == len(centres.net_load_kw):
            classes.append(by_load)
            weights.append(load_weight)
            continue
        label, weight = np.zeros((2, len(price)), dtype=np.int64), np.zeros((2, len(price)))
        for each in np.unique(by_load):
            inside, (first, last) = by_load == each, centres.first[each : each + 2]
            label[:, inside] = first
            for side, (by_price, price_weight) in enumerate(_around(price[inside], centres.price[first:last])):
                label[side, inside], weight[side, inside] = first + by_price, price_weight
        classes += list(label)
        weights += list(weight * load_weight)
    return np.stack(classes, axis=1), np.stack(weights, axis=1)


def _around(values: Array, centres: Array) -> list[tuple[Integers, Array]]:
    if len(centres) == 1:
        return [(np.zeros(len(values), dtype=np.int64), np.ones(len(values)))]
    place = np.interp(values, centres, np.arange(len(centres)))
    lower = np.minimum(place.astype(np.int64), len(centres) - 2)
    return [(lower, 1 - (place - lower)), (lower + 1, place - lower)]
