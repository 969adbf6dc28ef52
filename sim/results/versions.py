"""The versions of the libraries that a result was made with."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from platform import python_version

_LIBRARIES = (
    "microcosim",
    "mesa",
    "mosaik",
    "pyomo",
    "cbcbox",
    "highspy",
    "numpy",
    "pandas",
    "scipy",
    "networkx",
    "pvlib",
)


def versions() -> dict[str, str]:
    return dict(_installed())


@cache
def _installed() -> dict[str, str]:
    installed = {"python": python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):  # cbcbox has no wheel for some systems
            installed[name] = version(name)
    return installed
