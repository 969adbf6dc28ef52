"""A gas-fed fuel cell with a hydrogen tank of its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from pydantic import Field, model_validator

from microcosim.agents.asset import not_above
from microcosim.agents.context import Ahead, Now, Setup, Site, State
from microcosim.agents.kinds.chp import Cogenerator
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import Array, Numeric, clip, maximum, minimum
from microcosim.optim.offers import Band, Coupling, Curve, Offer
from microcosim.optim.terms import Exclusive, Flow, Region, Relation, Store, Term, Variable
from microcosim.scenarios.percentages import ShareOf
from microcosim.scenarios.series.load import Price
from microcosim.scenarios.spec import Efficiency, NonNegative, Number, Positive, Rated

_LOWEST_LOAD = 0.05
"""Below this part load the curves keep the value that they have at it."""


class Tank(Rated):
    """The fuel cell's own hydrogen."""

    max_kg: NonNegative
    """Most that it holds."""
    min_kg: NonNegative = 0.0
    """Least that it holds."""
    initial_kg: NonNegative | None = None
    """Content at the start, and the least at the end of a window. By default the least."""
    use_kg_per_h: NonNegative
    """Fastest use, while the cell runs."""
    kg_per_kwh: Positive = 0.06
    """Hydrogen for each kWh, made or used."""
    efficiency: Efficiency = 0.95
    """Share of what is made that is stored."""
    pump_per_kwh: NonNegative = 0.0
    """Cost of each kWh stored."""

    _shares: ClassVar[Mapping[str, ShareOf]] = dict.fromkeys(("min_kg", "initial_kg"), ShareOf("max_kg"))
    _min = not_above("min_kg", "max_kg")
    _initial = not_above("initial_kg", "max_kg")

    @property
    def limits_kwh(self) -> tuple[float, float, float]:
        """Its least, initial and greatest content, in the kWh that it stands for."""
        initial_kg = self.min_kg if self.initial_kg is None else self.initial_kg
        return (
            min(self.min_kg, initial_kg) / self.kg_per_kwh,
            initial_kg / self.kg_per_kwh,
            self.max_kg / self.kg_per_kwh,
        )


