"""A meter's running total: how to recognise one, and the power that follows from it."""

from __future__ import annotations

import datetime as dt
import math
import re

import numpy as np

from microcosim.scenarios.errors import Assumption
from microcosim.scenarios.files.resampling import Track
from microcosim.scenarios.files.times.zones import label
from microcosim.scenarios.spec import Array

_RISING = 0.9
"""The share of a register's changes that are rises. A load's is near a half."""
_FEWEST_RISES = 6
_NAMES_A_TOTAL = re.compile(r"total|cumul|gesamt|register|reading|index|stand\b", re.I)
_LONG_S = 20 * 3600
_LOOK_AHEAD = 50
"""Within so many readings a total that fell must be back, for the fall to be a fault of the reading."""


def looks_like_a_register(values: Array, span_s: float, is_energy: bool, name: str = "") -> bool:
    """It nearly always rises, and either from a high level or for longer than any load does."""
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    rises = changes[changes > 0]
    if len(rises) < 2 or len(rises) < _RISING * np.count_nonzero(changes):
        return False
    is_high = np.median(values) > 100 * np.median(rises)
    if len(rises) < _FEWEST_RISES:
        return bool(is_high and is_energy and _NAMES_A_TOTAL.search(name))
    # An even ramp may well be a made-up load.
    if np.isclose(rises, np.median(rises)).mean() > 0.9:
        return bool(is_high and is_energy)
    return bool(is_high or span_s >= _LONG_S)


def mostly_rises(values: Array) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    return bool((changes < 0).sum() <= max(0.2 * len(changes), 1))


def differenced(readings: Track, what: str, tz: dt.tzinfo) -> tuple[Track, list[str]]:
    """The mean kW between readings in kWh, which are sorted and each at its `start_s`."""
    readings = readings.take(~np.isnan(readings.values))
    readings = readings.take(np.append(np.diff(readings.start_s) > 0, True)[: len(readings)])
    changes = np.diff(readings.values)
    usual_kwh = float(np.quantile(changes[changes > 0], 0.9)) if (changes > 0).any() else 0.0
    faulty = _faulty(readings.values, usual_kwh)
    good = readings.take(~faulty)
    kwh, spacing_s = np.diff(good.values), np.diff(good.start_s)
    resets = np.flatnonzero(kwh < 0)
    for k in resets:
        kwh[k] = _across_a_reset(good.values[k], good.values[k + 1], usual_kwh)
    long = np.flatnonzero(spacing_s > max(3 * float(np.median(spacing_s)), 3600)) if len(kwh) else resets
    notes = [
        (readings.start_s[faulty], "a reading that is out of line with those around it, which is left out"),
        (good.start_s[resets + 1], "a reset, after which it is counted afresh"),
        (good.start_s[long], "a long wait for the next reading, over which the energy is spread evenly"),
    ]
    track = Track(good.start_s[:-1], good.start_s[1:], kwh * 3600 / spacing_s, good.file[1:], good.line[1:])
    return track, [Assumption(f"{what} has {said}: {_when(times_s, tz)}.") for times_s, said in notes if len(times_s)]


def _when(times_s: Array, tz: dt.tzinfo) -> str:
    return label(times_s[0], tz) + f" and {len(times_s) - 1:,} more" * (len(times_s) > 1)


def _faulty(totals: Array, usual_kwh: float) -> np.typing.NDArray[np.bool_]:
    """Dips, spikes, and zeros after which the total is back where it was."""
    faulty, done = np.zeros(len(totals), dtype=bool), 0
    for last in np.flatnonzero(np.diff(totals) < 0).tolist():
        if last < done:
            continue
        level, after = totals[last], totals[last + 1 : last + 1 + _LOOK_AHEAD]
        is_small = level - after[0] <= min(3 * usual_kwh, 0.1 * level)
        if last and not is_small and totals[last - 1] <= after[0] and level - after[0] > 3 * usual_kwh:
            faulty[last] = True
            continue
        if after[0] == 0 and level > 20 * usual_kwh:  # a logger may write zeros for as long as it is cut off
            after = totals[last + 1 : last + 2 + int(np.argmax(totals[last + 1 :] != 0))]
        back = int(np.argmax(after >= level)) if (after >= level).any() else None
        jumps_back = back is not None and after[back] - after[back - 1] > max(3 * usual_kwh, (level - after[0]) / 2)
        if is_small or jumps_back:
            done = last + 1 + (len(after) if back is None else back)
            faulty[last + 1 : done] = True
    return faulty


def _across_a_reset(before_kwh: float, after_kwh: float, usual_kwh: float) -> float:
    """A counter starts again from zero, or rolls over. Another meter's total tells nothing, so it leaves a gap."""
    if after_kwh > 10 * usual_kwh or after_kwh < 0:
        return math.nan
    to_full_kwh = 10 ** math.ceil(math.log10(before_kwh)) - before_kwh
    return after_kwh + (to_full_kwh if to_full_kwh <= 2 * usual_kwh < before_kwh / 100 else 0.0)
