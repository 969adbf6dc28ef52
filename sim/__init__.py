"""Studies, and running them. Names are imported on first use, so that the command line starts at once."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from microcosim.scenarios import InputError
    from microcosim.sim.api.check import check
    from microcosim.sim.api.compare import compare
    from microcosim.sim.api.run import run
    from microcosim.sim.api.simulation import Simulation
    from microcosim.sim.api.size import size
    from microcosim.sim.api.sweep import sweep
    from microcosim.sim.execution.model import MicrogridModel
    from microcosim.sim.learning.bidding import BiddingEnv
    from microcosim.sim.learning.control import MicrogridEnv, MicrogridVectorEnv
    from microcosim.sim.results.result import Comparison, Result, SizingResult, Sweep, load_result
    from microcosim.sim.study.load import load_study
    from microcosim.sim.study.schema import Study
    from microcosim.sim.study.sections import Bus, Economics, MonteCarlo, Survival, Time, Until
    from microcosim.sim.study.sizing import Sizing

_HOMES = {
    "api.check": ("check",),
    "api.compare": ("compare",),
    "api.run": ("run",),
    "api.simulation": ("Simulation",),
    "api.size": ("size",),
    "api.sweep": ("sweep",),
    "execution.model": ("MicrogridModel",),
    "learning.bidding": ("BiddingEnv",),
    "learning.control": ("MicrogridEnv", "MicrogridVectorEnv"),
    "results.result": ("Comparison", "Result", "SizingResult", "Sweep", "load_result"),
    "study.load": ("load_study",),
    "study.schema": ("InputError", "Study"),
    "study.sections": ("Bus", "Economics", "MonteCarlo", "Survival", "Time", "Until"),
    "study.sizing": ("Sizing",),
}
__all__ = [
    "Bus", "Comparison", "Economics", "InputError", "MicrogridModel", "MonteCarlo", "Result", "Simulation", "Sizing",
    "SizingResult", "Study", "Survival", "Sweep", "Time", "Until", "check", "compare", "load_result", "load_study",
    "run", "size", "sweep",
]  # fmt: skip
# Only where they can be imported, so that `import *` works without the extra.
if find_spec("gymnasium") and find_spec("pettingzoo"):
    __all__ += ["BiddingEnv", "MicrogridEnv", "MicrogridVectorEnv"]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            try:
                return getattr(import_module(f"{__name__}.{module}"), name)
            except ModuleNotFoundError as error:
                if error.name not in ("gymnasium", "pettingzoo"):
                    raise
                raise ImportError(f'{name} needs the extra learning: pip install "microcosim[learning]".') from None
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
