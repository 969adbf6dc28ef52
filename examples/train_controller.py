"""Train a battery's controller in NumPy by the cross-entropy method, and set it against the built-in policies.

It needs the extra `learning`.
"""

import numpy as np

from microcosim.agents import Controller
from microcosim.sim import MicrogridVectorEnv, Study, compare

SUN_KW = [0] * 7 + [5, 15, 30, 45, 55, 55, 45, 30, 15, 5] + [0] * 7
study = Study(
    time={"start": "2026-06-01", "duration": "3d"},
    series={
        "demand": {"forecast": [20] * 7 + [30] * 10 + [50] * 4 + [25] * 3, "error": {"sigma": 0.15}},
        "sun": {"forecast": SUN_KW, "error": {"sigma": 0.3, "autocorrelation": 0.9}},
    },
    agents={
        "shop": {"type": "load", "demand_kw": "demand"},
        "roof": {"type": "renewable", "available_kw": "sun"},
        "battery": {"type": "battery", "capacity_kwh": 200, "charge_kw": 50, "discharge_kw": 50}
        | {"round_trip_efficiency": 0.9, "value_per_kwh": 0.1},
        "mains": {"type": "grid", "buy_per_kwh": [0.1] * 7 + [0.2] * 10 + [0.4] * 4 + [0.2] * 3},
    },
    operator={"policy": "load_following"},
    monte_carlo={"trajectories": 200},
)
env = MicrogridVectorEnv(study, control=["battery"], num_envs=400, forecast_steps=0)
SEEN = ("demand_kw", "renewable_kw", "battery.level_kwh", "mains.buy_per_kwh", "day_sin", "day_cos")
COLUMNS = [env.observation_names.index(name) for name in SEEN]


def battery_kw(observations, weights):
    """It takes any spare sun. Beyond that, a linear score says how much to cover of the demand, or to buy."""
    demand_kw, sun_kw, level_kwh, price, *clock = observations[:, COLUMNS].T
    features = np.column_stack([np.ones(len(price)), level_kwh / 100 - 1, price / 0.1 - 2, *clock])
    return np.minimum(demand_kw - sun_kw, 50 * (features * weights).sum(axis=1))


random, centre, spread = np.random.default_rng(0), np.zeros(5), np.ones(5)
env.reset(seed=1)  # the comparison below is on the study's own seed, which training never sees
for _ in range(30):
    weights = random.normal(centre, spread, (40, 5))  # each of 40 candidates gets 10 trajectories
    (observations, _), returns, ended = env.reset(), 0.0, False
    while not np.all(ended):
        observations, rewards, ended, _, _ = env.step(battery_kw(observations, weights.repeat(10, axis=0)))
        returns = returns + rewards
    elite = weights[np.argsort(-returns.reshape(40, 10).mean(axis=1))[:10]]
    centre, spread = elite.mean(axis=0), elite.std(axis=0) + 0.02


class Trained(Controller):
    weights: list[float]

    def act(self, observations):
        return battery_kw(observations, np.array(self.weights))


comparison = compare(study, ["load_following", Trained(weights=centre.tolist(), **env.settings), "adaptive"])
print(comparison)
