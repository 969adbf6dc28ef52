"""The three mosaik simulators: Futures, Assets and Control.

A step is two ticks. Plans are made on its first, and it is cleared on its second. What the operator sends arrives one
tick late, so an asset carries out a set-point, and records it, on the next tick that it runs.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, overload

import mosaik_api_v3
import numpy as np

from microcosim.agents.agent import AssetAgent
from microcosim.agents.messages import NOTHING, Balance, Forecast, Realised, Record, SetPoint
from microcosim.agents.operator.agent import OperatorAgent
from microcosim.agents.operator.policies import Adaptive
from microcosim.optim.arrays import Array, Flags, Mask, Numeric
from microcosim.optim.terms import Bid
from microcosim.scenarios.planning.outlook import Scenarios
from microcosim.scenarios.trajectories import Futures, Realisation
from microcosim.sim.engine.gate import Gate
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.units import Unit
from microcosim.sim.study.windows import PlanWindow

WINDOW = "/window"
"""The feed that tells the operator of each window's length and its scenarios' probabilities."""
_ANSWERS = "/answers"
_FOR_OTHERS = frozenset({"p_kw", "p_mw", "price"})


@dataclass(frozen=True)
class TickClock:
    """Tick 0 is the start of step `first`. The run ends before step `last`."""

    first: int
    last: int
    plans: frozenset[int]

    @property
    def ticks(self) -> int:
        return 2 * (self.last - self.first) + 1

    def step(self, tick: int) -> int:
        return self.first + tick // 2

    def plans_at(self, tick: int) -> bool:
        return tick % 2 == 0 and self.step(tick) in self.plans and self.step(tick) < self.last

    def after(self, tick: int) -> int:
        following = self.step(tick) + 1
        return tick + (1 if tick % 2 == 0 or following in self.plans or following == self.last else 2)


class Recorder(Protocol):
    """Takes what happened in each step."""

    @property
    def recorded(self) -> int:
        """The step up to which it is complete."""

    def record(self, records: Mapping[str, Record], balance: Balance) -> None: ...

    def flush(self) -> None:
        """Called after a world's last step."""


@dataclass(frozen=True)
class Services:
    """What the simulators call on, beside the agents."""

    recorder: Recorder
    plan: Callable[[Mapping[str, Bid], Forecast], None] | None = None
    """Gives the operator its next plan. A policy with no plans needs none."""
    before_offer: Callable[[AssetAgent, int], None] | None = None
    """Sees each agent at the start of each step, when the step before has been applied."""
    after_step: Callable[[], None] | None = None
    realise: Callable[[int], Realisation] | None = None
    """Gives what happens in a step, in place of the group's own futures."""
    cut_off: frozenset[str] = frozenset()
    """Units that are out of service whatever happens."""


def _meta(**models: dict[str, Any]) -> Any:
    return {
        "api_version": "3.0",
        "type": "time-based",
        "models": {n: {"public": True, **unit} for n, unit in models.items()},
    }


def _one(sources: Mapping[str, Any] | None) -> Any:
    return next(iter(sources.values())) if sources else None


@overload
def _plain(values: Flags) -> Mask: ...
@overload
def _plain(values: Array) -> Numeric: ...
def _plain(values: Array | Flags) -> Numeric | Mask:
    """One value for all trajectories becomes a Python scalar, which is quicker to compute with."""
    return values.item() if len(values) == 1 else values


class _Simulator(mosaik_api_v3.Simulator):
    """Each entity is named for the unit that it stands for."""

    clock: TickClock

    def __init__(self, meta: Any) -> None:
        super().__init__(meta)  # type: ignore[no-untyped-call]
        self.outputs: dict[str, dict[str, object]] = {}

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        return [{"eid": parameters.get("name", model), "type": model}]

    def get_data(self, outputs: Any) -> Any:
        data = {}
        for eid, names in outputs.items():
            data[eid] = values = dict.fromkeys(names)
            for name, value in self.outputs.get(eid, NOTHING).items():
                if name in values:
                    values[name] = value
        return data


