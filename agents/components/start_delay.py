"""Calling a unit that cannot start at once. The state's `ready` is the step from which it may start unplanned."""

from __future__ import annotations

import numpy as np

from microcosim.agents.context import Ahead, Now
from microcosim.optim.arrays import Array, Mask, Numeric, logical_not, minimum, where

NOT_CALLED = 10**9


def is_ready(now: Now, delay_steps: int) -> Mask:
    """With no delay it starts at once, though under a plan only while it is called."""
    ready: Numeric = now.state.get("ready", NOT_CALLED)
    return (ready <= now.step) | (not delay_steps and now.schedule is None)


def note_call(now: Now, delay_steps: int, running: Mask) -> None:
    """A call runs its course. After that the unit stays ready for as long as the operator keeps calling."""
    by_new_plan = now.schedule is not None and now.schedule.after_failure and now.offset == 0
    called = now.called | (by_new_plan & logical_not(running))
    ready = now.state.get("ready", NOT_CALLED)
    kept = where(called | (ready > now.step), ready, NOT_CALLED)
    now.state["ready"] = where(called, minimum(kept, now.step + delay_steps), kept)


def may_run(ahead: Ahead, delay_steps: int, commitment: str) -> Array:
    """For a unit that is off: 1 where a plan may have it on, given a call that is under way or that the plan makes."""
    ready = int(np.max(ahead.state.get("ready", NOT_CALLED)))
    if ahead.after_failure:
        ready = min(ready, ahead.step + delay_steps)
    allowed = np.arange(ahead.step, ahead.step + ahead.steps) >= (0 if ready == NOT_CALLED else ready)
    if (last := ahead.last_schedule) and commitment in last.values:
        # A start that the last plan had arranged needs no new notice.
        arranged = last.values[commitment][ahead.step - last.step :][: ahead.steps] > 0.5
        allowed[: len(arranged)] |= arranged
    return allowed.astype(float)
