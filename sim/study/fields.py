"""The top-level fields of a study, with the validation that needs no data."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PlainValidator,
    PrivateAttr,
    field_validator,
    model_validator,
)
from pydantic.functional_validators import ModelWrapValidatorHandler

from microcosim.agents import Asset, Operator
from microcosim.scenarios.errors import suggest
from microcosim.scenarios.percentages import first_percentage
from microcosim.scenarios.series.field_types import measures_of
from microcosim.scenarios.series.load import Correlation, Series
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import Spec
from microcosim.sim.study import limits
from microcosim.sim.study.errors import Origin
from microcosim.sim.study.sections import Bus, Economics, MonteCarlo, Survival, Time
from microcosim.sim.study.sizing import Sizing


class StudyFields(Spec):
    """What the checks of a study read. `Study` adds the methods that run those checks."""

    name: str = "study"
    """By default the file's name."""
    description: str = ""
    """A line for the report."""
    currency: str = ""
    """A label only."""
    time: Time
    """The clock."""
    buses: dict[str, Bus] = Field(default_factory=lambda: {"main": Bus()}, min_length=1)
    """By default one electric bus."""
    series: dict[str, Series] = Field(default_factory=dict)
    """Quantities over time, which agents use by name."""
    correlations: tuple[Correlation, ...] = ()
    """How the series' errors move together."""
    agents: dict[str, Annotated[Asset, PlainValidator(Asset.build), AS_IT_IS]]
    """The assets, each with its `type`."""
    operator: Operator = Operator()
    """How the microgrid is run."""
    monte_carlo: MonteCarlo = MonteCarlo()
    """The futures that happen."""
    survival: Survival | None = None
    """Also measure how long critical load outlasts a loss of the grid."""
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Named sets of changes, by dotted path."""
    economics: Economics | None = None
    """Also work out the lifetime cost."""
    sizing: Sizing | None = None
    """What `size` may vary, and within which limits."""

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @field_validator("name", "currency", "description", mode="before")
    @classmethod
    def _text(cls, value: object) -> object:
        return str(value) if isinstance(value, int | float) else value

    @field_validator("buses", "series", "operator", "monte_carlo", "variants", mode="before")
    @classmethod
    def _left_empty(cls, value: object) -> object:
        return {} if value is None else value

    @field_validator("variants", mode="before")
    @classmethod
    def _unchanged_variant(cls, value: object) -> object:
        return {name: changes or {} for name, changes in value.items()} if isinstance(value, Mapping) else value

    @field_validator("agents", mode="before")
    @classmethod
    def _how_many(cls, agents: object) -> object:
        if not agents:
            raise ValueError("give at least one agent.")
        if isinstance(agents, Mapping) and len(agents) > limits.UNITS:
            raise ValueError(f"{len(agents):,} are past the limit of {limits.UNITS:,} agents.")
        return agents

    @model_validator(mode="wrap")
    @classmethod
    def _no_percentages_in_series(cls, fields: object, handler: ModelWrapValidatorHandler[Self]) -> Self:
        """A series learns its unit from the fields that use it."""
        study = handler(fields)
        written = (fields.get("series") if isinstance(fields, Mapping) else None) or {}
        for name, series in written.items():
            if percentage := first_percentage(series):
                for agent, asset in study.agents.items():
                    for key, info in type(asset).model_fields.items():
                        measures, value = measures_of(info), getattr(asset, key)
                        if measures and measures.quantity != "number" and isinstance(value, str) and value == name:
                            raise ValueError(
                                f"the series {name} has the percentage {percentage}, but agents.{agent}.{key} takes "
                                "it in that field's own unit. Give numbers."
                            )
        return study


def no_such_series(word: str, known: Mapping[str, Any]) -> str:
    if Path(word).suffix.lower() in (".csv", ".txt", ".xlsx", ".tsv", ".parquet"):
        return f"there is no series {word}. To read a file, write {{file: {word}, column: NAME}}."
    return f"there is no series {word}. {suggest(word, known)}"
