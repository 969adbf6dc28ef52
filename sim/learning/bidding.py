"""A PettingZoo environment in which several agents bid at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from microcosim.agents.agent import AssetAgent
from microcosim.agents.bidder import Ask
from microcosim.optim.arrays import Array, mean
from microcosim.scenarios.errors import InputError
from microcosim.sim.execution.model import study_of
from microcosim.sim.learning.episodes import LARGEST, Episodes
from microcosim.sim.study.schema import Study

_OWN = ("cost_per_kwh", "most_kw", "last_price", "last_kw", "last_payment", "last_profit")
ByAgent = dict[str, Any]


class BiddingEnv(ParallelEnv):  # type: ignore[misc]
    """Each unit of the `bidders` asks a price per kWh, and offers a share of its power. Its reward is its profit.

    It sees its own cost and last trade, the clock, and the demand, renewable power and grid prices with their
    forecasts, but nothing of its rivals. An episode is one trajectory of the whole study.
    """

    def __init__(
        self,
        study: Study | str | PathLike[str],
        bidders: Sequence[str],
        price_cap_per_kwh: float,
        forecast_steps: int = 24,
    ) -> None:
        if not price_cap_per_kwh > 0:
            raise InputError(f"price_cap_per_kwh must be above 0, not {price_cap_per_kwh}.")
        study = study_of(study)
        study = study.change({f"agents.{name}.bidding": None for name in bidders if name in study.agents})
        self._episodes = episodes = Episodes(study, bidders, "bidders", 1, forecast_steps)
        self._public = episodes.observer.public
        self.metadata, self.render_mode = {"name": "microcosim_bidding", "render_modes": []}, None
        self.observation_names = (*_OWN, *(episodes.observer.names[column] for column in self._public))
        self.possible_agents, self.agents = [unit.name for unit in episodes.units], list[str]()
        self._highest, shape = np.array([price_cap_per_kwh, 1.0]), (len(self.observation_names),)
        self.observation_spaces = {name: Box(-LARGEST, LARGEST, shape, np.float64) for name in self.possible_agents}
        self.action_spaces = {name: Box(np.zeros(2), self._highest, dtype=np.float64) for name in self.possible_agents}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """The price per kWh, and the share. An action outside it is cut off at its bounds."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[ByAgent, ByAgent]:
        """`seed` takes the place of the study's. Each reset takes the next trajectory, or `options["trajectory"]`."""
        self._episodes.reset(seed, options)
        self.agents = list(self.possible_agents)
        return self._observations(self._episodes.own), {name: {} for name in self.agents}

    def step(self, actions: Mapping[str, Array]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        own = self._episodes.own
        for agent in own:
            if np.shape(actions.get(agent.name, ())) != (2,):
                raise InputError(f"{agent.name} needs an action of two numbers: a price per kWh, and a share.")
            agent._ask_for(Ask(*np.clip(actions[agent.name], 0.0, self._highest).tolist()))
        self._episodes.advance()
        trades = {agent.name: {key: mean(value) for key, value in agent._trade._asdict().items()} for agent in own}
        self.agents = [] if self._episodes.is_over else self.agents
        rewards = {name: trade["profit"] for name, trade in trades.items()}
        ended, cut_short = (dict.fromkeys(trades, flag) for flag in (self._episodes.is_over, False))
        return self._observations(own), rewards, ended, cut_short, trades

    def _observations(self, agents: Sequence[AssetAgent]) -> ByAgent:
        public, views = self._episodes.observations()[0, self._public], {agent.name: agent._view() for agent in agents}
        return {name: np.concatenate([v.cost_per_kwh, v.most_kw, *v.last, public]) for name, v in views.items()}

    def close(self) -> None:
        self._episodes.close()
