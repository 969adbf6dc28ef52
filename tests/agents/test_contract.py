"""What every kind of asset must do, whatever it is."""

from functools import cache

import pytest
from support.kind_entries import ENTRIES, study

from microcosim.agents import Asset
from microcosim.sim.contract import POLICIES, Contract, first_difference
from microcosim.sim.execution.checkpoints import Checkpoint

every_entry = pytest.mark.parametrize("name", ENTRIES)
# Random arrivals have no forecast that could be right.
every_foreseeable = pytest.mark.parametrize("name", [name for name in ENTRIES if name != "station with arrivals"])
both_policies = pytest.mark.parametrize("policy", POLICIES)


@cache
def contract(name):
    entry = ENTRIES[name]
    return Contract(lambda trial: study(name, *trial), "it", entry.off_kw, entry.off_cost, entry.finer)


def test_every_kind_has_an_entry():
    assert set(Asset.built_in()) <= {entry.fields["type"] for entry in ENTRIES.values()}


@every_foreseeable
def test_physics_follows_the_plan_when_forecasts_are_right(name):
    assert list(contract(name).follows_the_plan()) == []


@every_entry
@both_policies
def test_energy_balances(name, policy):
    assert list(contract(name).balances_energy(policy)) == []


@every_entry
@both_policies
def test_limits_hold_under_large_errors_and_outages(name, policy):
    assert list(contract(name).stops_in_outages(policy)) == []
    run = contract(name).with_errors(policy)
    for unit in run.units("it"):
        ENTRIES[name].limits(run, unit, run.group.agents[unit].asset)


@every_foreseeable
def test_hours_give_the_same_at_60_and_15_minute_steps(name):
    assert list(contract(name).holds_at_shorter_steps()) == []


@every_entry
@both_policies
def test_a_batch_equals_its_trajectories_run_singly(name, policy):
    assert list(contract(name).keeps_trajectories_apart(policy)) == []


@every_entry
def test_messages_survive_json(name):
    assert list(contract(name).messages_survive_json()) == []


@every_entry
def test_state_survives_a_checkpoint(name, tmp_path):
    assert list(contract(name).state_survives_a_checkpoint()) == []
    run, checkpoint = contract(name).with_errors(), Checkpoint(tmp_path / "state.npz", 0)
    for unit in run.units("it"):
        checkpoint.save(state := run.group.agents[unit].state)
        assert first_difference(checkpoint.load(), state) is None


@every_foreseeable
def test_state_carries_across_windows(name):
    assert list(contract(name).carries_state_across_windows()) == []
