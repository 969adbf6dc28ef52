"""The sections of a study other than its series, agents and operator."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from microcosim.scenarios.durations import Duration, after, seconds
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import Fraction, NonNegative, Number, Spec
from microcosim.scenarios.timegrid import TimeGrid, localise, zone
from microcosim.scenarios.timestamps import Moment
from microcosim.sim.study import limits


def _trajectories(value: Any) -> int:
    if isinstance(value, bool) or not hasattr(value, "__float__") or not value >= 1 or value % 1:
        raise ValueError(f"{value} is not a whole number of at least 1.")
    if value > limits.TRAJECTORIES:
        raise ValueError(f"{value:,.0f} is past the limit of {limits.TRAJECTORIES:,} trajectories.")
    return int(value)


Trajectories = Annotated[int, PlainValidator(_trajectories), AS_IT_IS]
PerPlan = Annotated[int | Literal["all"], PlainValidator(lambda v: v if v == "all" else _trajectories(v)), AS_IT_IS]


class Time(Spec):
    """The study's clock."""

    start: Moment
    """When it begins, in local time."""
    duration: Duration
    """How long it lasts. `7d`, `1 month` and `1y` follow the local calendar; `h`, `min` and `s` are exact."""
    step: Duration = "1h"
    """From 1min to 1h."""
    timezone: str = "UTC"
    """A name such as Europe/Oslo, or an offset such as UTC-05:00."""

    @field_validator("timezone")
    @classmethod
    def _known(cls, name: str) -> str:
        zone(name)
        return name

    @field_validator("step")
    @classmethod
    def _supported(cls, step: str) -> str:
        if not 60 <= seconds(step) <= 3600 or seconds(step) % 1:
            raise ValueError(f"{step} is not a step. Give whole seconds, from 1min to 1h.")
        return step

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        steps = seconds(self.duration) / seconds(self.step)
        if steps > limits.STEPS:
            raise ValueError(f"{steps:,.0f} steps are past the limit of {limits.STEPS:,} steps.")
        if not 1900 <= self.start.year <= 2130:
            raise ValueError(f"the year {self.start.year} is outside 1900 to 2130.")
        start = localise(self.start, zone(self.timezone))
        if self.start.tzinfo is None and start.tz_localize(None) != self.start:
            raise ValueError(f"the clocks skip {self.start:%Y-%m-%d %H:%M} in {self.timezone}. Start at another time.")
        length_s = (after(start, self.duration) - start).total_seconds()
        if length_s <= 0 or length_s % seconds(self.step):
            raise ValueError(f"duration ({self.duration}) must be a whole number of steps ({self.step}), at least one.")
        return self

    def grid(self) -> TimeGrid:
        start, step_s = localise(self.start, zone(self.timezone)), int(seconds(self.step))
        return TimeGrid(start, step_s, int((after(start, self.duration) - start).total_seconds()) // step_s)


class Bus(Spec):
    """A point at which power balances."""

    carrier: Literal["electricity", "heat", "hydrogen"] = "electricity"
    """What flows there."""

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: object) -> object:
        return {} if value is None else {"carrier": value} if isinstance(value, str) else value


class Until(Spec):
    """Add `trajectories` more at a time until a metric is known well enough."""

    metric: str = "cost"
    """Such as `cost`, `unserved_kwh` or, with `economics`, `npc`."""
    precision: Annotated[Number, Field(gt=0, lt=1)]
    """The half-width of its 95% interval, as a fraction of its mean."""
    max_trajectories: Trajectories = 100_000
    """The cap."""


class MonteCarlo(Spec):
    """The futures that happen."""

    trajectories: Trajectories | None = None
    """How many. By default 1000, or 1 where nothing is random."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """The same seed gives the same futures under every policy."""
    trajectories_per_plan: PerPlan = "all"
    """How many share one operator: from 1, the exact closed loop, to `all`, which means up to 50,000."""
    until: Until | None = None
    """A stopping rule."""
    scenario_draw: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Another number gives the plans other random scenarios, and leaves the trajectories as they are."""


class Survival(Spec):
    """How long critical load stays served if the grid is lost, from the states that the policy leaves."""

    duration: Duration = "72h"
    """How long the grid stays away."""
    starts: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """At how many moments it is lost. By default at every step, or from 100 to 10,000 by the number of trajectories."""


Rate = Annotated[Number, Field(gt=-0.5, lt=1)]


class Economics(Spec):
    """Gives each trajectory a [lifetime cost](lifetime.md). Money is today's, and a year is 365 days."""

    years: Annotated[int, Field(ge=1, le=100)]
    """The length of the project."""
    discount_rate: Rate | None = None
    """Real, so net of inflation. Such as `5%`."""
    nominal_discount_rate: Rate | None = None
    """In place of `discount_rate`, which is then (this - inflation) / (1 + inflation)."""
    inflation: Rate = 0.0
    """It gives the cash flows in each year's own money too."""
    fuel_escalation: Rate = 0.0
    """The yearly rise of fuel prices above inflation. The study's prices are those of the first year."""
    grid_escalation: Rate = 0.0
    """The same for a grid's whole bill."""
    grant_share: Fraction = 0.0
    """The share of the first capital cost that a grant pays."""
    grant: NonNegative = 0.0
    """A grant of a fixed sum, up to the capital cost that is left."""

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if (self.discount_rate is None) == (self.nominal_discount_rate is None):
            raise ValueError("give either discount_rate, which is real, or nominal_discount_rate and inflation.")
        return self

    @property
    def real_rate(self) -> float:
        if self.nominal_discount_rate is None:
            return self.discount_rate or 0.0
        return (self.nominal_discount_rate - self.inflation) / (1 + self.inflation)
