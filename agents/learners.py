"""Bidders that learn from their own profit. Each unit learns by itself in each trajectory."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from microcosim.agents.bidder import Ask, Bidder, BidderView
from microcosim.agents.context import Site, State
from microcosim.optim.arrays import Array, Integers
from microcosim.scenarios.spec import Fraction, Positive


class Learner(Bidder):
    """Chooses in each step one of some prices and shares."""

    random: ClassVar[bool] = True

    price_cap_per_kwh: Positive
    """The highest price that it may ask. Above the value of lost load, nothing is bought."""
    prices: Annotated[int, Field(ge=2, le=100)] = 6
    """How many prices it chooses from, evenly from its cost up to the cap."""
    shares: tuple[Fraction, ...] = Field((1.0,), min_length=1, max_length=20)
    """The shares of its power that it may offer."""
    periods: Annotated[int, Field(ge=1, le=24)] = 1
    """Into how many equal parts it divides the local day, to learn about each apart."""

    @property
    def _actions(self) -> int:
        return self.prices * len(self.shares)

    def _period(self, view: BidderView) -> int:
        return view.time.hour * self.periods // 24 if self.periods > 1 else 0

    def _ask(self, view: BidderView, action: Integers) -> Ask:
        view.state["action"] = action
        share, level = np.divmod(action, self.prices)
        room = (self.price_cap_per_kwh - view.cost_per_kwh).clip(0)
        return Ask(view.cost_per_kwh + room * level / (self.prices - 1), np.array(self.shares)[share])

    def _reward(self, view: BidderView) -> Array:
        """Its profit, as a share of the most that it could ever have been paid, so that no setting has a unit."""
        view.state["most_kw"] = most_kw = np.maximum(view.state["most_kw"], view.most_kw)
        return np.asarray(
            view.last.profit / np.maximum(most_kw * self.price_cap_per_kwh * view.site.grid.step_h, 1e-12)
        )


def _drawn(weights: Array, uniform: Array) -> Integers:
    """For each trajectory a row, with a chance in proportion to its weight."""
    edges = np.cumsum(weights, axis=0)
    return np.asarray((edges[:-1] <= uniform * edges[-1]).sum(axis=0))


class RothErev(Learner):
    """Chooses an action with a chance in proportion to its propensity, which its profits build up.

    Each step, all propensities fade by `recency`. The action that was taken gains (1 - `experimentation`) of the
    profit, and the others share the rest. A loss counts as no profit. (Erev and Roth 1998.)
    """

    kind: ClassVar[str] = "roth_erev"

    recency: Annotated[Fraction, Field(gt=0, lt=1)] = 0.02
    """Higher learns sooner, and settles more often on an action that is not the best."""
    experimentation: Fraction = 0.02
    """Higher keeps it trying other actions."""
    initial_propensity: Positive = 1.0
    """Of each action. 1 is the payment for a step of full power at the cap."""

    def start(self, site: Site) -> State:
        shape = (self.periods, self._actions, len(site.trajectories))
        return {"propensity": np.full(shape, self.initial_propensity), "most_kw": 0.0}

    def decide(self, view: BidderView) -> Ask:
        return self._ask(view, _drawn(view.state["propensity"][self._period(view)], view.draw("action")))

    def learn(self, view: BidderView) -> None:
        taken = np.arange(self._actions)[:, None] == view.state["action"]
        shares = np.where(taken, 1 - self.experimentation, self.experimentation / (self._actions - 1))
        view.state["propensity"] = propensity = view.state["propensity"].copy()
        faded = (1 - self.recency) * propensity[period := self._period(view)]
        propensity[period] = np.maximum(faded + shares * self._reward(view).clip(0), 1e-100)


class QLearning(Learner):
    """Learns the value of each action in each state: the part of the day, and the band of the last clearing price.

    Q += learning_rate x (profit + discount x the next state's best Q - Q). It takes the best action, or now and then
    any. (Watkins and Dayan 1992.)
    """

    kind: ClassVar[str] = "q_learning"

    learning_rate: Annotated[Fraction, Field(gt=0)] = 0.2
    """The weight of each new outcome."""
    discount: Annotated[Fraction, Field(lt=1)] = 0.5
    """The weight of the next step's profit."""
    exploration: Fraction = 0.02
    """The chance of a random action in the long run. At first it is 1."""
    exploration_half_life: Positive = 100.0
    """The steps in which that chance falls half of the way."""
    price_bands: Annotated[int, Field(ge=1, le=20)] = 1
    """Into how many equal bands, from 0 to the cap, it sorts the last price."""

    def start(self, site: Site) -> State:
        # No action can be worth more, so each is tried before it is given up.
        shape = (self.periods * self.price_bands, self._actions, len(site.trajectories))
        return {"q": np.full(shape, 1 / (1 - self.discount)), "most_kw": 0.0}

    def decide(self, view: BidderView) -> Ask:
        state, each = view.state, np.arange(len(view.site.trajectories))
        band = (view.last.price * self.price_bands / self.price_cap_per_kwh) // 1
        situation = self._period(view) * self.price_bands + np.clip(band, 0, self.price_bands - 1).astype(int)
        if "reward" in state:  # only now is it known to which state the last action led
            cell: Any = state["situation"], state["action"], each
            target = state["reward"] + self.discount * state["q"][situation, :, each].max(axis=1)
            state["q"] = state["q"].copy()
            state["q"][cell] += self.learning_rate * (target - state["q"][cell])
        state["situation"], values = situation, state["q"][situation, :, each].T
        chance = self.exploration + (1 - self.exploration) * 0.5 ** (view.step / self.exploration_half_life)
        is_open = (values == values.max(axis=0)) | (view.draw("explore") < chance)
        return self._ask(view, _drawn(is_open * 1.0, view.draw("action")))

    def learn(self, view: BidderView) -> None:
        view.state["reward"] = self._reward(view)
