"""The base of everything that a study file can say, and the forms that people type."""

from __future__ import annotations

import math
import re
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

Array = NDArray[np.float64]

Quantity = Literal["power", "price", "irradiance", "speed", "temperature", "number"]
"""What a time-varying field measures, and so its unit: kW, money per kWh, W/m2, m/s, degrees C, none."""


class Spec(BaseModel):
    """Validated, frozen input. Unknown fields are mistakes."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, use_attribute_docstrings=True
    )


def as_typed(value: Any) -> Any:
    """Read `5%` as 0.05. Refuse a decimal comma, which could as well be a thousands separator."""
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number.")
    if isinstance(value, str):
        text = value.strip()
        if re.fullmatch(r"[-+]?[\d.]+(,\d+)+\s*%?", text):
            raise ValueError(f"{text} has a decimal comma or thousands separator. Write numbers as 1234.5.")
        if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)\s*%", text):
            return float(text[:-1]) / 100
    return value


def _unlimited(value: Any) -> Any:
    return math.inf if value == "unlimited" else as_typed(value)


Number = Annotated[float, BeforeValidator(as_typed)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(as_typed)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(as_typed)]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(as_typed)]
Efficiency = Annotated[float, Field(gt=0, le=1), BeforeValidator(as_typed)]
Limit = Annotated[
    float,
    Field(ge=0, allow_inf_nan=True),
    BeforeValidator(_unlimited),
    PlainSerializer(lambda value: "unlimited" if math.isinf(value) else value),
]
