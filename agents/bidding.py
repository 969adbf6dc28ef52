"""Strategic bidding: asking a price other than the true cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from microcosim.agents.registry import Named
from microcosim.optim.arrays import Numeric, any_true, magnitude, maximum
from microcosim.optim.offers import Curve, Offer
from microcosim.optim.terms import Flow, Term, Variable
from microcosim.scenarios.series.load import Price
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import Number, Spec

_FOR_SALE = ("supply", "renewable", "import", "discharge", "response")
REMEMBERED_STEPS = 672


def sale_price(offer: Offer) -> Numeric:
    """The price of the first power that it has for sale, or 0 if it has none."""
    bands = (band for curve in (*offer.options, offer.curve) for band in curve.bands)
    return next((band.price for band in bands if band.role in _FOR_SALE), 0.0)


class Strategy(Named):
    """Subclass this to bid on the mean prices so far. For a memory in each trajectory, subclass `Bidder`."""

    def ask(self, cost_per_kwh: Numeric, past_prices: Sequence[float]) -> Numeric:
        """The price to ask. `past_prices` are the bus's last mean clearing prices, oldest first; at first, none."""
        raise NotImplementedError

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(
                f"{type(self).__name__} cannot set {name}: one strategy serves all units and trajectories, and never "
                "changes. To remember something, subclass Bidder, and keep it in view.state."
            )
        super().__setattr__(name, value)


class Bidding(Spec):
    """What an agent asks for the power that it supplies. Give one of the three."""

    markup: Annotated[Number, Field(ge=-1)] | None = None
    """A fraction on top of its cost."""
    price_per_kwh: Price | None = None
    """A price of its own, whatever its cost."""
    strategy: Annotated[Strategy, PlainValidator(Strategy.build), AS_IT_IS] | None = None
    """`roth_erev`, `q_learning`, or a `Strategy` class by import path. With settings, `{type, ...}`."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if [self.markup, self.price_per_kwh, self.strategy].count(None) != 2:
            raise ValueError("give one of markup, price_per_kwh and strategy.")
        return self

    def ask(self, cost: Numeric, own_price: Numeric | None, past_prices: Sequence[float]) -> Numeric:
        if self.strategy:
            return self.strategy.ask(cost, past_prices)
        return (
            own_price
            if own_price is not None
            else cost + magnitude(cost) * (0.0 if self.markup is None else self.markup)
        )

    def on_term(self, term: Term, own_price: Numeric | None, past_prices: Sequence[float]) -> Term:
        """A term of the agent's bid, with its asking price."""
        if isinstance(term, Flow):
            return self.on_flow(term, own_price, past_prices)
        if isinstance(term, Variable) and term.supply_cost and not self.strategy:
            return replace(term, ask=self._ask_for_input(term.price, own_price))
        return term

    def _ask_for_input(self, cost: Numeric, own_price: Numeric | None) -> Numeric:
        """A cost beside that of the output, such as fuel, is marked up too. An agent's own price replaces it."""
        return self.ask(cost, None if own_price is None else 0.0, ())

    def on_flow(self, flow: Flow, own_price: Numeric | None, past_prices: Sequence[float]) -> Flow:
        if not flow.into:
            is_input = flow.role == "supply" and not self.strategy
            return replace(flow, asks=(self._ask_for_input(flow.price, own_price),)) if is_input else flow
        # A dump that joins two buses is a converter by another name.
        converts = flow.role == "conversion" or (flow.role == "dump" and len(flow.into) > 1)
        if flow.role not in _FOR_SALE and not converts:
            return flow
        costs = accumulate([flow.price, *(rise for _, rise in flow.blocks)])
        asked = list(accumulate((self.ask(cost, own_price, past_prices) for cost in costs), maximum))
        return replace(flow, asks=(asked[0], *(high - low for low, high in pairwise(asked))))

    def on_offer(self, offer: Offer, own_price: Numeric | None, past_prices: Sequence[float]) -> Offer:
        def asked(curve: Curve) -> Curve:
            if offer.coupling and not any_true(curve.top_kw > 0):
                return curve  # it only draws on its own bus
            bands = [
                band._replace(price=self.ask(band.price, own_price, past_prices)) if band.role in _FOR_SALE else band
                for band in curve.bands
            ]
            return curve._replace(bands=tuple(bands))

        coupling = offer.coupling
        if coupling and any(
            any_true(kw > 0) for kw in coupling.high_kw or coupling.range_kw(offer.curve.floor_kw) + coupling.low_kw
        ):
            coupling = coupling._replace(price=self.ask(coupling.price, own_price, past_prices))
        return offer._replace(curve=asked(offer.curve), options=tuple(map(asked, offer.options)), coupling=coupling)
