"""What every kind of asset must do. `testing.check_asset` and the project's own tests both run these checks."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from microcosim.agents.wire import from_json, to_json
from microcosim.optim.arrays import Array
from microcosim.sim import Study
from microcosim.sim.engine.recording import Recording, record

POLICIES = ("deterministic", "load_following")
_ROUNDING_KW = 1e-4

Faults = Iterator[str]
"""A sentence for each thing that a check finds wrong."""


class Trial(NamedTuple):
    """One way of running the test site."""

    step: str = "1h"
    policy: str = "deterministic"
    replan_every: str = "study"
    errors: bool = False
    """Whether forecasts are badly wrong and the asset fails at random, in many trajectories."""


@dataclass
class Contract:
    """The checks on one agent of a test site. Each run of the site is made once, and shared among them."""

    study: Callable[[Trial], Study]
    agent: str
    tolerance_kw: float = 1e-3
    tolerance_cost: float = 1e-3
    step_tolerance: float = 0.0
    _runs: dict[Trial, Recording] = field(default_factory=dict)

    def run(self, trial: Trial) -> Recording:
        if trial not in self._runs:
            self._runs[trial] = record(self.study(trial))
        return self._runs[trial]

    def with_errors(self, policy: str = "deterministic") -> Recording:
        return self.run(Trial(policy=policy, replan_every="5h", errors=True))

    def faults(self) -> Faults:
        """Run every check."""
        run = self.run(Trial())
        # An asset that draws its own random numbers has no forecast that could be right.
        if not any(run.group.agents[unit].asset.random for unit in run.units(self.agent)):
            yield from self.follows_the_plan()
            yield from self.holds_at_shorter_steps()
            yield from self.carries_state_across_windows()
        for policy in POLICIES:
            yield from self.balances_energy(policy)
            yield from self.stops_in_outages(policy)
            yield from self.keeps_trajectories_apart(policy)
        yield from self.messages_survive_json()
        yield from self.state_survives_a_checkpoint()

    def follows_the_plan(self) -> Faults:
        """With forecasts that are right, `apply` does what `bid` promised, at the cost that it promised."""
        run = self.run(Trial())
        plan, own = run.group.operator.dispatch_plan, run.units(self.agent)
        assert plan is not None
        for unit in sorted(plan.kw, key=lambda unit: unit not in own):
            misses = [
                f"With forecasts that are right, {unit} puts {run.kw(unit, bus)[step, 0]:.6g} kW into {bus} in step "
                f"{step}, but the plan has {planned_kw[step]:.6g} kW. bid, offer and apply do not agree."
                for bus, planned_kw in plan.kw[unit].items()
                for step in np.flatnonzero(~(np.abs(run.kw(unit, bus)[:, 0] - planned_kw) <= self.tolerance_kw))
            ]
            if misses:
                yield misses[0]
                break  # the other units only make up for it
        yield from self._costs_as_planned(run, "With forecasts that are right")
        if not any(run.kw(unit, bus).any() for unit in own for bus in _carriers(run)):
            yield f"{self.agent} never runs on the test site, so the checks show little. Lower its costs."

    def holds_at_shorter_steps(self) -> Faults:
        """Hourly data give the same cost at steps of 60 and of 15 minutes."""
        hourly_cost, finer = self.run(Trial()).cost(), self.run(Trial(step="15min"))
        if not abs(finer.cost() - hourly_cost) <= max(self.step_tolerance * abs(hourly_cost), self.tolerance_cost):
            yield (
                f"The same hours cost {hourly_cost:.6g} at 1h steps and {finer.cost():.6g} at 15min steps. "
                "Look for a missing step_h, or raise step_tolerance if shorter steps really change what it can do."
            )
        yield from self._costs_as_planned(finer, "At 15min steps")

    def carries_state_across_windows(self) -> Faults:
        """Each plan looks to the end, so planning again from the state reached can neither gain nor lose."""
        once_cost, again = self.run(Trial()).cost(), self.run(Trial(replan_every="3h"))
        if not abs(again.cost() - once_cost) <= self.tolerance_cost:
            yield (
                f"Planning again every 3h changes the cost from {once_cost:.6g} to {again.cost():.6g}. "
                "bid must start from the state that apply has left."
            )
        yield from self._costs_as_planned(again, "With a new plan every 3h")

    def _costs_as_planned(self, run: Recording, when: str) -> Faults:
        planned = float(run.total("planned_cost")[0])
        if not abs(run.cost() - planned) <= self.tolerance_cost:
            yield f"{when}, the recorded cost is {run.cost():.6g}, but the planned cost is {planned:.6g}."

    def balances_energy(self, policy: str) -> Faults:
        """Under forecast errors, what the units put into each bus sums to zero, or to a surplus that is booked."""
        run = self.with_errors(policy)
        for bus, carrier in _carriers(run).items():
            net_kw = np.sum([run.kw(unit, bus) for unit in run.log], axis=0)
            surplus_kwh, residual_kwh = (run.total(f"carriers.{carrier}.{key}_kwh") for key in ("surplus", "residual"))
            off_kw = max(_beyond(net_kw, 0.0, surplus_kwh), float(np.abs(residual_kwh).max()) / len(net_kw))
            if not off_kw <= self.tolerance_kw + _ROUNDING_KW / len(net_kw):
                yield (
                    f"Under {policy}, the bus {bus} is out of balance by {off_kw:.4g} kW. "
                    "apply must deliver any set-point that offer allows."
                )

    def stops_in_outages(self, policy: str) -> Faults:
        """It exchanges no power while it is out of service, and its cost is always a number."""
        run = self.with_errors(policy)
        for unit in run.units(self.agent):
            down = run.realised(unit, "up") == 0
            if not down.any():
                yield f"{unit} is never out of service on the test site, so its outages are not checked."
            elif (kw := max(np.abs(run.kw(unit, bus)[down]).max() for bus in _carriers(run))) > _ROUNDING_KW:
                yield f"Under {policy}, {unit} exchanges {kw:.4g} kW while it is out of service. Multiply by now.up."
            if not np.isfinite(run.recorded(unit, "cost")).all():
                yield f"Under {policy}, {unit} records a cost that is not a finite number."

    def keeps_trajectories_apart(self, policy: str) -> Faults:
        """A trajectory gives the same records alone as in a batch."""
        run = self.with_errors(policy)
        for unit in run.units(self.agent):
            for trajectory in run.group.trajectories[::4]:
                if difference := _replay_alone(run, unit, trajectory):
                    yield (
                        f"Under {policy}, {unit} gives another record for trajectory {trajectory} alone than in a "
                        f"batch: {difference}. offer and apply must not mix trajectories, as a mean or a max does."
                    )
                    break

    def messages_survive_json(self) -> Faults:
        """It answers the same when every message passes through JSON, as it does in another process."""
        run = self.with_errors()
        for unit in run.units(self.agent):
            agent = run.fresh_agent(unit)
            for method, schedule, received, sent in run.log[unit]:
                agent.schedule = _through_json(schedule)
                answer = _through_json(getattr(agent, method)(_through_json(received)))
                if difference := first_difference(answer, sent):
                    yield f"{unit} answers {method} differently when its messages pass through JSON: {difference}."
                    break

    def state_survives_a_checkpoint(self) -> Faults:
        """It carries on the same from a saved copy of its state, after any step."""
        run = self.with_errors()
        for unit in run.units(self.agent):
            agent = run.fresh_agent(unit)
            for method, schedule, received, sent in run.log[unit]:
                agent.schedule = schedule
                if difference := first_difference(getattr(agent, method)(received), sent):
                    yield (
                        f"{unit} answers {method} differently after its state is saved and restored: {difference}. "
                        "Keep all that it remembers in now.state, and never change an array in place."
                    )
                    break
                if method == "apply":
                    try:
                        saved = _through_json(agent.snapshot())
                    except TypeError as error:
                        yield f"The state of {unit} cannot be saved ({error}). Keep to numbers and arrays."
                        break
                    agent = run.fresh_agent(unit)
                    agent.restore(saved)


def _carriers(run: Recording) -> Mapping[str, str]:
    return run.group.operator.context.network.carriers


def _beyond(values: Array, low: float, high: Array) -> float:
    """The furthest that any value lies outside its limits."""
    return float(np.maximum(low - values, values - high).max())


def _through_json(message: object) -> Any:
    return from_json(json.loads(json.dumps(to_json(message), allow_nan=False)))


def _replay_alone(run: Recording, unit: str, trajectory: int) -> str | None:
    agent = run.fresh_agent(unit, range(trajectory, trajectory + 1))
    for method, schedule, received, sent in run.log[unit]:
        agent.schedule = schedule
        if method == "offer":
            agent.offer(_in_trajectory(received, trajectory))
        elif method == "apply":
            # Where each trajectory has other cars, only the first one's schedules are recorded.
            alone = agent.apply(_in_trajectory(received, trajectory))._replace(charging=())
            if difference := first_difference(alone, _in_trajectory(sent._replace(charging=()), trajectory), 1e-9):
                return f"in step {sent.step}, {difference}"
    return None


def _in_trajectory(message: Any, trajectory: int) -> Any:
    if hasattr(message, "_fields"):
        return type(message)(*(_in_trajectory(item, trajectory) for item in message))
    if isinstance(message, tuple):
        return tuple(_in_trajectory(item, trajectory) for item in message)
    if isinstance(message, Mapping):
        return {key: _in_trajectory(item, trajectory) for key, item in message.items()}
    return message[trajectory].item() if np.ndim(message) else message


def _leaves(message: Any, path: str = "") -> dict[str, Any]:
    """Each number, text or array in a message, by its path."""
    if is_dataclass(message):
        message = {each.name: getattr(message, each.name) for each in fields(message)}
    elif isinstance(message, tuple | list):
        message = dict(zip(getattr(message, "_fields", range(len(message))), message, strict=True))
    if not isinstance(message, Mapping):
        return {path.lstrip("."): message}
    return {where: leaf for key, item in message.items() for where, leaf in _leaves(item, f"{path}.{key}").items()}


def first_difference(found: object, expected: object, tolerance: float = 0.0) -> str | None:
    """Where two messages differ, in words. None if they do not."""
    if type(found) is not type(expected):
        return f"it is a {type(found).__name__} and not a {type(expected).__name__}"
    new, old = _leaves(found), _leaves(expected)
    if list(new) != list(old):
        return f"its entries differ ({', '.join(sorted(new.keys() ^ old.keys())) or 'in order'})"
    for path, leaf in old.items():
        if any(value is None or isinstance(value, str) for value in (leaf, new[path])):
            if not np.array_equal(new[path], leaf):
                return f"{path} is {new[path]} and not {leaf}"
        elif not np.allclose(new[path] * 1.0, leaf * 1.0, rtol=0, atol=tolerance, equal_nan=True):
            return f"{path} differs by {np.max(np.abs(new[path] * 1.0 - leaf * 1.0)):.4g}"
    return None
