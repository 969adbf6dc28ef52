"""When plans are made, and how far each looks."""

from __future__ import annotations

import math
from typing import NamedTuple

from microcosim.scenarios.durations import after, seconds
from microcosim.scenarios.errors import Problem
from microcosim.scenarios.timegrid import TimeGrid
from microcosim.sim.study.fields import StudyFields


class PlanWindow(NamedTuple):
    until: int
    """The step at which the next plan is made."""
    steps: int
    """How many steps the plan looks ahead."""
    after_failure: bool = False
    """Whether something fails in its first step."""


def plan_windows(study: StudyFields, grid: TimeGrid, problems: list[Problem]) -> dict[int, PlanWindow]:
    """The windows of the rolling horizon, by the step at which each is planned."""
    whole_s, horizon, every = grid.steps * grid.step_s, study.operator.horizon, study.operator.replan_every

    def length_s(span: str) -> float:
        return whole_s if span == "study" else min(seconds(span), whole_s)

    every = every or (horizon if horizon and (horizon == "study" or seconds(horizon) < 86400) else "1d")
    horizon = horizon or (every if length_s(every) > 36 * 3600 else "36h")
    if length_s(horizon) < length_s(every):
        problems.append(
            Problem(
                f"{horizon} is shorter than replan_every ({every}), which leaves steps unplanned.", "operator.horizon"
            )
        )
    elif length_s(every) % grid.step_s:
        problems.append(
            Problem(f"{every} is not a whole number of steps ({study.time.step}).", "operator.replan_every")
        )
    else:

        def step_after(first: int, span: str, times: int = 1) -> int:
            if span == "study" or seconds(span) * times > 2 * whole_s + 86400:
                return grid.steps
            return min(math.ceil(grid.position(after(grid.span(first, 1).start, span, times)) - 1e-9), grid.steps)

        windows: dict[int, PlanWindow] = {}
        step = 0
        while step < grid.steps:
            until = max(step_after(0, every, len(windows) + 1), step + 1)
            windows[step] = PlanWindow(until, max(step_after(step, horizon), until) - step)
            step = until
        return windows
    return {}
