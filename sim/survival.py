"""How long critical load outlasts a loss of the grid: a branch of the run, from the state that it has reached."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from microcosim.agents.policies import HoldingOut
from microcosim.optim.values import Array
from microcosim.scenarios.durations import whole_steps
from microcosim.sim.ledger import Ledger
from microcosim.sim.preparing import Prepared
from microcosim.sim.world import Group

_GOLDEN = (5**0.5 - 1) / 2


def outage_steps(prepared: Prepared) -> int:
    survival = prepared.study.survival
    return min(whole_steps(survival.duration, prepared.grid.step_s), prepared.grid.steps) if survival else 0


def starts(prepared: Prepared) -> list[int]:
    """Steps spread over the study and over the hours of the day, each with a whole outage still ahead of it."""
    if not (survival := prepared.study.survival):
        return []
    choices, day = prepared.grid.steps - outage_steps(prepared) + 1, 86400 // prepared.grid.step_s
    steps = (np.arange(survival.starts) + 0.5) * choices // survival.starts
    if choices >= survival.starts * day / 2:
        at_other_hours = steps // day * day + np.arange(survival.starts) * _GOLDEN % 1 * day // 1
        steps = np.where(at_other_hours < choices, at_other_hours, steps)
    return sorted(set(steps.astype(int).tolist()))


def lasted(group: Group) -> Array:
    """For how many steps each trajectory serves its critical load with no grid, no plan and no other load."""
    prepared, steps = group.prepared, outage_steps(group.prepared)
    settings = prepared.charter.settings.model_copy(update={"policy": HoldingOut()})
    prepared = replace(prepared, windows={}, charter=replace(prepared.charter, settings=settings))
    branch = Group(prepared, group.trajectories, group.operator.solver)
    branch.ledger = Ledger(prepared, group.trajectories, trace=0)
    branch.restore(group.state() | {"brief": None})
    branch.cut_off = frozenset(
        m.name for m in prepared.members if m.asset.family == "grid" or not getattr(m.asset, "critical", True)
    )
    branch.run_to(group.step + steps)
    branch.model.close()
    first_loss = branch.ledger.state.get("critical", prepared.grid.steps)
    return np.zeros(len(group.trajectories)) + np.minimum(first_loss - group.step, steps)
