"""The section `sizing` of a study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from microcosim.scenarios.percentages import first_percentage
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import Number, Positive, Spec
from microcosim.sim.results.labels import is_share
from microcosim.sim.study import limits
from microcosim.sim.study.sections import Trajectories


class SizeRange(Spec):
    """The values that a size may take. A field that takes whole numbers only, such as `count`, gets those."""

    low: Number
    """The least. A rating of 0 means none."""
    high: Number
    """The greatest."""
    step: Positive | None = None
    """Sizes rise from `low` by this much. By default a round number near a thousandth of the range."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.high < self.low:
            raise ValueError(f"high ({self.high:g}) is below low ({self.low:g}).")
        if self.step and (self.high - self.low) / self.step > limits.POINTS:
            raise ValueError(f"a step of {self.step:g} gives more than the limit of {limits.POINTS:,} sizes.")
        return self


def _range_or_list(value: Any) -> SizeRange | tuple[Any, ...]:
    if isinstance(value, SizeRange | Mapping):
        return SizeRange.model_validate(value)
    if isinstance(value, str) or not isinstance(value, Iterable) or not (choices := tuple(value)):
        raise ValueError("give a range such as {low: 0, high: 500}, or a list of choices such as [0, 100, 250].")
    return tuple(choice.item() if hasattr(choice, "item") else choice for choice in choices)


class Sizing(Spec):
    """The question for [`size`](sizing.md): the least expected `npc` within limits. `run` ignores it."""

    vary: dict[str, Annotated[SizeRange | tuple[Any, ...], PlainValidator(_range_or_list), AS_IT_IS]] = Field(
        min_length=1, max_length=limits.VARIED_SIZES
    )
    """By dotted path: a range, or a list of choices. For an agent's own path, a catalogue."""
    at_most: dict[str, Number] = Field(default_factory=dict)
    """Limits on the means of metrics, such as `{unserved_share: 0.1%, agents.diesel.fuel: 5000}`."""
    at_least: dict[str, Number] = Field(default_factory=dict)
    """The same from below, such as `{renewable_share: 80%, survival_h: 48}`."""
    trajectories: Trajectories | None = None
    """How many draws the search gives each design. By default 16 for a year, and more for a shorter study."""
    finalists: Annotated[int, Field(ge=1, le=1000)] | None = None
    """The most designs that are run under a planning policy. By default 6, and 3 more for each varied path."""

    @field_validator("at_most", "at_least", mode="before")
    @classmethod
    def _in_their_own_units(cls, given: object) -> object:
        for metric, limit in given.items() if isinstance(given, Mapping) else ():
            if first_percentage(limit) and not is_share(str(metric)):
                raise ValueError(f"{limit} is a percentage, but of what? Give {metric} in its own unit.")
        return given
