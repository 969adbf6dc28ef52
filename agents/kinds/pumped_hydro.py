"""Pumped hydro storage, in hydraulic terms."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple

from microcosim.agents.asset import Asset, not_above
from microcosim.agents.components.start_delay import NOT_CALLED, is_ready, may_run, note_call
from microcosim.agents.components.storage import Reservoir
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.investment import Ratings
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import (
    TOLERANCE_KW,
    Mask,
    Numeric,
    any_true,
    clip,
    logical_not,
    magnitude,
    maximum,
    mean,
    minimum,
    where,
)
from microcosim.optim.offers import Curve, Offer, Standby
from microcosim.optim.terms import Commitment, Family, Flow, Relation, Term
from microcosim.scenarios.durations import Duration, whole_steps
from microcosim.scenarios.percentages import ShareOf
from microcosim.scenarios.spec import Efficiency, NonNegative, Positive, Rated

_KW_PER_M_M3_S = 9.81  # 1000 kg/m3 x 9.81 m/s2


class Basin(Rated):
    """One reservoir."""

    max_m3: NonNegative
    """Greatest volume."""
    min_m3: NonNegative = 0.0
    """Least volume."""
    initial_m3: NonNegative | None = None
    """Volume at the start. By default half-way."""

    _shares: ClassVar[Mapping[str, ShareOf]] = dict.fromkeys(("min_m3", "initial_m3"), ShareOf("max_m3"))
    _min = not_above("min_m3", "max_m3")
    _initial = not_above("initial_m3", "max_m3")

    @property
    def start_m3(self) -> float:
        return (self.min_m3 + self.max_m3) / 2 if self.initial_m3 is None else self.initial_m3


class _Machine(NamedTuple):
    name: str
    sign: float
    min_kw: float
    max_kw: float


class PumpedHydro(Asset, Rated):
    """Turbine power = 9.81 x head x flow x efficiency; pump power = 9.81 x head x flow / efficiency.

    It pumps, generates or stands. Its level is the upper reservoir's potential energy. In real time the pump may be
    tripped from any power, and the turbine trips when the water runs out. (Tostado-Véliz et al. 2022, eqs 20-28.)
    """

    kind: ClassVar[str] = "pumped_hydro"
    family: ClassVar[Family] = "store"

    head_m: Positive
    """Net head."""
    max_flow_m3_s: Positive
    """Greatest flow, either way."""
    min_flow_m3_s: NonNegative = 0.0
    """Least flow while it runs."""
    efficiency: Efficiency = 0.8
    """Of the pump, and of the turbine."""
    upper: Basin
    """The upper reservoir: `{max_m3, min_m3, initial_m3}`."""
    lower: Basin | None = None
    """The lower reservoir. By default without limit."""
    end_m3: NonNegative | None = None
    """Least volume in the upper reservoir at the end of each window. By default the initial one."""
    ramp_kw_per_h: Positive | None = None
    """Fastest change of the pump's or the turbine's power."""
    cost_per_kwh: NonNegative = 0.0
    """Cost of each kWh pumped or generated."""
    start_cost: NonNegative = 0.0
    """Cost of starting the pump or the turbine."""
    stop_cost: NonNegative = 0.0
    """Cost of stopping either."""
    quick_start: bool = True
    """Whether either may be started in real time although the plan left it off."""
    start_delay: Duration = "1h"
    """With `quick_start: false`: how long after an unplanned call it gives power. Under a plan only an outage prompts
    that call."""
    value_per_kwh: NonNegative | None = None
    """Value of its level in `adjusted_cost`. By default a typical cost of supply in the study."""

    _shares: ClassVar[Mapping[str, ShareOf]] = {
        "min_flow_m3_s": ShareOf("max_flow_m3_s"),
        "end_m3": ShareOf("upper.max_m3"),
    }
    _flow = not_above("min_flow_m3_s", "max_flow_m3_s")

    @cached_property
    def _machines(self) -> tuple[_Machine, _Machine]:
        low_kw, high_kw = (_KW_PER_M_M3_S * self.head_m * flow for flow in (self.min_flow_m3_s, self.max_flow_m3_s))
        # A machine that runs does so at some power, so that its state can be told from its power.
        low_kw = max(low_kw, 1e-3 * high_kw) if self.start_cost or self.stop_cost else low_kw
        return (
            _Machine("discharge", 1.0, low_kw * self.efficiency, high_kw * self.efficiency),
            _Machine("charge", -1.0, low_kw / self.efficiency, high_kw / self.efficiency),
        )

    @property
    def _ratings(self) -> Ratings:
        return Ratings(self._machines[0].max_kw, self.upper.max_m3 * self._kwh_per_m3)

    @property
    def _kwh_per_m3(self) -> float:
        return _KW_PER_M_M3_S * self.head_m / 3600

    @cached_property
    def _reservoir(self) -> Reservoir:
        low_m3, high_m3, start_m3 = self.upper.min_m3, self.upper.max_m3, self.upper.start_m3
        if self.lower:
            water_m3 = start_m3 + self.lower.start_m3
            high_m3 = max(min(high_m3, water_m3 - self.lower.min_m3), start_m3)
            low_m3 = min(max(low_m3, water_m3 - self.lower.max_m3), high_m3)
        turbine, pump = self._machines
        volumes = (low_m3, high_m3, start_m3 if self.end_m3 is None else self.end_m3)
        low, high, end = (m3 * self._kwh_per_m3 for m3 in volumes)
        return Reservoir(
            low, high, end, pump.max_kw, turbine.max_kw, self.efficiency, self.efficiency, 1.0, self.end_m3 is None
        )

    def start(self, site: Site) -> State:
        return {"level_kwh": self.upper.start_m3 * self._kwh_per_m3, "kw": 0.0, "ready": NOT_CALLED}

    def _delay_steps(self, site: Site) -> int:
        return whole_steps(self.start_delay, site.grid.step_s)

    def _standby(self, now: Now) -> Standby | None:
        if self.quick_start:
            return None
        return Standby(self._delay_steps(now.site) * now.step_h, self.stored_per_kwh(now.site))

    def stored_per_kwh(self, site: Site) -> float:
        return site.typical_per_kwh if self.value_per_kwh is None else self.value_per_kwh

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        ramp_kw = (self.ramp_kw_per_h or math.inf) * ahead.step_h
        level_kwh, low_kwh, high_kwh = ahead.mean("level_kwh"), self._reservoir.min_kwh, self._reservoir.max_kwh
        left_kwh = (level_kwh - low_kwh) * self.efficiency, (high_kwh - level_kwh) / self.efficiency
        for (name, sign, min_kw, max_kw), water_kwh in zip(self._machines, left_kwh, strict=True):
            kw = maximum(ahead.state["kw"] * sign, 0.0)
            share_on = mean(kw > TOLERANCE_KW)
            before_kw = mean(kw) / share_on if share_on > 0.5 else 0.0
            # With too little water left to ramp down on, it trips.
            trips = before_kw > ramp_kw and water_kwh < before_kw**2 / (2 * ramp_kw) * ahead.step_h
            yield Commitment(
                f"{name}_on",
                0.0,
                self.start_cost,
                self.stop_cost,
                was_on=share_on > 0.5,
                allowed=1.0
                if self.quick_start or share_on > 0.5
                else may_run(ahead, self._delay_steps(ahead.site), f"{name}_on"),
                quick_start=self.quick_start,
            )
            yield Flow(
                name,
                {ahead.bus: sign},
                max_kw,
                min_kw,
                self.cost_per_kwh,
                "discharge" if sign > 0 else "charge",
                commitment=f"{name}_on",
                ramp_kw=ramp_kw,
                before_kw=min(before_kw, ramp_kw) if trips else before_kw,
            )
        yield Relation("one_way", {"charge_on": 1.0, "discharge_on": 1.0}, high=1.0)
        yield from self._reservoir.terms(ahead)

    def _range(self, now: Now, machine: _Machine, water_kw: Numeric) -> tuple[Numeric, Numeric, Mask, Mask]:
        """A machine's least and greatest power, where it can run, and where its ramp limit keeps it from stopping."""
        ramp_kw = (self.ramp_kw_per_h or math.inf) * now.step_h
        last_kw, edge_kw = maximum(now.state["kw"] * machine.sign, 0.0), max(machine.min_kw, ramp_kw)
        high_kw = minimum(where(last_kw > TOLERANCE_KW, last_kw + ramp_kw, edge_kw), water_kw)
        able = (high_kw >= machine.min_kw - TOLERANCE_KW) & now.up
        return (
            minimum(maximum(last_kw - ramp_kw, machine.min_kw), high_kw),
            high_kw,
            able,
            able & (last_kw > edge_kw + TOLERANCE_KW),
        )

    def offer(self, now: Now) -> Offer:
        reservoir, level_kwh = self._reservoir, now.state["level_kwh"]
        floor_kw, top_kw = reservoir.range_kw(level_kwh, now.step_h)
        wear = (self.cost_per_kwh, self.cost_per_kwh)
        whole = reservoir.offer(now, level_kwh, floor_kw, top_kw, self.stored_per_kwh(now.site), wear)
        now.memo = floor_kw, top_kw
        ranges = [self._range(now, m, kw) for m, kw in zip(self._machines, (top_kw, -floor_kw), strict=True)]
        own, options = Curve(), []
        for machine, (low_kw, high_kw, able, bound), other in zip(self._machines, ranges, ranges[::-1], strict=True):
            curve = whole.curve.within(*((low_kw, high_kw) if machine.sign > 0 else (-high_kw, -low_kw)))
            curve = curve._replace(bands=tuple(band for band in curve.bands if band.role == machine.name))
            planned = now.schedule is not None and now.planned(f"{machine.name}_on") > 0.5
            on = bound | (able & logical_not(other[3]) & planned)
            running = now.state["kw"] * machine.sign > TOLERANCE_KW
            if any_true(on):
                part = curve.only(on)
                own = Curve(own.floor_kw + part.floor_kw, (*part.bands, *own.bands))
            startable = running | self.quick_start | is_ready(now, self._delay_steps(now.site))
            allowed = able & logical_not(on) & startable & (logical_not(other[3]) | (machine.sign > 0))
            options.append(
                curve._replace(fixed_per_h=where(running, 0.0, self.start_cost + self.stop_cost), allowed=allowed)
            )
        options.append(Curve(allowed=own.floor_kw < -TOLERANCE_KW))
        return whole._replace(curve=own, options=tuple(options))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        kw, last_kw = clip(set_point.kw[now.bus], *now.memo) * now.up, now.state["kw"]
        starts: Numeric = 0.0
        stops: Numeric = 0.0
        for machine in self._machines:
            on, was = kw * machine.sign > TOLERANCE_KW, last_kw * machine.sign > TOLERANCE_KW
            starts, stops = starts + (on & logical_not(was)), stops + (was & logical_not(on))
        if not self.quick_start:
            note_call(now, self._delay_steps(now.site), magnitude(last_kw) > TOLERANCE_KW)
        now.state["kw"] = kw
        now.state["level_kwh"] = level_kwh = self._reservoir.after(now.state["level_kwh"], kw, now.step_h)
        cost = magnitude(kw) * self.cost_per_kwh * now.step_h + starts * self.start_cost + stops * self.stop_cost
        totals = {"starts": starts, "hours_on": (magnitude(kw) > TOLERANCE_KW) * now.step_h}
        return Record({now.bus: kw}, cost, level_kwh=level_kwh, totals=totals)
