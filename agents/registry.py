"""Classes that a study names: built-in ones by a short name, a user's own by import path."""

from __future__ import annotations

import importlib
import importlib.util
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, TypeVar

import cloudpickle
from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from microcosim.scenarios.errors import suggest
from microcosim.scenarios.spec import Spec

N = TypeVar("N", bound="Named")
_CONSENT: ContextVar[tuple[bool, Path | None]] = ContextVar("consent", default=(True, None))
_ALSO_CALLED = {"solar": "pv", "diesel": "generator", "genset": "generator", "storage": "battery", "demand": "load"}
_DEFINED: dict[str, type[Named]] = {}


@contextmanager
def code_allowed(allowed: bool, folder: Path | None = None) -> Iterator[None]:
    """Say whether the study being read may run code, and in which folder its modules are."""
    token = _CONSENT.set((allowed, folder))
    try:
        yield
    finally:
        _CONSENT.reset(token)


def require_consent(what: str) -> None:
    if not _CONSENT.get()[0]:
        raise ValueError(f"{what}. If you trust this study, pass --allow-code (allow_code=True in Python).")


def import_class(path: str) -> Any:
    """`package.module:Class` for an installed module, or `file.py:Class` for a file beside the study."""
    folder = _CONSENT.get()[1] or Path()
    source, _, name = path.rpartition(":") if ":" in path else path.rpartition(".")
    names_a_file = source.endswith(".py") or "/" in source or "\\" in source
    if not names_a_file and path in _DEFINED:
        return _DEFINED[path]  # this program has defined it already, so no new code runs
    require_consent(f"{path} names Python code to run")
    file = folder / (source.replace("\\", "/").removesuffix(".py") + ".py")
    try:
        return getattr(_load_file(file.resolve()) if names_a_file else importlib.import_module(source), name)
    except Exception as error:
        meant_the_file = not names_a_file and isinstance(error, ModuleNotFoundError) and file.is_file()
        hint = f". For the file beside the study, write {source}.py:{name}." if meant_the_file else ""
        raise ValueError(f"{path} cannot be imported: {type(error).__name__}: {error}{hint}") from None


def load_module(name: str, file: Path) -> None:
    """In a child process, load a module that the parent has loaded, from the very same file."""
    if _file_of(name) == file.resolve():
        importlib.import_module(name)
    else:
        _execute(name, file)


def _file_of(module: str) -> Path | None:
    """Where Python has found a module of this name, or would find one. None if the name is free."""
    if module in sys.modules:
        return Path(getattr(sys.modules[module], "__file__", None) or "built-in").resolve()
    try:
        spec = importlib.util.find_spec(module)
    except ModuleNotFoundError:
        return None
    return None if spec is None or spec.origin is None else Path(spec.origin).resolve()


def _load_file(file: Path) -> ModuleType:
    """A file as a module, under a name that hides no installed one."""
    name = re.sub(r"\W", "_", file.stem)
    while _file_of(name) not in (None, file):
        name += "_"
    if name not in sys.modules:
        cloudpickle.register_pickle_by_value(_execute(name, file))  # a worker may not have the file
    return sys.modules[name]


def _execute(name: str, file: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


class Named(Spec):
    """Input whose class is chosen by its `type`."""

    kind: ClassVar[str] = ""
    """The short name of a built-in class. It is not inherited."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        _DEFINED[cls.type_name()] = cls

    @classmethod
    def type_name(cls) -> str:
        built_in = cls.__module__.startswith("microcosim.") and vars(cls).get("kind")
        return str(built_in or f"{cls.__module__}:{cls.__qualname__}")

    @model_validator(mode="before")
    @classmethod
    def _without_type(cls, value: Any) -> Any:
        return {key: item for key, item in value.items() if key != "type"} if isinstance(value, Mapping) else value

    @model_serializer(mode="wrap")
    def _with_type(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {"type": self.type_name(), **handler(self)}

    def as_written(self) -> dict[str, Any]:
        return {"type": self.type_name(), **super().as_written()}

    @classmethod
    def built_in(cls: type[N]) -> dict[str, type[N]]:
        return {name: found for name, found in _DEFINED.items() if ":" not in name and issubclass(found, cls)}

    @classmethod
    def build(cls: type[N], value: Any) -> N:
        """An instance from itself, from a mapping with a `type`, or from a type's name alone."""
        if isinstance(value, cls):
            return value
        if isinstance(value, type) and issubclass(value, cls):
            return value()
        fields = {"type": value} if isinstance(value, str) else value
        if not isinstance(fields, Mapping) or not isinstance(name := fields.get("type"), str):
            raise ValueError(f"give its type. {suggest('', cls.built_in())}")
        found = cls.built_in().get(name) or (import_class(name) if re.search(r"\w[:.]\w", name) else None)
        if found is None:
            hint = suggest(_ALSO_CALLED.get(name, name), sorted(cls.built_in()))
            raise ValueError(f"{name} is not a known {cls.__name__.lower()}. {hint}")
        if not (isinstance(found, type) and issubclass(found, cls)):
            raise ValueError(f"{name} is not a subclass of {cls.__name__}.")
        return found.model_validate(fields)
