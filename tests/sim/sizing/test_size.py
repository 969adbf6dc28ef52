"""`size`: the design that it finds, what it says about it, and its folder."""

import itertools
import json

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm
from support.runs import cli, mean, written

from microcosim.sim import InputError, Study, check, load_result, load_study, run, size
from microcosim.sim.execution import checkpoints
from microcosim.sim.sizing import trials

ANNUITY = (1 - 1.05**-20) / 0.05
PEAKY = """\
time: {start: 2026-01-05, duration: 4h}
agents:
  town: {type: load, demand_kw: [10, 20, 30, 40], lost_load_per_kwh: 5}
  diesel: {type: generator, max_kw: 50, cost_per_kwh: 0.3, investment: {per_kw: 500}}
operator: {policy: load_following}
economics: {years: 20, discount_rate: 5%}
sizing:
  vary:
    agents.diesel.max_kw: {low: 0, high: 100}
  at_most: {unserved_share: 5%}
"""


@pytest.fixture
def peaky(tmp_path):
    return load_study(written(tmp_path, PEAKY))


def said(result, words):
    return any(words in text for text in (*result.warnings, *result.summary["findings"], *result.assumptions))


def test_the_least_generator_that_keeps_the_limit(tmp_path):
    """5% of the 100 kWh may go unserved, so 35 kW will do."""
    done = cli("size", written(tmp_path, PEAKY), "--out", out := tmp_path / "out")
    assert done.status == 0, done.err
    summary = json.loads((out / "summary.json").read_text())
    assert summary["best"] == {"agents.diesel.max_kw": 35}
    assert summary["metrics"]["npc"]["mean"] == approx(35 * 500 + 95 * 0.3 * 2190 * ANNUITY)
    assert [limit["verdict"] for limit in summary["limits"]] == ["met"]
    result = load_result(out)
    assert mean(run(load_study(out / "best.yaml")), "npc") == mean(run(result.best_study), "npc") == mean(result, "npc")
    # Each further kW costs 500, and 0.3 for each of the 2,190 kWh a year that it serves.
    widest = 35 + 0.01 * mean(result, "npc") / (500 + 0.3 * 2190 * ANNUITY)
    assert result.near_best["agents.diesel.max_kw"].agg(["min", "max"]).tolist() == approx([35, widest], abs=0.1)
    assert result.frontier["agents.diesel.max_kw"].max() == 40
    assert result.frontier["unserved_share"].is_monotonic_decreasing
    assert "designs.csv" in cli("export", out).out
    assert not checkpoints.checkpoint_folder(out).exists()


def island(seed):
    """Its sizes, and its cost and lost load for all of them at once, by a plain loop."""
    random, hours = np.random.default_rng(seed), np.arange(72)
    demand = (50 + 20 * np.sin(hours / 3.8 + seed) + random.uniform(0, 15, 72)).round(2)
    sun = (np.sin((hours % 24 - 6) / 12 * np.pi).clip(0) * np.repeat(random.uniform(0.3, 0.9, 3), 24)).round(3)
    per_kw, per_kwh, fuel = random.uniform(900, 2500), random.uniform(200, 700), random.uniform(0.25, 0.6)
    battery = {"type": "battery", "capacity_kwh": 1, "initial_kwh": 0, "charge_kw": "1C", "discharge_kw": "1C"}
    steps = {"agents.solar.rated_kw": 20, "agents.battery.capacity_kwh": 50, "agents.diesel.max_kw": 2.5}
    study = Study(
        time={"start": "2026-01-05", "duration": "3d"},
        agents={
            "town": {"type": "load", "demand_kw": demand.tolist()},
            "solar": {"type": "renewable", "capacity_factor": sun.tolist(), "rated_kw": 1}
            | {"investment": {"per_kw": per_kw}},
            "battery": battery | {"investment": {"fixed": 30_000, "per_kwh": per_kwh}},
            "diesel": {"type": "generator", "max_kw": 1, "cost_per_kwh": fuel, "investment": {"per_kw": 600}},
        },
        operator={"policy": "load_following"},
        economics={"years": 20, "discount_rate": 0.05},
        sizing={
            "vary": {path: {"low": 0, "high": 40 * step, "step": step} for path, step in steps.items()},
            "at_most": {"unserved_share": 0.01},
        },
    )
    solar_kw, capacity_kwh, diesel_kw = (np.array(list(itertools.product(range(41), repeat=3))) * [*steps.values()]).T
    level_kwh, burnt_kwh, lost_kwh = np.zeros((3, 41**3))
    for load_kw, share in zip(demand, sun, strict=True):
        left_kwh = level_kwh + share * solar_kw - load_kw
        level_kwh, short_kw = left_kwh.clip(0, capacity_kwh), (-left_kwh).clip(0)
        burnt_kwh, lost_kwh = burnt_kwh + short_kw.clip(0, diesel_kw), lost_kwh + (short_kw - diesel_kw).clip(0)
    npc = per_kw * solar_kw + per_kwh * capacity_kwh + 30_000 * (capacity_kwh > 0) + 600 * diesel_kw
    return study, npc + burnt_kwh * fuel * 365 / 3 * ANNUITY, lost_kwh / demand.sum()


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_best_of_all_designs(seed):
    study, npc, unserved_share = island(seed)
    result = size(study)
    assert mean(result, "npc") == approx(npc[unserved_share <= 0.01].min())
    assert len(result.designs) < len(npc) / 8


