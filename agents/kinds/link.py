"""Lines and interlinking converters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import ClassVar

from pydantic import Field, field_validator

from microcosim.agents.asset import Asset
from microcosim.agents.context import Ahead, Now
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import clip, maximum, minimum
from microcosim.optim.offers import UNLIMITED_KW, Line, Offer
from microcosim.optim.terms import Exclusive, Family, Flow, Term
from microcosim.scenarios.spec import Efficiency, Limit


class Link(Asset):
    """Joins two buses of one carrier, one direction at a time: received = efficiency x sent, sent <= max_kw.

    Links may not form a loop, so links side by side are given as one. (Battistelli et al., eqs 9-11.)
    """

    kind: ClassVar[str] = "link"
    family: ClassVar[Family] = "link"
    carriers: ClassVar[Mapping[str, str | None]] = {"from_": None, "to": None}

    from_: str = Field(alias="from")
    """One bus. In Python, `from_`."""
    to: str
    """The other bus."""
    max_kw: Limit
    """Most that can be sent, either way."""
    efficiency: Efficiency = 1.0
    """The share that arrives."""

    @field_validator("bus")
    @classmethod
    def _no_bus(cls, bus: str | None) -> None:
        if bus is not None:
            raise ValueError("a link has from and to in place of bus.")

    @property
    def _sized_fields(self) -> tuple[str, ...]:
        return ("max_kw",)

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        here, there = ahead.site.buses.values()
        yield Flow("forward", {here: -1.0, there: self.efficiency}, self.max_kw, role="transfer")
        yield Flow("back", {there: -1.0, here: self.efficiency}, self.max_kw, role="transfer")
        yield Exclusive("direction", ("forward", "back"))

    def offer(self, now: Now) -> Offer:
        return Offer(line=Line(now.site.buses["to"], minimum(self.max_kw, UNLIMITED_KW), self.efficiency))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        here, there = now.site.buses.values()
        forward_kw, back_kw = (clip(-set_point.kw[bus], 0.0, self.max_kw) * now.up for bus in (here, there))
        kw = {here: back_kw * self.efficiency - forward_kw, there: forward_kw * self.efficiency - back_kw}
        return Record(kw, totals={"loss_kwh": maximum(forward_kw, back_kw) * (1 - self.efficiency) * now.step_h})
