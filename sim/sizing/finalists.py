"""From the search's cheap scores to the few designs that are run in full, and to the winner among those."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist, pdist

from microcosim.optim.arrays import Array
from microcosim.sim.sizing.requirements import Requirement
from microcosim.sim.sizing.search import Scores
from microcosim.sim.sizing.space import Design
from microcosim.sim.sizing.trials import Trial

FLAT = 0.01
"""Designs whose costs are within this share of each other count as equally good."""
_DOUBT, _FARTHEST = 0.5, 4.0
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


def outermost(scores: Scores, share: float) -> Iterator[Design]:
    """Of the designs that keep the limits and cost at most this share more than the best, the ends on each axis."""
    least = scores.npc[(order := scores.order())[0]]
    rows = order[(scores.violation(0.02)[order] == 0) & (scores.npc[order] <= least + share * abs(least))]
    for numbers in scores.designs[rows].T if len(rows) else ():
        yield from (scores.design(rows[numbers.argmin()]), scores.design(rows[numbers.argmax()]))


def probes(scores: Scores, shape: Sequence[int], ordered: Sequence[bool]) -> Iterator[Design]:
    """For each axis the best design that is well above the best of all, and then that best with one size cut by half.

    A rule may see no use for a battery that a plan would earn money with, and these show that.
    """
    order = scores.order()
    best = scores.design(order[0])
    for axis, stride in enumerate(np.where(ordered, _stride(best, shape), 1.0)):
        off = scores.designs[order, axis] - best[axis]
        yield from map(scores.design, order[(off if ordered[axis] else abs(off)) >= stride][:1].tolist())
    for axis in np.flatnonzero(ordered).tolist():
        yield (*best[:axis], best[axis] // 2, *best[axis + 1 :])


def is_close(design: Design, others: Collection[Design], shape: Sequence[int]) -> bool:
    return bool(cdist([design / (stride := _stride(design, shape))], list(others) / stride).min() < 0.1)


def further_afield(scores: Scores, gains: Scores, taken: Sequence[Design], shape: Sequence[int]) -> Scores:
    """The designs that are not close to any taken, each at the least that it may well cost.

    `gains` has, in place of a cost, what each finalist's policy saved over the search's. The more that differs
    between finalists, the more is in doubt far from them.
    """
    stride = _stride(scores.design(scores.order()[0]), shape)
    away = cdist(scores.designs / stride, np.array(taken) / stride).min(axis=1)
    slopes = pdist(gains.npc[:, None]) / pdist(gains.designs / stride)
    doubt = _DOUBT * (np.median(slopes) if len(slopes) else 0.0) * away.clip(max=_FARTHEST)
    return Scores(*(part[away >= 0.5] for part in scores._replace(npc=scores.npc - doubt)))


def first_new(designs: Iterable[Design], count: int, done: Collection[Design]) -> list[Design]:
    return [design for design in dict.fromkeys(designs) if design not in done][:count]


def winner(trials: Sequence[Trial], requirements: Sequence[Requirement]) -> Trial:
    """The cheapest that keeps the limits. One that surely keeps them is preferred, if it costs hardly more."""
    ranked = [trials[int(row)] for row in scores_of(trials, requirements).order()]
    most = ranked[0].of("npc").mean + FLAT * abs(ranked[0].of("npc").mean)
    sure = (trial for trial in ranked if all(each.worst_excess(trial.of(each.metric)) <= 0 for each in requirements))
    return next((trial for trial in sure if trial.of("npc").mean <= most), ranked[0])