def test_a_catalogue_whole_counts_and_none(peaky):
    """Two of the middle model give 36 kW for 8,000. One large costs 9,000, and four small 8,400."""
    models = [("small", 9, 2100), ("middle", 18, 4000), ("large", 36, 9000)]
    catalogue = [{"name": name, "max_kw": kw, "investment": {"fixed": price}} for name, kw, price in models]
    vary = {"agents.diesel": ["none", *catalogue], "agents.diesel.count": {"low": 0, "high": 5}}
    mains = {"type": "grid", "import_kw": 9, "buy_per_kwh": 0.3, "tariff": {"fixed": 9000}}
    result = size(peaky.change({"sizing.vary": vary | {"agents.mains.import_kw": [0, 40]}, "agents.mains": mains}))
    assert result.best == {"agents.diesel": "middle", "agents.diesel.count": 2, "agents.mains.import_kw": 0}
    assert mean(result, "npc") == approx(8000 + 96 * 0.3 * 2190 * ANNUITY)
    assert len(result.designs) == 4 * 6 * 2
    assert result.designs.loc[result.designs["agents.diesel"] == "none", "npc_capital"].max() == 0


def test_a_limit_from_below_and_one_on_an_agent(peaky):
    solar = {"type": "renewable", "capacity_factor": 0.5, "rated_kw": 1, "investment": {"per_kw": 1e5}}
    site = peaky.change({"agents.solar": solar, "sizing.vary": {"agents.solar.rated_kw": {"low": 0, "high": 50}}})
    assert size(site.change({"sizing.at_least.renewable_share": "30%"})).best == {"agents.solar.rated_kw": 15}
    assert size(site.change({"sizing.at_most.agents.diesel.supplied_kwh": 80})).best == {"agents.solar.rated_kw": 10}


def test_a_battery_for_survival(peaky):
    battery = {"type": "battery", "capacity_kwh": 1, "initial_kwh": "100%", "reserve_kwh": "100%"}
    battery |= {"charge_kw": 99, "discharge_kw": 99, "investment": {"per_kwh": 300}}
    changes = {"agents.diesel": {"type": "grid", "buy_per_kwh": 0.2}, "agents.battery": battery}
    sizing = {"vary": {"agents.battery.capacity_kwh": {"low": 0, "high": 200}}, "at_least": {"survival_h": 2}}
    result = size(peaky.change(changes | {"survival.duration": "2h", "sizing": sizing}))
    assert result.best == {"agents.battery.capacity_kwh": 30 + 40}


def test_under_errors_it_is_confirmed_on_fresh_draws(peaky):
    demand = {"forecast": 100, "error": {"kind": "normal", "sigma": 0.2}}
    changes = {"agents.town.demand_kw": demand, "time.duration": "1d", "monte_carlo.trajectories": 400}
    sizing = {"vary": {"agents.diesel.max_kw": {"low": 0, "high": 300}}, "at_most": {"lolp": 0.05}, "trajectories": 10}
    result = size(peaky.change(changes | {"sizing": sizing}))
    assert result.best["agents.diesel.max_kw"] == approx(100 + 20 * norm.ppf(0.95), abs=2.5)
    assert mean(result, "lolp") == mean(run(result.best_study), "lolp")
    chosen = result.designs[result.designs["best"]].iloc[0]
    assert chosen["stage"] == "finalist"
    assert chosen["lolp_high"] <= 0.05
    assert chosen["npc"] != mean(result, "npc")


def test_a_limit_that_is_met_only_within_noise(peaky):
    changes = {"agents.diesel.outage": {"mttf": "9h", "mttr": "1h"}, "monte_carlo.trajectories": 200}
    site = peaky.change(changes | {"sizing.vary": {"agents.diesel.max_kw": [40]}})
    limit = run(site).metrics.loc["unserved_share", ["mean", "high"]].mean()
    assert said(size(site.change({"sizing.at_most.unserved_share": limit})), "is met only within noise")


