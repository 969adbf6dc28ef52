"""Intervals that count every source of noise."""

import numpy as np
import pytest

from microcosim.agents import Load
from microcosim.sim import Study, compare, run
from microcosim.sim.results import statistics

RULE = {"policy": "load_following"}
NOISY = {"forecast": 100, "error": {"sigma": 0.1, "autocorrelation": 0.8}}


def study(agents, duration="1d", operator=RULE, **more):
    return Study(time={"start": "2026-01-05", "duration": duration}, agents=agents, operator=operator, **more)


def rarely_islanded(seed):
    mains = {"type": "grid", "buy_per_kwh": 0.2, "outage": {"mttf": "17520h", "mttr": "8h"}}
    town = {"type": "load", "demand_kw": NOISY, "lost_load_per_kwh": 50}
    return study({"town": town, "mains": mains}, "6h", monte_carlo={"trajectories": 1000, "seed": seed})


def test_the_cost_interval_allows_for_an_outage_that_was_seldom_drawn():
    true_cost = 600 * (0.2 + 8 / 17528 * (50 - 0.2))
    results = [run(rarely_islanded(seed)) for seed in range(30)]
    assert sum(r.metrics.loc["cost", "low"] <= true_cost <= r.metrics.loc["cost", "high"] for r in results) >= 27
    assert all(any("random outage of mains" in said for said in result.warnings) for result in results)


def test_no_verdict_on_a_backup_whose_outage_was_never_drawn():
    base = next(s for s in map(rarely_islanded, range(30)) if not run(s).trajectories["lole_h"].any())
    upkeep = {"type": "battery", "capacity_kwh": 1, "charge_kw": 0, "discharge_kw": 0, "empty_per_kwh_h": 1}
    row = compare(base, variants={"backup": {"agents.backup": upkeep}}).differences.iloc[0]
    assert row["mean"] == pytest.approx(6 * 0.5) and row["within_noise"]


def test_an_unlikely_member_of_an_ensemble_is_a_rare_event():
    demand = {"ensemble": {"members": [10, 500], "probabilities": [0.9999, 0.0001]}}
    agents = {"town": {"type": "load", "demand_kw": demand}, "mains": {"type": "grid", "buy_per_kwh": 0.2}}
    result = run(study(agents, "1h", monte_carlo={"trajectories": 100}))
    assert result.metrics.loc["cost", "high"] >= 0.2 * (0.9999 * 10 + 0.0001 * 500)
    assert any("unlikely member" in said for said in result.warnings)


@pytest.mark.parametrize("count", [100, 1000])
def test_the_interval_of_cvar_covers_that_of_an_exponential(count):
    rng, true_cvar = np.random.default_rng(count), 1 + np.log(20)
    found = [statistics.cvar_of(rng.exponential(size=count)) for _ in range(400)]
    assert 372 <= sum(low <= true_cvar <= high for _, low, high in found) < 400


def test_the_cvar_of_lost_energy_has_no_negative_bound():
    assert statistics.cvar_of(np.array([0.0] * 99 + [50.0])).low == 0


def hedged():
    unit = {"max_kw": 60, "min_kw": 10, "cost_per_kwh": 0.3, "no_load_per_h": 2, "quick_start": False}
    agents = {
        "town": {"type": "load", "demand_kw": NOISY, "lost_load_per_kwh": 5},
        "mains": {"type": "grid", "buy_per_kwh": 0.1, "import_kw": 118},
        "unit": {"type": "generator", **unit},
    }
    return study(agents, "3h", {"solver": "highs", "scenarios": 5}, monte_carlo={"trajectories": 300})


def test_one_draw_of_scenarios_gives_no_verdict():
    found = compare(hedged(), ["load_following", "deterministic", "stochastic"])
    assert found.differences.groupby("entry")["one_draw"].all().to_dict() == {
        "deterministic": False,
        "stochastic": True,
    }
    assert found.differences.query("entry == 'stochastic'")["within_noise"].all()
    assert "--scenario-draws" in found.summary["findings"][-1]


def test_scenarios_that_are_not_random_need_no_second_draw():
    fixed = hedged().change({"operator.scenarios": {"generate": "discretised", "bins": 3}})
    found = compare(fixed, ["deterministic", "stochastic"], scenario_draws=3)
    assert not found.differences["one_draw"].any()
    assert found.summary["entries"]["stochastic"]["plans"]["solved"] == 1


