"""Reading a study from a file or a bundled case, and its fields for the record."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import cloudpickle

import microcosim.scenarios.cases
from microcosim.scenarios.errors import InputError, Problem, suggest
from microcosim.scenarios.spec import Rated
from microcosim.sim.study.errors import Origin
from microcosim.sim.study.overrides import changed
from microcosim.sim.study.schema import Study, validated, variant_of
from microcosim.sim.study.yaml_text import parse, read_text

_LABELS = ("name", "description", "currency")


def cases() -> dict[str, Path]:
    """The bundled cases' files, by name."""
    return {path.stem: path for path in sorted(Path(microcosim.scenarios.cases.__file__).parent.glob("*.yaml"))}


def load_study(
    source: str | PathLike[str],
    variant: str | None = None,
    changes: Mapping[str, object] | None = None,
    *,
    allow_code: bool = False,
) -> Study:
    """A study file, or a bundled case by name, with a variant and then further changes applied.

    A study that names Python code or a program is refused without `allow_code`.
    """
    path = Path(source)
    if not path.is_file():
        if str(source) not in cases():
            what = "a folder" if path.is_dir() else "neither a file nor a bundled case"
            raise InputError(
                f"{source} is {what}. {suggest(str(source), [*cases(), *map(str, path.parent.glob('*.yaml'))])}"
            )
        path = cases()[str(source)]
    fields, lines = parse(read_text(path), path.name)
    if not isinstance(fields, dict):
        raise InputError(Problem("this is no study. It needs at least time and agents.", place=path.name))
    origin = Origin(path.parent.resolve(), path.name, lines, allow_code=allow_code)
    fields = {"name": path.stem} | {k: v for k, v in fields.items() if v is not None or k not in _LABELS}
    variant_changes: Mapping[str, object] = {}
    places: dict[str, str] = {}
    if variant is not None:
        variant_changes, places = variant_of(fields.get("variants"), variant, origin)
        fields["name"] = f"{fields['name']} ({variant})"
    origin = replace(origin, moved=places | dict.fromkeys(changes or (), "--set"))
    try:
        fields = changed(changed(fields, variant_changes), changes or {})
    except InputError as error:
        raise origin.error(error.problems) from None
    return validated(fields, origin)


def resolved(study: Study, with_defaults: bool = True) -> dict[str, Any]:
    """The fields as plain data, with files named in full. Where sizes may yet change, a share stays a share."""
    folder = study._origin.folder

    def full(name: str) -> str:
        return name if name.startswith(("pvlib:", "~")) else (folder / name.replace("\\", "/")).resolve().as_posix()

    def walk(value: Any) -> Any:
        if isinstance(value, list):
            return [walk(item) for item in value]
        if not isinstance(value, dict):
            return value
        fields = {
            key: walk(item)
            for key, item in value.items()
            if item is not None and (item not in ([], {}) or key in ("process", "ageing") or not with_defaults)
        }
        if isinstance(file := fields.get("file"), str | list):
            fields["file"] = full(file) if isinstance(file, str) else [full(name) for name in file]
        return fields

    fields = study.model_dump(mode="json", by_alias=True, exclude={"variants"}, exclude_unset=not with_defaults)
    for name, asset in study.agents.items() if study.sizing or not with_defaults else ():
        fields["agents"][name] |= asset._written if isinstance(asset, Rated) else {}
    return dict(findable(walk(fields)))


def _module_file(key: str, value: object) -> tuple[str, Path] | None:
    """The module and its file, where a field names a class by import path."""
    if key not in ("type", "policy", "strategy") or not isinstance(value, str):
        return None
    named = re.fullmatch(r"([\w.]+):[\w.<>]+", value)
    file = named and getattr(sys.modules.get(named[1]), "__file__", None)
    return (named[1], Path(file)) if named and file else None


def findable(value: Any, folder: Path | None = None, key: str = "") -> Any:
    """The fields, with classes named so that another process can find them.

    A class gets the full path of its file if the study named that file, or if the file lies in `folder`.
    """
    if isinstance(value, dict):
        return {name: findable(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [findable(item, folder) for item in value]
    if definition := _module_file(key, value):
        module, file = definition
        if module in cloudpickle.list_registry_pickle_by_value() or file.parent == folder:
            return f"{file.as_posix()}:{value.rpartition(':')[2]}"
    return value


def code_files(value: object, key: str = "") -> dict[str, Path]:
    """The modules that define the classes which these fields name by import path, each with its file."""
    files: dict[str, Path] = {}
    for name, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        files |= code_files(item, str(name))
    if (definition := _module_file(key, value)) and definition[1].is_file():
        files[definition[0]] = definition[1]
    return files
