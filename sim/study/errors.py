"""Validation errors as sentences, each with its place."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from microcosim.scenarios.errors import InputError, Problem, suggest
from microcosim.scenarios.spec import Spec

_BOUNDS = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
}
_TYPES = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "dict": "a mapping, such as {name: value}",
    "model": "a mapping, such as {name: value}",
    "tuple": "a list",
}


@dataclass(frozen=True)
class Origin:
    """Where a study came from."""

    folder: Path = field(default_factory=Path.cwd)
    file: str = ""
    lines: Mapping[str, int] = field(default_factory=dict)
    moved: Mapping[str, str] = field(default_factory=dict)
    """The place of each path that a variant or an argument has set."""
    allow_code: bool = True

    def place(self, path: str) -> str:
        prefixes = [".".join(path.split(".")[:n]) for n in range(path.count(".") + 1, 0, -1)]
        if place := next((self.moved[prefix] for prefix in prefixes if prefix in self.moved), None):
            return place
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        return f"{self.file}:{line}" if line else self.file

    def error(self, problems: Iterable[Problem]) -> InputError:
        placed = [replace(problem, place=problem.place or self.place(problem.field)) for problem in problems]
        return InputError(*sorted(placed, key=lambda p: int(n) if (n := p.place.rpartition(":")[2]).isdigit() else 0))


def problems_of(error: ValidationError, fields: Mapping[str, object]) -> Iterator[Problem]:
    for entry in error.errors():
        kind, given, path = entry["type"], entry["input"], [str(part) for part in entry["loc"]]
        shown = "nothing" if given is None else str(given)[:40]
        if kind == "extra_forbidden":
            message = f"unknown field. {suggest(path[-1], _known_beside(fields, path))}"
        elif kind == "missing":
            message = "it is required, and missing."
        elif kind == "value_error":
            message = str(entry["ctx"]["error"])
        elif kind in _BOUNDS:
            message = f"{shown} {_BOUNDS[kind].format(**entry['ctx'])}."
            if (
                kind.startswith("less")
                and 1 in entry["ctx"].values()
                and isinstance(given, int | float)
                and given <= 100
            ):
                message += f" For a percentage, write {given:g}%."
        elif kind == "literal_error":
            message = f"{shown} is not one of {entry['ctx']['expected']}.".replace("'", "")
        elif wanted := _TYPES.get(kind.split("_")[0]):
            message = f"{shown} is not {wanted}."
        else:
            message = f"{entry['msg']}."
        yield Problem(message, ".".join(path))


def _known_beside(fields: Any, path: list[str]) -> list[str]:
    """The field names to suggest for an unknown field: those of the class that best fits its mapping."""
    holder = fields
    for key in path[:-1]:
        if isinstance(holder, list | tuple):
            holder = holder[int(key)]
        else:
            holder = holder.get(key, {}) if isinstance(holder, Mapping) else {}
    keys = set(holder) if isinstance(holder, Mapping) else set()
    name = path[-2].replace("_", "") if len(path) > 1 else "study"

    def fit(cls: type[Spec]) -> tuple[bool, bool, int, int]:
        typed = "type" in keys and vars(cls).get("kind") == holder["type"]
        named = cls.__name__.lower() in (name, f"series{name}")
        return typed, named, len(keys & cls.model_fields.keys()), len(suggest(path[-1], cls.model_fields)) < 40

    best = max(_subclasses(Spec), key=fit)
    return [info.alias or key for key, info in best.model_fields.items()]


def _subclasses(cls: type[Spec]) -> list[type[Spec]]:
    return [subclass for child in cls.__subclasses__() for subclass in (child, *_subclasses(child))]
