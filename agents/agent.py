"""The Mesa agent that stands for one asset in all trajectories."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from microcosim.agents.asset import Asset
from microcosim.agents.bidding import REMEMBERED_STEPS
from microcosim.agents.components.commitment import Committable
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import Forecast, Realised, Record, Schedule, SetPoint
from microcosim.optim.arrays import TOLERANCE_KW, Flags, Numeric, magnitude, mean
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Bid, Commitment, Flow, Relation, Term

OWN_PRICE = "bidding.price_per_kwh"


class Microgrid(mesa.Model):  # type: ignore[misc]
    """The Mesa model in which the agents live. mosaik keeps its clock."""

    def __init__(self) -> None:
        super().__init__(rng=0)

    def close(self) -> None:
        """Mesa keeps a counter for every model that has had agents, and with it the model."""
        self.remove_all_agents()
        getattr(mesa.Agent, "_ids", {}).pop(self, None)


class AssetAgent(mesa.Agent):  # type: ignore[misc]
    """Holds an asset's state, and adds what all kinds share: outages and asking prices."""

    def __init__(self, model: Microgrid, asset: Asset, site: Site) -> None:
        super().__init__(model)
        self.asset, self.site = asset, site
        self.state: State = asset.start(site)
        self.schedule: Schedule | None = None
        self.past_prices: tuple[float, ...] = ()
        self._now: Now | None = None

    def snapshot(self) -> dict[str, Any]:
        """What it carries from one step into the next. A shallow copy is enough, since arrays are never changed."""
        return {"state": dict(self.state), "past_prices": self.past_prices}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self.state, self.past_prices = dict(snapshot["state"]), snapshot["past_prices"]

    def bid(self, forecast: Forecast) -> Bid:
        stays_down = forecast.up is not None and not forecast.up.any()
        bid = Bid(forecast.step, self.site.traits.family, self._terms(forecast), self.asset.is_critical, stays_down)
        down = None if forecast.up is None or forecast.up.all() else ~forecast.up
        bid = replace(bid, down=down, barred=self.asset._barred)
        if forecast.samples is None:
            return bid
        return replace(bid, sampled=self._terms(forecast.samples), reported=tuple(self._reported()))

    def _reported(self) -> dict[str, Numeric]:
        traits = self.site.traits
        level = (
            {traits.level_store: self.state[traits.level_state]} if traits.level_store and traits.level_state else {}
        )
        return self.asset._reported(self.state) | level

    def _terms(self, forecast: Forecast) -> tuple[Term, ...]:
        terms: Iterable[Term] = list(self.asset.bid(Ahead(self.site, self.state, forecast, self.schedule)))
        if bidding := self.asset.bidding:
            price = forecast.values.get(OWN_PRICE)
            terms = [bidding.on_term(term, price, self.past_prices) for term in terms]
        if forecast.up is not None and not forecast.up.all():
            terms = (
                _cut_off(list(terms), forecast.up)
                if self.site.traits.family == "load"
                else _stopped(terms, forecast.up)
            )
        return tuple(terms)

    def offer(self, realised: Realised) -> Offer:
        schedule = self.schedule if self.schedule and realised.step < self.schedule.until else None
        self._now = now = Now(self.site, self.state, realised, schedule)
        offer = self.asset.offer(now)
        if bidding := self.asset.bidding:
            offer = bidding.on_offer(offer, realised.values.get(OWN_PRICE), self.past_prices)
        if realised.up is not True:
            offer = offer.only(realised.up)
        if schedule and schedule.tabled:
            offer = offer._replace(reported=self._reported())
        return offer._replace(
            bus=now.bus,
            family=self.site.traits.family,
            step=realised.step,
            standby=self.asset._standby(now),
            critical=self.asset.is_critical,
        )

    def apply(self, set_point: SetPoint) -> Record:
        now, self._now = self._now, None
        if now is None or now.step != set_point.step:
            raise RuntimeError(f"{self.site.name} got a set-point for step {set_point.step}, but made no offer for it.")
        if self.asset.bidding and self.asset.bidding.strategy:
            self.past_prices = (*self.past_prices[-REMEMBERED_STEPS + 1 :], mean(set_point.price))
        now.called = set_point.called
        record = self.asset.apply(now, set_point)
        if record.level_kwh is None and (level_state := self.site.traits.level_state):
            record = record._replace(level_kwh=self.state[level_state])
        if self.asset.investment and self.asset.investment.counts_hours and not isinstance(self.asset, Committable):
            record = self._with_running_hours(record, now.step_h)
        return record._replace(payment=set_point.payment, step=set_point.step)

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
