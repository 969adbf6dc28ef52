"""Importing Pyomo without the half second that it would spend on `scipy.stats`."""

import importlib
import sys


def import_pyomo() -> None:
    """Pyomo loads much of SciPy at once if it finds SciPy loaded, and otherwise only on first use."""
    if "pyomo" in sys.modules or "scipy.stats" in sys.modules or "scipy" not in sys.modules:
        return
    scipy = sys.modules.pop("scipy")
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy
