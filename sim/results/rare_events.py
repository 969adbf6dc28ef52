"""Random events that a run has drawn too seldom for Student's interval to hold.

How long an asset is down on average is known from its `mttf` and `mttr`. Where a sample has less downtime than that,
or more, an interval is widened by the most that the difference could do: lose all load for that long.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from microcosim.scenarios.durations import seconds
from microcosim.scenarios.outages import Outage
from microcosim.scenarios.rng import uniform
from microcosim.scenarios.trajectories import Futures
from microcosim.sim.results.statistics import TAIL, Estimate
from microcosim.sim.study.prepare import Prepared

ENOUGH_TRAJECTORIES = 50
"""An event is rare if fewer trajectories than this have it, and fewer than half of them."""


class RareEvent(NamedTuple):
    what: str
    trajectories: int
    """How many had it."""
    expected_h: float
    """How long it lasts in a trajectory on average, in theory."""
    drawn_h: float
    """The same in this sample."""


def rare_events(prepared: Prepared, table: pd.DataFrame) -> list[RareEvent]:
    count = len(table)
    events = [*_outages(prepared, count), *_failed_starts(prepared, table), *_ensemble_members(prepared, count)]
    return [event for event in events if event.trajectories < min(ENOUGH_TRAJECTORIES, count / 2)]


def _outages(prepared: Prepared, count: int) -> Iterator[RareEvent]:
    """A failure depends on the seed alone, so it is drawn again here, unless it is sure to be common."""
    grid = prepared.grid
    for agent, asset in prepared.study.agents.items():
        outage, units = asset.outage, {unit.outage for unit in prepared.units if unit.agent == agent and unit.outage}
        if not (units and outage and outage.mttf and outage.mttr):
            continue
        unavailability = seconds(outage.mttr) / (seconds(outage.mttf) + seconds(outage.mttr))
        failures_per_step = unavailability * -math.expm1(
            -grid.step_s / seconds(outage.mttf) - grid.step_s / seconds(outage.mttr)
        )
        never_down = ((1 - unavailability) * (1 - failures_per_step) ** (grid.steps - 1)) ** len(units)
        if (1 - never_down) * count > 3 * ENOUGH_TRAJECTORIES or never_down < 0.01:
            continue
        failing = dict.fromkeys(sorted(units), Outage(mttf=outage.mttf, mttr=outage.mttr))
        futures = Futures({}, failing, (), grid, prepared.study.monte_carlo.seed, range(count))
        down_h = np.zeros(count)
        for step in range(grid.steps):
            down_h += sum(~up for up in futures.realise(step).up.values()) * grid.step_h
        expected_h = unavailability * len(units) * grid.steps * grid.step_h
        yield RareEvent(f"a random outage of {agent}", int((down_h > 0).sum()), expected_h, float(down_h.mean()))


def _failed_starts(prepared: Prepared, table: pd.DataFrame) -> Iterator[RareEvent]:
    """Attempts to start are not recorded, so the failures are estimated from the starts that succeeded."""
    for agent, asset in prepared.study.agents.items():
        if asset.outage and 0 < (chance := asset.outage.fail_to_start) < 1 and f"agents.{agent}.starts" in table:
            starts = table[f"agents.{agent}.starts"].to_numpy()
            wait_h = max(seconds(asset.outage.retry_after) / 3600, prepared.grid.step_h)
            if expected_h := float(starts.mean()) * chance / (1 - chance) * wait_h:
                having = round(float(np.sum(1 - (1 - chance) ** starts)))
                yield RareEvent(f"a failed start of {agent}, by an estimate from its starts", having, expected_h, 0.0)


def _ensemble_members(prepared: Prepared, count: int) -> Iterator[RareEvent]:
    """Only the members that are far less likely than the rest. A large, even ensemble is an ordinary sample."""
    chances = next((d.probabilities for d in prepared.series.values() if d.random and d.members is not None), None)
    if chances is None or not (unlikely := (chances > 0) & (chances < chances.max() / 10)).any():
        return
    drawn = uniform(prepared.study.monte_carlo.seed, "ensemble", 0, range(count))
    having = unlikely[np.searchsorted(np.cumsum(chances)[:-1], drawn, side="right")]
    hours = prepared.grid.steps * prepared.grid.step_h
    expected_h, drawn_h = float(chances[unlikely].sum()) * hours, float(having.mean()) * hours
    yield RareEvent("an unlikely member of the ensemble", int(having.sum()), expected_h, drawn_h)


def worst_per_hour(prepared: Prepared, table: pd.DataFrame) -> dict[str, float]:
    """By how much each metric moves in an hour in which all load is lost at its peak."""
    hours = prepared.grid.steps * prepared.grid.step_h
    lost_kw = cost = demand_kwh = 0.0
    for unit in prepared.units:
        peaks = {key: np.array(value) for key, value in unit.constants.items()}
        peaks |= {key: np.array(prepared.series[name].high.max()) for key, name in unit.series.items()}
        if unit.family == "load":
            used_kwh = float(table.get(f"agents.{unit.agent}.consumed_kwh", pd.Series(0.0)).mean())
            used_kwh /= unit.asset.count or 1
            peak_kw = float(peaks.get("demand_kw", used_kwh / hours))
            stated = unit.asset.value_of_lost_load(peaks)
            price = getattr(unit.asset, "undelivered_per_kwh", 10.0) if stated is None else float(stated)
            lost_kw, cost, demand_kwh = lost_kw + peak_kw, cost + peak_kw * price, demand_kwh + used_kwh
    return {
        "cost": cost,
        "adjusted_cost": cost,
        "lost_load_cost": cost,
        "cost_cvar95": cost / TAIL,
        "unserved_kwh": lost_kw,
        "unserved_kwh_cvar95": lost_kw / TAIL,
        "unserved_share": lost_kw / demand_kwh if demand_kwh else 0.0,
        "lole_h": 1.0,
        "lolp": 1 / hours,
    }


def margins(events: Sequence[RareEvent], per_hour: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    """For each metric, how far its interval widens downwards and upwards."""
    extra_h = sum(max(event.drawn_h - event.expected_h, 0.0) for event in events)
    missing_h = sum(max(event.expected_h - event.drawn_h, 0.0) for event in events)
    return {key: (extra_h * rate, missing_h * rate) for key, rate in per_hour.items()} if events else {}


def widened(estimate: Estimate, margin: Sequence[float]) -> Estimate:
    """Widen an interval by a margin. A lower bound that was not negative stays at zero or above."""
    low = estimate.low - margin[0]
    return Estimate(estimate.mean, max(low, 0.0) if estimate.low >= 0 else low, estimate.high + margin[1])


def warnings(events: Sequence[RareEvent], count: int) -> Iterator[str]:
    for event in sorted(events, key=lambda event: event.trajectories)[:3]:
        how_many = f"Only {event.trajectories}" if event.trajectories else "None"
        yield (
            f"{how_many} of the {count:,} trajectories had {event.what}, so the means say little about it. The "
            "intervals of the total cost and lost load are widened by the most that it could do. Run more trajectories."
        )
    if len(events) > 3:
        yield f"{len(events) - 3} more kinds of failure were drawn too seldom, and widen the intervals likewise."