class FuturesSimulator(_Simulator):
    """Gives each asset its forecast and, only once the step has come, what happens."""

    def __init__(self) -> None:
        super().__init__(_meta(Feed={"params": ["name"], "attrs": ["forecast", "realised", "pace"]}))

    def init(self, sid: str, time_resolution: float = 1.0, **parts: Any) -> Any:
        self.clock = parts["clock"]
        self.prepared: Prepared = parts["prepared"]
        self.futures: Futures = parts["futures"]
        self.windows: Mapping[int, PlanWindow] = parts["windows"]
        self.services: Services = parts["services"]
        return self.meta

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        self.outputs = {}
        if time % 2:
            self._realise(self.clock.step(time))
        elif self.clock.plans_at(time):
            self._forecast(self.clock.step(time))
        return self.clock.after(time)

    def _forecast(self, step: int) -> None:
        settings, (_, steps, after_failure) = self.prepared.study.operator, self.windows[step]
        outlook = self.futures.outlook(step, steps, settings.chosen.foresight)
        outlook = outlook.in_draw(self.prepared.study.monte_carlo.scenario_draw)
        scenarios = settings.chosen.scenarios(outlook, settings)
        samples = outlook._sampled() if isinstance(settings.chosen, Adaptive) else None

        def forecast(unit: Unit | None, futures: Scenarios) -> Forecast:
            window = Forecast(step, steps, {}, futures.probabilities, None, futures.notes, after_failure)
            if unit is None:
                return window
            values = unit.fields_ahead(steps, futures.values.__getitem__)
            return window._replace(values=values, up=futures.up.get(unit.outage or ""))

        for unit in (None, *self.prepared.units):
            message = forecast(unit, scenarios)._replace(samples=forecast(unit, samples) if samples else None)
            self.outputs[unit.name if unit else WINDOW] = {"forecast": message}

    def _realise(self, step: int) -> None:
        realisation = (self.services.realise or self.futures.realise)(step)
        values = {name: _plain(numbers) for name, numbers in realisation.values.items()}
        for unit in self.prepared.units:
            fields = {**unit.constants, **{key: values[name] for key, name in unit.series.items()}}
            self.outputs[unit.name] = {"realised": Realised(step, fields, *self._availability(unit, realisation))}

    def _availability(self, unit: Unit, realisation: Realisation) -> tuple[Mask, Mask]:
        """Whether the unit is in service, and whether it can start."""
        if unit.name in self.services.cut_off:
            return False, True
        if unit.outage is None:
            return True, True
        can_start = realisation.can_start.get(unit.outage)
        return _plain(realisation.up[unit.outage]), True if can_start is None else _plain(can_start)


def _carry_out(agent: AssetAgent, messages: dict[str, Any]) -> None:
    """The first half of an agent's turn, which ends the step before. It adds its answer to the messages."""
    if set_point := messages.pop("set_point", None):
        messages[_ANSWERS]["record"] = agent.apply(set_point)
    if schedule := messages.pop("schedule", None):
        agent.schedule = schedule


def _respond(
    agent: AssetAgent, messages: dict[str, Any], before_offer: Callable[[AssetAgent, int], None] | None
) -> dict[str, object]:
    """The second half. Returns the answers of both."""
    answers: dict[str, object] = messages.pop(_ANSWERS)
    forecast, realised = messages.pop("forecast", None), messages.pop("realised", None)
    if forecast is not None:
        answers["bid"] = agent.bid(forecast)
    if realised is not None:
        for key, value in messages.items():
            if key not in realised.values or value is None or not np.isfinite(value).all():
                known = ", ".join(realised.values)
                raise ValueError(
                    f"{agent.name} got {key}={value} in step {realised.step}. It takes numbers for: {known}."
                )
        if before_offer:
            before_offer(agent, realised.step)
        answers["offer"] = agent.offer(
            realised._replace(values={**realised.values, **messages}) if messages else realised
        )
    return answers


class HostSimulator(_Simulator):
    """Hosts assets. An input named for a time-varying field replaces its realised value."""

    def __init__(self) -> None:
        attrs = ["forecast", "realised", "schedule", "set_point", "bid", "offer", "record"]
        super().__init__(_meta(Asset={"params": ["name"], "attrs": attrs, "any_inputs": True}))

    @staticmethod
    def _messages(agent: AssetAgent, inputs: Any) -> dict[str, Any]:
        return {key: _one(sources) for key, sources in inputs.get(agent.name, {}).items()}

    @staticmethod
    def turn(
        agent: AssetAgent, messages: dict[str, Any], before_offer: Callable[[AssetAgent, int], None] | None = None
    ) -> dict[str, object]:
        messages = messages | {_ANSWERS: {}}
        _carry_out(agent, messages)
        return _respond(agent, messages, before_offer)


