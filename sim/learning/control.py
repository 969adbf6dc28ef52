"""Gymnasium environments in which a learner gives some units' set-points."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from microcosim.agents.components.storage_asset import Storage
from microcosim.optim.arrays import Array
from microcosim.sim.engine.observation import command
from microcosim.sim.execution.model import MicrogridModel
from microcosim.sim.learning.episodes import LARGEST, Episodes
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.schema import Study
from microcosim.sim.study.units import Unit


def _range_kw(unit: Unit, prepared: Prepared) -> tuple[float, float]:
    """By its ratings. A unit with none gets the sum of the site's highest powers."""
    if isinstance(unit.asset, Storage):
        return -unit.asset.charge_kw, unit.asset.discharge_kw
    highest_kw = [float(data.high.max()) for data in prepared.series.values() if data.quantity == "power"]
    highest_kw += [kw for each in prepared.units for key, kw in each.constants.items() if key.endswith("_kw")]
    kw = float(unit.asset._ratings.kw or sum(highest_kw) or 1.0)
    return (0.0 if unit.family in ("generator", "renewable") else -kw), (0.0 if unit.family == "load" else kw)


class _Controlling:
    """What the single and the vector environment share."""

    def __init__(
        self, study: Study | str | PathLike[str], control: Sequence[str], count: int, forecast_steps: int
    ) -> None:
        self._episodes = episodes = Episodes(study, control, "control", count, forecast_steps)
        self.observation_names = episodes.observer.names
        self.action_names = tuple(unit.name for unit in episodes.units)
        rest = episodes.prepared.study.operator.chosen
        self.settings = {"control": tuple(control), "forecast_steps": forecast_steps, "rest": rest}
        """The fields with which a `Controller` sees and does the same in a study."""
        low_kw, high_kw = np.array([_range_kw(unit, episodes.prepared) for unit in episodes.units]).T
        self._observation_box = Box(-LARGEST, LARGEST, (len(self.observation_names),), np.float64)
        self._action_box = Box(low_kw, high_kw, dtype=np.float64)

    @property
    def model(self) -> MicrogridModel | None:
        """The present episode's, to look at."""
        return self._episodes.model

    def _take(self, actions: object) -> tuple[Array, Array, dict[str, Array]]:
        """The observations, the rewards and the details, each by trajectory."""
        episodes, zero = self._episodes, np.zeros(self._episodes.count)
        command(own := episodes.own, actions, episodes.count)
        before = episodes.stored_value()
        episodes.advance()
        assert episodes.model is not None
        details: dict[str, Array] = {
            "cost": zero + episodes.model.cost,
            "unserved_kw": zero + episodes.model.unserved_kw,
        }
        details["kw"] = np.array([zero + agent.kw for agent in own]).T
        return episodes.observations(), episodes.stored_value() - before - details["cost"], details


class MicrogridEnv(_Controlling, gymnasium.Env[Array, Array]):
    """The learner gives the kW of each unit of the agents in `control`, and the study's policy dispatches the rest.

    An episode is one trajectory of the whole study. Its rewards add up to minus its `adjusted_cost`.
    """

    def __init__(self, study: Study | str | PathLike[str], control: Sequence[str], forecast_steps: int = 24) -> None:
        super().__init__(study, control, 1, forecast_steps)
        self.observation_space, self.action_space = self._observation_box, self._action_box

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """`seed` takes the place of the study's. Each reset takes the next trajectory, or `options["trajectory"]`."""
        super().reset(seed=seed)
        self._episodes.reset(seed, options)
        return self._episodes.observations()[0], {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        observations, rewards, details = self._take(np.reshape(action, (1, -1)))
        info = {key: values[0] for key, values in details.items()}
        return observations[0], float(rewards[0]), self._episodes.is_over, False, info

    def close(self) -> None:
        self._episodes.close()


class MicrogridVectorEnv(_Controlling, VectorEnv[Array, Array, Any]):
    """`num_envs` trajectories of `MicrogridEnv` in one loop. They end together, and the next step resets them."""

    def __init__(
        self, study: Study | str | PathLike[str], control: Sequence[str], num_envs: int, forecast_steps: int = 24
    ) -> None:
        super().__init__(study, control, num_envs, forecast_steps)
        self.num_envs, self.metadata = num_envs, {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = self._observation_box, self._action_box
        self.observation_space = batch_space(self._observation_box, num_envs)
        self.action_space = batch_space(self._action_box, num_envs)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """As for a single one, with `options["trajectory"]` the number of the first."""
        super().reset(seed=seed)
        self._episodes.reset(seed, options)
        return self._episodes.observations(), {}

    def step(self, actions: Array) -> tuple[Array, Any, Any, Any, dict[str, Any]]:
        none, info = np.zeros(self.num_envs, dtype=bool), dict[str, Any]()
        if self.model is not None and self._episodes.is_over:
            return self.reset()[0], np.zeros(self.num_envs), none, none.copy(), info
        observations, rewards, details = self._take(actions)
        info |= details | {f"_{key}": ~none for key in details}
        return observations, rewards, none | self._episodes.is_over, none, info

    def close_extras(self, **kwargs: Any) -> None:
        self._episodes.close()
