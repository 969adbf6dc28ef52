"""The Mesa agent that stands for one asset in all trajectories."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

import mesa
import numpy as np

from microcosim.agents.asset import Asset
from microcosim.agents.bidder import Ask, BidderView, Trade
from microcosim.agents.bidding import REMEMBERED_STEPS, sale_price
from microcosim.agents.components.commitment import Committable
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import Forecast, Realised, Record, Schedule, SetPoint
from microcosim.optim.arrays import TOLERANCE_KW, Flags, Mask, Numeric, magnitude, mean
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Bid, Commitment, Flow, Relation, Term
from microcosim.scenarios.errors import InputError

OWN_PRICE = "bidding.price_per_kwh"


class Microgrid(mesa.Model):  # type: ignore[misc]
    """A Mesa model in which the agents can live. mosaik keeps its clock."""

    def __init__(self, seed: int = 0) -> None:
        super().__init__(rng=seed)
        self._registered = 0

    def register_agent(self, agent: mesa.Agent) -> None:
        """Mesa 3.3 numbers agents by a counter that would keep the model alive for good."""
        super().register_agent(agent)
        agent.unique_id = self._registered = self._registered + 1
        getattr(mesa.Agent, "_ids", {}).pop(self, None)


class AssetAgent(mesa.Agent):  # type: ignore[misc]
    """One unit in all trajectories. It holds the asset's state, and adds outages and asking prices to any kind.

    A quantity is a number while it is the same in all trajectories, and otherwise an array.
    """

    def __init__(self, model: Microgrid, asset: Asset, site: Site) -> None:
        super().__init__(model)
        self.asset, self.site, self.name, self.family = asset, site, site.name, site.traits.family
        self.state: State = asset.start(site)
        self.schedule: Schedule | None = None
        self.last_bid: Bid | None = None
        self.last_offer: Offer | None = None
        self.last_set_point: SetPoint | None = None
        self.last_record: Record | None = None
        self._bidder = asset._bidder
        self.memory: State = dict(self._bidder.start(site)) if self._bidder else {}
        """That of its `Bidder`."""
        self._is_critical = asset.is_critical
        self._past_prices: tuple[float, ...] = ()
        self._ask: Ask | None = None
        self._trade = Trade()
        self._in_service: Mask = True
        self._now: Now | None = None
        self._at_cost: tuple[Realised, Offer] | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    @property
    def kw(self) -> Numeric:
        """What it put into its bus in the last step. Consuming is negative."""
        return self.last_record.kw.get(self.site.bus, 0.0) if self.last_record else 0.0

    @property
    def cost(self) -> Numeric:
        """Its true cost in the last step, lost load included."""
        return self.last_record.cost if self.last_record else 0.0

    @property
    def payment(self) -> Numeric:
        """What it received in the last step."""
        return self.last_record.payment if self.last_record else 0.0

    @property
    def level_kwh(self) -> Numeric | None:
        """None if it stores no energy."""
        if level_state := self.site.traits.level_state:
            return cast(Numeric, self.state[level_state])
        return self.last_record.level_kwh if self.last_record else self.site.traits.initial_level_kwh

    @property
    def in_service(self) -> Mask:
        """Set it to false, or to an array by trajectory, to take the unit out from the next step on."""
        return self._in_service

    @in_service.setter
    def in_service(self, value: Mask) -> None:
        flags = np.array(value)
        if flags.dtype != bool or flags.shape not in ((), (len(self.site.trajectories),)):
            raise InputError(f"in_service takes true or false, or one for each trajectory, and not {value}.")
        if self.asset.process:
            raise InputError(f"{self.name} runs in another process, so it cannot be taken out here. Give it an outage.")
        self._in_service = bool(flags.all()) if flags.all() or not flags.any() else flags

    def remove(self) -> None:
        raise InputError(f"The operator needs an offer from {self.name} in every step. Set its in_service to False.")

    def snapshot(self) -> dict[str, Any]:
        """What it carries from one step into the next. A shallow copy is enough, since arrays are never changed."""
        snapshot: dict[str, Any] = {"state": dict(self.state), "past_prices": self._past_prices}
        if self._bidder:
            snapshot |= {"memory": dict(self.memory), "ask": self._ask, "trade": self._trade}
        return snapshot

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self.state, self._past_prices = dict(snapshot["state"]), snapshot["past_prices"]
        if self._bidder:
            self.memory, self._trade = dict(snapshot["memory"]), Trade(*snapshot["trade"])
            self._ask = snapshot["ask"] and Ask(*snapshot["ask"])

    def bid(self, forecast: Forecast) -> Bid:
        if self._in_service is False:
            forecast = forecast._replace(up=np.zeros(forecast.steps, dtype=bool))
        stays_down = forecast.up is not None and not forecast.up.any()
        bid = Bid(forecast.step, self.family, self._terms(forecast), self._is_critical, stays_down)
        down = None if forecast.up is None or forecast.up.all() else ~forecast.up
        bid = replace(bid, down=down, barred=self.asset._barred)
        if (samples := forecast.samples) is not None:
            samples = samples._replace(up=forecast.up) if self._in_service is False else samples
            bid = replace(bid, sampled=self._terms(samples), reported=tuple(self._reported()))
        self.last_bid = bid
        return bid

    def _reported(self) -> dict[str, Numeric]:
        traits = self.site.traits
        level = (
            {traits.level_store: self.state[traits.level_state]} if traits.level_store and traits.level_state else {}
        )
        return self.asset._reported(self.state) | level

    def _terms(self, forecast: Forecast) -> tuple[Term, ...]:
        terms: Iterable[Term] = list(self.asset.bid(Ahead(self.site, self.state, forecast, self.schedule)))
        if self._ask:
            terms = [self._ask._on_term(term) for term in terms]
        elif (bidding := self.asset.bidding) and not self._bidder:
            price = forecast.values.get(OWN_PRICE)
            terms = [bidding.on_term(term, price, self._past_prices) for term in terms]
        if forecast.up is not None and not forecast.up.all():
            terms = (
                _cut_off(list(terms), forecast.up)
                if self.site.traits.family == "load"
                else _stopped(terms, forecast.up)
            )
        return tuple(terms)

    def offer(self, realised: Realised) -> Offer:
        if self._in_service is not True:
            realised = realised._replace(up=realised.up & self._in_service)
        schedule = self.schedule if self.schedule and realised.step < self.schedule.until else None
        self._now = now = Now(self.site, self.state, realised, schedule)
        offer = self.asset.offer(now)
        if realised.up is not True:
            offer = offer.only(realised.up)
        if schedule and schedule.tabled:
            offer = offer._replace(reported=self._reported())
        self.last_offer = offer = offer._replace(
            bus=now.bus,
            family=self.family,
            step=realised.step,
            standby=self.asset._standby(now),
            critical=self._is_critical,
        )
        self._at_cost = realised, offer
        if self._bidder:
            self._ask_for(self._bidder.decide(self._view()))
        elif bidding := self.asset.bidding:
            self.last_offer = bidding.on_offer(offer, realised.values.get(OWN_PRICE), self._past_prices)
        return self.last_offer

    def _view(self) -> BidderView:
        assert self._at_cost is not None
        return BidderView(self.site, self.memory, *self._at_cost, self._trade)

    def _ask_for(self, ask: Ask) -> None:
        """Put this on the offer that it has just made, before that is sent."""
        if not isinstance(ask, Ask):
            raise InputError(f"The strategy of {self.name} must return an Ask from decide, and not {ask}.")
        assert self._at_cost is not None
        self._ask = ask._checked(self.site)
        self.last_offer = ask._on_offer(self._at_cost[1])

    def apply(self, set_point: SetPoint) -> Record:
        now, self._now = self._now, None
        if now is None or now.step != set_point.step:
            raise RuntimeError(f"{self.name} got a set-point for step {set_point.step}, but made no offer for it.")
        now.called = set_point.called
        record = self.asset.apply(now, set_point)
        if record.level_kwh is None and (level_state := self.site.traits.level_state):
            record = record._replace(level_kwh=self.state[level_state])
        if self.asset.investment and self.asset.investment.counts_hours and not isinstance(self.asset, Committable):
            record = self._with_running_hours(record, now.step_h)
        record = record._replace(payment=set_point.payment, step=set_point.step)
        if self._ask or (self.asset.bidding and self.asset.bidding.strategy):
            record = self._after_trading(record, set_point.price)
        self.last_set_point, self.last_record = set_point, record
        return record

    def _after_trading(self, record: Record, price: Numeric) -> Record:
        """Tell its strategy how the step went, and record what that asked."""
        assert self.last_offer is not None and self._at_cost is not None
        self._trade = Trade(price, record.kw.get(self.site.bus, 0.0), record.payment, record.payment - record.cost)
        if self._bidder:
            self._bidder.learn(self._view())
        else:
            self._past_prices = (*self._past_prices[-REMEMBERED_STEPS + 1 :], mean(price))
        withheld_kw = self._at_cost[1].most_kw - self.last_offer.most_kw
        return record._replace(asked_per_kwh=sale_price(self.last_offer), withheld_kw=withheld_kw)

    def _with_running_hours(self, record: Record, step_h: float) -> Record:
        """An asset with no commitment runs while it gives or takes power, unless it counts its hours itself."""
        in_use = sum(map(magnitude, record.kw.values()), 0.0) > TOLERANCE_KW
        hours_on = record.totals.get("hours_on", in_use * step_h)
        cost = record.cost + hours_on * self.asset._upkeep_per_h
        return record._replace(cost=cost, totals={**record.totals, "hours_on": hours_on})


def _stopped(terms: Iterable[Term], up: Flags) -> Iterator[Term]:
    """The terms with every flow into a bus, and every commitment, held at zero during outages."""
    for term in terms:
        if isinstance(term, Flow) and term.into:
            term = replace(term, min_kw=np.where(up, term.min_kw, 0), max_kw=np.where(up, term.max_kw, 0))
        yield replace(term, allowed=term.allowed * up) if isinstance(term, Commitment) else term


def _cut_off(terms: list[Term], up: Flags) -> list[Term]:
    """A load that is out of service keeps its demand, and all of it is lost load."""
    net = {term.name: next(iter(term.into.values())) for term in terms if isinstance(term, Flow) and term.into}
    return [*terms, Relation("outage", net, np.where(up, -math.inf, 0), np.where(up, math.inf, 0))]
