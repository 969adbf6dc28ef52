"""Strategies with a memory: what one sees, and what it may ask."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, cast

import numpy as np
import pandas as pd

from microcosim.agents.bidding import Bidding, Strategy, sale_price
from microcosim.agents.context import Site, State
from microcosim.agents.messages import Realised
from microcosim.optim.arrays import TOLERANCE_KW, Array, Numeric, any_true, maximum, mean
from microcosim.optim.offers import Curve, Offer
from microcosim.optim.terms import Term
from microcosim.scenarios.errors import InputError
from microcosim.scenarios.rng import uniform


class Ask(NamedTuple):
    """What a unit asks in one step. Each is a number, or an array with a value for each trajectory."""

    price_per_kwh: Numeric | None = None
    """For all that it supplies. By default its cost, with `markup`."""
    share: Numeric = 1.0
    """Of the power that it could supply, the share that it offers. What it cannot help supplying stays on offer."""
    markup: Numeric = 0.0

    def _checked(self, site: Site) -> Ask:
        for name, value in zip(self._fields, self, strict=True):
            if value is not None and not (
                np.shape(value) in ((), (len(site.trajectories),)) and np.isfinite(value).all()
            ):
                raise InputError(f"{site.name} asked {name}={value}. Give a finite number, or one for each trajectory.")
        if any_true((self.share < 0) | (self.share > 1)):
            raise InputError(f"{site.name} asked share={self.share}. A share is from 0 to 1.")
        return self

    def _on_offer(self, offer: Offer) -> Offer:
        offer = Bidding.model_construct(markup=cast(float, self.markup)).on_offer(offer, self.price_per_kwh, ())
        if not any_true(self.share < 1):
            return offer
        most_kw = maximum(offer.most_kw, 0.0) * self.share

        def capped(curve: Curve) -> Curve:
            return curve.within(-math.inf, maximum(most_kw, curve.floor_kw))

        options = (
            capped(o)._replace(allowed=o.allowed & (o.floor_kw <= most_kw + TOLERANCE_KW)) for o in offer.options
        )
        return offer._replace(curve=capped(offer.curve), options=tuple(options))

    def _on_term(self, term: Term) -> Term:
        """A plan is shared, so it takes the mean price. It does not foresee withholding."""
        price = None if self.price_per_kwh is None else mean(self.price_per_kwh)
        return Bidding.model_construct(markup=mean(self.markup)).on_term(term, price, ())


class Trade(NamedTuple):
    """How a step went for a unit."""

    price: Numeric = 0.0
    """The clearing price on its bus."""
    kw: Numeric = 0.0
    payment: Numeric = 0.0
    profit: Numeric = 0.0
    """The payment less its true cost."""


class BidderView:
    """One step. Each quantity is an array with a value for each trajectory."""

    def __init__(self, site: Site, state: State, realised: Realised, offer: Offer, last: Trade) -> None:
        self.site, self.step, self._values, self._offer, self._last = site, realised.step, realised.values, offer, last
        self.state = state
        """Its memory: numbers, or arrays whose last axis is the trajectory. Replace entries, never change them."""

    def _each(self, value: Numeric) -> Array:
        return np.zeros(len(self.site.trajectories)) + value

    def __getitem__(self, field: str) -> Array:
        """One of the asset's time-varying fields."""
        return self._each(self._values[field])

    @property
    def time(self) -> pd.Timestamp:
        """The step's start, in local time."""
        return self.site.grid.edges[self.step]

    @property
    def cost_per_kwh(self) -> Array:
        """The true cost of the first power that it has for sale."""
        return self._each(sale_price(self._offer))

    @property
    def most_kw(self) -> Array:
        return self._each(self._offer.most_kw)

    @property
    def last(self) -> Trade:
        """In `decide` the step before, all zero at first. In `learn`, this step."""
        return Trade(*map(self._each, self._last))

    def draw(self, label: str) -> Array:
        """A uniform number for each trajectory, from the study's seed. The same label gives the same in one step."""
        return uniform(self.site.seed, f"strategy/{self.site.name}/{label}", self.step, self.site.trajectories)


class Bidder(Strategy):
    """Subclass this for a strategy with a memory in each trajectory. Checkpoints keep that."""

    random: ClassVar[bool] = False
    """Set this if it calls `view.draw`, so that the study counts as random and its results get intervals."""

    def start(self, site: Site) -> Mapping[str, Numeric]:
        """Its memory before the first step."""
        return {}

    def decide(self, view: BidderView) -> Ask:
        raise NotImplementedError

    def learn(self, view: BidderView) -> None:
        """Called once the step has cleared."""
