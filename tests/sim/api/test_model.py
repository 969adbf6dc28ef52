"""The study as a Mesa model."""

import asyncio
import gc
import weakref

import mesa
import numpy as np
import pytest
from pytest import approx
from support.runs import RANDOM, SMALL, assert_same, mean, written

from microcosim.agents import AssetAgent, GeneratorAgent, OperatorAgent, StoreAgent
from microcosim.sim import InputError, MicrogridModel, load_study, run, sweep

FOLLOWING = {"operator.policy": "load_following"}
KINDS = {
    "a plan": {},
    "a rule, past a pause": FOLLOWING | {"time.duration": "31d"},
    "tables": {"operator.policy": {"type": "adaptive", "max_states": 500}},
    "a plan in every step": {"operator.replan_every": "1h", "time.duration": "14h"},
    "several groups": {"monte_carlo.trajectories_per_plan": 4, "time.duration": "12h"},
    "survival": FOLLOWING | {"survival": {"duration": "6h", "starts": 3}},
    "a stopping rule": FOLLOWING | {"monte_carlo.until": {"precision": 0.001, "max_trajectories": 30}},
    "another process": FOLLOWING | {"agents.battery.process": True, "time.duration": "6h"},
}


@pytest.fixture
def random(tmp_path):
    return load_study(written(tmp_path, RANDOM))


@pytest.fixture
def small(tmp_path):
    return load_study(written(tmp_path, SMALL))


@pytest.mark.parametrize("kind", KINDS)
def test_stepping_to_the_end_gives_exactly_the_result_of_run(random, kind):
    model = MicrogridModel(study := random.change(KINDS[kind]))
    while model.running:
        model.step()
    assert model.steps == study.time.grid().steps
    assert_same(model.result(), run(study))


def test_run_uses_the_same_model_and_activates_its_agents_through_their_set(small, monkeypatch):
    seen, do = set(), type(MicrogridModel(small).agents.select(lambda _: True)).do

    def watched(agents, *arguments):
        seen.update((type(agent.model), agent.name) for agent in agents)
        return do(agents, *arguments)

    monkeypatch.setattr(type(MicrogridModel(small).agents.select(lambda _: True)), "do", watched)
    run(small)
    assert seen == {(MicrogridModel, name) for name in ("town", "diesel", "mains")}


def test_the_agents_show_the_step_that_has_just_happened(small):
    model = MicrogridModel(small)
    diesel = model.agent("diesel")
    assert isinstance(model, mesa.Model)
    assert (model.steps, diesel.last_offer, diesel.cost) == (0, None, 0)
    for step in range(6):
        model.step()
        assert (diesel.last_offer.step, diesel.last_set_point.step, diesel.last_bid.step) == (step, step, step // 4 * 4)
    assert (diesel.kw, diesel.cost, diesel.payment, diesel.state["on"]) == approx((10, 4, 3, True))
    assert (model.total_cost, model.prices["main"], model.now.hour) == approx((24, 0.3, 6))
    with pytest.raises(InputError, match="6 of 8 steps have run"):
        model.result()
    model.run_model()
    model.step()
    assert (model.steps, model.total_cost) == approx((8, 32))


def test_mesas_own_tools(random):
    model = MicrogridModel(random, **{"agents.diesel.count": 2}, **FOLLOWING)
    model.datacollector = mesa.DataCollector(
        {"cost": lambda model: np.mean(model.cost)}, agenttype_reporters={StoreAgent: {"level": "level_kwh"}}
    )
    model.run_model()
    assert model.agents.select(agent_type=GeneratorAgent).get("name") == ["diesel#1", "diesel#2"]
    assert model.agents.groupby("family").count() == {"load": 1, "generator": 2, "store": 1, "grid": 1, "operator": 1}
    assert list(model.agents_by_type[OperatorAgent]) == [model.operator]
    assert len(set(model.agents.get("unique_id"))) == 6
    assert model.datacollector.get_model_vars_dataframe()["cost"].sum() == approx(mean(model.result()))
    levels = model.datacollector.get_agenttype_vars_dataframe(StoreAgent)["level"].map(np.mean)
    assert levels.tolist() == approx(model.result().by_step("level_kwh")["battery"].tolist())


def test_batch_run_over_two_batteries_equals_a_sweep(random):
    study, sizes = random.change(FOLLOWING), {"agents.battery.capacity_kwh": [20, 80]}
    rows = [row for row in mesa.batch_run(MicrogridModel, {"study": [study], **sizes}) if row["name"] == "battery"]
    table = sweep(study, sizes).table
    for ours, theirs in (("total_cost", "cost"), ("total_unserved_kwh", "unserved_kwh")):
        assert [row[ours] for row in rows] == approx(table[theirs].tolist())
    assert [row["level_kwh"] for row in rows] == approx(table["agents.battery.final_kwh"].tolist())


@pytest.mark.parametrize("policy", ["load_following", "deterministic", "adaptive"])
def test_a_unit_is_taken_out_between_steps(small, policy):
    """The diesel's hour costs 4, and the grid's 5."""
    model = MicrogridModel(small.change({"operator.policy": policy}))
    for step in range(8):
        model.agent("diesel").in_service = step not in (2, 3, 4)
        model.step()
    assert model.result().by_step()["diesel"].tolist() == approx([10, 10, 0, 0, 0, 10, 10, 10])
    assert mean(model.result()) == approx(5 * 4 + 3 * 5)
    assert any("Taken out of service" in said and "diesel" in said for said in model.result().assumptions)


def test_a_unit_is_taken_out_in_some_trajectories(small):
    model = MicrogridModel(small.change(FOLLOWING | {"monte_carlo.trajectories": 2}))
    model.agent("diesel").in_service = [True, False]
    model.run_model()
    assert model.result().trajectories["cost"].tolist() == approx([32, 40])


def test_what_cannot_be_done_between_steps_says_so(random):
    model = MicrogridModel(random.change({"monte_carlo.trajectories_per_plan": 4}))
    diesel = model.agent("diesel")
    for slip, said in (
        (diesel.remove, "Set its in_service to False"),
        (lambda: setattr(diesel, "in_service", "no"), "takes true or false"),
        (lambda: model.agent("disel"), "Did you mean diesel"),
        (lambda: (setattr(diesel, "in_service", False), model.step()), "in only 4 of the study's trajectories"),
    ):
        with pytest.raises(InputError, match=said):
            slip()
    assert model.steps == 0


def test_it_steps_in_a_notebook_and_beside_another(small):
    async def cell():
        models = [MicrogridModel(small), MicrogridModel(small, **{"agents.town.demand_kw": 20})]
        for _ in range(8):
            for model in models:
                model.step()
        return [model.total_cost for model in models]

    assert asyncio.run(cell()) == approx([32, 56])


def test_a_model_that_is_dropped_half_way_is_freed(small):
    model = MicrogridModel(small)
    model.step()
    assert isinstance(model.agent("town"), AssetAgent)
    left, loop = weakref.ref(model), model._run._world._loop
    assert not loop.is_closed()
    loop = weakref.ref(loop)
    del model
    gc.collect()
    gc.collect()
    assert (left(), loop()) == (None, None)
