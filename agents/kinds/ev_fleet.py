"""Individual cars with trips, which may also feed the microgrid."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from microcosim.agents.asset import MOST_UNITS, Asset, not_above
from microcosim.agents.components.sessions import undelivered
from microcosim.agents.components.storage import STORE_SHARES, Reservoir
from microcosim.agents.context import Ahead, Now, Setup, Site, State
from microcosim.agents.messages import Charge, Record, SetPoint
from microcosim.optim.arrays import Array, clip, maximum, minimum
from microcosim.optim.offers import Band, Curve, Offer
from microcosim.optim.terms import Exclusive, Family, Flow, Store, Term
from microcosim.scenarios.files.spec import Text
from microcosim.scenarios.local_calendar import DAYS, Days
from microcosim.scenarios.percentages import ShareOf
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import Efficiency, NonNegative, Rated, Spec
from microcosim.scenarios.timegrid import TimeGrid
from microcosim.scenarios.timestamps import Moment

_MOMENT: TypeAdapter[dt.datetime] = TypeAdapter(Moment)


def _as_time(value: Any) -> dt.time | dt.datetime:
    if isinstance(value, str) and (found := re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", value.strip())):
        return dt.time(0 if value.strip().startswith("24:00") else int(found[1]), int(found[2]), int(found[3] or 0))
    return value if isinstance(value, dt.time) else _MOMENT.validate_python(value)


When = Annotated[dt.time | dt.datetime, PlainValidator(_as_time), AS_IT_IS]


class Trip(Spec):
    """A time away. With times of day alone it is made every day, or on its `days`."""

    depart: When
    """When the car leaves: `08:00`, or a date and time."""
    back: When
    """When it is plugged in again."""
    km: NonNegative
    """How far it drives."""
    days: Days | None = None
    """For times of day, the days on which it leaves: `weekdays`, `weekends`, or such as `mon-sat`. By default all."""

    @model_validator(mode="after")
    def _alike(self) -> Self:
        if isinstance(self.depart, dt.time) != isinstance(self.back, dt.time):
            raise ValueError("give depart and back both as times of day, or both with dates.")
        if self.days and isinstance(self.depart, dt.datetime):
            raise ValueError("days goes with times of day, and this trip has dates.")
        return self

    def spans(self, grid: TimeGrid) -> Iterator[tuple[float, float]]:
        if isinstance(self.depart, dt.time) and isinstance(self.back, dt.time):
            for day in pd.date_range(grid.start.date() - dt.timedelta(1), grid.edges[-1].date()):
                if self.days and DAYS[day.day_of_week][:3] not in self.days:
                    continue
                back_day = day + dt.timedelta(self.back <= self.depart)
                yield (
                    grid.position(dt.datetime.combine(day, self.depart)),
                    grid.position(dt.datetime.combine(back_day, self.back)),
                )
        elif isinstance(self.depart, dt.datetime) and isinstance(self.back, dt.datetime):
            yield grid.position(self.depart), grid.position(self.back)


class Car(Rated):
    """One car, or `count` alike."""

    count: Annotated[int, Field(ge=0, le=MOST_UNITS)] = 1
    """How many there are."""
    capacity_kwh: NonNegative
    """Highest level."""
    min_kwh: NonNegative = 0.0
    """Lowest level."""
    initial_kwh: NonNegative | None = None
    """Level at the start. By default half-way between the two."""
    end_kwh: NonNegative | None = None
    """Least level at the end of each window. By default the initial level."""
    charge_kw: NonNegative
    """Most that it takes while plugged in."""
    discharge_kw: NonNegative = 0.0
    """Most that it gives back (V2G)."""
    charge_efficiency: Efficiency = 1.0
    """Share of the charge that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """Share of the energy drawn that reaches the bus."""
    wear_per_kwh: NonNegative = 0.0
    """Cost of each kWh given back."""
    kwh_per_km: NonNegative = 0.18
    """Consumption on the road."""
    trips: tuple[Trip, ...] = ()
    """Its trips: `{depart, back, km}`."""
    name: Text | None = None
    """What the schedules call it. By default its place in the fleet."""

    _shares: ClassVar[Mapping[str, ShareOf]] = STORE_SHARES
    _min = not_above("min_kwh", "capacity_kwh")
    _initial = not_above("initial_kwh", "capacity_kwh")
    _end = not_above("end_kwh", "capacity_kwh")

    @property
    def start_kwh(self) -> float:
        return (self.min_kwh + self.capacity_kwh) / 2 if self.initial_kwh is None else self.initial_kwh


