"""Arithmetic on what is either one number or an array of them, under NumPy's names.

A quantity stays a plain float until trajectories differ in it, which makes a single trajectory several times
quicker than NumPy's functions on scalars would.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy import ndarray
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]
Numeric: TypeAlias = float | Array
"""In a bid, anything that broadcasts to [scenario, step]. In real time, to [trajectory]."""
Mask: TypeAlias = bool | Flags

TOLERANCE_KW = 1e-5
"""Less power than this is rounding: it is no lost load, and no sign that a unit runs."""


@lru_cache(maxsize=4)
def _zeros(count: int) -> Array:
    return np.zeros(count)


def _beside(values: Numeric, limit: Numeric) -> Numeric:
    """NumPy takes the larger or smaller of two arrays three times as fast as that of an array and a number."""
    if type(limit) is float and not limit and isinstance(values, ndarray) and values.ndim == 1:
        return _zeros(len(values))
    return limit


def minimum(a: Numeric, b: Numeric) -> Numeric:
    if isinstance(a, ndarray) or isinstance(b, ndarray):
        return np.minimum(a, _beside(a, b))
    return a if a < b else b


def maximum(a: Numeric, b: Numeric) -> Numeric:
    if isinstance(a, ndarray) or isinstance(b, ndarray):
        return np.maximum(a, _beside(a, b))
    return a if a > b else b


def clip(value: Numeric, low: Numeric, high: Numeric) -> Numeric:
    """`high` wins where the two limits cross."""
    if isinstance(value, ndarray) or isinstance(low, ndarray) or isinstance(high, ndarray):
        return minimum(maximum(value, low), high)
    value = value if value > low else low
    return value if value < high else high


def total(values: Iterable[Numeric], start: Numeric = 0.0) -> Numeric:
    """As `sum`, but it spends no pass over an array on adding zero."""
    for value in values:
        if type(start) is float and not start:
            start = value if isinstance(value, ndarray) else start + value
        elif type(value) is not float or value:
            start = start + value
    return start


def where(mask: Mask, yes: Numeric, otherwise: Numeric) -> Numeric:
    if isinstance(mask, ndarray):
        return np.where(mask, yes, otherwise)
    return yes if mask else otherwise


def magnitude(values: Numeric) -> Numeric:
    return np.abs(values) if isinstance(values, ndarray) else abs(values)


def logical_not(mask: Mask) -> Mask:
    return ~mask if isinstance(mask, ndarray) else not mask


def both(a: Mask, b: Mask) -> Mask:
    """As `a & b`, which NumPy takes ten times as long over if one of them is no array."""
    if not isinstance(a, ndarray):
        return b if a else False
    if not isinstance(b, ndarray):
        return a if b else False
    return a & b


def either(a: Mask, b: Mask) -> Mask:
    """As `a | b`."""
    if not isinstance(a, ndarray):
        return True if a else b
    if not isinstance(b, ndarray):
        return True if b else a
    return a | b


def any_true(values: Numeric | Mask) -> bool:
    if isinstance(values, ndarray):
        return bool(values.size and (values.item(0) or values.any()))  # the first often settles it
    return bool(values)


def mean(values: Numeric | Mask) -> float:
    return float(values.mean() if isinstance(values, ndarray) else values)
