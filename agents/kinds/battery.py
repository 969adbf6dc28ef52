"""Batteries, and tanks that work like them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

from pydantic import Field

from microcosim.agents.asset import Asset, not_above
from microcosim.agents.components.cost_curves import quadratic_blocks, with_quadratic
from microcosim.agents.components.storage import STORE_SHARES, Reservoir
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import clip, maximum
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Exclusive, Family, Flow, Term
from microcosim.scenarios.percentages import ShareOf
from microcosim.scenarios.spec import Efficiency, NonNegative, Number, Rated


class Battery(Asset, Rated):
    """A store that never charges and discharges at once.

    level[t] = (1 - self_discharge_per_h)^h x level[t-1] + h x (charge x charge_efficiency - discharge /
    discharge_efficiency). Cost per hour = wear_per_kwh x discharge + wear_per_kw2_h x p^2 + empty_per_kwh_h x
    (capacity - level). A store that starts below its floor starts where it is, and gives nothing until it is above.
    (Tostado-Véliz et al. 2022, eqs 5, 15-19; Battistelli et al., eqs 4-8, 15.)
    """

    kind: ClassVar[str] = "battery"
    family: ClassVar[Family] = "store"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": None}

    capacity_kwh: NonNegative
    """Highest level."""
    min_kwh: NonNegative = 0.0
    """Lowest level. Any level may be a share of the capacity, such as `20%`."""
    initial_kwh: NonNegative | None = None
    """Level at the start. By default half-way between the two."""
    end_kwh: NonNegative | None = None
    """Least level at the end of each window. By default the initial level."""
    charge_kw: NonNegative
    """Most that it takes from the bus. Either power may be a C-rate, such as `0.5C`."""
    discharge_kw: NonNegative
    """Most that it gives to the bus."""
    charge_efficiency: Efficiency = 1.0
    """Share of the charge that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """Share of the energy drawn that reaches the bus."""
    self_discharge_per_h: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """Share of the level lost each hour, compounding."""
    wear_per_kwh: NonNegative = 0.0
    """Cost of each kWh discharged."""
    wear_per_kw2_h: NonNegative = 0.0
    """Cost per hour of the square of the power, either way."""
    empty_per_kwh_h: NonNegative = 0.0
    """Cost per hour of each kWh of empty space: a price on depth of discharge."""
    value_per_kwh: NonNegative | None = None
    """Value of its level in `adjusted_cost`. By default a typical cost of supply in the study."""
    leftover_per_kwh: NonNegative = 0.0
    """What a plan credits for energy left at the end of its window. It is no money."""
    tolerance: Annotated[Number, Field(ge=1e-6, le=0.25)] = 0.01
    """How far the plan's chords may lie from the quadratic wear, as a fraction of that wear at full power."""

    _shares: ClassVar[Mapping[str, ShareOf]] = STORE_SHARES
    _min = not_above("min_kwh", "capacity_kwh")
    _initial = not_above("initial_kwh", "capacity_kwh")
    _end = not_above("end_kwh", "capacity_kwh")

    def reservoir(self, step_h: float) -> Reservoir:
        return Reservoir(
            self.min_kwh,
            self.capacity_kwh,
            self._initial_kwh if self.end_kwh is None else self.end_kwh,
            self.charge_kw,
            self.discharge_kw,
            self.charge_efficiency,
            self.discharge_efficiency,
            (1 - self.self_discharge_per_h) ** step_h,
        )

    @property
    def _initial_kwh(self) -> float:
        return (self.min_kwh + self.capacity_kwh) / 2 if self.initial_kwh is None else self.initial_kwh

    def start(self, site: Site) -> State:
        return {"level_kwh": self._initial_kwh}

    def stored_per_kwh(self, site: Site) -> float:
        return site.typical_per_kwh if self.value_per_kwh is None else self.value_per_kwh

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        price, blocks = quadratic_blocks(self.wear_per_kw2_h, 0.0, self.charge_kw, self.tolerance)
        yield Flow("charge", {ahead.bus: -1.0}, self.charge_kw, price=price, role="charge", blocks=blocks)
        price, blocks = quadratic_blocks(self.wear_per_kw2_h, 0.0, self.discharge_kw, self.tolerance)
        price += self.wear_per_kwh
        yield Flow("discharge", {ahead.bus: 1.0}, self.discharge_kw, price=price, role="discharge", blocks=blocks)
        yield Exclusive("direction", ("charge", "discharge"))
        yield from self.reservoir(ahead.step_h).terms(ahead, self.empty_per_kwh_h, self.leftover_per_kwh)

    def offer(self, now: Now) -> Offer:
        reservoir = self.reservoir(now.step_h)
        level_kwh = now.state["level_kwh"] * reservoir.kept if self.self_discharge_per_h else now.state["level_kwh"]
        floor_kw, top_kw = reservoir.range_kw(level_kwh, now.step_h)
        now.memo = reservoir, level_kwh, floor_kw, top_kw
        offer = reservoir.offer(
            now, level_kwh, floor_kw, top_kw, self.stored_per_kwh(now.site), (0.0, self.wear_per_kwh)
        )
        if self.wear_per_kw2_h and now.schedule:
            return offer._replace(
                curve=with_quadratic(offer.curve, self.wear_per_kw2_h, -self.charge_kw, self.discharge_kw)
            )
        return offer

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        reservoir, level_kwh, floor_kw, top_kw = now.memo
        kw = clip(set_point.kw[now.bus], floor_kw, top_kw) * now.up
        now.state["level_kwh"] = level_kwh = reservoir.after(level_kwh, kw, now.step_h)
        per_h = maximum(kw, 0.0) * self.wear_per_kwh if self.wear_per_kwh else 0.0
        if self.wear_per_kw2_h or self.empty_per_kwh_h:
            per_h = per_h + self.wear_per_kw2_h * kw**2 + self.empty_per_kwh_h * (self.capacity_kwh - level_kwh)
        return Record({now.bus: kw}, per_h * now.step_h, level_kwh=level_kwh)


class HeatTank(Battery):
    """A store of heat, with all of a battery's fields. (Farsangi et al. 2018, eqs 61-63, 68.)"""

    kind: ClassVar[str] = "heat_tank"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": "heat"}


class HydrogenTank(Battery):
    """A store of hydrogen, with all of a battery's fields. A kg is 33.33 kWh (lower heating value)."""

    kind: ClassVar[str] = "hydrogen_tank"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": "hydrogen"}
