"""Studies, and running them. Names are imported on first use, so that the command line starts at once."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from microcosim.scenarios import InputError
    from microcosim.sim.checking import check
    from microcosim.sim.comparing import compare
    from microcosim.sim.coupled import Simulation
    from microcosim.sim.loading import load_study
    from microcosim.sim.result import Comparison, Result, Sweep, load_result
    from microcosim.sim.running import run
    from microcosim.sim.sections import Bus, MonteCarlo, Survival, Time, Until
    from microcosim.sim.study import Study
    from microcosim.sim.sweeping import sweep

_HOMES = {
    "checking": ("check",),
    "comparing": ("compare",),
    "coupled": ("Simulation",),
    "loading": ("load_study",),
    "result": ("Comparison", "Result", "Sweep", "load_result"),
    "running": ("run",),
    "sections": ("Bus", "MonteCarlo", "Survival", "Time", "Until"),
    "study": ("InputError", "Study"),
    "sweeping": ("sweep",),
}
__all__ = [
    "Bus", "Comparison", "InputError", "MonteCarlo", "Result", "Simulation", "Study", "Survival", "Sweep", "Time",
    "Until", "check", "compare", "load_result", "load_study", "run", "sweep",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