class PluggedCar(Asset):
    """`site.data` holds, for each step, its share spent `home`, the energy `driven`, and the level `needed` after."""

    family: ClassVar[Family] = "store"

    car: Car
    number: int
    vehicle: str
    undelivered_per_kwh: float
    value_per_kwh: float | None

    def value_of_going_without(self, values: Mapping[str, Array]) -> Array | None:
        return np.array(self.undelivered_per_kwh)

    @property
    def is_critical(self) -> bool:
        return False

    def prepare(self, setup: Setup) -> None:
        car, grid = self.car, setup.grid
        away, driven = np.zeros((2, grid.steps))
        for number, trip in enumerate(car.trips):
            field, kwh = f"cars.{self.number}.trips.{number}", trip.km * car.kwh_per_km
            for first, last in trip.spans(grid):
                if last <= first and isinstance(trip.depart, dt.datetime):
                    raise setup.refuse(field, "back is not after depart.")
                steps = np.arange(max(int(first), 0), min(int(np.ceil(last)), grid.steps))
                gone = np.minimum(last, steps + 1) - np.maximum(first, steps)
                if len(steps) and kwh > car.capacity_kwh - car.min_kwh + 1e-9:
                    usable = f"{car.capacity_kwh - car.min_kwh:g} kWh"
                    raise setup.refuse(
                        field,
                        f"the trip at {grid.label(steps[0])} needs {kwh:g} kWh, but the battery gives only {usable}.",
                    )
                away[steps] += gone
                driven[steps] += kwh * gone / max(last - first, 1e-9)
                if (away > 1 + 1e-9).any():
                    raise setup.refuse(field, f"it overlaps another trip at {grid.label(int(away.argmax()))}.")
        home = (1 - away).clip(0, 1)
        # In a step with both driving and charging, the charge may come too late for the trip, so it is not counted.
        gain = np.where(driven > 0, 0.0, home * car.charge_kw * car.charge_efficiency * grid.step_h)
        needed = np.full(grid.steps + 1, car.min_kwh)
        for step in reversed(range(grid.steps)):
            needed[step] = min(max(needed[step + 1] + driven[step] - gain[step], car.min_kwh), car.capacity_kwh)
        if needed[0] > max(car.start_kwh, car.min_kwh) + 1e-6:
            setup.notes.append(
                f"car {self.number + 1} starts {needed[0] - car.start_kwh:.4g} kWh short of what it needs "
                f"for its trips from {grid.label(int((driven > 0).argmax()))}; that is counted as undelivered."
            )
        setup.data |= {"home": home, "driven": driven, "needed": needed[1:]}
        setup.session_names.append(self.vehicle)

    def start(self, site: Site) -> State:
        return {"level_kwh": self.car.start_kwh}

    def stored_per_kwh(self, site: Site) -> float:
        return site.typical_per_kwh if self.value_per_kwh is None else self.value_per_kwh

    @property
    def _end_kwh(self) -> float:
        return self.car.start_kwh if self.car.end_kwh is None else self.car.end_kwh

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        car = self.car
        home, driven, needed = (ahead.site.data[name][ahead.window] for name in ("home", "driven", "needed"))
        yield Flow("charge", {ahead.bus: -1.0}, home * car.charge_kw, role="charge")
        yield Flow("discharge", {ahead.bus: 1.0}, home * car.discharge_kw, price=car.wear_per_kwh, role="discharge")
        yield Exclusive("direction", ("charge", "discharge"))
        yield from undelivered("elsewhere", driven / ahead.step_h, self.undelivered_per_kwh)
        flows = {"charge": car.charge_efficiency, "discharge": -1 / car.discharge_efficiency, "elsewhere": 1.0}
        level_kwh, end_kwh = ahead.mean("level_kwh"), max(self._end_kwh, float(needed[-1]))
        by_default = car.end_kwh is None and bool(needed[-1] <= car.min_kwh)
        yield Store(
            "level",
            flows,
            level_kwh,
            car.capacity_kwh,
            min(car.min_kwh, level_kwh),
            drain_kwh=driven,
            end_kwh=end_kwh,
            end_is_assumed=by_default and ahead.window.stop < ahead.site.grid.steps,
            end_is_default=by_default,
        )

    def offer(self, now: Now) -> Offer:
        car, data = self.car, now.site.data
        home, driven_kwh, needed_kwh = (float(data[name][now.step]) for name in ("home", "driven", "needed"))
        efficiencies = car.charge_efficiency, car.discharge_efficiency
        reservoir = Reservoir(
            needed_kwh, car.capacity_kwh, self._end_kwh, home * car.charge_kw, home * car.discharge_kw, *efficiencies
        )
        level_kwh = now.state["level_kwh"] - driven_kwh
        floor_kw, top_kw = reservoir.range_kw(level_kwh, now.step_h)
        now.memo = reservoir, level_kwh, floor_kw, top_kw
        # The charge that the next trip needs is offered for curtailment only at the price of undelivered energy.
        must_kw = clip((needed_kwh - level_kwh) / (car.charge_efficiency * now.step_h), 0.0, -floor_kw)
        must = Band(must_kw, self.undelivered_per_kwh * car.charge_efficiency, "response")
        if now.schedule is None:
            put_off = min(self.undelivered_per_kwh * car.charge_efficiency, now.site._deferrable_per_kwh)
            return Offer(
                Curve(floor_kw, (Band(-floor_kw - must_kw, put_off, "response"), must)),
                deferrable_kw=-floor_kw - must_kw,
            )
        offer = reservoir.offer(now, level_kwh, floor_kw, top_kw - must_kw, 0.0, (0.0, car.wear_per_kwh))
        target_kw = clip(
            reservoir.reaching(level_kwh, now.planned("level") - now.planned("elsewhere") * now.step_h, now.step_h),
            floor_kw,
            top_kw,
        )
        return offer._replace(
            curve=Curve(floor_kw, (*offer.curve.bands, must)), target_kw=target_kw, level=None, stock=None
        )

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        reservoir, level_kwh, floor_kw, top_kw = now.memo
        kw = clip(set_point.kw[now.bus], floor_kw, top_kw) * now.up
        floor_kwh = minimum(self.car.min_kwh, now.state["level_kwh"])
        level_kwh = (
            level_kwh - maximum(kw / reservoir.discharge_efficiency, kw * reservoir.charge_efficiency) * now.step_h
        )
        short_kwh = maximum(floor_kwh - level_kwh, 0.0)
        now.state["level_kwh"] = level_kwh + short_kwh
        unserved_cost = short_kwh * self.undelivered_per_kwh
        cost = unserved_cost + maximum(kw, 0.0) * self.car.wear_per_kwh * now.step_h
        totals = {"undelivered_kwh": short_kwh, "driven_kwh": float(now.site.data["driven"][now.step])}
        planned_kw = now.planned("charge") - now.planned("discharge") if now.schedule else None
        record = Record({now.bus: kw}, cost, level_kwh=now.state["level_kwh"], totals=totals)
        return record._replace(unserved_cost=unserved_cost, charging=(Charge(0, -kw, planned_kw, short_kwh),))


