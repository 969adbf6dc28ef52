"""Many paths of all that is uncertain, from which an adaptive policy learns how errors move.

They are not conditioned on the last error. The policy's own state says where a trajectory stands.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from microcosim.scenarios.planning.conditional import ConditionalForecast, ConditionalForecasts
from microcosim.scenarios.planning.generation import Paths, monte_carlo, strata
from microcosim.scenarios.spec import Array

PATHS = 2_000
_MOST_VALUES = 1_000_000
"""Of each series, so that a long window gets fewer paths."""
_LEAST_PATHS = 100
_SHIFT_H = 1.0
"""A past day's errors might as well have come this much earlier or later."""


def sampled_paths(beliefs: ConditionalForecasts, rng: np.random.Generator) -> Paths:
    steps = len(beliefs.slot)
    series = {
        name: replace(each, last_error=0.0, last_error_age=0, error_correlation=np.zeros(steps))
        for name, each in beliefs.series.items()
    }
    members = {name: each.members for name, each in series.items() if each.members is not None}
    chances = np.ones(1) if beliefs.member_probabilities is None else beliefs.member_probabilities
    values = {name: each.issued[None] for name, each in series.items()}
    if not any(each.varies or each.past_errors is not None for each in series.values()):
        possible = chances > 0
        return Paths(values | {name: rows[possible] for name, rows in members.items()}, chances[possible])

    count = min(max(_MOST_VALUES // steps, _LEAST_PATHS), PATHS)
    replayed = {name: each for name, each in sorted(series.items()) if each.past_forecasts is not None}
    drawn = {name: replace(each, past_errors=None) if name in replayed else each for name, each in series.items()}
    values |= monte_carlo(replace(beliefs, series=drawn), count, rng).values
    values |= _past_spells(replayed, int(beliefs.slot[0]), count, rng)
    member = np.searchsorted(np.cumsum(chances)[:-1], strata(count, rng), side="right")
    return Paths(values | {name: rows[member] for name, rows in members.items()}, np.full(count, 1 / count))


def _past_spells(
    series: dict[str, ConditionalForecast], first_slot: int, count: int, rng: np.random.Generator
) -> dict[str, Array]:
    """For series whose `actual` is replayed: unbroken spells of the history, the same one for all of them."""
    values, places = {}, strata(count, rng)
    for name, each in series.items():
        assert each.past_errors is not None and each.past_forecasts is not None
        errors, forecasts, steps = each.past_errors, each.past_forecasts, np.arange(len(each.issued))
        days, per_day = errors.shape
        reach = int(_SHIFT_H * per_day / 24)
        day, shift = np.divmod((places * days * (2 * reach + 1)).astype(np.intp), 2 * reach + 1)
        then = ((day * per_day + first_slot + shift - reach)[:, None] + steps) % errors.size
        slots, usual = (first_slot + steps) % per_day, forecasts.mean(axis=0)
        # A forecast that is unusually high tends to be too high, and persistence most of all.
        unusual = forecasts - usual
        slope = np.clip((unusual * errors).sum() / max((unusual**2).sum(), 1e-9 * (errors**2).sum(), 1e-300), -1, 0)
        error = errors.ravel()[then] + slope * (each.issued - usual[slots] - unusual.ravel()[then])
        drawn = each.issued + error * errors[:, slots].any(axis=0)
        if not each.limits.crosses_zero:
            drawn = np.maximum(drawn, np.minimum(each.issued, min((forecasts + errors).min(), 0.0)))
        values[name] = np.clip(drawn, each.limits.least, each.limits.most)
    return values
