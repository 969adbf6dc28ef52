"""Turning electricity into hydrogen, and back. A hydrogen bus counts in kW of lower heating value."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import ClassVar

from microcosim.agents.asset import Asset
from microcosim.agents.context import Ahead, Now
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import clip
from microcosim.optim.offers import Band, Coupling, Curve, Offer
from microcosim.optim.terms import Family, Flow, Term
from microcosim.scenarios.spec import Efficiency, NonNegative


class _Converter(Asset):
    family: ClassVar[Family] = "converter"
    carriers: ClassVar[Mapping[str, str | None]] = {"hydrogen_bus": "hydrogen", "bus": "electricity"}

    hydrogen_bus: str | None = None
    """By default the first hydrogen bus."""
    max_kw: NonNegative
    """Greatest electric power."""
    efficiency: Efficiency
    """Output over input."""
    cost_per_kwh: NonNegative = 0.0
    """Cost of each electric kWh."""

    @property
    def per_kw(self) -> tuple[float, float]:
        """What enters the hydrogen bus and the electric one for each electric kW."""
        raise NotImplementedError

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        into = dict(zip(ahead.site.buses.values(), self.per_kw, strict=True))
        yield Flow("power", into, self.max_kw, price=self.cost_per_kwh, role="conversion")

    def offer(self, now: Now) -> Offer:
        hydrogen, electric = self.per_kw
        # The cost is asked on the bus that it supplies.
        band = Band(abs(hydrogen) * self.max_kw, max(self.cost_per_kwh / hydrogen, 0.0))
        coupling = Coupling.ratio(now.site.buses["bus"], electric / hydrogen)
        coupling = coupling._replace(price=self.cost_per_kwh * (electric > 0))
        return Offer(Curve(min(hydrogen, 0.0) * self.max_kw, (band,)), coupling=coupling)

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        kw = clip(set_point.kw[now.bus] / self.per_kw[0], 0.0, self.max_kw) * now.up
        into = {bus: kw * factor for bus, factor in zip(now.site.buses.values(), self.per_kw, strict=True)}
        return Record(into, kw * self.cost_per_kwh * now.step_h)


class Electrolyser(_Converter):
    """hydrogen = efficiency x power, with 0 <= power <= max_kw."""

    kind: ClassVar[str] = "electrolyser"

    @property
    def per_kw(self) -> tuple[float, float]:
        return self.efficiency, -1.0


class HydrogenGenerator(_Converter):
    """A fuel cell or engine fed from a hydrogen bus: power = efficiency x hydrogen, with 0 <= power <= max_kw."""

    kind: ClassVar[str] = "hydrogen_generator"

    @property
    def per_kw(self) -> tuple[float, float]:
        return -1 / self.efficiency, 1.0
