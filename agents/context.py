"""What an asset can see: while the study is set up, when it bids, and in real time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from microcosim.agents.messages import Forecast, Realised, Schedule
from microcosim.optim.arrays import Array, Mask, Numeric, maximum, mean, where
from microcosim.optim.scarcity import Claimant, scarcity_price
from microcosim.optim.terms import Family
from microcosim.scenarios.errors import InputError, Problem
from microcosim.scenarios.rng import uniform
from microcosim.scenarios.series.load import SeriesData
from microcosim.scenarios.timegrid import TimeGrid

T = TypeVar("T")
State = dict[str, Any]
"""What an asset remembers: numbers, or arrays whose last axis is the trajectory. Replace entries, never change them."""


@dataclass
class Setup:
    """Passed to `Asset.prepare`, which reads files and refuses contradictory parameters."""

    grid: TimeGrid
    folder: Path
    series: dict[str, SeriesData]
    """The asset's time-varying fields. `prepare` may add to them."""
    data: dict[str, Array] = field(default_factory=dict)
    """Constant arrays that the asset will find in `site.data`."""
    notes: list[str] = field(default_factory=list)
    session_names: list[str] = field(default_factory=list)
    """For the schedules of charging: the name of its vehicle, or of each of its sessions."""

    def refuse(self, field: str, message: str) -> InputError:
        return InputError(Problem(message, field))


class Traits(NamedTuple):
    """What the rest of the program must know about an asset: as its class declares, or else as its bid shows."""

    family: Family = "generator"
    initial_level_kwh: float | None = None
    """None if it stores no energy."""
    level_state: str | None = None
    """The entry of its state that holds its state of charge."""
    level_store: str | None = None
    """The `Store` in its bid that does."""


@dataclass(frozen=True)
class Site:
    """An asset's place in a study: its name, buses, time grid and prepared data."""

    name: str
    grid: TimeGrid
    buses: Mapping[str, str]
    """The name of the bus for each of the asset's bus fields."""
    data: Mapping[str, Array]
    typical_per_kwh: float
    """A typical cost of supply on its own bus's carrier."""
    seed: int = 0
    trajectories: range = range(1)
    traits: Traits = field(default_factory=Traits)
    shortage_prices: Sequence[float] = ()
    """What the loads on its carrier lose for a kWh that they go without, rising."""

    def _outbidding(self, claimant: Claimant, price: Numeric) -> Numeric:
        """A price above this one, and below that of any load which is worth serving at it."""
        lost_load: Numeric = 100 * maximum(price, self.typical_per_kwh)
        for shortage_price in reversed(self.shortage_prices):
            lost_load = where(shortage_price > price, shortage_price, lost_load)
        return scarcity_price(claimant, price, lost_load)

    @cached_property
    def _deferrable_per_kwh(self) -> float:
        """The most that demand which can wait may offer."""
        return float(self._outbidding(Claimant.DEFERRABLE_DEMAND, self.typical_per_kwh))

    @cached_property
    def bus(self) -> str:
        return next(iter(self.buses.values()))

    @cached_property
    def _worked_out(self) -> dict[str, Any]:
        return {}

    def _once(self, name: str, work_out: Callable[[], T]) -> T:
        """A constant that is worked out when it is first needed."""
        if name not in self._worked_out:
            self._worked_out[name] = work_out()
        return cast(T, self._worked_out[name])

    def periods(self, period: str) -> NDArray[np.int64]:
        """For each step of the study, the number of its `day`, `month` or `study`."""
        return self._once(period, lambda: self.grid.periods(period))

    def ends(self, period: str, step: int) -> bool:
        """Whether this is the last step of its period."""
        numbers = self.periods(period)
        return step + 1 == len(numbers) or bool(numbers[step + 1] != numbers[step])


class _View:
    def __init__(self, site: Site, state: State, step: int) -> None:
        self.site, self.state, self.step = site, state, step
        self.bus, self.step_h = site.bus, site.grid.step_h


class Ahead(_View):
    """A window to bid for. `ahead["demand_kw"]` is that field by scenario and step."""

    def __init__(self, site: Site, state: State, forecast: Forecast, schedule: Schedule | None = None) -> None:
        super().__init__(site, state, forecast.step)
        self.after_failure = forecast.after_failure
        """Whether a failure prompts this plan."""
        self.last_schedule = schedule
        self.values, self.steps, self.probabilities = forecast.values, forecast.steps, forecast.probabilities
        self.window = slice(self.step, self.step + self.steps)
        self.up = np.ones(self.steps, dtype=bool) if forecast.up is None else forecast.up
        """Where the asset is expected in service. The agent zeroes its flows during outages; `bid` need not."""

    def __getitem__(self, field: str) -> Array:
        return self.values[field]

    def mean(self, key: str) -> float:
        """A state's mean over the trajectories that share the plan."""
        return mean(self.state[key])

    def expected(self, values: Array) -> Array:
        """The scenarios' mean, as one row."""
        return values if len(values) == 1 else np.asarray(self.probabilities @ values)[None]

    def periods(self, period: str) -> list[tuple[int, int]]:
        """The window cut at the ends of days or months, as (first, one past the last) steps."""
        edges = [0, *(np.flatnonzero(np.diff(self.site.periods(period)[self.window])) + 1).tolist(), self.steps]
        return list(pairwise(edges))


class Now(_View):
    """One step in real time. `now["demand_kw"]` is that field by trajectory."""

    def __init__(self, site: Site, state: State, realised: Realised, schedule: Schedule | None) -> None:
        super().__init__(site, state, realised.step)
        self.values, self.up, self.can_start = realised.values, realised.up, realised.can_start
        self.schedule = schedule
        """None where the policy makes no plan, or the plan failed."""
        self.offset = self.step - schedule.step if schedule else 0
        self.called: Mask = False
        """In `apply`: where the operator calls a unit that cannot start at once."""
        self.memo: Any = None
        """Whatever `offer` has worked out that `apply` needs again."""

    def __getitem__(self, field: str) -> Any:
        return self.values[field]

    def planned(self, name: str) -> float:
        """The scheduled value of one of the bid's variables in this step."""
        assert self.schedule is not None
        return float(self.schedule.values[name][self.offset])

    def onward(self, name: str) -> Array:
        """Its scheduled values from this step to the end of the window."""
        assert self.schedule is not None
        return self.schedule.values[name][self.offset :]

    def draw(self, label: str) -> Numeric:
        """A uniform number for each trajectory, the same under every policy."""
        return uniform(self.site.seed, f"agent/{self.site.name}/{label}", self.step, self.site.trajectories)
