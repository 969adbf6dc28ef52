"""An asset from outside the package. A study file beside it names it as `type: heat_pump.py:HeatPump`."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from microcosim.agents import Ahead, Asset, Now, Record, SetPoint
from microcosim.optim import Band, Coupling, Curve, Flow, Offer, Term
from microcosim.scenarios import Amount, NonNegative


class HeatPump(Asset):
    """heat = cop x power, with 0 <= power <= max_kw. Below a COP of 1 it works as a resistance heater."""

    family = "converter"
    carriers: ClassVar[Mapping[str, str | None]] = {"heat_bus": "heat", "bus": "electricity"}

    heat_bus: str | None = None
    """By default the first heat bus."""
    max_kw: NonNegative
    """Greatest electric power."""
    cop: Amount
    """Heat for each kW of power: a number, a source or the name of a series."""

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        heat_bus, bus = ahead.site.buses.values()
        yield Flow("power", {heat_bus: np.maximum(ahead["cop"], 1.0), bus: -1.0}, self.max_kw)

    def offer(self, now: Now) -> Offer:
        cop = np.maximum(now["cop"], 1.0)
        heat = Curve(0.0, (Band(self.max_kw * cop, price=0.0),))
        return Offer(heat, coupling=Coupling.ratio(now.site.buses["bus"], -1 / cop))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        heat_bus, bus = now.site.buses.values()
        power_kw = np.clip(-set_point.kw[bus], 0.0, self.max_kw) * now.up
        return Record({heat_bus: power_kw * np.maximum(now["cop"], 1.0), bus: -power_kw})
