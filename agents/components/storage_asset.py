"""The base class of batteries, of tanks, and of a user's own store."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, cast

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from microcosim.agents.asset import Asset, not_above
from microcosim.agents.components.ageing import Ageing
from microcosim.agents.components.cost_curves import quadratic_blocks, with_quadratic
from microcosim.agents.components.storage import STORE_SHARES, Reservoir
from microcosim.agents.components.targets import Course, Targets, course_of, target_levels
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import Numeric, any_true, clip, maximum, minimum, where
from microcosim.optim.offers import Keeping, Offer
from microcosim.optim.terms import Exclusive, Family, Flow, Relation, Role, Store, Term
from microcosim.scenarios.percentages import ShareOf
from microcosim.scenarios.series.numbers import as_number
from microcosim.scenarios.spec import Efficiency, NonNegative, Number, Rated

_EACH_WAY = ("charge_efficiency", "discharge_efficiency")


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
    reserve_kwh: NonNegative = 0.0
    """The level below which it gives only in an outage: of a grid, or on a site with none, of a generator."""
    initial_kwh: NonNegative | None = None
    """Level at the start. By default half-way from the lowest, or from the reserve, to the highest."""
    end_kwh: NonNegative | None = None
    """Least level at the end of each window. By default the initial level."""
    charge_kw: NonNegative
    """Most that it takes from the bus. Either power may be a C-rate, such as `0.5C`."""
    discharge_kw: NonNegative
    """Most that it gives to the bus."""
    round_trip_efficiency: Efficiency | None = None
    """In place of the next two, each of which is then its square root."""
    charge_efficiency: Efficiency = Field(1.0, validate_default=True)
    """Share of the charge that is stored."""
    discharge_efficiency: Efficiency = Field(1.0, validate_default=True)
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
    charge_from_grid: bool = True
    """If false, it charges no faster than the site itself supplies power."""
    discharge_to_grid: bool = True
    """If false, the site exports no more than its other units supply."""
    targets: Targets = Field(default_factory=dict)
    """The least level at times of each day, such as `{"17:00": 90%}`. No load is shed for it."""
    ageing: Ageing | None = None
    """Work out how it loses capacity, and when it is replaced. `true` takes the defaults."""

    _shares: ClassVar[Mapping[str, ShareOf]] = {**STORE_SHARES, "reserve_kwh": ShareOf("capacity_kwh")}
    _reserve = not_above("reserve_kwh", "capacity_kwh")
    _min = not_above("min_kwh", "capacity_kwh")
    _initial = not_above("initial_kwh", "capacity_kwh")
    _end = not_above("end_kwh", "capacity_kwh")

    @model_validator(mode="before")
    @classmethod
    def _one_efficiency(cls, fields: Any) -> Any:
        if isinstance(fields, Mapping) and (round_trip := fields.get("round_trip_efficiency")) is not None:
            each_way = [as_number(fields[way]) for way in _EACH_WAY if way in fields]
            # A result's study has all three.
            if not all(math.isclose(share**2, as_number(round_trip)) for share in each_way):
                raise ValueError("give round_trip_efficiency, or charge_efficiency and discharge_efficiency.")
        return fields

    @field_validator(*_EACH_WAY)
    @classmethod
    def _from_round_trip(cls, share: float, info: ValidationInfo) -> float:
        return math.sqrt(round_trip) if (round_trip := info.data.get("round_trip_efficiency")) else share

    @field_validator("ageing", mode="before")
    @classmethod
    def _ages_or_not(cls, value: Any) -> Any:
        if value not in (None, False) and cls.carriers["bus"] not in (None, "electricity"):
            raise ValueError("it is a model of a lithium cell. Give a tank's life under investment.")
        return ({} if value else None) if isinstance(value, bool) else value

    @field_validator("targets")
    @classmethod
    def _within_capacity(cls, targets: dict[str, float | str], info: ValidationInfo) -> dict[str, float | str]:
        if "capacity_kwh" in info.data:
            target_levels(targets, info.data["capacity_kwh"])
        return targets

    @property
    def _barred(self) -> tuple[Role, ...]:
        allowed: dict[Role, bool] = {"import": self.charge_from_grid, "export": self.discharge_to_grid}
        return tuple(role for role, is_allowed in allowed.items() if not is_allowed)

    @property
    def _sized_fields(self) -> tuple[str, ...]:
        levels = ("capacity_kwh", "min_kwh", "reserve_kwh", "initial_kwh", "end_kwh")
        return () if self.targets else (*levels, "charge_kw", "discharge_kw")

    def _course(self, site: Site) -> Course:
        levels = partial(target_levels, self.targets, self.capacity_kwh)
        return site._once("course", lambda: course_of(levels(), self.reservoir(site.grid.step_h), site.grid))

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
        lowest_kwh = cast(float, maximum(self.min_kwh, self.reserve_kwh))
        return (lowest_kwh + self.capacity_kwh) / 2 if self.initial_kwh is None else self.initial_kwh

    def start(self, site: Site) -> State:
        return {"level_kwh": self._initial_kwh} | (self.ageing.start() if self.ageing else {})

    def stored_per_kwh(self, site: Site) -> float:
        return site.typical_per_kwh if self.value_per_kwh is None else self.value_per_kwh

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        price, blocks = quadratic_blocks(self.wear_per_kw2_h, 0.0, self.charge_kw, self.tolerance)
        yield Flow("charge", {ahead.bus: -1.0}, self.charge_kw, price=price, role="charge", blocks=blocks)
        price, blocks = quadratic_blocks(self.wear_per_kw2_h, 0.0, self.discharge_kw, self.tolerance)
        price += self.wear_per_kwh
        yield Flow("discharge", {ahead.bus: 1.0}, self.discharge_kw, price=price, role="discharge", blocks=blocks)
        yield Exclusive("direction", ("charge", "discharge"))
        target_kwh = self._course(ahead.site).target_kwh[ahead.window] if self.targets else 0.0
        for term in self.reservoir(ahead.step_h).terms(ahead, self.empty_per_kwh_h, self.leftover_per_kwh):
            yield (
                replace(term, reserve_kwh=self.reserve_kwh, target_kwh=target_kwh) if isinstance(term, Store) else term
            )
        for number, limit in enumerate(self.power_limits(ahead)):
            terms: dict[str, Numeric] = {limit.direction: 1.0, "level": -self._slope_per_h(limit)}
            yield Relation(f"{limit.direction}_limit{number}", terms, high=limit.empty_kw)

    def offer(self, now: Now) -> Offer:
        reservoir = now.site._once("reservoir", lambda: self.reservoir(now.step_h))
        level_kwh = now.state["level_kwh"] * reservoir.kept if self.self_discharge_per_h else now.state["level_kwh"]
        floor_kw, top_kw = self._range_kw(now, reservoir, level_kwh)
        now.memo = reservoir, level_kwh, floor_kw, top_kw
        offer = reservoir.offer(
            now, level_kwh, floor_kw, top_kw, self.stored_per_kwh(now.site), (0.0, self.wear_per_kwh)
        )
        if any_true(self.reserve_kwh) or self.targets:
            offer = offer._replace(keeping=self._keeping(now))
        if self._barred:
            offer = offer._replace(barred=self._barred)
        if self.wear_per_kw2_h and now.schedule:
            return offer._replace(
                curve=with_quadratic(offer.curve, self.wear_per_kw2_h, -self.charge_kw, self.discharge_kw)
            )
        return offer

    def _keeping(self, now: Now) -> Keeping:
        reservoir, level_kwh, floor_kw, top_kw = now.memo

        def reaching(wanted_kwh: float) -> Numeric:
            """A plan has weighed how far it can be reached."""
            wanted_kwh = min(wanted_kwh, now.planned("level")) if now.schedule else wanted_kwh
            return clip(reservoir.reaching(level_kwh, wanted_kwh, now.step_h), floor_kw, top_kw)

        return Keeping(
            clip(reservoir.reaching(level_kwh, self.reserve_kwh, now.step_h), 0.0, top_kw)
            if any_true(self.reserve_kwh)
            else None,
            reaching(self.reserve_kwh),
            reaching(float(self._course(now.site).needed_kwh[now.step])) if self.targets else top_kw,
        )

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        reservoir, before_kwh, floor_kw, top_kw = now.memo
        kw = clip(set_point.kw[now.bus], floor_kw, top_kw) * now.up
        now.state["level_kwh"] = level_kwh = reservoir.after(before_kwh, kw, now.step_h)
        per_h = maximum(kw, 0.0) * self.wear_per_kwh if self.wear_per_kwh else 0.0
        if self.wear_per_kw2_h or self.empty_per_kwh_h:
            per_h = per_h + self.wear_per_kw2_h * kw**2 + self.empty_per_kwh_h * (self.capacity_kwh - level_kwh)
        record = Record({now.bus: kw}, per_h * now.step_h, level_kwh=level_kwh)
        if not self.ageing:
            return record
        capacity_kwh = maximum(self.capacity_kwh, 1e-9)
        before, after = before_kwh / capacity_kwh, level_kwh / capacity_kwh
        return record._replace(totals=self.ageing.book(now.state, kw, before, after, now.step_h))