def test_several_draws_are_averaged_and_their_spread_is_counted():
    base = hedged().change({"operator.policy": "stochastic"})
    means = [run(base.change({"monte_carlo.scenario_draw": n})).metrics.loc["cost", "mean"] for n in range(6)]
    found = compare(base, ["deterministic", "stochastic"], scenario_draws=6)
    mean, _, high = found.metrics.loc["stochastic", "cost"]
    assert np.ptp(means) > 0 and mean == pytest.approx(np.mean(means))
    assert high - mean > 2.5706 * np.std(means, ddof=1) / 6**0.5  # Student's t with five degrees of freedom


DEMAND_KW = [5, 5, 5, 20, 20, 5, 10, 10, 5, 5, 30, 5] * 2


def backed_up(**survival):
    battery = {"type": "battery", "capacity_kwh": 35, "initial_kwh": 35, "charge_kw": 50, "discharge_kw": 50}
    agents = {
        "clinic": {"type": "load", "demand_kw": DEMAND_KW},
        "battery": battery | {"wear_per_kwh": 1},
        "mains": {"type": "grid", "buy_per_kwh": 0.2},
    }
    return study(agents, "4d", {}, survival={"duration": "4h", **survival})


def lasting_share(hours):
    return np.mean([sum((DEMAND_KW * 4)[start : start + hours]) <= 35 for start in range(96 - 4 + 1)])


def test_by_default_survival_starts_in_every_step():
    table = run(backed_up()).survival
    assert table["probability"].tolist() == pytest.approx([lasting_share(hours) for hours in (1, 2, 3, 4)])
    assert table["low"].tolist() == table["high"].tolist()


def test_the_choice_of_starts_counts_as_noise():
    rows = [run(backed_up(starts=12).change({"monte_carlo.seed": seed})).survival.iloc[3] for seed in range(10)]
    assert len({row["probability"] for row in rows}) > 1
    assert sum(row["low"] < lasting_share(4) < row["high"] for row in rows) >= 9


class OwnLoad(Load):
    pass


def test_outages_side_by_side_equal_outages_one_by_one():
    diesel = {"max_kw": 90, "min_kw": 20, "cost_per_kwh": 0.3, "min_up": "2h", "outage": {"mttf": "9h", "mttr": "2h"}}
    session = {"arrive": "2026-01-05 02:00", "depart": "2026-01-05 09:00", "energy_kwh": 20}
    agents = {
        "town": {"type": "load", "demand_kw": NOISY},
        "diesel": {"type": "generator", **diesel},
        "battery": {"type": "battery", "capacity_kwh": 150, "charge_kw": 60, "discharge_kw": 120},
        "cars": {"type": "ev_station", "sessions": [session]},
        "mains": {"type": "grid", "buy_per_kwh": [0.1] * 5 + [0.4] * 7},
    }
    shared = study(agents, "12h", {}, survival={"duration": "5h"}, monte_carlo={"trajectories": 20})
    together, apart = run(shared).survival, run(shared.change({"agents.town": OwnLoad(demand_kw=NOISY)})).survival
    assert 0 < together["probability"].iloc[-1] < 1
    assert together.equals(apart)


def test_one_trajectory_is_paired_with_its_like_and_gives_no_verdict():
    agents = {"town": {"type": "load", "demand_kw": "demand"}, "mains": {"type": "grid", "buy_per_kwh": 0.1}}
    site = study(agents, "3h", series={"demand": NOISY}, monte_carlo={"trajectories": 50})
    rows = compare(site, policies=["load_following", "perfect_foresight"], foresight_trajectories=1).differences
    assert rows["mean"].abs().max() < 1e-6
    assert rows["within_noise"].all()


def test_a_site_with_only_heat_is_as_unsure_of_lost_load_as_an_electric_one():
    agents = {
        "town": {"type": "load", "demand_kw": "demand"},
        "mains": {"type": "grid", "buy_per_kwh": 0.1, "import_kw": 200},
    }
    heat, power = (
        run(study(agents, series={"demand": NOISY}, buses={"main": carrier})).metrics.loc["unserved_kwh", "high"]
        for carrier in ("heat", "electricity")
    )
    assert heat == power > 0
