"""What every kind of asset must do, whatever it is."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx
from support.agents import assert_same, assert_within, watch
from support.kind_entries import ENTRIES, study

from microcosim.agents import Asset
from microcosim.agents.agent import AssetAgent, Microgrid
from microcosim.agents.wire import from_json, to_json
from microcosim.sim.execution.checkpoints import Checkpoint

every_entry = pytest.mark.parametrize("name", ENTRIES)
# Random arrivals have no forecast that could be right.
every_foreseeable = pytest.mark.parametrize("name", [name for name in ENTRIES if name != "station with arrivals"])
both_policies = pytest.mark.parametrize("policy", ["deterministic", "load_following"])


@cache
def foreseen(name, step="1h", every="study"):
    return watch(study(name, step, every=every))


@cache
def surprised(name, policy):
    return watch(study(name, policy=policy, every="5h", errors=True))


def cost(seen):
    return sum(seen.recorded(unit, "cost").sum() for unit in seen.log)


def fresh(seen, unit, trajectories=None):
    agent = seen.group.agents[unit]
    return AssetAgent(
        Microgrid(), agent.asset, replace(agent.site, trajectories=trajectories or agent.site.trajectories)
    )


def test_every_kind_has_an_entry():
    assert set(Asset.built_in()) <= {entry.fields["type"] for entry in ENTRIES.values()}


@every_foreseeable
def test_physics_follows_the_plan_when_forecasts_are_right(name):
    seen, entry = foreseen(name), ENTRIES[name]
    for unit, planned in seen.group.operator.dispatch_plan.kw.items():
        for bus, planned_kw in planned.items():
            assert seen.kw(unit, bus)[:, 0] == approx(planned_kw, abs=entry.off_kw), (unit, bus)
    assert cost(seen) == approx(seen.total("planned_cost")[0], abs=entry.off_cost)
    assert any(seen.kw(unit, bus).any() for unit in seen.units("it") for bus in ("ac", entry.bus)), "it never runs"


@every_entry
@both_policies
def test_energy_balances(name, policy):
    seen, entry = surprised(name, policy), ENTRIES[name]
    for bus, carrier in seen.group.prepared.context.network.carriers.items():
        # No agent may make good a deficit, so whatever does not sum to zero is a surplus that the ledger has booked.
        entering = sum(seen.kw(unit, bus) for unit in seen.log)
        assert_within(entering, -entry.off_kw, seen.total(f"carriers.{carrier}.surplus_kwh") + entry.off_kw)
        assert_within(seen.total(f"carriers.{carrier}.residual_kwh"), 0, 8 * entry.off_kw)


@every_entry
@both_policies
def test_limits_hold_under_large_errors_and_outages(name, policy):
    seen = surprised(name, policy)
    for unit in seen.units("it"):
        ENTRIES[name].limits(seen, unit, seen.group.agents[unit].asset)
        down = seen.realised(unit, "up") == 0
        assert down.any() and np.isfinite(seen.recorded(unit, "cost")).all()
        for bus in seen.group.prepared.study.buses:
            assert_within(seen.kw(unit, bus)[down], 0, 0)


@every_foreseeable
def test_hours_give_the_same_at_60_and_15_minute_steps(name):
    hourly, finer, entry = foreseen(name), foreseen(name, "15min"), ENTRIES[name]
    assert cost(finer) == approx(cost(hourly), rel=entry.finer, abs=entry.off_cost)
    assert cost(finer) == approx(finer.total("planned_cost")[0], abs=entry.off_cost)


@every_entry
@both_policies
def test_a_batch_equals_its_trajectories_run_singly(name, policy):
    seen = surprised(name, policy)

    def only(value, k):
        if hasattr(value, "_fields"):
            return type(value)(*(only(item, k) for item in value))
        if hasattr(value, "items"):
            return {key: only(item, k) for key, item in value.items()}
        return value[k].item() if np.ndim(value) else value

    for unit in seen.units("it"):
        for k in range(0, 40, 4):
            agent = fresh(seen, unit, range(k, k + 1))
            for method, agent.schedule, received, sent in seen.log[unit]:
                if method == "offer":
                    agent.offer(only(received, k))
                elif method == "apply":
                    assert_same(agent.apply(only(received, k)), only(sent, k), 1e-9)


@every_entry
def test_messages_survive_json(name):
    seen = surprised(name, "deterministic")

    def wired(message):
        return from_json(json.loads(json.dumps(to_json(message), allow_nan=False)))

    for unit in seen.units("it"):
        agent = fresh(seen, unit)
        for method, schedule, received, sent in seen.log[unit]:
            agent.schedule = wired(schedule)
            answer = wired(getattr(agent, method)(wired(received)))
            assert type(answer) is type(sent)
            assert_same(answer, sent)


@every_entry
def test_state_survives_a_checkpoint(name, tmp_path):
    seen, checkpoint = surprised(name, "deterministic"), Checkpoint(tmp_path / "state.npz", 0)
    for unit in seen.units("it"):
        agent = fresh(seen, unit)
        for method, agent.schedule, received, sent in seen.log[unit]:
            assert_same(getattr(agent, method)(received), sent)
            if method == "apply":
                checkpoint.save(agent.state)
                agent = fresh(seen, unit)
                agent.state = checkpoint.load()


@every_foreseeable
def test_state_carries_across_windows(name):
    """Each plan looks to the end, so planning again from the state reached can neither gain nor lose."""
    again = foreseen(name, every="3h")
    assert cost(again) == approx(cost(foreseen(name)), abs=ENTRIES[name].off_cost)
    assert cost(again) == approx(again.total("planned_cost")[0], abs=ENTRIES[name].off_cost)
