"""Running small studies, with every message that an agent receives and sends kept for inspection."""

from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from microcosim.sim import Study, run
from microcosim.sim.engine.group import Group
from microcosim.sim.engine.ledger import Ledger
from microcosim.sim.engine.planners import SolvingPlanner
from microcosim.sim.engine.simulators import Services
from microcosim.sim.engine.world import advance
from microcosim.sim.study.prepare import prepare

ROOT = Path(__file__).parents[2]
BUSES = {"ac": "electricity", "heat": "heat", "h2": "hydrogen"}


def small(agents, hours, *, step="1h", start="2026-06-01", policy="deterministic", buses=None, rules=(), **more):
    """One window, solved to optimality."""
    operator = {"policy": policy, "horizon": "study", "gap": 0, "rules": rules, **more.pop("operator", {})}
    time = {"start": start, "duration": f"{hours}h", "step": step}
    study = Study(time=time, buses=buses or {"ac": "electricity"}, agents=agents, operator=operator, **more)
    return run(study, strict=True)


def total(result, key="cost"):
    """A total's mean. `diesel.starts` is an agent's."""
    return result.trajectories[f"agents.{key}" if "." in key else key].mean()


def kw(result, agent, bus="ac"):
    return result.by_step(bus=bus)[agent].tolist()


def load(demand_kw, **more):
    return {"type": "load", "demand_kw": demand_kw, **more}


def grid(buy_per_kwh, **more):
    return {"type": "grid", "buy_per_kwh": buy_per_kwh, **more}


def generator(max_kw, cost_per_kwh, **more):
    return {"type": "generator", "max_kw": max_kw, "cost_per_kwh": cost_per_kwh, **more}


def store(capacity_kwh, max_kw, initial_kwh=0, **more):
    sizes = {"capacity_kwh": capacity_kwh, "charge_kw": max_kw, "discharge_kw": max_kw, "initial_kwh": initial_kwh}
    return {"type": "battery", **sizes, **more}


def sun(available_kw, **more):
    return {"type": "renewable", "available_kw": available_kw, **more}


class Exchange(NamedTuple):
    method: str
    schedule: object
    received: object
    sent: object


@dataclass
class Watched:
    group: Group
    ledger: Ledger
    log: dict[str, list[Exchange]]

    def units(self, agent):
        return [member.name for member in self.group.prepared.members if member.agent == agent]

    def table(self, unit, method, pick):
        """A value from each of a unit's exchanges of one kind, by step and trajectory."""
        rows = [pick(each) for each in self.log[unit] if each.method == method]
        return np.array([np.broadcast_to(row, len(self.group.trajectories)) for row in rows], dtype=float)

    def kw(self, unit, bus="ac"):
        return self.table(unit, "apply", lambda each: each.sent.kw.get(bus, 0.0))

    def recorded(self, unit, name):
        return self.table(unit, "apply", lambda each: each.sent.totals.get(name, getattr(each.sent, name, 0.0)))

    def realised(self, unit, name):
        return self.table(unit, "offer", lambda each: each.received.up if name == "up" else each.received.values[name])

    def total(self, key):
        return self.ledger.tally.totals[key]


def watch(study):
    """Run a study in its mosaik world."""
    prepared = prepare(study)
    with study.operator.open_solver() as solver:
        group = Group(prepared, range(prepared.trajectories))
        ledger = Ledger(prepared, group.trajectories)
        log = {name: [] for name in group.agents}

        def spy(agent, method):
            answer = getattr(agent, method)

            def logged(message):
                log[agent.site.name].append(Exchange(method, agent.schedule, message, answer(message)))
                return log[agent.site.name][-1].sent

            setattr(agent, method, logged)

        for agent in group.agents.values():
            for method in ("bid", "offer", "apply"):
                spy(agent, method)
        advance(group, Services(ledger, SolvingPlanner(group, ledger, solver, strict=True)), prepared.grid.steps)
    return Watched(group, ledger, log)


def leaves(message, path=""):
    """Each number, text or array in a message, by its path."""
    if is_dataclass(message):
        message = {field.name: getattr(message, field.name) for field in fields(message)}
    elif isinstance(message, tuple | list):
        message = dict(zip(getattr(message, "_fields", range(len(message))), message, strict=True))
    if not hasattr(message, "items"):
        return {path: message}
    return {where: leaf for key, item in message.items() for where, leaf in leaves(item, f"{path}/{key}").items()}


def assert_same(found, expected, tolerance=0.0):
    found, expected = leaves(found), leaves(expected)
    assert list(found) == list(expected)
    for path, leaf in expected.items():
        if leaf is None or isinstance(leaf, str):
            assert found[path] == leaf, path
        else:
            np.testing.assert_allclose(found[path] * 1.0, leaf * 1.0, rtol=0, atol=tolerance, err_msg=path)


def assert_within(values, low, high, tolerance=1e-4):
    assert np.all(values >= low - tolerance), f"{np.max(low - values):g} below its lower limit"
    assert np.all(values <= high + tolerance), f"{np.max(values - high):g} above its upper limit"
