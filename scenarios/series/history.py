"""Forecast errors as they were on whole past days."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from microcosim.scenarios.durations import after, seconds
from microcosim.scenarios.errors import InputError
from microcosim.scenarios.local_calendar import DAY_S
from microcosim.scenarios.series.sources import time_of_day_s
from microcosim.scenarios.series.spec import History
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid, localise

MOST_STEPS = 5_000_000


@dataclass(frozen=True)
class PastErrors:
    """Actual less forecast, with a row for each of `dates` and a column for each step from local midnight."""

    errors: Array
    dates: tuple[str, ...]
    forecasts: Array | None = None


def history_grid(history: History, grid: TimeGrid) -> TimeGrid:
    """The history's dates, at the study's step."""
    if DAY_S % grid.step_s:
        raise InputError("errors are resampled by the day, so the study's step must divide 24 hours.")
    if seconds(history.duration) > min(MOST_STEPS * grid.step_s, 36525 * DAY_S):
        raise InputError(f"{history.duration} is past the limit of {MOST_STEPS:,} steps or 100 years. Shorten it.")
    start = localise(history.start, grid.start.tz)
    steps = int((after(start, history.duration) - start).total_seconds() // grid.step_s)
    if steps * grid.step_s < 2 * DAY_S:
        raise InputError(f"{history.duration} is too short to learn from. Give at least two whole days.")
    if time_of_day_s(TimeGrid(start, grid.step_s, 1))[0] % grid.step_s:
        raise InputError(f"its steps from {start:%H:%M} never fall on midnight. Start it at midnight.")
    return TimeGrid(start, grid.step_s, steps)


def whole_days(errors: Array, forecasts: Array, past: TimeGrid) -> PastErrors:
    """Days cut short by the history's ends, and those on which the clocks change, are left out."""
    day, per_day = past.periods("day"), DAY_S // past.step_s
    whole = (np.bincount(day) == per_day)[day]
    if whole.sum() < 2 * per_day:
        raise InputError("it holds fewer than two whole local days. Lengthen it.")
    dates = pd.DatetimeIndex(past.index[whole][::per_day]).strftime("%Y-%m-%d")
    return PastErrors(errors[whole].reshape(-1, per_day), tuple(dates), forecasts[whole].reshape(-1, per_day))


def hourly_autocorrelation(errors: Array, step_s: int) -> float:
    """The correlation between errors one hour apart, scaled from the nearest whole number of steps."""
    lag, centred = max(1, round(3600 / step_s)), errors - errors.mean()
    variance = float((centred**2).sum())
    if variance == 0:
        return 0.0
    return float(max((centred[lag:] * centred[:-lag]).sum() / variance, 0.0) ** (3600 / (lag * step_s)))


def look_ahead_note(past: TimeGrid, grid: TimeGrid) -> list[str]:
    if past.edges[-1] <= grid.start:
        return []
    return [
        f"The history of errors runs to {past.label(past.steps)}, past the study's start ({grid.label(0)}). "
        "The operator learns from days that it could not have seen, which may flatter its plans."
    ]
