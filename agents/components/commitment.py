"""Unit commitment: what generators, CHP units and fuel cells have in common."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from microcosim.agents.asset import Asset
from microcosim.agents.components.start_delay import NOT_CALLED, is_ready, may_run, note_call
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import SetPoint
from microcosim.optim.arrays import Mask, Numeric, any_true, both, either, logical_not, maximum, total, where
from microcosim.optim.offers import Curve, Standby
from microcosim.optim.terms import Commitment
from microcosim.scenarios.durations import Duration, seconds, whole_steps
from microcosim.scenarios.spec import NonNegative, Spec

_LONG = 10**9
_STOPPED = Curve(running=False)


class Switch(NamedTuple):
    """A unit's commitment in this step, by trajectory."""

    on: Mask
    """Where it runs whatever the operator chooses."""
    could: Mask
    """Where it runs if the operator chooses its option."""

    def running(self, set_point: SetPoint) -> Mask:
        """Where it runs after the operator's choice."""
        return either(self.on, both(self.could, set_point.choice == 1))


class ColdStart(Spec):
    """A start after a long rest, which costs more."""

    after: Duration
    """A start is cold after more than this long off."""
    cost: NonNegative
    """The whole cost of a cold start, in place of `start_cost`."""

    def steps_until(self, step_s: int, off_for: Duration = "0s") -> int:
        """In how many steps a unit that has been off for so long goes cold."""
        return max(math.floor((seconds(self.after) - seconds(off_for)) / step_s + 1e-9) + 1, 0)


