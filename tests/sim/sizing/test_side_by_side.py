"""Designs that share a run give what they give alone."""

import numpy as np
import pytest
from pytest import approx
from support.random_microgrids import microgrid

from microcosim.sim import Study, load_study, run
from microcosim.sim.execution.monte_carlo import RunOptions
from microcosim.sim.sizing import trials as module
from microcosim.sim.sizing.space import space_of
from microcosim.sim.sizing.trials import Trials, estimate_in

METRICS = ("cash_cost", "lolf", "curtailed_kwh", "agents.unit0.hours_on", "agents.town.unserved_kwh")
ARRIVALS = {"per_h": 2, "stay": "1h", "energy_kwh": 5, "charger_kw": 7, "chargers": 3}
RULES = ("load_following", "cycle_charging", "conventional")


def sized_site(seed):
    fields, vary = microgrid(seed, errors=True), {"agents.wind.count": {"low": 0, "high": 3}}
    for name, agent in fields["agents"].items():
        if agent["type"] == "generator":
            agent |= {"investment": {"fixed": 500, "per_kw": 400, "om_per_kw_h": 0.01 * (seed % 2), "life_hours": 9000}}
            agent |= {"min_kw": "30%"} if "min_kw" in agent else {}
            vary[f"agents.{name}.max_kw"] = [0, 15, 40, 80]
        elif agent["type"] == "battery":
            agent |= {"investment": {"per_kwh": 300, "life_cycles": 3000}, "ageing": seed % 3 == 0, "end_kwh": "40%"}
            agent |= {"min_kwh": "20%", "charge_kw": "0.5C"} | ({"reserve_kwh": "50%"} if seed % 5 == 0 else {})
            vary[f"agents.{name}.capacity_kwh"] = [0, 10, 60, 200]
        elif agent["type"] in ("grid", "link"):
            vary[f"agents.{name}.{'import_kw' if agent['type'] == 'grid' else 'max_kw'}"] = [5, 30, 90]
    fields["agents"]["wind"]["investment"] = {"fixed": 9000, "life_years": 12}
    fields["operator"] = {"policy": RULES[seed % 3]}
    fields |= {"survival": {"duration": "1h"}} if seed % 4 == 0 else {}
    return Study(**fields, economics={"years": 20, "discount_rate": 0.05, "grant": 3000}, sizing={"vary": vary})


@pytest.fixture
def widths(monkeypatch):
    """How many designs each run held."""
    seen, measure = [], module._measure

    def watched(prepared, *rest):
        seen.append(prepared.side_by_side.designs if prepared.side_by_side else 1)
        return measure(prepared, *rest)

    monkeypatch.setattr(module, "_measure", watched)
    return seen


def assert_as_alone(space, designs, metrics):
    for trial in Trials(space, metrics, RunOptions()).run(designs, {}):
        summary = run(space.study_of(trial.design)).summary
        for metric in ("npc", "lcoe", "unserved_share", "renewable_share", *metrics):
            alone = estimate_in(summary, metric)
            assert trial.of(metric).mean == approx(alone.mean if alone else 0, rel=1e-7, abs=1e-6), (metric, trial)


@pytest.mark.parametrize("seed", range(24))
def test_a_batch_of_designs_equals_them_run_singly(seed, widths):
    space, random = space_of(sized_site(seed)), np.random.default_rng(seed)
    designs = random.integers(0, space.shape, (6, len(space.shape)))
    for place, axis in enumerate(space.axes):
        if axis.agent.startswith("unit") and not space.study.agents[axis.agent]._sized_fields:
            designs[:, place] = 2
    metrics = (*METRICS, *["survival_h", "survival_probability"] * bool(space.study.survival))
    assert_as_alone(space, list(dict.fromkeys(map(tuple, designs.tolist()))), metrics)
    assert max(widths) > 1


def test_panels_and_turbines_on_real_weather(widths):
    vary = {"agents.solar.rated_kw": [0, 150, 900], "agents.wind.rated_kw": [0, 50, 400]}
    changes = {"time.duration": "1d", "operator.policy": "load_following", "monte_carlo.trajectories": 4}
    changes |= {"economics": {"years": 20, "discount_rate": 0.05}, "sizing.vary": vary, "agents.chargers": None}
    assert_as_alone(space_of(load_study("sand-point", changes=changes)), [(0, 2), (1, 0), (2, 1)], ["curtailed_kwh"])
    assert widths == [3]


@pytest.mark.parametrize(
    "changes",
    [
        {"operator.policy": "deterministic"},
        {"agents.cars": {"type": "ev_station", "arrivals": ARRIVALS}},
        {"agents.unit0.quadratic_per_kw2_h": 0.001},
    ],
    ids=["a plan", "an asset that draws its own numbers", "a curved cost"],
)
def test_what_cannot_share_a_run_has_runs_of_its_own(changes, widths):
    space = space_of(sized_site(1).change(changes | {"sizing.vary": {"agents.unit0.max_kw": [15, 40]}}))
    assert_as_alone(space, [(0,), (1,)], METRICS)
    assert widths == [1, 1]
