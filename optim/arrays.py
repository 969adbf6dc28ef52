"""Arithmetic on what is either one number or an array of them, under NumPy's names.

A quantity stays a plain float until trajectories differ in it, which makes a single trajectory several times
quicker than NumPy's functions on scalars would.
"""

from __future__ import annotations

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


def minimum(a: Numeric, b: Numeric) -> Numeric:
    if isinstance(a, ndarray) or isinstance(b, ndarray):
        return np.minimum(a, b)
    return a if a < b else b


def maximum(a: Numeric, b: Numeric) -> Numeric:
    if isinstance(a, ndarray) or isinstance(b, ndarray):
        return np.maximum(a, b)
    return a if a > b else b


def clip(value: Numeric, low: Numeric, high: Numeric) -> Numeric:
    """`high` wins where the two limits cross."""
    if isinstance(value, ndarray) or isinstance(low, ndarray) or isinstance(high, ndarray):
        return np.minimum(np.maximum(value, low), high)
    value = value if value > low else low
    return value if value < high else high


def where(mask: Mask, yes: Numeric, otherwise: Numeric) -> Numeric:
    if isinstance(mask, ndarray):
        return np.where(mask, yes, otherwise)
    return yes if mask else otherwise


def magnitude(values: Numeric) -> Numeric:
    return np.abs(values) if isinstance(values, ndarray) else abs(values)


def logical_not(mask: Mask) -> Mask:
    return ~mask if isinstance(mask, ndarray) else not mask


def any_true(values: Numeric | Mask) -> bool:
    return bool(values.any() if isinstance(values, ndarray) else values)


def mean(values: Numeric | Mask) -> float:
    return float(values.mean() if isinstance(values, ndarray) else values)
