"""A failure or a repair that all trajectories of a group share prompts a new plan in that very step."""

from __future__ import annotations

import numpy as np

from microcosim.optim.arrays import Flags
from microcosim.scenarios.outages import Outage, covered
from microcosim.scenarios.trajectories import Futures
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.windows import PlanWindow


def windows_with_replanning(prepared: Prepared, lone_trajectory: range | None) -> dict[int, PlanWindow]:
    """The rolling horizon's windows, split at each shared surprise.

    Every group shares an outage's `windows`. Random failures are shared only by a trajectory that plans alone. They
    are looked up here ahead of time, but a plan learns nothing from that: it is made in the step in which they happen.
    """
    if not prepared.windows or prepared.study.operator.chosen.foresight:
        return dict(prepared.windows)
    failures: set[int] = set()
    changes: set[int] = set()
    for down in _unforeseen_downtime(prepared, lone_trajectory):
        changes.update((np.flatnonzero(down[1:] != down[:-1]) + 1).tolist())
        failures.update((np.flatnonzero(down[1:] & ~down[:-1]) + 1).tolist())
    starts, windows = sorted(changes | set(prepared.windows)), {}
    horizon_steps = 0
    for step, until in zip(starts, [*starts[1:], prepared.grid.steps], strict=True):
        horizon_steps = prepared.windows[step].steps if step in prepared.windows else horizon_steps
        windows[step] = PlanWindow(until, min(horizon_steps, prepared.grid.steps - step), step in failures)
    return windows


def _unforeseen_downtime(prepared: Prepared, lone_trajectory: range | None) -> list[Flags]:
    """For each outage, whether it lasts in each step."""
    grid, outages = prepared.grid, prepared.outages
    down = {name: covered(outage.windows, grid) for name, outage in outages.items() if outage.windows or outage.mttf}
    random = {name: Outage(mttf=each.mttf, mttr=each.mttr) for name, each in outages.items() if each.mttf}
    if random and lone_trajectory is not None:
        futures = Futures({}, random, (), grid, prepared.study.monte_carlo.seed, lone_trajectory)
        for step in range(grid.steps):
            for name, up in futures.realise(step).up.items():
                down[name][step] |= not up[0]
    return list(down.values())
