"""The JSON form of every message, for an agent in another process and for checkpoints.

A message is an object with its class under `$`. An array is `{"$": "array", "dtype", "shape", "data"}`, flat in row
order. An infinite number is `{"$": "number", "value": "inf"}`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, get_args

import numpy as np

from microcosim.agents.messages import Balance, Forecast, Outcome, Realised, Record, Schedule, SetPoint
from microcosim.agents.operator.ranking import Brief
from microcosim.optim.offers import Band, Coupling, Curve, Level, Line, Offer
from microcosim.optim.terms import Bid, Term

_MESSAGES = (Balance, Forecast, Outcome, Realised, Record, Schedule, SetPoint, Brief, Bid, Offer)
_CLASSES = {cls.__name__: cls for cls in (*_MESSAGES, Band, Coupling, Curve, Level, Line, *get_args(Term))}


def _inline(array: np.ndarray[Any, Any]) -> dict[str, Any]:
    data = array.ravel().tolist()
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        data = [number if math.isfinite(number) else str(number) for number in data]
    dtype = {"f": "float", "b": "bool"}.get(array.dtype.kind, "int")
    return {"$": "array", "dtype": dtype, "shape": list(array.shape), "data": data}


def to_json(value: Any, array: Callable[[Any], Any] = _inline) -> Any:
    """Plain dicts, lists and numbers. `array` says what stands for an array."""
    if isinstance(value, np.ndarray):
        return array(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$": "number", "value": str(value)}
    if _CLASSES.get(type(value).__name__) is type(value):
        message: Any = value
        names = message._fields if isinstance(value, tuple) else [field.name for field in fields(message)]
        return {"$": type(value).__name__, **{name: to_json(getattr(value, name), array) for name in names}}
    if isinstance(value, Mapping):
        items = {str(key): to_json(item, array) for key, item in value.items()}
        return {"$": "mapping", "items": [list(item) for item in items.items()]} if "$" in items else items
    return [to_json(item, array) for item in value] if isinstance(value, tuple | list) else value


def from_json(value: Any, stored: Callable[[str], Any] | None = None) -> Any:
    """The inverse, with tuples for lists. `stored` finds the arrays that stand as `{"$": "stored", "key"}`."""
    if isinstance(value, list):
        return tuple(from_json(item, stored) for item in value)
    if not isinstance(value, dict):
        return value
    kind = value.get("$")
    if kind == "array":
        return np.array(value["data"], dtype={"float": float, "bool": bool, "int": int}[value["dtype"]]).reshape(
            value["shape"]
        )
    if kind == "number":
        return float(value["value"])
    if kind == "stored" and stored is not None:
        return stored(value["key"])
    if kind == "mapping":
        return dict(from_json(value["items"], stored))
    items = {key: from_json(item, stored) for key, item in value.items() if key != "$"}
    return items if kind is None else _CLASSES[kind](**items)
