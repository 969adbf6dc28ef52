"""The base of everything that a study file can say, and the forms that people type."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    VERSION,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.functional_validators import ModelWrapValidatorHandler

from microcosim.scenarios.percentages import PERCENTAGE, ShareOf, first_percentage, has_a_unit

Array = NDArray[np.float64]

Quantity = Literal["power", "price", "irradiance", "speed", "temperature", "number"]
"""What a time-varying field measures, and so its unit: kW, money per kWh, W/m2, m/s, degrees C, none."""


_BUILDS_ON_USE = tuple(map(int, VERSION.split(".")[:2])) >= (2, 14)
"""A study uses few of the kinds, so building them all slows every start. Older pydantic cannot write an unbuilt one."""
_DESCRIBES_FIELDS = "MICROCOSIM_SKIP_FIELD_DOCS" not in os.environ
"""pydantic parses each class's source for them, in a fifth of a short command's time. No command shows them."""


class Spec(BaseModel):
    """Validated, frozen input. Unknown fields are mistakes."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        use_attribute_docstrings=_DESCRIBES_FIELDS,
        defer_build=_BUILDS_ON_USE,
    )
    _shares: ClassVar[Mapping[str, ShareOf]] = {}
    """The fields that may be written as a share of a rating, which must be declared before them."""

    @field_validator("*", mode="before")
    @classmethod
    def _percentage(cls, value: object, info: ValidationInfo) -> object:
        name = info.field_name or ""
        if name in cls._shares:
            return cls._shares[name].resolve(value, info.data)
        if has_a_unit(name, cls.model_fields[name]) and (written := first_percentage(value)):
            raise ValueError(f"{written} is a percentage, but of what? Give a number in this field's own unit.")
        return value

    def as_written(self) -> dict[str, Any]:
        """The fields that were given, from which an equal instance can be made."""
        fields = type(self).model_fields
        return {info.alias or key: getattr(self, key) for key, info in fields.items() if key in self.model_fields_set}


class Rated(Spec):
    """Remembers which fields were written as shares, so that they follow a change of the rating."""

    _written: dict[str, str] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _remember_shares(cls, value: object, handler: ModelWrapValidatorHandler[Self]) -> Self:
        instance = handler(value)
        if isinstance(value, Mapping):
            instance._written = {key: value[key] for key, of in cls._shares.items() if of.matches(value.get(key))}
        return instance

    def as_written(self) -> dict[str, Any]:
        return super().as_written() | self._written


def as_typed(value: object) -> object:
    """Read `5%` as 0.05. Refuse a decimal comma, which could as well be a thousands separator."""
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number.")
    if isinstance(value, str):
        text = value.strip()
        if re.fullmatch(r"[-+]?[\d.]+(,\d+)+\s*%?", text):
            raise ValueError(f"{text} has a decimal comma or thousands separator. Write numbers as 1234.5.")
        if PERCENTAGE.fullmatch(text):
            return float(text[:-1]) / 100
    return value


def _unlimited(value: object) -> object:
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
