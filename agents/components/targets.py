"""A store's targets: the least level at times of each day."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from microcosim.agents.components.storage import Reservoir
from microcosim.optim.arrays import Array
from microcosim.scenarios.local_calendar import clock_minutes
from microcosim.scenarios.percentages import PERCENTAGE
from microcosim.scenarios.series.numbers import as_number
from microcosim.scenarios.timegrid import TimeGrid


def _by_time_of_day(targets: object) -> dict[str, float | str]:
    if not isinstance(targets, Mapping):
        raise ValueError('give a level for each time of day, like {"17:00": 90%}.')
    found: dict[str, float | str] = {}
    for time, level in targets.items():
        minutes = clock_minutes(f"{time:%H:%M}" if isinstance(time, dt.time) else str(time))
        is_share = isinstance(level, str) and PERCENTAGE.fullmatch(level.strip())
        found[f"{minutes // 60:02}:{minutes % 60:02}"] = level.strip() if is_share else as_number(level)
    return found


Targets = Annotated[dict[str, float | str], BeforeValidator(_by_time_of_day)]
"""A share stays as it is written, so that it follows a change of the capacity."""


def target_levels(targets: Mapping[str, float | str], capacity_kwh: float) -> dict[int, float]:
    """By minute of the day."""
    levels = {}
    for time, level in targets.items():
        levels[clock_minutes(time)] = kwh = as_number(level) * (capacity_kwh if isinstance(level, str) else 1.0)
        if not 0 <= kwh <= capacity_kwh:
            raise ValueError(f"the target at {time}, {level}, is not between 0 and capacity_kwh ({capacity_kwh:g}).")
    return levels


class Course(NamedTuple):
    """Levels at the end of each step."""

    target_kwh: Array
    """A target within a step is due when that step begins."""
    needed_kwh: Array
    """The least from which charging at full power meets every target."""


def course_of(levels: Mapping[int, float], store: Reservoir, grid: TimeGrid) -> Course:
    days = pd.date_range(grid.edges[0].date(), grid.edges[-1].date())
    steps, course = np.arange(grid.steps), Course(np.zeros(grid.steps), np.zeros(grid.steps))
    gain_kwh = store.charge_kw * store.charge_efficiency * grid.step_h
    for minute, kwh in levels.items():
        due = np.floor([grid.position(day + pd.Timedelta(minutes=minute)) + 1e-9 for day in days]).astype(int) - 1
        due = due[(due >= 0) & (due < grid.steps)]
        course.target_kwh[due] = np.maximum(course.target_kwh[due], kwh)
        before = steps[: due.max(initial=-1) + 1]
        left = due[np.searchsorted(due, before)] - before
        gained_kwh = gain_kwh * (left if store.kept == 1 else (1 - store.kept**left) / (1 - store.kept))
        needed_kwh = (kwh - gained_kwh) / np.maximum(store.kept**left, 1e-9)
        course.needed_kwh[before] = np.clip(needed_kwh, course.needed_kwh[before], store.max_kwh)
    return course
