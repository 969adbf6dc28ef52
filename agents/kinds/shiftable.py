"""Demand that moves within the day, with or without contracts for being cut."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from microcosim.agents.context import Ahead, Now, Setup, Site, State
from microcosim.agents.kinds.load import Load
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import TOLERANCE_KW, Numeric, clip, maximum, minimum
from microcosim.optim.offers import Band, Curve, Offer
from microcosim.optim.terms import Exclusive, Flow, Relation, Store, Term, Variable
from microcosim.scenarios.series.load import Share
from microcosim.scenarios.spec import Fraction, NonNegative, Spec


class ShiftableLoad(Load):
    """Demand that is moved within each local day: served = demand + up - down, and a day's up equals its down.

    Real time puts off no more than the day's forecast can take back. What is not made up by midnight is lost load.
    (Farsangi et al. 2018, eqs 43-46; Marzband et al. 2017, eqs 20-23.)
    """

    kind: ClassVar[str] = "shiftable_load"

    up: Share = 0.0
    """The share by which demand may be raised."""
    down: Share = 0.0
    """The share by which it may be lowered."""

    def prepare(self, setup: Setup) -> None:
        room_kwh = setup.series["demand_kw"].expected * setup.series["up"].expected * setup.grid.step_h
        days, so_far_kwh = setup.grid.periods("day"), room_kwh.cumsum()
        setup.data["returnable_kwh"] = so_far_kwh[days.searchsorted(days, side="right") - 1] - so_far_kwh

    def start(self, site: Site) -> State:
        return {"owed_kwh": 0.0}

    def contracts(self, ahead: Ahead) -> list[Term]:
        """Terms whose `response` flows cut the shifted demand."""
        return []

    def cuts(self, now: Now, demand_kw: Numeric) -> tuple[list[Band], float]:
        """Those cuts in real time, cheapest first, and what is paid per hour whether or not they are used."""
        return [], 0.0

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        demand_kw, price, owed_kwh = ahead["demand_kw"], ahead["lost_load_per_kwh"], ahead.mean("owed_kwh")
        yield Flow("demand", {ahead.bus: -1.0}, demand_kw, demand_kw, role="demand")
        yield Flow("up", {ahead.bus: -1.0}, demand_kw * ahead["up"], role="demand")
        yield Flow("down", {ahead.bus: 1.0}, demand_kw * ahead["down"], role="demand")
        yield Exclusive("direction", ("up", "down"))
        yield Flow("lost", {ahead.bus: 1.0}, demand_kw * (1 + ahead["up"]), price=price, role="lost")
        yield from (contracts := self.contracts(ahead))
        cuts = {term.name: 1.0 for term in contracts if isinstance(term, Flow) and term.into}
        yield Relation("served", {"lost": 1.0, "down": 1.0, "up": -1.0, **cuts}, high=demand_kw)
        # Each day balances, and so does the part of a day that the window holds. Only energy deferred
        # before the window may stay unreturned.
        days = ahead.periods("day")
        free_kwh = np.full(ahead.steps, math.inf)
        free_kwh[[last - 1 for _, last in days]] = 0.0
        first_end = (np.arange(ahead.steps) == days[0][1] - 1) / ahead.step_h
        yield Flow("unreturned", {}, first_end * max(owed_kwh, 0.0), price=price, role="lost")
        yield Flow("forgiven", {}, first_end * max(-owed_kwh, 0.0), role="dump")
        flows = {"down": 1.0, "up": -1.0, "unreturned": -1.0, "forgiven": 1.0}
        yield Store("owed", flows, owed_kwh, free_kwh, -free_kwh)

    def offer(self, now: Now) -> Offer:
        demand_kw, price, owed_kwh = now["demand_kw"], now["lost_load_per_kwh"], now.state["owed_kwh"]
        up_kw, down_kw = demand_kw * now["up"], demand_kw * now["down"]
        days = now.site.periods("day")
        steps_left = int(days.searchsorted(days[now.step], side="right")) - now.step - 1
        wanted_kwh = 0.0
        if now.schedule:
            wanted_kwh = now.planned("owed") + (now.planned("unreturned") - now.planned("forgiven")) * now.step_h
        shift_kw = clip((wanted_kwh - owed_kwh) / now.step_h, -up_kw, down_kw)
        early_kw: Numeric = 0.0
        if now.schedule is None:
            # Surplus power brings demand forward, by up to half of what the rest of the day could be lowered.
            early_kw = clip(shift_kw + owed_kwh / now.step_h + down_kw * steps_left / 2, 0.0, shift_kw + up_kw)
        cuts, fixed_per_h = self.cuts(now, demand_kw - shift_kw)
        rest_kw = maximum(demand_kw - shift_kw - sum(cut.kw for cut in cuts), 0.0)
        planned_loss = now.schedule is not None and now.planned("lost") > TOLERANCE_KW
        room_kw = (float(now.site.data["returnable_kwh"][now.step]) - owed_kwh) / now.step_h - shift_kw
        later_kw = clip(room_kw, 0.0, minimum(down_kw - shift_kw, rest_kw)) if steps_left and not planned_loss else 0.0
        put_off = minimum(0.9 * price, now.site._deferrable_per_kwh)
        later = Band(later_kw, maximum(put_off, cuts[-1].price if cuts else 0.0), "response")
        now.memo = shift_kw, early_kw, cuts, later_kw, fixed_per_h
        bands = (Band(early_kw, 0.0, "charge"), *cuts, later, Band(rest_kw - later_kw, price, "lost"))
        return Offer(Curve(shift_kw - demand_kw - early_kw, bands))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        shift_kw, early_kw, cuts, later_kw, per_h = now.memo
        kw = clip(set_point.kw[now.bus], shift_kw - now["demand_kw"] - early_kw, 0.0)
        less_kw = kw - (shift_kw - now["demand_kw"])
        shift_kw, less_kw = shift_kw + minimum(less_kw, 0.0), maximum(less_kw, 0.0)
        cut_kw: Numeric = 0.0
        for cut in cuts:
            taken_kw = minimum(less_kw, cut.kw * now.up)
            cut_kw, less_kw, per_h = cut_kw + taken_kw, less_kw - taken_kw, per_h + taken_kw * cut.price
        put_off_kw = minimum(less_kw, later_kw * now.up)
        shift_kw, lost_kw = shift_kw + put_off_kw, less_kw - put_off_kw
        owed_kwh = now.state["owed_kwh"] + shift_kw * now.step_h
        if now.site.ends("day", now.step):
            lost_kw, owed_kwh = lost_kw + maximum(owed_kwh, 0.0) / now.step_h, 0.0
        now.state["owed_kwh"] = owed_kwh
        totals = {"shifted_kwh": maximum(shift_kw, 0.0) * now.step_h} | (
            {"reduced_kwh": cut_kw * now.step_h} if cuts else {}
        )
        unserved_cost = lost_kw * now["lost_load_per_kwh"] * now.step_h
        cost = per_h * now.step_h + unserved_cost
        return Record({now.bus: kw}, cost, lost_kw, totals=totals, unserved_cost=unserved_cost)


class Tier(Spec):
    """One level of a readiness contract."""

    share: Fraction
    """Its size, as a share of the demand after shifting."""
    ready_per_kwh: NonNegative
    """Payment for each kW that stands ready for an hour."""


class ReadinessLoad(ShiftableLoad):
    """Tiered contracts for being cut: cut <= sum(ready), ready_i <= share_i x the demand after shifting.

    Load is lost only beyond the contracts. (Farsangi et al. 2018, eqs 47-53.)
    """

    kind: ClassVar[str] = "readiness_load"

    tiers: tuple[Tier, ...]
    """The levels of the contract: `{share, ready_per_kwh}`."""
    reduction_per_kwh: NonNegative
    """Payment for each kWh cut."""
    buy_ahead: bool = False
    """Whether readiness is a reserve, bought by the plan and paid even if unused. If not, it is bought when used."""

    @model_validator(mode="after")
    def _within_demand(self) -> Self:
        if not self.tiers or sum(tier.share for tier in self.tiers) > 1 + 1e-9:
            raise ValueError("give at least one tier, with shares that add up to at most 1.")
        return self

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        highest = self.reduction_per_kwh + max(tier.ready_per_kwh for tier in self.tiers)
        if highest > (lost := setup.series["lost_load_per_kwh"].low.min()):
            raise setup.refuse(
                "lost_load_per_kwh", f"{lost:g} is below the most expensive contract's {highest:g}. Raise it."
            )

    def contracts(self, ahead: Ahead) -> list[Term]:
        demand_kw = ahead["demand_kw"]
        most_kw = demand_kw * (1 + ahead["up"])
        terms: list[Term] = [Flow("cut", {ahead.bus: 1.0}, most_kw, price=self.reduction_per_kwh, role="response")]
        for number, tier in enumerate(self.tiers):
            name = f"ready{number}"
            terms.append(Variable(name, high=most_kw.max(axis=0), price=tier.ready_per_kwh, ahead=self.buy_ahead))
            limit_kw = tier.share * (ahead.expected(demand_kw) if self.buy_ahead else demand_kw)
            terms.append(Relation(f"tier{number}", {name: 1.0, "up": -tier.share, "down": tier.share}, high=limit_kw))
        ready = {f"ready{number}": -1.0 for number in range(len(self.tiers))}
        return [*terms, Relation("contracted", {"cut": 1.0, **ready}, high=0.0)]

    def cuts(self, now: Now, demand_kw: Numeric) -> tuple[list[Band], float]:
        if self.buy_ahead:
            ready_kw = [now.planned(f"ready{number}") if now.schedule else 0.0 for number in range(len(self.tiers))]
            per_h = sum(kw * tier.ready_per_kwh for kw, tier in zip(ready_kw, self.tiers, strict=True))
            return [Band(minimum(sum(ready_kw), demand_kw), self.reduction_per_kwh, "response")], per_h
        tiers = sorted(self.tiers, key=lambda tier: tier.ready_per_kwh)
        return [
            Band(tier.share * demand_kw, tier.ready_per_kwh + self.reduction_per_kwh, "response") for tier in tiers
        ], 0.0
