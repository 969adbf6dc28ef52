"""Combined heat and power."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np
from pydantic import field_validator

from microcosim.agents.components.commitment import Committable
from microcosim.agents.components.cost_curves import Fuel
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.investment import Ratings
from microcosim.agents.kinds.chp_region import Point, Slices, slices
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import Array, Numeric, clip, logical_not
from microcosim.optim.offers import Band, Coupling, Curve, Offer
from microcosim.optim.terms import Flow, Region, Relation, Term
from microcosim.scenarios.series.load import Price
from microcosim.scenarios.spec import Efficiency, NonNegative


class Cogenerator(Committable):
    """A unit on a heat bus and an electric one."""

    carriers: ClassVar[Mapping[str, str | None]] = {"heat_bus": "heat", "bus": "electricity"}

    heat_bus: str | None = None
    """The bus that takes its heat. By default the first heat bus."""
    initially_on: bool = False
    """Whether it runs before the first step."""

    def start(self, site: Site) -> State:
        return self.unit_state(site, self.initially_on)


class CHP(Cogenerator):
    """While it runs, (heat, power) lies in its region, which need not be convex. Only a notch takes binaries.

    Heat into the bus = heat_efficiency x heat - start_heat_kwh at a start + stop_heat_kwh at a stop.
    Cost per hour = cost_per_kwh x power + heat_cost_per_kwh x heat + no_load_per_h + the fuel's cost.
    (Farsangi et al. 2018, eqs 1-17, 66-67.)
    """

    kind: ClassVar[str] = "chp"

    region: tuple[tuple[NonNegative, NonNegative], ...]
    """The `[heat, power]` corners in kW, in order round it. Two corners make a line."""
    cost_per_kwh: Price = 0.0
    """Cost of electric output."""
    heat_cost_per_kwh: Price = 0.0
    """Cost of heat output."""
    heat_efficiency: Efficiency = 1.0
    """Share of the heat that reaches the bus."""
    start_heat_kwh: NonNegative = 0.0
    """Heat that a start takes from the bus."""
    stop_heat_kwh: NonNegative = 0.0
    """Heat that a stop gives to it."""
    fuel: Fuel | None = None
    """Its fuel curve and price, which report `fuel` and `co2_kg`, with `per_kwh` on heat and power together."""

    @field_validator("region")
    @classmethod
    def _usable(cls, region: tuple[Point, ...]) -> tuple[Point, ...]:
        slices(region)
        return region

    @cached_property
    def _slices(self) -> Slices:
        return slices(self.region)

    @property
    def _ratings(self) -> Ratings:
        return Ratings(max(self._slices.high_kw))

    @property
    def _fuel_per_h(self) -> Numeric:
        return self.fuel.use_per_h(max(self._slices.high_kw)) * (self.fuel.price or 0.0) if self.fuel else 0.0

    @property
    def _fuel_per_kwh(self) -> float:
        return self.fuel.cost_per_kwh if self.fuel else 0.0

    def _prices(self, view: Ahead | Now) -> tuple[Numeric, Numeric]:
        """The cost of a kWh of power and of heat, fuel included."""
        return view["cost_per_kwh"] + self._fuel_per_kwh, view["heat_cost_per_kwh"] + self._fuel_per_kwh

    def supply_per_kwh(self, expected: Mapping[str, Array]) -> float | None:
        return float(expected["heat_cost_per_kwh"].mean()) + self._fuel_per_kwh or None

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        heat_bus, bus = ahead.site.buses.values()
        fixed, (power_price, heat_price) = self.dispatch_ahead, self._prices(ahead)
        yield self.commitment(ahead)
        yield Flow("power", {bus: 1.0}, max(self._slices.high_kw), price=power_price, ahead=fixed)
        into = {heat_bus: self.heat_efficiency}
        yield Flow("heat", into, self._slices.heat_kw[-1], price=heat_price, ahead=fixed)
        yield Region("region", ("heat", "power"), self._slices.pieces(), "on", fixed and self.commit_ahead)
        for event, sign, kwh in (("start", -1.0, self.start_heat_kwh), ("stop", 1.0, self.stop_heat_kwh)):
            if kwh:
                yield Flow(f"{event}_heat", {heat_bus: sign}, kwh / ahead.step_h, role="demand")
                terms: dict[str, Numeric] = {f"{event}_heat": 1.0, f"on:{event}": -kwh / ahead.step_h * ahead.up}
                yield Relation(f"{event}_heat_kwh", terms, 0.0, 0.0)

    def offer(self, now: Now) -> Offer:
        heat_kw, low_kw, high_kw = self._slices
        efficiency, was_on = self.heat_efficiency, now.state["on"]
        start_kw = logical_not(was_on) * (self.start_heat_kwh / now.step_h) if self.start_heat_kwh else 0.0
        stop_kw = was_on * (self.stop_heat_kwh / now.step_h) if self.stop_heat_kwh else 0.0
        at_kw = tuple(heat * efficiency - start_kw for heat in heat_kw)
        power_price, heat_price = self._prices(now)
        price = heat_price / efficiency
        running = Curve(at_kw[0], tuple(Band((b - a) * efficiency, price) for a, b in pairwise(heat_kw)))
        coupling = Coupling(now.site.buses["bus"], at_kw, low_kw, None if low_kw == high_kw else high_kw, power_price)
        switch, target_kw = self.switch(now), None
        if now.schedule and now.planned("on") > 0.5:
            heat, power = (now.planned(name) / now.planned("on") for name in ("heat", "power"))
            target_kw, coupling = heat * efficiency - start_kw, coupling._replace(target_kw=power)
            if self.dispatch_ahead:
                power = float(np.clip(power, np.interp(heat, heat_kw, low_kw), np.interp(heat, heat_kw, high_kw)))
                running = Curve(target_kw, (Band(0.0, price),))  # the empty band prices the floor
                coupling = Coupling(coupling.bus, (0.0, 1.0), (power, power), price=power_price)
        now.memo = switch, start_kw, stop_kw
        return Offer(*self.curves(now, switch, running, stop_kw), target_kw, coupling)

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        switch, start_kw, stop_kw = now.memo
        heat_bus, bus = now.site.buses.values()
        heats, lows, highs = self._slices
        on = switch.running(set_point)
        heat_kw = clip((set_point.kw[heat_bus] + start_kw) / self.heat_efficiency, heats[0], heats[-1])
        power_kw = clip(set_point.kw[bus], np.interp(heat_kw, heats, lows), np.interp(heat_kw, heats, highs)) * on
        heat_kw = heat_kw * on
        cost, totals = self.turn(now, on)
        power_price, heat_price = self._prices(now)
        cost = cost + (power_kw * power_price + heat_kw * heat_price) * now.step_h
        if self.fuel:
            totals |= self.fuel.totals((power_kw + heat_kw) * now.step_h, totals["hours_on"], max(self._slices.high_kw))
        into_kw = heat_kw * self.heat_efficiency - start_kw * on + stop_kw * (logical_not(on) & now.up)
        return Record({heat_bus: into_kw, bus: power_kw}, cost, totals=totals)
