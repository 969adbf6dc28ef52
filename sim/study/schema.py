"""A study: one validated, frozen description of a microgrid and of the question asked of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    PlainValidator,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from microcosim.agents import Asset, Operator
from microcosim.agents.registry import code_allowed
from microcosim.scenarios.errors import InputError, Problem, suggest
from microcosim.scenarios.percentages import first_percentage
from microcosim.scenarios.series.field_types import measures_of
from microcosim.scenarios.series.load import Correlation, Series
from microcosim.scenarios.series.sources import AS_IT_IS
from microcosim.scenarios.spec import Spec
from microcosim.sim.study import limits
from microcosim.sim.study.errors import Origin, problems_of
from microcosim.sim.study.overrides import changed
from microcosim.sim.study.sections import Bus, MonteCarlo, Survival, Time


class Study(Spec):
    """Its fields have the same names in Python and in a study file."""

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

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @field_validator("name", "currency", "description", mode="before")
    @classmethod
    def _text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int | float) else value

    @field_validator("buses", "series", "operator", "monte_carlo", "variants", mode="before")
    @classmethod
    def _left_empty(cls, value: Any) -> Any:
        return {} if value is None else value

    @field_validator("variants", mode="before")
    @classmethod
    def _unchanged_variant(cls, value: Any) -> Any:
        return {name: changes or {} for name, changes in value.items()} if isinstance(value, Mapping) else value

    @field_validator("agents", mode="before")
    @classmethod
    def _how_many(cls, agents: Any) -> Any:
        if not agents:
            raise ValueError("give at least one agent.")
        if isinstance(agents, Mapping) and len(agents) > limits.UNITS:
            raise ValueError(f"{len(agents):,} are past the limit of {limits.UNITS:,} agents.")
        return agents

    @model_validator(mode="wrap")
    @classmethod
    def _no_percentages_in_series(cls, fields: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self.model_dump() == other.model_dump()

    def change(self, changes: Mapping[str, Any]) -> Study:
        """A new study with these dotted paths set. None removes a field, or an agent."""
        return self._changed(changes, dict.fromkeys(changes, "change"))

    def variant(self, name: str) -> Study:
        """A new study with one of its `variants` applied."""
        changes, places = variant_of(self.variants, name, self._origin)
        return self._changed({**changes, "name": f"{self.name} ({name})"}, places)

    def _changed(self, changes: Mapping[str, Any], places: Mapping[str, str]) -> Study:
        origin = replace(self._origin, moved={**self._origin.moved, **places})
        fields = {name: getattr(self, name) for name in self.model_fields_set}
        try:
            return validated(changed(fields, changes), origin)
        except InputError as error:
            raise origin.error(error.problems) from None


def variant_of(variants: Any, name: str, origin: Origin) -> tuple[Mapping[str, Any], dict[str, str]]:
    """A variant's changes, and where each is written."""
    if not isinstance(variants, Mapping) or name not in variants:
        raise origin.error([Problem(f"there is no variant {name}. {suggest(name, variants or ())}", "variants")])
    changes = variants[name] if isinstance(variants[name], Mapping) else {}
    return changes, {path: origin.place(f"variants.{name}.{path}") for path in changes}


def validated(fields: Mapping[str, Any], origin: Origin) -> Study:
    """The study, or an `InputError` with every mistake that can be found."""
    with code_allowed(origin.allow_code, origin.folder):
        try:
            study = Study.model_validate(fields)
            study._origin = origin
            return study
        except ValidationError as error:
            problems = list(problems_of(error, fields))
        raise origin.error([*problems, *_unknown_series(fields), *_further(fields, problems, origin)])


def _unknown_series(fields: Mapping[str, Any]) -> Iterator[Problem]:
    """Wrong names of series, even in agents that have other mistakes."""
    agents, series = fields.get("agents"), fields.get("series") or {}
    for name, agent in agents.items() if isinstance(agents, Mapping) and isinstance(series, Mapping) else ():
        kind = Asset.built_in().get(str(agent.get("type"))) if isinstance(agent, Mapping) else None
        for key, info in kind.model_fields.items() if kind else ():
            if (
                measures_of(info)
                and isinstance(word := agent.get(key), str)
                and word[:1].isalpha()
                and word not in series
            ):
                yield Problem(no_such_series(word, series), f"agents.{name}.{key}")


def no_such_series(word: str, known: Mapping[str, Any]) -> str:
    if Path(word).suffix.lower() in (".csv", ".txt", ".xlsx", ".tsv", ".parquet"):
        return f"there is no series {word}. To read a file, write {{file: {word}, column: NAME}}."
    return f"there is no series {word}. {suggest(word, known)}"


def _further(fields: Mapping[str, Any], problems: list[Problem], origin: Origin) -> list[Problem]:
    """Mistakes in the data of those parts that are valid."""
    from microcosim.sim.study.prepare import prepare

    def sound(path: str) -> bool:
        return not any(f"{problem.field}.".startswith(f"{path}.") for problem in problems)

    try:
        rest = {key: value for key, value in fields.items() if sound(key)}
        rest["agents"] = {name: agent for name, agent in fields["agents"].items() if sound(f"agents.{name}")}
        rest["series"] = {
            n: s if sound(f"series.{n}") else {"forecast": 1} for n, s in (fields.get("series") or {}).items()
        }
        study = Study.model_validate(rest)
        study._origin = Origin(origin.folder, allow_code=origin.allow_code)
        prepare(study)
    except InputError as error:
        kept = ("agents.", "series.") if sound("buses") else ("series.",)
        return [problem for problem in error.problems if problem.field.startswith(kept)]
    except (ValidationError, KeyError, AttributeError):
        pass  # too little of it is valid to look further
    return []
