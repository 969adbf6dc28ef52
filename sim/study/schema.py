"""A study: one validated, frozen description of a microgrid and of the question asked of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pydantic import (
    ValidationError,
)

from microcosim.agents import Asset
from microcosim.agents.registry import code_allowed
from microcosim.scenarios.errors import InputError, Problem, suggest
from microcosim.scenarios.series.field_types import measures_of
from microcosim.sim.study.errors import Origin, problems_of
from microcosim.sim.study.fields import StudyFields, no_such_series
from microcosim.sim.study.overrides import changed
from microcosim.sim.study.validation import read_and_check


class Study(StudyFields):
    """Its fields have the same names in Python and in a study file."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self.model_dump() == other.model_dump()

    def change(self, changes: Mapping[str, object]) -> Study:
        """A new study with these dotted paths set. None removes a field, or an agent."""
        return self._changed(changes, dict.fromkeys(changes, "change"))

    def variant(self, name: str) -> Study:
        """A new study with one of its `variants` applied."""
        changes, places = variant_of(self.variants, name, self._origin)
        return self._changed({**changes, "name": f"{self.name} ({name})"}, places)

    def _changed(self, changes: Mapping[str, object], places: Mapping[str, str]) -> Study:
        origin = replace(self._origin, moved={**self._origin.moved, **places})
        fields = {name: getattr(self, name) for name in self.model_fields_set}
        try:
            return validated(changed(fields, changes), origin)
        except InputError as error:
            raise origin.error(error.problems) from None


def variant_of(variants: object, name: str, origin: Origin) -> tuple[Mapping[str, object], dict[str, str]]:
    """A variant's changes, and where each is written."""
    if not isinstance(variants, Mapping) or name not in variants:
        raise origin.error(
            [
                Problem(
                    f"there is no variant {name}. {suggest(name, variants if isinstance(variants, Iterable) else ())}",
                    "variants",
                )
            ]
        )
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
        raise origin.error([*problems, *_unknown_series(fields), *_problems_in_data(fields, problems, origin)])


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


def _problems_in_data(fields: Mapping[str, Any], problems: list[Problem], origin: Origin) -> list[Problem]:
    """The mistakes in the data of the valid parts, so that an invalid study reports these too."""

    def is_valid(path: str) -> bool:
        return not any(f"{problem.field}.".startswith(f"{path}.") for problem in problems)

    try:
        rest = {key: value for key, value in fields.items() if is_valid(key)}
        rest["agents"] = {name: agent for name, agent in fields["agents"].items() if is_valid(f"agents.{name}")}
        rest["series"] = {
            n: s if is_valid(f"series.{n}") else {"forecast": 1} for n, s in (fields.get("series") or {}).items()
        }
        study = Study.model_validate(rest)
        study._origin = Origin(origin.folder, allow_code=origin.allow_code)
        read_and_check(study)
    except InputError as error:
        sections = ("agents.", "series.") if is_valid("buses") else ("series.",)
        return [problem for problem in error.problems if problem.field.startswith(sections)]
    except (ValidationError, KeyError, AttributeError):
        pass  # too little of it is valid to look further
    return []
