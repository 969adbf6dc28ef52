"""The Gymnasium and PettingZoo environments, and controllers as policies."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx
from support.random_microgrids import microgrid
from support.runs import RANDOM, mean, written

from microcosim.agents import Controller
from microcosim.sim import (
    BiddingEnv,
    InputError,
    MicrogridEnv,
    MicrogridVectorEnv,
    Study,
    compare,
    load_study,
    run,
)

FOLLOWING = {"operator.policy": "load_following"}


@pytest.fixture
def study(tmp_path):
    return load_study(written(tmp_path, RANDOM), changes=FOLLOWING)


def played(env, act, **reset):
    """The observations before each step, and the sum of the rewards."""
    seen, total, ended = [env.reset(**reset)[0]], 0.0, False
    while not np.all(ended):
        observation, reward, ended, _, _ = env.step(act(len(seen) - 1, seen[-1]))
        seen, total = [*seen, observation], total + reward
    return np.array(seen[:-1]), total


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")  # actions are in kW
def test_gymnasiums_own_check(study):
    env = MicrogridEnv(study, control=["battery", "diesel"])
    check_env(env, skip_render_check=True)
    assert (env.action_space.low.tolist(), env.action_space.high.tolist()) == ([-10, 0], [10, 25])


def test_pettingzoos_own_checks(study):
    def make():
        return BiddingEnv(study.change({"agents.diesel.count": 2}), ["diesel", "mains"], price_cap_per_kwh=1)

    parallel_api_test(make(), num_cycles=50)
    parallel_seed_test(make)
    assert make().possible_agents == ["diesel#1", "diesel#2", "mains"]


@pytest.mark.parametrize("policy", ["load_following", "cycle_charging", "deterministic", "adaptive"])
@pytest.mark.parametrize("control", [["battery"], ["battery", "diesel"]])
def test_replaying_a_policys_set_points_gives_its_cost(study, policy, control):
    study = study.change({"operator.policy": policy, "monte_carlo.trajectories": 1})
    result = run(study)
    kw = result.by_step()[control].to_numpy()
    _, total = played(MicrogridEnv(study, control), lambda step, _: kw[step])
    assert -total == approx(mean(result, "adjusted_cost"))


@pytest.mark.parametrize("seed", range(12))
def test_on_any_site_a_replay_gives_the_cost_and_any_action_balances(seed):
    study = Study(**microgrid(seed, errors=True)).change({"monte_carlo.trajectories": 1, **FOLLOWING})
    control = [name for name in study.agents if name.startswith(("unit", "store"))]
    # A slow unit's call is no set-point, so a replay lacks it.
    study = study.change({f"agents.{name}.quick_start": True for name in control if name.startswith("unit")})
    env, result = MicrogridEnv(study, control, forecast_steps=2), run(study)
    kw = result.by_step()[control].to_numpy()
    assert -played(env, lambda step, _: kw[step])[1] == approx(mean(result, "adjusted_cost"), abs=1e-4)

    class Wild(Controller):
        def act(self, observations):
            return np.random.default_rng(int(1e6 * observations[0, 3])).uniform(-80, 80, (3, len(control)))

    wild = run(study.change({"operator.policy": Wild(**env.settings), "monte_carlo.trajectories": 3}))
    assert mean(wild, "residual_kwh") == approx(0, abs=1e-4)
    assert [said for said in wild.warnings if "must draw is missing" in said] == []


def test_a_command_is_eased_to_what_the_site_can_take_or_give():
    battery = {"type": "battery", "capacity_kwh": 200, "charge_kw": 50, "discharge_kw": 50}
    agents = {"town": {"type": "load", "demand_kw": 10}, "battery": battery}
    agents["mains"] = {"type": "grid", "import_kw": 30, "buy_per_kwh": 0.2}
    study = Study(time={"start": "2026-01-05", "duration": "3h"}, agents=agents).change(FOLLOWING)
    env = MicrogridEnv(study, ["battery"])
    env.reset()
    infos = [env.step([kw])[-1] for kw in (50, -15, -50)]
    assert [(info["kw"][0], info["unserved_kw"], info["cost"]) for info in infos] == [
        (10, 0, 0),
        (-15, 0, 5),
        (-30, 10, 106),
    ]
    with pytest.raises(InputError, match="Call reset"):
        env.step([0])


@pytest.mark.parametrize("forecast", ["persistence", 30])
def test_observations_hold_forecasts_and_nothing_from_the_future(study, forecast, tmp_path):
    def seen(later_kw):
        values = [*range(24), *range(100, 130), *[later_kw] * 18]
        rows = (f"2026-01-{4 + hour // 24:02} {hour % 24:02}:00,{kw}" for hour, kw in enumerate(values))
        file = written(tmp_path, "\n".join(["time,kW", *rows]), f"{later_kw}.csv")
        series = {"forecast": forecast, "actual": {"file": str(file)}}
        env = MicrogridEnv(study.change({"series.demand": series, "time.duration": "48h"}), ["battery"], 6)
        return played(env, lambda *_: [1.0])[0], env.observation_names

    (one, names), (other, _) = seen(5), seen(500)
    assert np.array_equal(one[:30], other[:30])
    assert (one[30, names.index("demand_kw")], other[30, names.index("demand_kw")]) == (5, 500)
    ahead = one[[2, 26]][:, [names.index("demand_kw+1"), names.index("demand_kw+6")]]
    assert ahead.tolist() == ([[3, 8], [103, 108]] if forecast == "persistence" else [[30, 30]] * 2)


class Threshold(Controller):
    above_kw: float
    column: int

    def act(self, observations):
        return observations[:, self.column] - self.above_kw


def test_single_vector_and_policy_agree_on_the_same_draws(study):
    vector, single = MicrogridVectorEnv(study, ["battery"], num_envs=12), MicrogridEnv(study, ["battery"])
    policy = Threshold(above_kw=30, column=vector.observation_names.index("demand_kw"), **vector.settings)
    _, totals = played(vector, lambda _, seen: policy.act(seen))
    comparison = compare(study, ["load_following", policy])
    assert comparison.results["Threshold"].trajectories["adjusted_cost"].tolist() == approx((-totals).tolist())
    assert [played(single, lambda _, seen: policy.act(seen[None]))[1] for _ in range(3)] == approx(totals[:3].tolist())
    assert played(single, lambda _, seen: policy.act(seen[None]), options={"trajectory": 7})[1] == approx(totals[7])
    other_seed = run(study.change({"operator.policy": policy, "monte_carlo.seed": 9})).trajectories["adjusted_cost"]
    assert played(vector, lambda _, seen: policy.act(seen), seed=9)[1].tolist() == approx((-other_seed).tolist())
    observations, rewards, ended, _, _ = vector.step(np.zeros((12, 1)))
    assert (observations in vector.observation_space, rewards.any(), ended.any()) == (True, False, False)


def test_bidders_are_paid_the_clearing_price():
    unit = {"type": "generator", "max_kw": 100, "cost_per_kwh": 0.1}
    agents = {"town": {"type": "load", "demand_kw": 60}, "a": unit, "b": unit}
    env = BiddingEnv(
        Study(time={"start": "2026-01-05", "duration": "2h"}, agents=agents).change(FOLLOWING), ["a", "b"], 1
    )
    env.reset()
    seen, rewards, *_ = env.step({"a": [0.2, 0.4], "b": [5, 1]})
    assert rewards == approx({"a": 40 * 0.9, "b": 20 * 0.9})
    assert dict(zip(env.observation_names, seen["a"], strict=True))["last_kw"] == approx(40)


@pytest.mark.parametrize(
    ("control", "action", "said"),
    [
        (["batery"], None, "Did you mean battery"),
        ("battery", None, "give a list"),
        (["battery"], [1, 2], "with the kW of battery"),
        (["battery"], [np.nan], "not a finite number"),
    ],
)
def test_a_slip_is_named(study, control, action, said):
    with pytest.raises(InputError, match=said):
        env = MicrogridEnv(study, control)
        env.reset()
        env.step(action)
