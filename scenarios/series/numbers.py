"""Numbers and lists of them, as typed."""

from __future__ import annotations

import math
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainSerializer, PlainValidator

from microcosim.scenarios.spec import as_typed

AS_IT_IS = PlainSerializer(lambda value: value, return_type=Any)
"""Serialises a value by its own type, so that pydantic does not try each member of the union."""


def as_number(value: object) -> float:
    """A finite number, as typed."""
    value = as_typed(value)
    try:
        number = float(value if isinstance(value, Real | str) else "")
    except (ValueError, OverflowError):
        raise ValueError(f"{'nothing' if value is None else str(value)[:40]} is not a number.") from None
    if not math.isfinite(number):
        raise ValueError(f"{value} is not a finite number.")
    return number


def as_numbers(values: object) -> tuple[float, ...]:
    if isinstance(values, np.ndarray | pd.Series | pd.Index):
        values = values.tolist()
    if not isinstance(values, list | tuple | range) or not values:
        raise ValueError("give a list of at least one number.")
    numbers = []
    for place, value in enumerate(values, start=1):
        try:
            numbers.append(value if type(value) is float and math.isfinite(value) else as_number(value))
        except ValueError as error:
            raise ValueError(f"value {place} of {len(values)}: {error}") from None
    return tuple(numbers)


Numbers = Annotated[tuple[float, ...], PlainValidator(as_numbers), AS_IT_IS]
