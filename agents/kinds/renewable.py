"""Plant whose available power is given."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from microcosim.agents.asset import Asset
from microcosim.agents.components.within_step import keep_shapes, mean_power
from microcosim.agents.context import Ahead, Now, Setup
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import Numeric, clip, maximum, minimum
from microcosim.optim.offers import Band, Curve, Offer
from microcosim.optim.terms import Family, Flow, Term
from microcosim.scenarios.series.field_types import Measures, Price, SignedPower, Varying
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import NonNegative

_HIGHEST_CAPACITY_FACTOR = 1.5


class WeatherDriven(Asset):
    """What all plant that depends on the weather shares."""

    family: ClassVar[Family] = "renewable"

    cost_per_kwh: Price = 0.0
    """Cost of the output that is taken."""
    curtailable: bool = True
    """If not, all that is available must be taken."""

    @property
    def _sized_fields(self) -> tuple[str, ...]:
        return ("rated_kw", "inverter_kw")

    def available(self, view: Ahead | Now) -> Numeric:
        """The power to be had, in kW. A negative value is the plant's own use."""
        raise NotImplementedError

    def _unused(self, fields: Iterable[str], why: str) -> list[str]:
        """A note on each of these fields that has not been left at its default."""
        known = type(self).model_fields
        return [
            f"{name} has no effect on its output {why}."
            for name in fields
            if getattr(self, name) != known[name].default
        ]

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        available_kw = self.available(ahead)
        max_kw, own_kw = maximum(available_kw, 0.0), maximum(-available_kw, 0.0)
        min_kw = 0.0 if self.curtailable else max_kw
        yield Flow("output", {ahead.bus: 1.0}, max_kw, min_kw, ahead["cost_per_kwh"], "renewable")
        yield Flow("own_use", {ahead.bus: -1.0}, own_kw, own_kw, role="demand")

    def offer(self, now: Now) -> Offer:
        now.memo = available_kw = self.available(now)
        floor_kw = minimum(available_kw, 0.0) if self.curtailable else available_kw
        return Offer(Curve(floor_kw, (Band(available_kw - floor_kw, now["cost_per_kwh"], "renewable"),)))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        available_kw = now.memo if now.up is True else now.memo * now.up
        kw = clip(set_point.kw[now.bus], 0.0, available_kw) if self.curtailable else available_kw
        price = now["cost_per_kwh"]
        cost = maximum(kw, 0.0) * price * now.step_h if self.cost_per_kwh else 0.0
        return Record({now.bus: kw}, cost, curtailed_kw=available_kw - kw)


class Renewable(WeatherDriven):
    """Plant with a given series of available power: 0 <= p <= min(available_kw, rated_kw)."""

    kind: ClassVar[str] = "renewable"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": None}

    available_kw: SignedPower | None = None
    """The power to be had. A negative value is the plant's own use."""
    rated_kw: NonNegative | None = None
    """A cap on the output. It applies at the data's own resolution."""
    capacity_factor: Annotated[Varying, Measures("number", signed=True), AS_IT_IS] | None = None
    """The output of each kW of `rated_kw`, in place of `available_kw`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.available_kw is None) == (self.capacity_factor is None):
            raise ValueError("give either available_kw, or capacity_factor and rated_kw.")
        if self.capacity_factor is not None and self.rated_kw is None:
            raise ValueError("capacity_factor is the output of each kW, so give rated_kw too.")
        return self

    def prepare(self, setup: Setup) -> None:
        if self.capacity_factor is None:
            if self.rated_kw is not None:
                keep_shapes(setup, "available_kw")
            return
        if (highest := float(setup.series["capacity_factor"].expected.max())) > _HIGHEST_CAPACITY_FACTOR:
            message = f"it reaches {highest:g}, but is a share of rated_kw. Scale it, by 0.01 or 0.001 perhaps."
            raise setup.refuse("capacity_factor", message)
        if highest > 1.001:
            setup.notes.append(f"its capacity_factor reaches {highest:.3g}, and is cut off at 1.")
        keep_shapes(setup, "capacity_factor")

    def available(self, view: Ahead | Now) -> Numeric:
        if (rated_kw := self.rated_kw) is None:
            return view["available_kw"]
        if self.capacity_factor is not None:
            return rated_kw * mean_power(view, lambda share: minimum(share, 1.0), "capacity_factor")
        return mean_power(view, lambda kw: minimum(kw, rated_kw), "available_kw")
