"""Plant whose available power is given."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar

from microcosim.agents.asset import Asset
from microcosim.agents.components.within_step import keep_shapes, mean_power
from microcosim.agents.context import Ahead, Now, Setup
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import Numeric, clip, maximum, minimum
from microcosim.optim.offers import Band, Curve, Offer
from microcosim.optim.terms import Family, Flow, Term
from microcosim.scenarios.series.load import Price, SignedPower
from microcosim.scenarios.spec import NonNegative


class WeatherDriven(Asset):
    """What all plant that depends on the weather shares."""

    family: ClassVar[Family] = "renewable"

    cost_per_kwh: Price = 0.0
    """Cost of the output that is taken."""
    curtailable: bool = True
    """If not, all that is available must be taken."""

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

    available_kw: SignedPower
    """The power to be had. A negative value is the plant's own use."""
    rated_kw: NonNegative | None = None
    """A cap on the output. It applies at the data's own resolution."""

    def prepare(self, setup: Setup) -> None:
        if self.rated_kw is not None:
            keep_shapes(setup, "available_kw")

    def available(self, view: Ahead | Now) -> Numeric:
        if (rated_kw := self.rated_kw) is None:
            return view["available_kw"]
        return mean_power(view, lambda kw: minimum(kw, rated_kw), "available_kw")