class FuelCell(Cogenerator, Rated):
    """With gross output g between min_kw and max_kw, and part load x = g / max_kw:

    fuel = g / efficiency(x); heat = g x heat_ratio(x); power into the bus = g - hydrogen made + hydrogen used.
    The plan follows both curves in straight pieces, to `tolerance`; the physics evaluates them exactly, and the
    difference in heat is booked as a residual. `adjusted_cost` values its hydrogen at the fuel that a kWh takes at
    full load. (Farsangi et al. 2018, eqs 29-36, whose curves are the defaults.)
    """

    kind: ClassVar[str] = "fuel_cell"

    max_kw: Positive
    """Greatest gross output."""
    min_kw: NonNegative = 0.0
    """Least gross output while it runs."""
    fuel_per_kwh: Price
    """Price of a kWh of fuel."""
    efficiency: tuple[Number, ...] = (0.3747, 0.4623, -2.0704, 3.6503, -2.996, 0.9033)
    """Coefficients of a polynomial in part load, the constant first."""
    heat_ratio: tuple[Number, ...] = (0.6838, -0.282, 1.5, -1.974, 1.078)
    """Heat for each kW of gross output, likewise."""
    tolerance: Annotated[Number, Field(ge=1e-4, le=0.25)] = 0.005
    """How far the plan's pieces may lie from fuel and heat, as a fraction of their values at full load."""
    co2_kg_per_kwh: NonNegative = 0.0
    """CO2 from a kWh of fuel."""
    tank: Tank | None = None
    """Its hydrogen tank."""

    _shares: ClassVar[Mapping[str, ShareOf]] = {"min_kw": ShareOf("max_kw")}
    _min = not_above("min_kw", "max_kw")

    @model_validator(mode="after")
    def _physical(self) -> Self:
        gross_kw = np.linspace(self.min_kw, self.max_kw, 201)[1:]
        if self.min_kw == self.max_kw or not self.efficiency or not self.heat_ratio:
            raise ValueError("min_kw must be below max_kw, and each polynomial needs a coefficient.")
        efficiency = self._at(self.efficiency, gross_kw)
        if efficiency.min() <= 0 or efficiency.max() > 1:
            raise ValueError(
                f"its efficiency runs from {efficiency.min():.3g} to {efficiency.max():.3g}, outside 0 to 1."
            )
        if (np.diff(self._exact(gross_kw)[0], prepend=0) <= 0).any():
            raise ValueError("its heat must rise with its output. For a unit with no heat, use a generator.")
        return self

    def _at(self, coefficients: tuple[float, ...], gross_kw: Numeric) -> Array:
        return np.asarray(polyval(np.maximum(gross_kw / self.max_kw, _LOWEST_LOAD), coefficients))

    def _exact(self, gross_kw: Numeric) -> tuple[Array, Array]:
        """Heat and fuel."""
        return gross_kw * self._at(self.heat_ratio, gross_kw), gross_kw / self._at(self.efficiency, gross_kw)

    @cached_property
    def _knots(self) -> tuple[tuple[float, ...], ...]:
        """Gross output, heat and fuel at the ends of the longest pieces that stay within the tolerance."""
        gross_kw = np.linspace(self.min_kw, self.max_kw, 401)
        curves = np.array(self._exact(gross_kw))
        kept = [0]
        for k in range(2, len(gross_kw)):
            piece = curves[:, kept[-1] : k + 1]
            chords = np.linspace(piece[:, 0], piece[:, -1], piece.shape[1], axis=1)
            if (np.abs(piece - chords).max(axis=1) > self.tolerance * curves[:, -1]).any():
                kept.append(k - 1)
        return tuple(tuple(row[[*kept, -1]].tolist()) for row in (gross_kw, *curves))

    def prepare(self, setup: Setup) -> None:
        price = setup.series["fuel_per_kwh"].expected.mean()
        setup.data["gross_per_kwh"] = np.asarray(price / self._at(self.efficiency, self.max_kw))

    def stored_per_kwh(self, site: Site) -> float:
        return float(site.data["gross_per_kwh"])

    def start(self, site: Site) -> State:
        return super().start(site) | ({"level_kwh": self.tank.limits_kwh[1]} if self.tank else {})

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        heat_bus, bus = ahead.site.buses.values()
        fixed, (_, heats, fuels) = self.dispatch_ahead, self._knots
        yield self.commitment(ahead)
        yield Flow("gross", {bus: 1.0}, self.max_kw, ahead=fixed)
        yield Flow("heat", {heat_bus: 1.0}, heats[-1], ahead=fixed)
        yield Variable("fuel", high=max(fuels), price=ahead["fuel_per_kwh"], ahead=fixed, supply_cost=True)
        pieces = tuple(pairwise(zip(*self._knots, strict=True)))
        yield Region("curve", ("gross", "heat", "fuel"), pieces, "on", fixed and self.commit_ahead)
        if tank := self.tank:
            min_kwh, end_kwh, max_kwh = tank.limits_kwh
            yield Flow(
                "made", {bus: -1.0}, self.max_kw, price=tank.pump_per_kwh * tank.efficiency, role="charge", ahead=fixed
            )
            yield Flow(
                "used", {bus: 1.0}, tank.use_kg_per_h / tank.kg_per_kwh, role="discharge", commitment="on", ahead=fixed
            )
            yield Relation("from_own_output", {"made": 1.0, "gross": -1.0}, high=0.0)
            yield Exclusive("direction", ("made", "used"))
            level_kwh = min(max(ahead.mean("level_kwh"), min_kwh), max_kwh)
            yield Store("level", {"made": tank.efficiency, "used": -1.0}, level_kwh, max_kwh, min_kwh, end_kwh=end_kwh)

    def _tank_kw(self, now: Now) -> tuple[Numeric, Numeric]:
        """The most that can be made and used in this step."""
        if not (tank := self.tank):
            return 0.0, 0.0
        min_kwh, _, max_kwh = tank.limits_kwh
        room_kw = maximum(max_kwh - now.state["level_kwh"], 0.0) / (tank.efficiency * now.step_h)
        return room_kw, clip((now.state["level_kwh"] - min_kwh) / now.step_h, 0.0, tank.use_kg_per_h / tank.kg_per_kwh)

    def offer(self, now: Now) -> Offer:
        gross, heats, fuels = self._knots
        room_kw, stock_kw = self._tank_kw(now)
        prices = [
            now["fuel_per_kwh"] * (f1 - f0) / (h1 - h0)
            for (h0, f0), (h1, f1) in pairwise(zip(heats, fuels, strict=True))
        ]
        bands = tuple(Band(high - low, price) for (low, high), price in zip(pairwise(heats), prices, strict=True))
        running = Curve(heats[0], bands, now["fuel_per_kwh"] * fuels[0] - prices[0] * heats[0])
        made_kw: Numeric = 0.0
        target_kw: float | None = None
        power_kw: Numeric | None = None
        if now.schedule and (share := now.planned("on")) > 0.5:
            target_kw = now.planned("heat") / share
            gross_kw = float(np.interp(target_kw, heats, gross))
            net_kw: Numeric = (now.planned("used") - now.planned("made")) / share if self.tank else 0.0
            net_kw = clip(net_kw, -minimum(room_kw, gross_kw), stock_kw)
            made_kw, power_kw = maximum(-net_kw, 0.0), gross_kw + net_kw
            running = running.within(np.interp(made_kw, gross, heats), heats[-1])
        low_kw, high_kw = (tuple(kw + tank_kw for kw in gross) for tank_kw in (-made_kw, stock_kw))
        coupling = Coupling(now.site.buses["bus"], heats, low_kw, high_kw if self.tank else None, 0.0, power_kw)
        if self.dispatch_ahead and target_kw is not None and power_kw is not None:
            running = Curve(target_kw, (Band(0.0, prices[0]),))  # the empty band prices the floor
            coupling = Coupling(coupling.bus, (0.0, 1.0), (power_kw, power_kw))
        now.memo = switch = self.switch(now)
        return Offer(*self.curves(now, switch, running), target_kw, coupling)

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        heat_bus, bus = now.site.buses.values()
        on = now.memo.running(set_point)
        gross_kw = np.interp(set_point.kw[heat_bus], self._knots[1], self._knots[0]) * on
        heat_kw, fuel_kw = self._exact(gross_kw)
        room_kw, stock_kw = self._tank_kw(now)
        net_kw = clip(set_point.kw[bus] - gross_kw, -minimum(room_kw, gross_kw), stock_kw * on)
        cost, totals = self.turn(now, on)
        cost = cost + fuel_kw * now["fuel_per_kwh"] * now.step_h
        totals |= {"fuel": fuel_kw * now.step_h, "co2_kg": fuel_kw * now.step_h * self.co2_kg_per_kwh}
        if tank := self.tank:
            stored_kwh = maximum(-net_kw, 0.0) * tank.efficiency * now.step_h
            now.state["level_kwh"] = now.state["level_kwh"] + stored_kwh - maximum(net_kw, 0.0) * now.step_h
            cost, totals["hydrogen_made_kg"] = cost + stored_kwh * tank.pump_per_kwh, stored_kwh * tank.kg_per_kwh
        return Record(
            {heat_bus: heat_kw, bus: gross_kw + net_kw}, cost, level_kwh=now.state.get("level_kwh"), totals=totals
        )
