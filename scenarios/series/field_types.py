"""The types of an agent's time-varying fields: each takes a source, the name of a series, or a series."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, get_args

from pydantic import GetCoreSchemaHandler
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema, core_schema

from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.series.sources import AnySource, as_source, is_word
from microcosim.scenarios.series.spec import Series
from microcosim.scenarios.spec import Quantity

Varying = AnySource | str | Series

_UNITS = {"power": " kW", "irradiance": " W/m2", "speed": " m/s", "temperature": " C"}
_SERIES_KEYS = {"forecast", "actual", "ensemble", "error", "interval"}


@dataclass(frozen=True)
class Measures:
    """Marks a time-varying field: what it measures, whether it may be negative, and the most it may be."""

    quantity: Quantity
    signed: bool = False
    most: float = math.inf

    @property
    def least(self) -> float:
        return -math.inf if self.signed else 0.0

    def amount(self, value: float) -> str:
        return f"{value:g}{_UNITS.get(self.quantity, '')}"

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self._validate)

    def _validate(self, value: object) -> Varying:
        if isinstance(value, Series) or (isinstance(value, Mapping) and _SERIES_KEYS & set(value)):
            return Series.model_validate(value)
        if is_word(value) and str(value).strip():
            return str(value)
        source = as_source(value)
        if isinstance(source, float) and source < self.least:
            raise ValueError(f"{self.amount(source)} is negative. It must be at least 0.")
        if isinstance(source, float) and source > self.most:
            raise ValueError(f"{self.amount(source)} is above {self.amount(self.most)}, the most that it can be.")
        return source


Power = Annotated[Varying, Measures("power"), AS_IT_IS]
SignedPower = Annotated[Varying, Measures("power", signed=True), AS_IT_IS]
Price = Annotated[Varying, Measures("price", signed=True), AS_IT_IS]
Penalty = Annotated[Varying, Measures("price"), AS_IT_IS]
Irradiance = Annotated[Varying, Measures("irradiance"), AS_IT_IS]
Speed = Annotated[Varying, Measures("speed"), AS_IT_IS]
Temperature = Annotated[Varying, Measures("temperature", signed=True), AS_IT_IS]
Share = Annotated[Varying, Measures("number", most=1.0), AS_IT_IS]
Amount = Annotated[Varying, Measures("number"), AS_IT_IS]


def measures_of(field_info: FieldInfo) -> Measures | None:
    """What a model's field measures, or None if it does not vary in time. An optional field counts."""
    marks: Iterable[object] = field_info.metadata
    if type(None) in get_args(field_info.annotation):
        marks = [*marks, *(m for part in get_args(field_info.annotation) for m in getattr(part, "__metadata__", ()))]
    return next((mark for mark in marks if isinstance(mark, Measures)), None)
