"""The points of a sweep: a grid, a list and a Latin hypercube, crossed with each other."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from microcosim.scenarios.errors import InputError, Problem
from microcosim.sim.study import limits
from microcosim.sim.study.schema import Study

Point = Mapping[str, object]
"""Changes to a study, by dotted path."""


def sweep_points(
    study: Study,
    vary: Mapping[str, Iterable[object]],
    points: Sequence[Point] | pd.DataFrame | None,
    ranges: Mapping[str, tuple[float, float]],
    samples: int,
) -> list[Point]:
    axes = [_grid_axis(path, values) for path, values in vary.items()]
    listed: Sequence[Point] = ()
    if points is not None:
        listed = _listed_axis(points)
        axes.append(listed)
    _refuse_repeats([*vary, *dict.fromkeys(path for point in listed for path in point), *ranges])
    size = math.prod(map(len, axes)) * (samples if ranges else 1)
    if size > limits.POINTS:
        raise InputError(f"{size:,} points are past the limit of {limits.POINTS:,}.")
    if size < 1 or not (axes or ranges):
        raise InputError("The sweep has no points. Give values to vary, a list of points, or ranges.")
    if ranges:
        axes.append(list(_hypercube(study, ranges, samples)))
    return [_merged(parts) for parts in itertools.product(*axes)]


def _grid_axis(path: str, values: Iterable[object]) -> Sequence[Point]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(Problem("give a list of values.", path))
    return [{path: value} for value in values]


def _listed_axis(points: Sequence[Point] | pd.DataFrame) -> Sequence[Point]:
    if isinstance(points, pd.DataFrame):  # an empty cell changes nothing
        rows = points.to_dict("records")
        return [{str(path): value for path, value in row.items() if pd.isna(value) is not True} for row in rows]
    if isinstance(points, Mapping) or not all(isinstance(point, Mapping) for point in points):
        raise InputError("points must be a list of mappings, each like {agents.battery.capacity_kwh: 100}.")
    return points


def _refuse_repeats(paths: Sequence[str]) -> None:
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(Problem("the sweep varies it twice. Keep one of the two.", twice[0]))


def _merged(parts: Iterable[Point]) -> Point:
    """One point from a part of each axis, with NumPy's numbers as Python's."""
    changes = (change for part in parts for change in part.items())
    return {path: value.item() if isinstance(value, np.generic) else value for path, value in changes}


def _hypercube(study: Study, ranges: Mapping[str, tuple[float, float]], samples: int) -> Iterator[Point]:
    from scipy.stats import qmc

    shares = qmc.LatinHypercube(len(ranges), seed=study.monte_carlo.seed).random(samples)
    columns = {}
    for (path, (low, high)), share in zip(ranges.items(), shares.T, strict=True):
        if not low < high:
            raise InputError(Problem(f"the range from {low} to {high} is empty.", path))
        columns[path] = low + share * (high - low)
        try:
            study.change({path: float(columns[path][0])})
        except InputError as error:
            if "whole number" in str(error):
                least, most = math.ceil(low), math.floor(high)
                if least > most:
                    raise InputError(Problem(f"there is no whole number from {low} to {high}.", path)) from None
                columns[path] = np.floor(least + share * (most - least + 1)).astype(int)
    return ({path: column[row] for path, column in columns.items()} for row in range(samples))
