"""The moments at which a survival study loses the grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from microcosim.scenarios.durations import whole_steps
from microcosim.scenarios.rng import stream
from microcosim.sim.study.schema import Study
from microcosim.sim.study.units import Unit

_USUAL_OUTAGES = 100_000
"""By default, starts x trajectories."""
_FEWEST_STARTS = 100
_MOST_STARTS = 10_000


def outage_steps(study: Study) -> int:
    grid = study.time.grid()
    return min(whole_steps(study.survival.duration, grid.step_s), grid.steps) if study.survival else 0


def possible_starts(study: Study) -> int:
    """How many steps have a whole outage ahead of them within the study."""
    return study.time.grid().steps - outage_steps(study) + 1


def shares_steps(study: Study, units: Sequence[Unit]) -> bool:
    """Whether outages can run side by side on the trajectory axis.

    An asset that draws numbers draws one for each real trajectory, and a user's class may not expect arrays in a
    study that has one trajectory.
    """
    classes = [*study.operator.rules, *(unit.asset for unit in units)]
    classes += [bidding.strategy for unit in units if (bidding := unit.asset.bidding) and bidding.strategy]
    built_in = all(type(each).__module__.startswith("microcosim.") for each in classes)
    return built_in and not any(unit.asset.random or unit.bidder for unit in units)


def choose_starts(study: Study, units: Sequence[Unit], trajectories: int) -> tuple[int, ...]:
    """Every possible start, or one drawn from each of some equal parts of the study."""
    if not study.survival:
        return ()
    by_default = min(_USUAL_OUTAGES // trajectories, _MOST_STARTS) if shares_steps(study, units) else 0
    possible = possible_starts(study)
    count = min(study.survival.starts or max(by_default, _FEWEST_STARTS), possible)
    edges = np.arange(count + 1) * possible // count
    return tuple(stream(study.monte_carlo.seed, "survival starts", 0).integers(edges[:-1], edges[1:]).tolist())