class EVFleet(Asset):
    """Cars, each with its own battery.

    level[t] = level[t-1] + h x (charge x charge_efficiency - discharge / discharge_efficiency) - km x kwh_per_km.
    A car that is away neither charges nor discharges, and none gives back what its next trip needs. What a trip
    lacks is bought elsewhere, as `undelivered_kwh`. With no plan, cars charge on arrival and give nothing back.
    (Farsangi et al. 2018, eqs 54-60.)
    """

    kind: ClassVar[str] = "ev_fleet"
    family: ClassVar[Family] = "store"

    cars: tuple[Car, ...]
    """The cars."""
    undelivered_per_kwh: NonNegative = 10.0
    """Cost of each kWh that a trip lacks."""
    value_per_kwh: NonNegative | None = None
    """Value of the cars' level in `adjusted_cost`. By default a typical cost of supply in the study."""

    def parts(self) -> dict[str, Asset]:
        shared = {name: getattr(self, name) for name in PluggedCar.model_fields if name in EVFleet.model_fields}
        parts: dict[str, Asset] = {}
        for number, car in enumerate(self.cars):
            for copy in range(1, car.count + 1):
                place = len(parts) + 1
                vehicle = f"car {place}" if car.name is None else f"{car.name} {copy}" if car.count > 1 else car.name
                parts[f"/{place}"] = PluggedCar.model_construct(car=car, number=number, vehicle=vehicle, **shared)
        return parts
