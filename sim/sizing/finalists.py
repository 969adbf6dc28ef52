"""From the search's cheap scores to the few designs that are run in full, and to the winner among those."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator

from microcosim.optim.arrays import Array
from microcosim.sim.sizing.requirements import Requirement
from microcosim.sim.sizing.search import Scores
from microcosim.sim.sizing.space import Design
from microcosim.sim.sizing.trials import Trial

FLAT = 0.01
"""Designs whose costs are within this share of each other count as equally good."""
_MARGINS = (1.0, 0.0, 1.5, 0.5, 2.0, -0.5, 1.25, 0.75, 3.0, 0.25)
"""By how many half-widths of its interval a finalist is expected to keep a limit."""


def scores_of(trials: Sequence[Trial], requirements: Sequence[Requirement]) -> Scores:
    excess = [[each.excess(trial.of(each.metric).mean) for each in requirements] for trial in trials]
    npc, unserved = (np.array([trial.of(key).mean for trial in trials]) for key in ("npc", "unserved_share"))
    designs = np.array([trial.design for trial in trials])
    return Scores(designs, npc, np.reshape(excess, (len(trials), len(requirements))), unserved)


def _stride(design: Design, shape: Sequence[int]) -> Array:
    """On each axis, how far off a design must be to be a different one in earnest."""
    return np.asarray(np.maximum(np.maximum(0.3 * np.array(design), 0.05 * np.array(shape)), 1.0))


def corrected(cheap: Scores, full: Scores, shape: Sequence[int], reach: float) -> Scores:
    """The search's scores, moved by what the finalists near each design gained or lost when they were run in full.

    A trend among them is carried on for about `reach` strides.
    """
    rows = [int(np.flatnonzero((cheap.designs == design).all(axis=1))[0]) for design in full.designs]
    values, exact = np.column_stack([cheap.npc, cheap.excess]), np.column_stack([full.npc, full.excess])
    stride = _stride(full.design(full.order()[0]), shape)
    # Far from every finalist this kernel gives their mean, so that no slope runs away.
    terms: dict[str, Any] = {"kernel": "inverse_multiquadric", "epsilon": 1 / reach, "smoothing": 0.01 / reach**2}
    fit = RBFInterpolator(full.designs / stride, exact - values[rows], degree=0, **terms)
    values = values + fit(cheap.designs / stride)
    values[rows] = exact
    return cheap._replace(npc=values[:, 0], excess=values[:, 1:])


def near_the_limits(scores: Scores, best: Trial, requirements: Sequence[Requirement]) -> Iterator[Design]:
    """The cheapest design for each of some margins. `best` shows how noisy each limited metric is."""
    noise = [each.worst_excess(best.of(each.metric)) - each.excess(best.of(each.metric).mean) for each in requirements]
    for margin in _MARGINS:
        yield scores.design(scores.order(margin * np.clip(noise, 0.01, 0.5))[0])


def probes(scores: Scores, shape: Sequence[int], ordered: Sequence[bool]) -> Iterator[Design]:
    """For each axis, the best design that is well above the best of all on it, and then the best that is well below.

    A rule may see no use for a battery that a plan would earn money with, and these show that.
    """
    order = scores.order()
    best = scores.design(order[0])
    strides = np.where(ordered, _stride(best, shape), 1.0)
    for sign in (1, -1):
        for axis, stride in enumerate(strides):
            if len(rows := order[sign * (scores.designs[order, axis] - best[axis]) >= stride]):
                yield scores.design(rows[0])


def further_afield(scores: Scores, taken: Sequence[Design], shape: Sequence[int]) -> Iterator[Design]:
    """The best design that is not close to any of those taken, if there is one."""
    order = scores.order()
    offsets = (scores.designs[order, None] - np.array(taken)) / _stride(scores.design(order[0]), shape)
    yield from map(scores.design, order[np.abs(offsets).max(axis=2).min(axis=1) >= 0.5][:1].tolist())


def first_new(designs: Iterable[Design], count: int, done: Collection[Design]) -> list[Design]:
    return [design for design in dict.fromkeys(designs) if design not in done][:count]


def winner(trials: Sequence[Trial], requirements: Sequence[Requirement]) -> Trial:
    """The cheapest that keeps the limits. One that surely keeps them is preferred, if it costs hardly more."""
    ranked = [trials[int(row)] for row in scores_of(trials, requirements).order()]
    most = ranked[0].of("npc").mean + FLAT * abs(ranked[0].of("npc").mean)
    sure = (trial for trial in ranked if all(each.worst_excess(trial.of(each.metric)) <= 0 for each in requirements))
    return next((trial for trial in sure if trial.of("npc").mean <= most), ranked[0])
