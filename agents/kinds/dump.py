"""A dump load: a resistor or cooler that absorbs surplus power."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

from microcosim.agents.asset import Asset
from microcosim.agents.context import Ahead, Now
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import clip
from microcosim.optim.offers import UNLIMITED_KW, Band, Curve, Offer
from microcosim.optim.terms import Family, Flow, Term
from microcosim.scenarios.spec import Limit, NonNegative


class Dump(Asset):
    """Absorbs what nothing else wants, on a bus of any carrier: 0 <= p <= max_kw. What it takes is not surplus."""

    kind: ClassVar[str] = "dump"
    family: ClassVar[Family] = "converter"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": None}

    max_kw: Limit = math.inf
    """Most that it can absorb."""
    cost_per_kwh: NonNegative = 0.0
    """Cost of what it absorbs."""

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        yield Flow("dumped", {ahead.bus: -1.0}, self.max_kw, price=self.cost_per_kwh, role="dump")

    def offer(self, now: Now) -> Offer:
        max_kw = min(self.max_kw, UNLIMITED_KW)
        return Offer(Curve(-max_kw, (Band(max_kw, -self.cost_per_kwh, "dump"),)))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        kw = clip(-set_point.kw[now.bus], 0.0, self.max_kw) * now.up
        return Record({now.bus: -kw}, kw * self.cost_per_kwh * now.step_h)
