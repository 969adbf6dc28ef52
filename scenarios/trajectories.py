"""The trajectories that happen, a step at a time, and what an operator may know of them."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.outages import Availability, Flags, Outage
from microcosim.scenarios.planning.conditional import ConditionalForecast, ConditionalForecasts
from microcosim.scenarios.planning.outlook import Outlook, Scenarios
from microcosim.scenarios.rng import normal, uniform
from microcosim.scenarios.series.ar1 import latent_process
from microcosim.scenarios.series.consistency import check_futures
from microcosim.scenarios.series.data import SeriesData
from microcosim.scenarios.series.sources import time_of_day_s
from microcosim.scenarios.series.spec import Correlation
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid

__all__ = ["Futures", "Realisation", "check_futures"]

_MOST_SIGMAS = 4.0
"""The cap on an observed error. A dawn forecast near zero can be wrong by hundreds of standard deviations."""


@dataclass(frozen=True, eq=False)
class Realisation:
    """One step. Each array has a value for each trajectory, or a single one that holds for all."""

    values: dict[str, Array]
    up: dict[str, Flags]
    can_start: dict[str, Flags]
    """Whether an attempt to start in this step would succeed, for assets that can fail to."""


class Futures:
    """A range of trajectories. With `learn`, forecasts are corrected by the last error observed."""

    def __init__(
        self,
        series: Mapping[str, SeriesData],
        outages: Mapping[str, Outage],
        correlations: Sequence[Correlation],
        grid: TimeGrid,
        seed: int,
        trajectories: range,
        learn: bool = True,
    ) -> None:
        if problems := check_futures(series, correlations, grid):
            raise InputError(*problems)
        self.series, self.grid, self.seed, self.trajectories = dict(series), grid, seed, trajectories
        self._assets = {name: Availability(outage, grid) for name, outage in outages.items()}
        self._latent = latent = latent_process(series, correlations, grid.step_h)
        self._random = {name for name, data in series.items() if data.random}
        drawn = self._random & set(latent.rho)
        self._shocked = {other for name in drawn for other in (*latent.stationary[name], *latent.innovation[name])}
        # A plan can be conditioned only on one error: that of a single trajectory, or of an actual that all share.
        self._learning = {
            name
            for name, data in series.items()
            if learn and data.has_error and data.autocorrelation and (len(trajectories) == 1 or data.actual is not None)
        }
        self._day, self._slot = grid.periods("day"), time_of_day_s(grid) // grid.step_s
        self._past_days: tuple[int, NDArray[np.intp]] = (-1, np.zeros(0, dtype=np.intp))
        self._probabilities = next((d.probabilities for d in series.values() if d.probabilities is not None), None)
        if self._probabilities is not None:
            edges = np.cumsum(self._probabilities)[:-1]
            self._member = np.searchsorted(edges, uniform(seed, "ensemble", 0, trajectories), side="right")
        self._step = 0
        # Its arrays are replaced and never changed, so a shallow copy is a snapshot.
        self._state: dict[str, NDArray[Any]] = {}

    def state(self) -> dict[str, NDArray[Any]]:
        """All that `restore` needs, as plain arrays."""
        return {"step": np.array(self._step), **{key: value.copy() for key, value in self._state.items()}}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self._step = int(state["step"])
        self._state = {key: np.array(value) for key, value in state.items() if key != "step"}

    def realise(self, step: int) -> Realisation:
        """What happens in this step. Steps go forward only."""
        self._catch_up(step)
        shocks = {name: normal(self.seed, f"error/{name}", step, self.trajectories) for name in self._shocked}
        values = {name: self._value(name, data, step, shocks) for name, data in self.series.items()}
        for name in self._learning:
            self._observe(name, step, float(values[name][0]))
        up, can_start = {}, {}
        for name, asset in self._assets.items():
            if asset.fails:
                self._state[f"working/{name}"] = working = self._working(name, step)
            up[name] = working if asset.fails and asset.scheduled_up[step] else asset.scheduled_up[step : step + 1]
            if asset.fail_to_start:
                can_start[name] = uniform(self.seed, f"start/{name}", step, self.trajectories) >= asset.fail_to_start
        self._step += 1
        return Realisation(values, up, can_start)

    def outlook(self, first: int, steps: int, foresight: bool = False) -> Outlook:
        """What is known just before step `first` happens, about `steps` steps or up to the study's end."""
        if first != self._step or first >= self.grid.steps:
            ahead = self._fork()
            ahead._catch_up(first)
            return ahead.outlook(first, steps, foresight)
        steps = min(steps, self.grid.steps - first)
        day, slot = self._day[first : first + steps] - self._day[first], self._slot[first : first + steps]
        series = {name: self._conditional_forecast(name, first, day) for name in self.series}
        alone = len(self.trajectories) == 1  # a shared plan leaves one trajectory's failure to the contingency rule
        up = {
            name: asset.assumed_up(first, steps, failed=alone and asset.fails and not self._working(name, first)[0])
            for name, asset in self._assets.items()
        }
        forecasts = ConditionalForecasts(series, self._latent, self._probabilities, day, slot)
        in_service = {name: asset.in_service[first : first + steps] for name, asset in self._assets.items()}
        truth = self._truth(first, steps) if foresight else None
        return Outlook(first, steps, self.seed, forecasts, up, truth, in_service)

    def _fork(self) -> Futures:
        fork = copy.copy(self)
        fork._state = dict(self._state)
        return fork

    def _catch_up(self, step: int) -> None:
        if not self._step <= step < self.grid.steps:
            raise ValueError(f"step {step} is not ahead: {self._step} of {self.grid.steps} steps have happened.")
        while self._step < step:
            self.realise(self._step)

    def _working(self, name: str, step: int) -> Flags:
        drawn = uniform(self.seed, f"outage/{name}", step, self.trajectories)
        return self._assets[name].working(self._state.get(f"working/{name}"), drawn)

    def _value(self, name: str, data: SeriesData, step: int, shocks: Mapping[str, Array]) -> Array:
        if name not in self._random:
            return (data.expected if data.actual is None else data.actual)[step : step + 1]
        if data.members is not None:
            return data.members[:, step][self._member]
        forecast = float(data.expected[step])
        if data.marginal is not None:
            key = f"latent/{name}"
            self._state[key] = latent = self._latent.advance(name, self._state.get(key), shocks)
            return data.limits.clip(data.marginal.values(forecast, latent), forecast)
        assert data.past is not None
        if self._past_days[0] != (day := int(self._day[step])):
            drawn = uniform(self.seed, "history", day, self.trajectories)
            self._past_days = day, (drawn * len(data.past.dates)).astype(np.intp)
        return data.limits.clip(forecast + data.past.errors[self._past_days[1], self._slot[step]], forecast)

    def _observe(self, name: str, step: int, value: float) -> None:
        """Record the value as the last observation, unless it cannot show an error, like solar power at night."""
        data = self.series[name]
        forecast = float(data.forecast(step, 1)[0])
        if (forecast or data.limits.crosses_zero) and (data.marginal is None or data.marginal.deviation(forecast)):
            self._state[f"seen/{name}"] = np.array([step, forecast, value])

    def _conditional_forecast(self, name: str, first: int, day: NDArray[np.int64]) -> ConditionalForecast:
        data, steps = self.series[name], len(day)
        seen, ago, error_correlation = 0.0, 0, np.zeros(steps)
        if name in self._learning and f"seen/{name}" in self._state:
            step, forecast, value = self._state[f"seen/{name}"].tolist()
            seen, ago = value - forecast, first - int(step)
            error_correlation = data.autocorrelation ** (self.grid.step_h * (ago + np.arange(steps)))
            if data.marginal is not None:
                seen = min(max(data.marginal.latent(forecast, value), -_MOST_SIGMAS), _MOST_SIGMAS)
            elif data.actual is None:  # Drawn days are independent of one another.
                error_correlation = error_correlation * (day + self._day[first] == self._day[int(step)])
        return ConditionalForecast(
            data.quantity,
            data.limits,
            data.forecast(first, steps),
            data.marginal,
            None if data.past is None else data.past.errors,
            None if data.members is None else data.members[:, first : first + steps],
            data.band[:, first : first + steps] if isinstance(data.band, np.ndarray) else data.band,
            seen,
            ago,
            error_correlation,
            data.shares,
            None if data.past is None or data.actual is None else data.past.forecasts,
        )

    def _truth(self, first: int, steps: int) -> Scenarios:
        if len(self.trajectories) > 1 and (self._random or any(asset.fails for asset in self._assets.values())):
            raise ValueError(f"foresight needs one trajectory to a plan, and there are {len(self.trajectories)}.")
        ahead = self._fork()
        realisations = [ahead.realise(step) for step in range(first, first + steps)]
        values = {name: np.stack([h.values[name] for h in realisations], axis=1) for name in self.series}
        up = {name: np.concatenate([h.up[name] for h in realisations]) for name in self._assets}
        return Scenarios(values, np.ones(1), up)
