"""Demand that answers to a tariff with a few levels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import field_validator

from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.kinds.load import Load
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import clip
from microcosim.optim.offers import Band, Curve, Offer
from microcosim.optim.terms import Budget, Flow, Region, Relation, Term
from microcosim.scenarios.spec import NonNegative, Number, Spec


class PriceLevel(Spec):
    """One level of the tariff."""

    price_per_kwh: Number
    """What consumers pay at this level. It is reported as `billed`, and is no cost of the microgrid."""
    response: NonNegative
    """Their demand at this level, as a multiple of the usual."""


class PriceResponsiveLoad(Load):
    """The plan announces one price level for each step: served = demand x that level's response.

    Each day's expected energy is at least what it would have been. With no plan, the level nearest to a response of
    1 holds. (Ahmadi et al. 2022, eqs 22-24.)
    """

    kind: ClassVar[str] = "price_responsive_load"

    levels: tuple[PriceLevel, ...]
    """The levels: `{price_per_kwh, response}`."""

    @field_validator("levels")
    @classmethod
    def _can_keep_energy(cls, levels: tuple[PriceLevel, ...]) -> tuple[PriceLevel, ...]:
        if max((level.response for level in levels), default=0) < 1:
            raise ValueError("no level has a response of 1 or more, so a day's energy cannot be kept.")
        return levels

    def start(self, site: Site) -> State:
        return {"owed_kwh": 0.0}

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        demand_kw, expected_kw = ahead["demand_kw"], ahead.expected(ahead["demand_kw"])
        responses = sorted({level.response for level in self.levels})
        yield Flow("response", {ahead.bus: -demand_kw}, responses[-1], responses[0], role="demand", ahead=True)
        yield Region("level", ("response",), tuple(((response,),) for response in responses), ahead=True)
        yield Flow("lost", {ahead.bus: 1.0}, demand_kw * responses[-1], price=ahead["lost_load_per_kwh"], role="lost")
        yield Relation("served", {"lost": 1.0, "response": -demand_kw}, high=0.0)
        for first, last in ahead.periods("day"):
            usual_kwh = float(np.sum(expected_kw[:, first:last])) * ahead.step_h
            least_kwh = min(usual_kwh + (0.0 if first else ahead.mean("owed_kwh")), usual_kwh * responses[-1])
            yield Budget(f"day{first}", {"response": expected_kw}, least_kwh, first=first, last=last)

    def offer(self, now: Now) -> Offer:
        wanted = now.planned("response") if now.schedule else 1.0
        now.memo = level = min(self.levels, key=lambda level: abs(level.response - wanted))
        demand_kw = now["demand_kw"] * level.response
        return Offer(Curve(-demand_kw, (Band(demand_kw, now["lost_load_per_kwh"], "lost"),)))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        demand_kw = now["demand_kw"] * now.memo.response
        kw = clip(set_point.kw[now.bus], -demand_kw, 0.0)
        owed_kwh = now.state["owed_kwh"] + (now["demand_kw"] - demand_kw) * now.step_h
        now.state["owed_kwh"] = 0.0 if now.site.ends("day", now.step) else owed_kwh
        cost = (demand_kw + kw) * now["lost_load_per_kwh"] * now.step_h
        totals = {"billed": -kw * now.memo.price_per_kwh * now.step_h}
        return Record({now.bus: kw}, cost, demand_kw + kw, totals=totals, unserved_cost=cost)
