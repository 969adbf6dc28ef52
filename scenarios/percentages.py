"""Where `20%` has a meaning: in a field with no unit, and as a share of a rating."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic.fields import FieldInfo

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+))\s*"
PERCENTAGE = re.compile(_NUMBER + "%")
_C_RATE = re.compile(_NUMBER + "C")
_UNIT_IN_A_NAME = re.compile(
    r"(^|_)([km]?wh?|kg|km|m|m3|m3_s|m_s|w_m2|deg|cost|price|unit)$"
    r"|(^|(kw|kw2|kwh|kg|load|shed|cost)_)(per_)?h$"  # `loss_per_h` may well be a share
    r"|(?<!_per)_[vac]$|^[va]_per_c$"
    r"|^(power_curve|region|alpha)$"
)
_SOURCE_KEYS = ("forecast", "actual", "ensemble", "members", "values", "low", "high", "min", "max", "offset")
_PROFILE_KEYS = ("day", "weekday", "weekend", "saturday", "sunday", "holiday", "week", "monthly", "seasons")


class ShareOf(NamedTuple):
    """The rating that a field may be a share of: a field's name, or a dotted path through a nested one."""

    rating: str
    c_rate: bool = False
    """Whether it is written as `0.5C`, a multiple of a capacity, in place of `20%`."""

    def matches(self, value: object) -> re.Match[str] | None:
        return (_C_RATE if self.c_rate else PERCENTAGE).fullmatch(value.strip()) if isinstance(value, str) else None

    def resolve(self, value: object, fields: Mapping[str, Any]) -> object:
        if self.c_rate and (written := first_percentage(value)):
            raise ValueError(f"{written} is a percentage, but of what? Give kW, or a C-rate such as 0.5C.")
        if not (found := self.matches(value)):
            return value
        first, _, nested = self.rating.partition(".")
        if first not in fields:
            raise ValueError(f"{value} is a share of {self.rating}, which is missing or wrong.")
        rating = getattr(fields[first], nested) if nested else fields[first]
        share = float(found[1]) if self.c_rate else float(found[1]) / 100
        if not self.c_rate and share > 1:
            raise ValueError(f"{value} is more than all of {self.rating}.")
        return share * rating


def has_a_unit(name: str, field: FieldInfo) -> bool:
    """Whether the field's name gives it a unit. A fraction per hour or degree (`self_discharge_per_h`) has none."""
    at_most_one = any(getattr(mark, bound, 2) <= 1 for mark in field.metadata for bound in ("le", "lt"))
    words = name.split("_")
    if at_most_one or {"share", "fraction", "factor", "ratio", "rate"} & set(words):
        return False
    return _UNIT_IN_A_NAME.search(name) is not None


def first_percentage(value: object) -> str | None:
    """The first value written with %, in a number, a list, a source or a series. A relative error is not a value."""
    if isinstance(value, str):
        return value.strip() if PERCENTAGE.fullmatch(value.strip()) else None
    if isinstance(value, Mapping):
        interval, error = value.get("interval"), value.get("error")
        inside = [value.get(key) for key in (*_SOURCE_KEYS, *_PROFILE_KEYS)] + [
            interval if isinstance(interval, Mapping) else None
        ]
        inside += [error.get("sigma_absolute"), error.get("max")] if isinstance(error, Mapping) else []
        return first_percentage(inside)
    if isinstance(value, list | tuple):
        return next(filter(None, (first_percentage(item) for item in value if not isinstance(item, int | float))), None)
    return None
