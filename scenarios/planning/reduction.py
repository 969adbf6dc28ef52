"""Choosing a few weighted scenarios to stand for many."""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.planning.generation import Paths
from microcosim.scenarios.planning.spec import MOST_AUTO
from microcosim.scenarios.series.shapes import SHAPE
from microcosim.scenarios.spec import Array, Quantity

Rows = NDArray[np.intp]
Distances = NDArray[np.float32]

MOST_CANDIDATES = 10_000  # Their distances take 400 MB.
_CHUNK = 500


def reduced(paths: Paths, quantities: Mapping[str, Quantity], method: str, count: int | Literal["auto"]) -> Paths:
    """At most `count` of the paths. Each of the others gives its probability to the nearest one that is kept."""
    paths = paths.merged()
    total = len(paths.probabilities)
    if total <= (2 if count == "auto" else count):
        return paths
    points = coordinates(paths, quantities)
    candidates = np.sort(np.argsort(-paths.probabilities, kind="stable")[:MOST_CANDIDATES])
    between, weights = distances(points[candidates]), paths.probabilities[candidates]
    if count == "auto":
        options = [medoids(between, weights, k) for k in range(2, min(MOST_AUTO, max(total // 2, 2)) + 1)]
        chosen = min(options, key=lambda option: davies_bouldin(between, weights, option))
    else:
        chosen = (medoids if method == "kmedoids" else fast_forward)(between, weights, count)
    kept = np.sort(candidates[chosen])
    probabilities = np.bincount(_nearest(points, points[kept]), paths.probabilities, len(kept)).astype(float)
    note = f"Scenarios are chosen among the {MOST_CANDIDATES:,} likeliest of {total:,}, and weighted by all."
    return paths.take(kept, probabilities, *([note] if total > MOST_CANDIDATES else []))


def coordinates(paths: Paths, quantities: Mapping[str, Quantity]) -> Array:
    """Each path as a point. A series counts in units of its own spread, but all powers share one scale."""
    weights = paths.probabilities[:, None]
    centred = {name: values - (weights * values).sum(axis=0) for name, values in paths.values.items()}
    variance = {name: float((weights * v**2).sum()) for name, v in centred.items() if np.ptp(v, axis=0).any()}
    # A shape's number is a label, not a quantity. It counts only where nothing else tells the paths apart.
    variance = {name: size for name, size in variance.items() if not name.endswith(SHAPE)} or variance
    powers = [name for name in variance if quantities[name] == "power"]
    variance |= dict.fromkeys(powers, sum(variance[name] for name in powers) / max(len(powers), 1))
    return np.hstack([centred[name] / np.sqrt(variance[name]) for name in sorted(variance)])


def distances(points: Array) -> Distances:
    """Euclidean, in single precision and by strips to save memory."""
    from scipy.spatial.distance import cdist

    between = np.empty((len(points), len(points)), dtype=np.float32)
    for first in range(0, len(points), _CHUNK):
        strip = cdist(points[first : first + _CHUNK], points[first:])
        between[first : first + _CHUNK, first:] = strip
        between[first:, first : first + _CHUNK] = strip.T
    return between


def _nearest(points: Array, kept: Array) -> Rows:
    from scipy.spatial.distance import cdist

    return np.concatenate([cdist(points[n : n + _CHUNK], kept).argmin(axis=1) for n in range(0, len(points), _CHUNK)])


def fast_forward(between: Distances, probabilities: Array, count: int) -> Rows:
    """Add, one at a time, the path that most shortens the Kantorovich distance to the whole set."""
    chosen = [int(np.argmin([(row * probabilities).sum() for row in between]))]
    nearest = between[chosen[0]]
    # A path's gain only falls as others are chosen, so an old gain is a bound and few need to be found again.
    gains = [(-np.inf, path) for path in range(len(between)) if path != chosen[0]]
    while len(chosen) < count:
        path = heapq.heappop(gains)[1]
        entry = (-float((np.maximum(nearest - between[path], 0) * probabilities).sum()), path)
        if gains and entry > gains[0]:
            heapq.heappush(gains, entry)
        else:
            chosen.append(path)
            nearest = np.minimum(nearest, between[path])
    return np.array(chosen, dtype=np.intp)


def medoids(between: Distances, probabilities: Array, count: int) -> Rows:
    """FasterPAM on the expected distance to the nearest medoid, started from fast forward selection."""
    import kmedoids

    start = fast_forward(between, probabilities, count)
    if count == 1:
        return start
    if np.ptp(probabilities) > 0:  # The library has no weights, but reads rows as points and columns as medoids.
        between = between * (probabilities / probabilities.max()).astype(np.float32)[:, None]
    return np.asarray(kmedoids.fasterpam(between, start.astype(np.uintp), n_cpu=1).medoids, dtype=np.intp)


def davies_bouldin(between: Distances, probabilities: Array, chosen: Rows) -> float:
    """The mean over clusters of the worst (scatter + other's scatter) / separation. Lower is better."""
    cluster, distance = between[chosen].argmin(axis=0), between[chosen].min(axis=0)
    scatter = np.bincount(cluster, probabilities * distance) / np.bincount(cluster, probabilities)
    separation = between[np.ix_(chosen, chosen)] + np.diag(np.full(len(chosen), np.inf))
    return float(((scatter[:, None] + scatter) / separation).max(axis=1).mean())
