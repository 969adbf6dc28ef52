"""Demand, and the contracts that let some of it be cut."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

from microcosim.agents.asset import Consumer
from microcosim.agents.context import Ahead, Now, Setup, State
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import TOLERANCE_KW, Numeric, clip, logical_not, minimum
from microcosim.optim.offers import Band, Curve, Offer
from microcosim.optim.terms import Commitment, Flow, Term
from microcosim.scenarios.series.load import Penalty, Power, Share
from microcosim.scenarios.spec import NonNegative


class Load(Consumer):
    """Demand on a bus of any carrier. What is not served is lost load, and the cheapest is lost first.

    A load with an `outage` is cut off, and loses all of its demand.
    """

    kind: ClassVar[str] = "load"

    demand_kw: Power
    """What it asks for."""
    lost_load_per_kwh: Penalty = 10.0
    """Cost of each kWh that is not served."""

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        demand_kw = ahead["demand_kw"]
        yield Flow("demand", {ahead.bus: -1.0}, demand_kw, demand_kw, role="demand")
        yield Flow("lost", {ahead.bus: 1.0}, demand_kw, price=ahead["lost_load_per_kwh"], role="lost")

    def offer(self, now: Now) -> Offer:
        return Offer(Curve(-now["demand_kw"], (Band(now["demand_kw"], now["lost_load_per_kwh"], "lost"),)))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        kw = clip(set_point.kw[now.bus], -now["demand_kw"], 0.0)
        lost_kw = now["demand_kw"] + kw
        cost = lost_kw * (now["lost_load_per_kwh"] * now.step_h)
        return Record({now.bus: kw}, cost, lost_kw, unserved_cost=cost)


class CurtailableLoad(Load):
    """A load of which a share may be cut, paid by the kWh: 0 <= cut <= reduction x demand.

    Only what is cut beyond that is lost load. (Battistelli et al., eqs 12-14; Tostado-Véliz et al. 2022, eqs 3-4.)
    """

    kind: ClassVar[str] = "curtailable_load"

    reduction: Share = 0.0
    """The share of the demand that may be cut."""
    reduction_per_kwh: Penalty = 0.0
    """Payment for each kWh cut."""

    def prepare(self, setup: Setup) -> None:
        paid, lost = setup.series["reduction_per_kwh"].high, setup.series["lost_load_per_kwh"].low
        if (paid > lost).any():
            step = int((paid > lost).argmax())
            said = (
                f"{paid[step]:g} at {setup.grid.label(step)} is above lost_load_per_kwh ({lost[step]:g}). Raise that."
            )
            raise setup.refuse("reduction_per_kwh", said)

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        demand_kw, band_kw = ahead["demand_kw"], ahead["demand_kw"] * ahead["reduction"]
        yield Flow("demand", {ahead.bus: -1.0}, demand_kw, demand_kw, role="demand")
        yield Flow("cut", {ahead.bus: 1.0}, band_kw, price=ahead["reduction_per_kwh"], role="response")
        yield Flow("lost", {ahead.bus: 1.0}, demand_kw - band_kw, price=ahead["lost_load_per_kwh"], role="lost")

    def offer(self, now: Now) -> Offer:
        demand_kw, band_kw = now["demand_kw"], now["demand_kw"] * now["reduction"]
        cut = Band(band_kw, now["reduction_per_kwh"], "response")
        return Offer(Curve(-demand_kw, (cut, Band(demand_kw - band_kw, now["lost_load_per_kwh"], "lost"))))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        kw = clip(set_point.kw[now.bus], -now["demand_kw"], 0.0)
        cut_kw = minimum(now["demand_kw"] + kw, now["demand_kw"] * now["reduction"] * now.up)
        lost_kw = now["demand_kw"] + kw - cut_kw
        unserved_cost = lost_kw * now["lost_load_per_kwh"] * now.step_h
        cost = cut_kw * now["reduction_per_kwh"] * now.step_h + unserved_cost
        totals = {"reduced_kwh": cut_kw * now.step_h}
        return Record({now.bus: kw}, cost, lost_kw, totals=totals, unserved_cost=unserved_cost)


class SheddableLoad(Consumer):
    """A consumer that is served whole or disconnected, and is paid for each hour off. That is never lost load.

    (Tostado-Véliz et al. 2022, eq. 6.)
    """

    kind: ClassVar[str] = "sheddable_load"

    demand_kw: Power
    """What it takes while connected."""
    shed_per_h: NonNegative
    """Payment for each hour that it is disconnected."""

    def _reported(self, state: State) -> dict[str, Numeric]:
        return {"off": 0.0}

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        demand_kw = ahead["demand_kw"]
        yield Flow("demand", {ahead.bus: -1.0}, demand_kw, demand_kw, role="demand")
        yield Commitment("off", self.shed_per_h, quick_start=True)
        yield Flow("cut", {ahead.bus: 1.0}, demand_kw, demand_kw, role="response", commitment="off")

    def offer(self, now: Now) -> Offer:
        now.memo = planned_off = now.schedule is not None and now.planned("off") > 0.5
        return Offer() if planned_off else Offer(Curve(-now["demand_kw"]), (Curve(fixed_per_h=self.shed_per_h),))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        off = (
            (set_point.choice == 1)
            | logical_not(now.up)
            | now.memo
            | (set_point.kw[now.bus] > TOLERANCE_KW - now["demand_kw"])
        )
        totals = {"hours_shed": off * now.step_h, "reduced_kwh": off * now["demand_kw"] * now.step_h}
        return Record(
            {now.bus: -now["demand_kw"] * logical_not(off)}, totals["hours_shed"] * self.shed_per_h, totals=totals
        )
