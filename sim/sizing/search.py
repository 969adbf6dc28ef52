"""Which designs to try next. It sees only each design's numbers on the axes, its cost, and its excess over limits.

The first generation is a Sobol sample. Each later one is drawn around the best designs so far, from their own
covariance at several scales, and most of it is first screened on a radial-basis fit to the designs near by.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc

from microcosim.optim.arrays import Array
from microcosim.sim.results.sweep_assembly import on_frontier
from microcosim.sim.sizing.space import Design

COARSE = 30
"""On an axis with no more choices than this, the best design's neighbours are all tried."""
_CANDIDATES = 4000
_FITTED = 300
_SCREENED, _ALONG_FRONTIER = 0.5, 0.2
"""Shares of a generation."""
_FRONTIER_UNSERVED = 0.1


class Scores(NamedTuple):
    """Of the designs that ran, a row each."""

    designs: NDArray[np.int_]
    npc: Array
    excess: Array
    """A column for each limit: above zero where it is broken."""
    unserved_share: Array

    def violation(self, margin: float | Array = 0.0) -> Array:
        return np.asarray((self.excess + margin).clip(0).sum(axis=1))

    def order(self, margin: float | Array = 0.0) -> NDArray[np.intp]:
        """Those that keep the limits by this margin, cheapest first, and then the others, nearest first."""
        return np.lexsort((self.npc, self.violation(margin)))

    def design(self, row: int) -> Design:
        return tuple(self.designs[row].tolist())


@dataclass(frozen=True)
class Search:
    shape: Sequence[int]
    ordered: Sequence[bool]
    """For each axis, whether its choices are numbers."""
    apart: Sequence[bool]
    """For each axis, whether designs that differ on it need runs of their own."""
    size: int
    """Designs in a generation."""
    runs: int
    """The most runs that a generation may take."""
    random: np.random.Generator

    @property
    def can_enumerate(self) -> bool:
        """Whether trying every design costs no more than a search."""
        runs = math.prod(count for count, apart in zip(self.shape, self.apart, strict=True) if apart)
        return math.prod(self.shape) <= 4 * self.size and runs <= 4 * self.runs

    def first(self, tried: Collection[Design] = ()) -> list[Design]:
        if self.can_enumerate:
            return list(itertools.product(*map(range, self.shape)))
        shares = qmc.Sobol(len(self.shape), seed=self.random).random_base2(math.ceil(math.log2(4 * self.size)))
        # A little past the ends, so that none of a kind, and the most, are tried too.
        points = (1.1 * shares - 0.05) * self.shape - 0.5
        largest = tuple(count - 1 for count in self.shape)
        return self._taken([(self.size, [largest, *self._nearest(points)])], tried)

    def following(self, scores: Scores, tried: Collection[Design]) -> list[Design]:
        ranked = scores.designs[scores.order()].astype(float)
        candidates = np.array(list(dict.fromkeys(self._nearest(self._around_the_best(ranked)))))
        predicted = self._predicted(scores, ranked, candidates)
        wanted = [
            (self.size // 3, self.neighbours(scores.design(scores.order()[0]))),
            (round(_SCREENED * self.size), map(predicted.design, predicted.order())),
            (round(_ALONG_FRONTIER * self.size), self._nearest(self._along_the_frontier(scores))),
            (self.size, map(predicted.design, range(len(candidates)))),
        ]
        return self._taken(wanted, tried)

    def neighbours(self, design: Design) -> Iterator[Design]:
        """One step off on a coarse axis, or any other choice where they have no order."""
        for axis, (number, count) in enumerate(zip(design, self.shape, strict=True)):
            near = (number - 1, number + 1) if count <= COARSE else (0,) * (0 < number < count // 50)
            for other in near if self.ordered[axis] else range(count):
                if 0 <= other < count and other != number:
                    yield (*design[:axis], other, *design[axis + 1 :])

    def _nearest(self, points: Array) -> Iterator[Design]:
        return map(tuple, np.clip(points.round(), 0, np.subtract(self.shape, 1)).astype(int).tolist())

    def _spread(self, designs: Array) -> Array:
        """The root of their covariance, and never less than a part of a step."""
        centred = designs - designs.mean(axis=0)
        return np.asarray(np.linalg.cholesky(centred.T @ centred / len(designs) + 0.2 * np.eye(len(self.shape))))

    def _around_the_best(self, ranked: Array) -> Array:
        fewest, parts = 2 * len(self.shape) + 2, []
        for count, scale in itertools.product((fewest, 3 * fewest, 10 * fewest), (0.4, 1.2)):
            centres = ranked[self.random.geometric(3 / count, _CANDIDATES // 6).clip(1, len(ranked)) - 1]
            parts.append(centres + scale * self.random.standard_normal(centres.shape) @ self._spread(ranked[:count]).T)
        return self.random.permutation(np.vstack(parts))

    def _predicted(self, scores: Scores, ranked: Array, candidates: NDArray[np.int_]) -> Scores:
        whiten = np.linalg.inv(self._spread(ranked[: 6 * len(self.shape) + 6])).T
        known = (scores.designs - ranked[0]) @ whiten
        near = np.argsort(np.linalg.norm(known, axis=1))[:_FITTED]
        values = np.column_stack([scores.npc, scores.excess])[near]
        fit = RBFInterpolator(known[near], values, kernel="multiquadric", epsilon=1.0, degree=0, smoothing=1e-6)
        npc, *excess = fit((candidates - ranked[0]) @ whiten).T
        return Scores(candidates, npc, np.reshape(excess, (len(excess), len(npc))).T, np.zeros(len(npc)))

    def _along_the_frontier(self, scores: Scores) -> Array:
        """Between and around designs that are close to each other on the frontier of cost and lost load."""
        flags = np.array(on_frontier(np.column_stack([scores.npc, scores.unserved_share])))
        rows = np.flatnonzero(flags & (scores.unserved_share <= max(_FRONTIER_UNSERVED, scores.unserved_share.min())))
        line, lost = scores.designs[rows[np.argsort(-scores.npc[rows])]], np.sort(scores.unserved_share[rows])
        # Evenly over the orders of magnitude, since the frontier is crowded near the best design.
        decades = np.log10(np.maximum(lost, 1e-6))
        first = np.searchsorted(decades, self.random.uniform(decades[0], decades[-1], self.size)).clip(0, len(line) - 1)
        second = (first + self.random.integers(-2, 3, self.size)).clip(0, len(line) - 1)
        between = line[first] + self.random.uniform(-0.5, 1, (self.size, 1)) * (line[second] - line[first])
        return np.asarray(between * self.random.normal(1, 0.1, between.shape))

    def _taken(self, wanted: Iterable[tuple[int, Iterable[Design]]], tried: Collection[Design]) -> list[Design]:
        """Up to so many new designs of each source. Once the runs are used up, a design joins the nearest of them."""
        taken: dict[Design, None] = {}
        runs: dict[Design, None] = {}
        apart = np.flatnonzero(self.apart)
        for count, source in wanted:
            end = min(len(taken) + count, self.size)
            for design in itertools.takewhile(lambda _, end=end: len(taken) < end, source):  # type: ignore[misc]
                if (run := tuple(design[axis] for axis in apart)) not in runs and len(runs) == self.runs:
                    distances = np.abs(np.subtract(list(runs), run) / np.take(self.shape, apart)).sum(axis=1)
                    moved = dict(zip(apart.tolist(), run := list(runs)[distances.argmin()], strict=True))
                    design = tuple(moved.get(axis, number) for axis, number in enumerate(design))
                if design not in tried:
                    taken[design] = runs[run] = None
        return list(taken)