def test_a_plan_finds_the_use_for_a_battery_that_the_rule_misses(peaky):
    """Load following never charges from the grid. A plan moves all of the dear hours' 70 kWh."""
    battery = {"type": "battery", "capacity_kwh": 1, "initial_kwh": 0, "charge_kw": "1C", "discharge_kw": "1C"}
    changes = {
        "agents.diesel": {"type": "grid", "buy_per_kwh": [0.1, 0.1, 0.3, 0.3]},
        "agents.battery": battery | {"investment": {"per_kwh": 2000}},
        "operator": {"policy": "deterministic", "solver": "highs"},
        "sizing": {"vary": {"agents.battery.capacity_kwh": {"low": 0, "high": 200, "step": 5}}},
    }
    result = size(peaky.change(changes))
    assert result.best["agents.battery.capacity_kwh"] == approx(70, abs=10)
    assert mean(result, "npc") == approx(70 * 2000 + 100 * 0.1 * 2190 * ANNUITY, rel=0.05)
    assert said(result, "Only the finalists ran under the study's policy")


@pytest.mark.parametrize(
    ("changes", "best", "words"),
    [
        ({"sizing.vary.agents.diesel.max_kw.high": 30}, 30, "No design that was tried meets the limits"),
        ({"sizing.vary.agents.diesel.max_kw.high": 35}, 35, "at the top of its range"),
        ({"sizing.at_most": {}}, 0, "leaves 100% of the demand unserved"),
        ({"agents.diesel.investment": None}, 35, "diesel has no investment"),
        ({"agents.diesel.min_kw": 8}, 35, "were no valid study"),
        ({"agents.diesel.no_load_per_h": 1}, 35, "these stay as they are: no_load_per_h"),
    ],
)
def test_what_a_user_should_know_is_said(peaky, changes, best, words):
    result = size(peaky.change(changes))
    assert result.best["agents.diesel.max_kw"] == best
    assert said(result, words)
    assert result.summary["feasible"] == (best != 30)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"economics": None}, "economics: size needs this section"),
        ({"sizing.vary": {"agents.disel.max_kw": [1]}}, "there is no disel among the agents. Did you mean diesel"),
        ({"sizing.vary": {"agents.diesel.max_kv": [1]}}, "max_kv: unknown field"),
        ({"sizing.vary": {"agents.diesel.max_kw": {"low": -5, "high": 9}}}, "must be at least 0"),
        ({"sizing.vary": {"agents.diesel.max_kw": {"low": 9, "high": 5}}}, r"high \(5\) is below low"),
        ({"sizing.vary": {"agents.diesel.max_kw": 5}}, "give a range such as"),
        ({"sizing.vary": {"agents.diesel": [{"max_kw": "big"}]}}, "big is not a number"),
        ({"sizing.vary": {"monte_carlo.seed": [1, 2]}}, "monte_carlo is no part of a design"),
        ({"sizing.at_most": {"unserved": 1}}, "unserved is not a metric"),
        ({"sizing.at_least": {"renewable_share": 80}}, "For a percentage, write 80%"),
        ({"sizing.at_most": {"unserved_kwh": "1%"}}, "1% is a percentage, but of what"),
        ({"sizing.at_least": {"survival_h": 8}}, "does not measure survival"),
    ],
)
def test_a_slip_in_the_section_is_named_before_anything_runs(peaky, changes, words):
    with pytest.raises(InputError, match=words):
        check(peaky.change(changes))


@pytest.mark.parametrize("metric", ["agents.diesel.fuel", "co2_kg"])
def test_a_limit_on_a_total_that_no_design_gives_is_refused(peaky, metric):
    with pytest.raises(InputError, match="no design gives this total"):
        size(peaky.change({"sizing.at_most": {metric: 5}}))


def test_it_continues_where_it_was_stopped_and_workers_change_nothing(peaky, tmp_path, monkeypatch):
    site = peaky.change({"agents.diesel.quadratic_per_kw2_h": 1e-4, "sizing.vary.agents.diesel.max_kw.step": 5})
    whole, calls, measure = size(site, workers=2), [], trials._measure

    def stopping(*arguments):
        calls.append(arguments)
        if len(calls) == 8:
            raise KeyboardInterrupt
        return measure(*arguments)

    monkeypatch.setattr(trials, "_measure", stopping)
    with pytest.raises(KeyboardInterrupt):
        size(site, tmp_path / "out")
    assert size(site, tmp_path / "out").designs.equals(whole.designs)
    assert len(calls) == 21 + 1


def test_a_limit_on_adjusted_cost_and_a_best_study_with_bare_buses(tmp_path):
    sizing = "sizing: {vary: {agents.diesel.max_kw: [40, 50]}, at_most: {adjusted_cost: 100}}\n"
    text = PEAKY.split("sizing:")[0]
    size(load_study(written(tmp_path, text + sizing + "buses: {ac: null}\n")), tmp_path / "out")
    assert load_study(tmp_path / "out" / "best.yaml").agents["diesel"].max_kw == 40