class AssetSimulator(HostSimulator):
    """Activates the model's own agents through their Mesa agent set. The world can be paused inside its step."""

    def init(self, sid: str, time_resolution: float = 1.0, **parts: Any) -> Any:
        self.clock, self.agents = parts["clock"], parts["agents"]
        self.services: Services = parts["services"]
        self.steer: Callable[[int], None] | None = parts["steer"]
        self.gate: Gate | None = parts["gate"]
        return self.meta

    def step(self, time: int, inputs: Any, max_advance: int) -> Any:
        step, gate, before_offer = self.clock.step(time), self.gate, self.services.before_offer
        inbox: dict[AssetAgent, dict[str, Any]] = {
            agent: self._messages(agent, inputs) | {_ANSWERS: {}} for agent in self.agents
        }
        ends_a_step = any(messages.get("set_point") for messages in inbox.values())
        self.agents.do(lambda agent: _carry_out(agent, inbox[agent]))
        if gate and gate.stop == "applied" and ends_a_step and step < self.clock.last:
            yield gate.wait(step)
        answers = self.agents.map(lambda agent: _respond(agent, inbox[agent], before_offer))
        if time % 2:
            if self.steer:
                self.steer(step)
            if gate and gate.stop == "offered":
                yield gate.wait(step)
            for agent, answer in zip(inbox, answers, strict=True):
                answer["offer"] = agent.last_offer  # a learner may have changed it meanwhile
        self.outputs = {agent.name: answer for agent, answer in zip(inbox, answers, strict=True)}
        return self.clock.after(time)


class ControlSimulator(_Simulator):
    """The operator, with a desk for each asset, and the ledger."""

    def __init__(self) -> None:
        desk = {
            "params": ["name"],
            "attrs": ["bid", "offer", "record", "schedule", "set_point", "p_kw", "p_mw", "price"],
        }
        super().__init__(_meta(Desk=desk, Operator={"params": ["name"], "attrs": ["forecast", "pace"]}))
        self.balance: Balance | None = None
        self.held: dict[str, dict[str, float]] = {}

    def init(self, sid: str, time_resolution: float = 1.0, **parts: Any) -> Any:
        self.clock = parts["clock"]
        self.operator: OperatorAgent = parts["operator"]
        self.services: Services = parts["services"]
        self.units = list(self.operator.context.roster.agents)
        return self.meta

    def _from_all(self, inputs: Any, kind: str, step: int) -> dict[str, Any]:
        messages = {unit: _one(inputs.get(unit, {}).get(kind)) for unit in self.units}
        for unit, message in messages.items():
            if message is None or message.step != step:
                raise RuntimeError(f"No {kind} for step {step} came from {unit}.")
        return messages

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        step, self.outputs = self.clock.step(time), {}
        if self.balance is not None:
            balance, self.balance = self.balance, None
            self.services.recorder.record(self._from_all(inputs, "record", balance.step), balance)
            if self.services.after_step:
                self.services.after_step()
        if time % 2:
            set_points, self.balance = self.operator.clear(self._from_all(inputs, "offer", step), step)
            self.outputs = {unit: {"set_point": set_point} for unit, set_point in set_points.items()}
        elif self.clock.plans_at(time):
            bids = self._from_all(inputs, "bid", step)
            assert self.services.plan is not None
            self.services.plan(bids, _one(inputs[WINDOW]["forecast"]))
            schedules = self.operator.dispatch_plan.schedules if self.operator.dispatch_plan else {}
            self.outputs = {unit: {"schedule": schedule} for unit, schedule in schedules.items()}
        if step == self.clock.last:
            self.services.recorder.flush()
        return self.clock.after(time)

    def get_data(self, outputs: Any) -> Any:
        data = super().get_data(outputs)
        for unit, names in outputs.items():
            if not _FOR_OTHERS.isdisjoint(names):
                data[unit] |= {name: value for name, value in self._for_others(unit).items() if name in names}
        return data

    def _for_others(self, unit: str) -> dict[str, float]:
        """The first trajectory's latest set-point as plain numbers, for simulators that know nothing of arrays."""
        if isinstance(set_point := self.outputs.get(unit, {}).get("set_point"), SetPoint):
            electric = [kw for bus, kw in set_point.kw.items() if bus in self.operator.context.roster.electric]
            kw, price = (float(np.ravel(value)[0]) for value in (sum(electric), set_point.price))
            self.held[unit] = {"p_kw": kw, "p_mw": kw / 1000, "price": price}
        return self.held.get(unit, {"p_kw": 0.0, "p_mw": 0.0, "price": 0.0})
