"""Setting a study's fields by dotted path."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from microcosim.scenarios.errors import InputError, Problem, suggest
from microcosim.scenarios.spec import Spec
from microcosim.sim.study import limits

_SHORT_FOR = {"policy": "type", "scenarios": "count", "weather": "file", "sessions": "file", "tariff": "file"}
"""Where a plain value stands for a mapping with that one key."""
_KEYED_BY_PATHS = ("vary", "at_most", "at_least")


def changed(fields: Mapping[str, object], changes: Mapping[str, object]) -> dict[str, Any]:
    """A copy of the fields with the changes made. None removes a field, or an agent."""
    result: Any = fields
    for path, value in changes.items():
        if str(path).count(".") >= limits.YAML_DEPTH:
            raise InputError(Problem(f"it is past the limit of {limits.YAML_DEPTH} levels.", f"{str(path)[:40]}..."))
        try:
            result = _set(result, str(path), value, "")
        except ValueError as error:
            raise InputError(Problem(str(error), str(path))) from None
    return dict(result)


def _set(holder: object, path: str, value: object, name: str) -> object:
    """A copy of `holder`, which is the field `name`, with the value at `path` set."""
    if isinstance(holder, list | tuple):
        return _set_in_list(list(holder), path, value, name)
    first_key = path if name in _KEYED_BY_PATHS else path.partition(".")[0]
    fields = _as_fields(holder, name, first_key)
    # A name may itself hold dots.
    key = max((known for known in fields if f"{path}.".startswith(f"{known}.")), key=len, default=first_key)
    rest = path[len(key) + 1 :]
    must_exist = value is None or (name == "agents" and rest not in ("", "type"))
    if name in ("agents", "series") and must_exist and key not in fields:
        raise ValueError(f"there is no {key} among the {name}. {suggest(key, fields)}")
    fields[key] = _set(fields.get(key), rest, value, key) if rest else value
    if fields[key] is None:
        del fields[key]
    return fields


def _set_in_list(items: list[object], path: str, value: object, name: str) -> list[object]:
    key, _, rest = path.partition(".")
    if not key.isdigit() or int(key) >= len(items):
        raise ValueError(f"{name} is a list of {len(items)}, numbered from 0.")
    items[int(key)] = _set(items[int(key)], rest, value, key) if rest else value
    return [item for item in items if item is not None]


def _as_fields(holder: object, name: str, key: str) -> dict[str, object]:
    """The field `name` as a mapping, in which `key` is about to be set."""
    if isinstance(holder, Spec):
        holder = holder.as_written()
    elif isinstance(holder, BaseModel):
        holder = holder.model_dump(exclude_unset=True, by_alias=True)
    if holder is None or isinstance(holder, Mapping):
        return dict(holder or {})
    if name not in _SHORT_FOR:
        raise ValueError(f"{name} is {holder}, which has no field {key}. Set {name} as a whole.")
    return {_SHORT_FOR[name]: holder}
