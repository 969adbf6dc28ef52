"""The base class of batteries, of tanks, and of a user's own store."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from microcosim.agents.asset import Asset, not_above
from microcosim.agents.components.cost_curves import quadratic_blocks, with_quadratic
from microcosim.agents.components.storage import STORE_SHARES, Reservoir
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import Numeric, clip, maximum, minimum, where
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Exclusive, Family, Flow, Relation, Term
from microcosim.scenarios.percentages import ShareOf
from microcosim.scenarios.spec import Efficiency, NonNegative, Number, Rated


@dataclass(frozen=True)
class PowerLimit:
    """A limit on a store's power at the bus: a straight line in its state of charge at the end of the step.

    Several limits in one direction make a concave curve. Neither power may be negative.
    """

    direction: Literal["charge", "discharge"]
    empty_kw: Numeric
    """The limit at 0 kWh."""
    full_kw: Numeric
    """The limit at `capacity_kwh`."""

    def __post_init__(self) -> None:
        if self.direction not in ("charge", "discharge"):
            raise ValueError(f"a PowerLimit's direction is charge or discharge, not {self.direction}.")
        if not all(np.all(np.isfinite(kw) & (kw >= 0)) for kw in (self.empty_kw, self.full_kw)):
            raise ValueError(f"a PowerLimit on {self.direction} needs powers that are finite and not negative.")


class Storage(Asset, Rated):
    """Subclass this for a store of your own, and override `power_limits`.

    It has all of a battery's fields. It bids, offers, keeps the state of charge and books the wear.
    """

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

    def power_limits(self, view: Ahead | Now) -> Iterable[PowerLimit]:
        """Limits within `charge_kw` and `discharge_kw`. They hold in the plan and in real time alike.

        `view["field"]` is a time-varying field: by scenario and step for a plan, and by trajectory in real time.
        """
        return ()

    def _slope_per_h(self, limit: PowerLimit) -> Numeric:
        """The kW by which the limit rises for each kWh stored."""
        return (limit.full_kw - limit.empty_kw) / self.capacity_kwh if self.capacity_kwh else 0.0

    def _range_kw(self, now: Now, reservoir: Reservoir, level_kwh: Numeric) -> tuple[Numeric, Numeric]:
        """The lowest and highest net injection in this step."""
        floor_kw, top_kw = reservoir.range_kw(level_kwh, now.step_h)
        for limit in self.power_limits(now):
            charging, slope = limit.direction == "charge", self._slope_per_h(limit)
            kwh_per_kw = now.step_h * (self.charge_efficiency if charging else -1 / self.discharge_efficiency)
            # Solve p <= empty_kw + slope x (level + kwh_per_kw x p) for p. A limit that outruns p never binds.
            divisor = 1 - slope * kwh_per_kw
            max_kw = where(divisor > 0, (limit.empty_kw + slope * level_kwh) / maximum(divisor, 1e-12), math.inf)
            if charging:
                floor_kw = maximum(floor_kw, -max_kw)
            else:
                top_kw = minimum(top_kw, max_kw)
        return floor_kw, top_kw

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
            self.end_kwh is None,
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
        for number, limit in enumerate(self.power_limits(ahead)):
            terms: dict[str, Numeric] = {limit.direction: 1.0, "level": -self._slope_per_h(limit)}
            yield Relation(f"{limit.direction}_limit{number}", terms, high=limit.empty_kw)

    def offer(self, now: Now) -> Offer:
        reservoir = self.reservoir(now.step_h)
        level_kwh = now.state["level_kwh"] * reservoir.kept if self.self_discharge_per_h else now.state["level_kwh"]
        floor_kw, top_kw = self._range_kw(now, reservoir, level_kwh)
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
