"""Dispatchable generators, and the boiler."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, field_validator

from microcosim.agents.components.commitment import Committable, Switch
from microcosim.agents.components.cost_curves import Blocks, Fuel, bands_between, in_order, quadratic_blocks
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import TOLERANCE_KW, Array, Mask, Numeric, any_true, clip, maximum, minimum, where
from microcosim.optim.offers import Curve, Offer, Stock
from microcosim.optim.terms import Budget, Commitment, Flow, Region, Term, Variable
from microcosim.scenarios.percentages import ShareOf
from microcosim.scenarios.series.load import Price
from microcosim.scenarios.series.numbers import AS_IT_IS, as_number
from microcosim.scenarios.spec import NonNegative, Number, Positive, Rated, Spec


class Block(Spec):
    """One step of a cost curve."""

    up_to_kw: Positive
    """Where it ends."""
    cost_per_kwh: Number
    """The cost of the output within it."""


def _power_or_free(value: Any) -> float | str:
    if value != "free" and as_number(value) < 0:
        raise ValueError(f"{value} is negative. Give a power, 0 for off, or free.")
    return "free" if value == "free" else as_number(value)


class Generator(Committable, Rated):
    """A dispatchable unit.

    Cost per hour = no_load_per_h + cost_per_kwh x p + quadratic_per_kw2_h x p^2 + the cost of the blocks and of the
    fuel, with min_kw <= p <= max_kw while it is on. A starting unit may reach, and a stopping one may leave from, the
    larger of min_kw and one step's ramp. A unit with no minimum, fixed cost, or up or down time is always available,
    and counts as on while it produces. Blocks whose prices fall take binaries; other curves take none. Away from a
    plan, a cheap block is offered at the highest price that must be passed to reach it.
    (Farsangi et al. 2018, eqs 18-26; Tostado-Véliz et al. 2022, eqs 2, 9, 10.)
    """

    kind: ClassVar[str] = "generator"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": None}

    max_kw: NonNegative
    """Greatest output. 0 takes the unit out, whatever its other limits."""
    min_kw: NonNegative = 0.0
    """Least output while it runs, in kW or as a share of `max_kw` such as `30%`."""
    cost_per_kwh: Price = 0.0
    """Cost of output."""
    quadratic_per_kw2_h: NonNegative = 0.0
    """Cost per hour of the square of the output."""
    blocks: tuple[Block, ...] = ()
    """A stepped cost curve, added to `cost_per_kwh`. The last block reaches `max_kw`."""
    tolerance: Annotated[Number, Field(ge=1e-6, le=0.25)] = 0.001
    """How far the plan's chords may lie from the quadratic term, as a fraction of that term at full output."""
    ramp_kw_per_h: Positive | None = None
    """Fastest change of output."""
    initial_kw: Annotated[float | Literal["free"], PlainValidator(_power_or_free), AS_IT_IS] = 0.0
    """Output before the first step. 0 is off; `free` ties the first step to nothing."""
    budget_kwh: NonNegative | None = None
    """The most that each unit may produce over the study."""
    fuel: Fuel | None = None
    """Its fuel curve and the fuel's price. It reports `fuel` and `co2_kg`."""

    _shares: ClassVar[Mapping[str, ShareOf]] = {"min_kw": ShareOf("max_kw")}

    @field_validator("min_kw", "initial_kw")
    @classmethod
    def _within_limits(cls, value: Any, info: ValidationInfo) -> Any:
        max_kw, min_kw = info.data.get("max_kw"), info.data.get("min_kw", 0.0)
        if isinstance(value, float) and max_kw and value > max_kw:
            raise ValueError(f"{value:g} is above max_kw ({max_kw:g}).")
        if isinstance(value, float) and max_kw and 0 < value < min_kw:
            raise ValueError(f"{value:g} is below min_kw ({min_kw:g}). Give 0 for a unit that is off.")
        return value

    @field_validator("blocks")
    @classmethod
    def _covering(cls, blocks: tuple[Block, ...], info: ValidationInfo) -> tuple[Block, ...]:
        if any(low.up_to_kw >= high.up_to_kw for low, high in pairwise(blocks)):
            raise ValueError("each block's up_to_kw must be above that of the block before.")
        if blocks and blocks[-1].up_to_kw < info.data.get("max_kw", 0):
            raise ValueError(f"the last block ends at {blocks[-1].up_to_kw:g} kW, below max_kw.")
        return blocks

    @property
    def _fuel_per_h(self) -> Numeric:
        return self.fuel.use_per_h(self.max_kw) * (self.fuel.price or 0.0) if self.fuel else 0.0

    @property
    def _sized_fields(self) -> tuple[str, ...]:
        is_plain = not (self.quadratic_per_kw2_h or self.blocks or self.initial_kw) and self.budget_kwh is None
        is_quick = self.quick_start and not self.cold_start
        return ("max_kw", "min_kw", "no_load_per_h", "start_cost") if is_plain and is_quick else ()

    @property
    def _fuel_per_kwh(self) -> float:
        return self.fuel.cost_per_kwh if self.fuel else 0.0

    @cached_property
    def committed(self) -> bool:
        has_costs = any(map(any_true, (self.min_kw, self._running_per_h, self.start_cost, self.stop_cost)))
        has_limits = self.min_up or self.min_down or self.cold_start or (self.outage and self.outage.fail_to_start)
        return any_true(self.max_kw) and bool(has_costs or has_limits)

    @cached_property
    def _curve(self) -> tuple[float, Blocks]:
        """The price from zero, beside `cost_per_kwh`, and its rises."""
        price, rises = quadratic_blocks(self.quadratic_per_kw2_h, self.min_kw, self.max_kw, self.tolerance)
        steps = [(low.up_to_kw, high.cost_per_kwh - low.cost_per_kwh) for low, high in pairwise(self.blocks)]
        price += self._fuel_per_kwh + (self.blocks[0].cost_per_kwh if self.blocks else 0.0)
        return price, tuple(sorted(step for step in (*rises, *steps) if step[0] < self.max_kw))

    def supply_per_kwh(self, expected: Mapping[str, Array]) -> float | None:
        half_kw = (self.min_kw + self.max_kw) / 2
        return float(self._cost_per_h(half_kw, expected["cost_per_kwh"].mean())) / half_kw if self.max_kw else None

    def _cost_per_h(self, kw: Numeric, price: Numeric) -> Numeric:
        price = price + self._fuel_per_kwh if self.fuel else price
        cost = kw * (price + self.quadratic_per_kw2_h * kw) if self.quadratic_per_kw2_h else kw * price
        from_kw = 0.0
        for block in self.blocks:
            cost, from_kw = cost + block.cost_per_kwh * (clip(kw, from_kw, block.up_to_kw) - from_kw), block.up_to_kw
        return cost

    def start(self, site: Site) -> State:
        kw = 0.0 if isinstance(self.initial_kw, str) else self.initial_kw and min(self.initial_kw, self.max_kw)
        return {**self.unit_state(site, kw > 0, self.initial_kw == "free"), "kw": kw, "used_kwh": 0.0}

    def _reported(self, state: State) -> dict[str, Numeric]:
        budget = {} if self.budget_kwh is None else {"budget": maximum(self.budget_kwh - state["used_kwh"], 0.0)}
        return super()._reported(state) | budget

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        price, blocks = self._curve
        ramp_kw = (self.ramp_kw_per_h or math.inf) * ahead.step_h
        unit, before_kw = self._initial_conditions(ahead)
        if self.budget_kwh is not None:
            left_kwh = max(self.budget_kwh - ahead.mean("used_kwh"), 0.0)
            yield Budget("budget", {"output": 1.0}, high=left_kwh)
            must_run_steps = unit.owed_steps if unit and unit.was_on else 0
            if left_kwh < self._energy_to_stop_kwh(ahead, before_kw or 0.0, ramp_kw, must_run_steps):
                before_kw, unit = None, unit and replace(unit, owed_steps=0)  # the fuel runs out, and the unit trips
        convex = all(rise >= 0 for _, rise in blocks)
        if unit:
            yield unit if convex else replace(unit, quick_start=False)
        yield Flow(
            "output",
            {ahead.bus: 1.0},
            self.max_kw,
            min(self.min_kw, self.max_kw),
            ahead["cost_per_kwh"] + price,
            blocks=blocks if convex else (),
            commitment=unit.name if unit else None,
            ramp_kw=ramp_kw,
            before_kw=before_kw,
            ahead=self.dispatch_ahead,
        )
        if not convex:
            yield from self._non_convex_cost(blocks)

    def _initial_conditions(self, ahead: Ahead) -> tuple[Commitment | None, float | None]:
        """Its commitment, if it needs one, and its output in the step before the window."""
        unit = self.commitment(ahead, self.quick_start and not self.dispatch_ahead) if self.committed else None
        if ahead.state["free"]:
            return unit, None
        if unit is None:
            return None, ahead.mean("kw")
        if not unit.was_on:
            return unit, 0.0
        return unit, max(ahead.mean("kw") / ahead.mean("on"), min(self.min_kw, self.max_kw))

    def _non_convex_cost(self, blocks: Blocks) -> Iterator[Term]:
        """The blocks' cost per hour as a piecewise linear function of the output, with a binary for each piece."""
        knots_kw = [0.0, *(kw for kw, _ in blocks), self.max_kw]
        costs = [sum(rise * max(kw - from_kw, 0) for from_kw, rise in blocks) for kw in knots_kw]
        yield Variable("curve", min(costs), max(costs), price=1.0, supply_cost=True)
        yield Region("blocks", ("output", "curve"), tuple(pairwise(zip(knots_kw, costs, strict=True))))

    def _energy_to_stop_kwh(self, ahead: Ahead, before_kw: float, ramp_kw: float, must_run_steps: int) -> float:
        """The least that it must still produce before it can stop."""
        kwh, kw = 0.0, before_kw
        for step in range(ahead.steps):
            if step >= must_run_steps and kw <= max(self.min_kw, ramp_kw) + TOLERANCE_KW:
                break
            kw = max(kw - ramp_kw, self.min_kw)
            kwh += kw * ahead.step_h
        return kwh - 1e-7

    def _range(self, now: Now) -> tuple[Numeric, Numeric, Switch | None]:
        state = now.state
        low_kw = minimum(self.min_kw, self.max_kw)
        high_kw: Numeric = self.max_kw
        able: Mask = high_kw > 0
        may_stop: Mask = True
        if self.ramp_kw_per_h and not state["free"]:
            ramp_kw = self.ramp_kw_per_h * now.step_h
            edge_kw = maximum(self.min_kw, ramp_kw)
            low_kw = maximum(state["kw"] - ramp_kw, low_kw)
            high_kw = minimum(where(state["on"] | (not self.committed), state["kw"] + ramp_kw, edge_kw), high_kw)
            may_stop = state["kw"] <= edge_kw + TOLERANCE_KW
        if self.budget_kwh is not None:
            high_kw = minimum(maximum(self.budget_kwh - state["used_kwh"], 0.0) / now.step_h, high_kw)
            low_kw, able = minimum(low_kw, high_kw), high_kw >= self.min_kw - TOLERANCE_KW
        if not self.committed:
            return low_kw, high_kw, None
        return low_kw, high_kw, self.switch(now, able, may_stop)

    def offer(self, now: Now) -> Offer:
        now.memo = low_kw, high_kw, switch = self._range(now)
        price, blocks = self._curve
        price, target_kw = price + now["cost_per_kwh"], None
        if now.schedule:
            if self.dispatch_ahead:
                low_kw = high_kw = clip(now.planned("output"), low_kw, high_kw)
            if self.ramp_kw_per_h or self.budget_kwh is not None or any(rise < 0 for _, rise in blocks):
                target_kw = now.planned("output")
            if self.budget_kwh is not None:
                price = price + float(np.sum(now.schedule.worth["budget"]))
        bands = tuple(bands_between(low_kw, high_kw, price, blocks))
        if any(rise < 0 for _, rise in blocks):
            bands = tuple(in_order(bands, low_kw, target_kw or 0.0))
        stock = None
        if self.budget_kwh is not None:
            left_kwh = maximum(self.budget_kwh - now.state["used_kwh"], 0.0)
            used_up = left_kwh < max(self.min_kw - TOLERANCE_KW, TOLERANCE_KW) * now.step_h
            stock = Stock(left_kwh, self.max_kw, used_up)
        if switch is None:
            return Offer(Curve(low_kw, bands), target_kw=target_kw, last_kw=now.state["kw"], stock=stock)
        beyond_first = sum(rise * maximum(low_kw - from_kw, 0.0) for from_kw, rise in blocks)
        own, options = self.curves(now, switch, Curve(low_kw, bands, beyond_first))
        return Offer(own, options, target_kw, last_kw=now.state["kw"], stock=stock)

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        low_kw, high_kw, switch = now.memo
        kw = clip(set_point.kw[now.bus], low_kw, high_kw)
        if switch is None:
            kw = kw if now.up is True else kw * now.up
            on = kw > TOLERANCE_KW
        else:
            on = switch.running(set_point)
            kw = kw * on
        cost, totals = self.turn(now, on)
        now.state["kw"] = kw
        if self.budget_kwh is not None:
            now.state["used_kwh"] = now.state["used_kwh"] + kw * now.step_h
        if self.fuel:
            totals |= self.fuel.totals(kw * now.step_h, totals["hours_on"], self.max_kw)
        return Record({now.bus: kw}, cost + self._cost_per_h(kw, now["cost_per_kwh"]) * now.step_h, totals=totals)


class Boiler(Generator):
    """A generator of heat, with all of a generator's fields. (Farsangi et al. 2018, eqs 27-28.)"""

    kind: ClassVar[str] = "boiler"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": "heat"}