class Committable(Asset):
    """A unit that starts and stops.

    In its state, `on` is its commitment, `held` counts the steps since that last changed, `retry` is the first step
    in which it may start after a failed start, and `free` is true until a first step with no initial condition.
    With a `cold_start`, `cold_from` is the first step in which a start is cold.
    """

    no_load_per_h: NonNegative = 0.0
    """Cost of each hour that it runs, whatever its output."""
    start_cost: NonNegative = 0.0
    """Cost of a start."""
    cold_start: ColdStart | None = None
    """A higher cost for a start after a long rest."""
    stop_cost: NonNegative = 0.0
    """Cost of a stop."""
    min_up: Duration | None = None
    """How long it must run once started."""
    min_down: Duration | None = None
    """How long it must rest once stopped."""
    initial_for: Duration | None = None
    """How long it has been on or off before the study. By default, long."""
    quick_start: bool = True
    """Whether it may be started in real time although the plan left it off."""
    start_delay: Duration = "1h"
    """With `quick_start: false`: how long after an unplanned call it gives power. Under a plan only an outage prompts
    that call."""
    commit_ahead: bool = True
    """Whether it is on or off alike in all of a plan's scenarios. If not, each scenario commits it afresh."""
    dispatch_ahead: bool = False
    """Whether its output is fixed by the plan, alike in all scenarios and trajectories. It overrides `quick_start`."""

    @model_validator(mode="after")
    def _cold_is_dearer(self) -> Self:
        if self.cold_start and self.cold_start.cost < self.start_cost:
            raise ValueError("cold_start.cost is the whole cost of a cold start, so it cannot be below start_cost.")
        return self

    @property
    def _fuel_per_h(self) -> Numeric:
        """The cost of the fuel that an hour of running takes, beside that of its output."""
        return 0.0

    @cached_property
    def _running_per_h(self) -> Numeric:
        """The whole cost of an hour of running, beside that of its output."""
        return self.no_load_per_h + self._fuel_per_h + self._upkeep_per_h

    def _steps(self, site: Site) -> tuple[int, int]:
        step_s = site.grid.step_s
        return max(whole_steps(self.min_up, step_s), 1), max(whole_steps(self.min_down, step_s), 1)

    def unit_state(self, site: Site, on: bool, free: bool = False) -> State:
        up_steps, down_steps = self._steps(site)
        held = _LONG
        if self.initial_for is not None and not free:
            # The remaining minimum up or down time is rounded up to whole steps.
            minimum_time = (self.min_up if on else self.min_down) or "0s"
            left_s = whole_steps(minimum_time, 1) - whole_steps(self.initial_for, 1)
            held = (up_steps if on else down_steps) - max(math.ceil(left_s / site.grid.step_s), 0)
        state = {"on": on, "held": held, "retry": 0, "free": free, "up_steps": up_steps, "down_steps": down_steps}
        if self.cold_start:
            off_for = None if free else self.initial_for
            state["cold_from"] = self.cold_start.steps_until(site.grid.step_s, off_for) if off_for else 0
        return state if self.quick_start else state | {"ready": 0 if free else NOT_CALLED}

    def _start_cost(self, now: Now) -> Numeric:
        if self.cold_start is None:
            return self.start_cost
        return where(now.state["cold_from"] <= now.step, self.cold_start.cost, self.start_cost)

    def _delay_steps(self, site: Site) -> int:
        return whole_steps(self.start_delay, site.grid.step_s)

    def _standby(self, now: Now) -> Standby | None:
        if self.quick_start:
            return None
        price = self.supply_per_kwh({key: np.asarray(value) for key, value in now.values.items()})
        return Standby(self._delay_steps(now.site) * now.step_h, math.inf if price is None else price)

    def _reported(self, state: State) -> dict[str, Numeric]:
        if "held" not in state:
            return {}
        # A unit that has only just changed still differs from one that is free.
        held = maximum(state["held"], 1e-3)
        return {"on": 0.0 if state["free"] else where(state["on"], held, -held)}

    def commitment(self, ahead: Ahead, quick_start: bool = False) -> Commitment:
        """The bid's term `on`. Its initial condition is that of the majority of the trajectories."""
        state = ahead.state
        on, held = np.broadcast_arrays(np.atleast_1d(state["on"]), state["held"])
        was_on = bool(on.mean() > 0.5)
        remaining_steps = state["up_steps" if was_on else "down_steps"] - np.median(held[on == was_on])
        unit = Commitment(
            "on",
            float(self._running_per_h),
            self.start_cost,
            self.stop_cost,
            state["up_steps"],
            state["down_steps"],
            None if state["free"] else was_on,
            max(math.ceil(remaining_steps), 0),
            1.0 if was_on or self.quick_start else may_run(ahead, self._delay_steps(ahead.site), "on"),
            ahead=self.commit_ahead,
            quick_start=quick_start,
        )
        if self.cold_start is None:
            return unit
        cold_from = 0 if was_on else np.median(np.broadcast_to(state["cold_from"], on.shape)[~on])
        return replace(
            unit,
            cold_surcharge=self.cold_start.cost - self.start_cost,
            cooling_steps=self.cold_start.steps_until(ahead.site.grid.step_s),
            warm_steps=max(math.ceil(cold_from) - ahead.step, 0),
        )

    def switch(self, now: Now, able: Mask = True, may_stop: Mask = True) -> Switch:
        """Where it must run and where it may, given its minimum up and down times and its schedule."""
        state = now.state
        on, held, off = state["on"], state["held"], logical_not(state["on"])
        starts = both(off & (held >= state["down_steps"]), both(state["retry"] <= now.step, now.can_start))
        could = both(either(on, starts), both(able, now.up))
        wanted = both(on, either(held < state["up_steps"], logical_not(may_stop)))
        unplanned = could if self.quick_start else could & (on | is_ready(now, self._delay_steps(now.site)))
        if now.schedule is None:
            return Switch(wanted & could, logical_not(wanted) & unplanned)
        planned = now.onward("on")[: state["down_steps"]] > 0.5
        # A unit that runs unplanned stays on if a stop would keep it off when the plan wants it.
        wanted = either(wanted, bool(planned[0]) or both(on, bool(planned.any())))
        if self.dispatch_ahead:
            return Switch(wanted & could, False)
        return Switch(wanted & could, logical_not(wanted) & unplanned)

    def curves(
        self, now: Now, switch: Switch, running: Curve, idle_kw: Numeric = 0.0
    ) -> tuple[Curve, tuple[Curve, ...]]:
        """The offer's own curve and its options, from the curve of the running unit."""
        own = running.only(switch.on) if any_true(switch.on) else _STOPPED
        if any_true(idle_kw):
            own = own._replace(floor_kw=own.floor_kw + idle_kw * logical_not(switch.on))
        if not any_true(switch.could):
            return own._replace(fixed_per_h=0.0), ()
        # A start is spread over an hour, so that the choice does not depend on the step. A table looks ahead itself.
        start_cost = self._start_cost(now)
        change = where(now.state["on"], -self.stop_cost, 0.0 if now.state["free"] else start_cost)
        if now.schedule and now.onward("on")[1:2].sum() > 0.5:
            # Running now saves the start that is planned for the next step.
            change = change - (where(now.state["on"], self.start_cost, start_cost) if self.cold_start else start_cost)
        spread_h = now.step_h if now.schedule and now.schedule.tabled else max(now.step_h, 1.0)
        fixed_per_h = running.fixed_per_h + self._running_per_h + change / spread_h
        return own._replace(fixed_per_h=0.0), (running._replace(fixed_per_h=fixed_per_h, allowed=switch.could),)

    def turn(self, now: Now, on: Mask) -> tuple[Numeric, dict[str, Numeric]]:
        """Record the step's state. Returns the cost of running, starting and stopping, and the counts."""
        state = now.state
        was, counted = state["on"], not state["free"]
        started, stopped = both(both(on, logical_not(was)), counted), both(both(was, logical_not(on)), counted)
        state["held"] = where(started | stopped, 1, state["held"] + 1)
        if now.can_start is not True and self.outage:
            failed = logical_not(was) & logical_not(now.can_start) & (state["retry"] <= now.step)
            wait = max(whole_steps(self.outage.retry_after, now.site.grid.step_s), 1)
            state["retry"] = where(failed, now.step + wait, state["retry"])
        if not self.quick_start:
            note_call(now, self._delay_steps(now.site), was)
        state["on"], state["free"] = on, False
        hours_on = on * now.step_h
        starts = started * 1.0
        priced = (self._running_per_h, hours_on), (self._start_cost(now), starts), (self.stop_cost, stopped)
        cost = total([price * amount for price, amount in priced if any_true(price)])
        if self.cold_start:
            cold_from = now.step + self.cold_start.steps_until(now.site.grid.step_s)
            state["cold_from"] = where(stopped, cold_from, state["cold_from"])
        return cost, {"starts": starts, "hours_on": hours_on}
