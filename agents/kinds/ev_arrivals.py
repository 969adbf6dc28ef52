"""A charging station whose sessions are drawn afresh in each trajectory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtri, pdtr

from microcosim.agents.components.sessions import Claim, Deadlines, undelivered
from microcosim.agents.components.station_limit import grant_until_departure, mean_within_limit
from microcosim.agents.context import Ahead, Now, Setup, Site, State
from microcosim.agents.messages import Charge, Record, SetPoint
from microcosim.optim.arrays import Array, Numeric
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Flow, Store, Term, Variable
from microcosim.scenarios.durations import Duration, seconds
from microcosim.scenarios.rng import uniform
from microcosim.scenarios.series.sources import Source, read
from microcosim.scenarios.spec import NonNegative, Positive, Spec

_SAMPLES = 200
"""How many sampled sessions represent those that may arrive in a step."""


class Arrivals(Spec):
    """Cars arrive as a Poisson process, with lognormal stays and needs."""

    per_h: Source
    """Mean arrivals an hour. A list of one day repeats daily."""
    stay: Duration
    """Mean length of a stay."""
    energy_kwh: Positive
    """Mean energy wanted. A car never wants more than its charger can give during its stay."""
    spread: NonNegative = 0.5
    """Standard deviation of the stay and of the energy, as a fraction of their means."""
    charger_kw: Positive
    """Power of one charger."""
    chargers: Annotated[int, Field(ge=1, le=1000)]
    """How many there are. A car that finds none free is counted in `turned_away`."""


class RandomStation(Deadlines):
    """The state holds, for each charger and trajectory, the energy `left` and the time of `leaving`, in steps."""

    arrivals: Arrivals

    @property
    def random(self) -> bool:
        return True

    def prepare(self, setup: Setup) -> None:
        reading = read(self.arrivals.per_h, setup.grid, "number", setup.folder)
        if (reading.values < 0).any() or not seconds(self.arrivals.stay):
            raise setup.refuse("arrivals", "per_h cannot be negative, and stay must be longer than zero.")
        setup.data["per_step"] = reading.values * setup.grid.step_h
        setup.notes += reading.notes

    def start(self, site: Site) -> State:
        empty = np.zeros((self.arrivals.chargers, len(site.trajectories)))
        return {"left": empty, "leaving": empty}

    def _session(self, site: Site, step: int, for_stay: Numeric, for_energy: Numeric) -> tuple[Array, Array]:
        """When a car that arrives at this step's start leaves, and what it wants, from two uniform numbers."""
        sigma = math.sqrt(math.log1p(self.arrivals.spread**2))
        stay, energy = (np.exp(sigma * ndtri(number) - sigma**2 / 2) for number in (for_stay, for_energy))
        stay = stay * seconds(self.arrivals.stay) / site.grid.step_s
        energy_kwh = np.minimum(energy * self.arrivals.energy_kwh, stay * site.grid.step_h * self.arrivals.charger_kw)
        within = np.minimum(stay, site.grid.steps - step)
        return step + within, energy_kwh * within / stay

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        """One store of delivered energy, between the expected totals of charging at the latest and at the earliest."""
        site, kw, state = ahead.site, self.arrivals.charger_kw, ahead.state
        ends = np.arange(ahead.step, ahead.step + ahead.steps) + 1.0
        there = state["left"] > 0
        groups = [(ahead.step, state["leaving"][there], state["left"][there], 1 / len(site.trajectories))]
        numbers = [uniform(site.seed, f"plan/{site.name}/{label}", 0, range(_SAMPLES)) for label in ("stay", "energy")]
        for step in range(ahead.step, ahead.step + ahead.steps):
            groups.append((step, *self._session(site, step, *numbers), site.data["per_step"][step] / _SAMPLES))
        earliest, latest, most_kw, arrived = np.zeros((4, ahead.steps))
        for step, leaving, energy_kwh, weight in groups:
            leaving, energy_kwh = leaving[:, None], energy_kwh[:, None]
            soonest = np.minimum(energy_kwh, (np.minimum(ends, leaving) - step).clip(0) * kw * ahead.step_h)
            earliest += weight * soonest.sum(axis=0)
            latest += weight * np.minimum(
                soonest, (energy_kwh - (leaving - ends).clip(0) * kw * ahead.step_h).clip(0)
            ).sum(axis=0)
            most_kw += weight * kw * ((leaving - ends + 1).clip(0, 1) * (ends > step)).sum(axis=0)
            arrived += weight * energy_kwh.sum() * (ends > step)
        if math.isfinite(self.max_kw):
            cars = [np.broadcast_arrays(step, leaving, weight * kw) for step, leaving, _, weight in groups]
            arrive, depart, car_kw = np.hstack(cars)
            most_kw[:] = mean_within_limit(arrive - ahead.step, depart - ahead.step, car_kw, self.max_kw, ahead.steps)
        limit_kw = min(self.max_kw, kw * self.arrivals.chargers)
        yield Flow("charge", {ahead.bus: -1.0}, np.minimum(most_kw, limit_kw), role="demand")
        yield from undelivered("missed", np.diff(latest, prepend=0).clip(0) / ahead.step_h, self.undelivered_per_kwh)
        yield Variable("arrived", arrived, arrived)  # a constant, in kWh, that `offer` reads from the schedule
        yield Store("delivered", {"charge": 1.0, "missed": 1.0}, 0.0, earliest + 1e-6, (latest - 1e-6).clip(0))

    def _admit(self, now: Now) -> Numeric:
        """Put this step's arrivals on free chargers. Returns how many found none."""
        left, leaving = now.state["left"].copy(), now.state["leaving"].copy()
        expected = float(now.site.data["per_step"][now.step])
        counts = np.arange(math.ceil(expected + 10 * math.sqrt(expected) + 10))
        coming = np.searchsorted(pdtr(counts, expected), now.draw("arrivals"))
        turned_away = np.maximum(coming - (leaving <= now.step).sum(axis=0), 0)
        for number in range(int((coming - turned_away).max())):
            who = np.flatnonzero(coming - turned_away > number)
            drawn = [np.asarray(now.draw(f"{label}{number}"))[who] for label in ("stay", "energy")]
            charger = (leaving[:, who] <= now.step).argmax(axis=0)
            leaving[charger, who], left[charger, who] = self._session(now.site, now.step, *drawn)
        order = np.argsort(leaving, axis=0, kind="stable")
        now.state["left"], now.state["leaving"] = (np.take_along_axis(rows, order, axis=0) for rows in (left, leaving))
        return np.asarray(turned_away * 1.0)

    def offer(self, now: Now) -> Offer:
        turned_away = self._admit(now)
        left, leaving, kw = now.state["left"], now.state["leaving"], self.arrivals.charger_kw
        most_kw = np.minimum(left / now.step_h, (leaving - now.step).clip(0, 1) * kw)
        later_kw = (leaving - now.step - 1).clip(0) * min(kw, self.max_kw)
        wanted_kw = must_kw = np.clip(left / now.step_h - later_kw, 0, most_kw)
        if now.schedule:
            # Each trajectory takes the share of its backlog that the plan takes of the expected one.
            backlog_kwh = now.planned("arrived") - now.planned("delivered") + now.planned("charge") * now.step_h
            total_kw = now.planned("charge") * left.sum(axis=0) / max(backlog_kwh, 1e-9)
            free_kw = most_kw - must_kw
            wanted_kw = must_kw + np.clip(total_kw - must_kw.sum(axis=0) - free_kw.cumsum(axis=0) + free_kw, 0, free_kw)
        wanted_kw = wanted_kw if now.schedule else most_kw
        if math.isfinite(self.max_kw):
            stay = (leaving - now.step).clip(0, 1)
            must_kw, wanted_kw, most_kw = grant_until_departure((must_kw, wanted_kw, most_kw), stay, kw, self.max_kw)
        claims = list(map(Claim, must_kw, wanted_kw, wanted_kw, most_kw))
        now.memo = claims, turned_away
        return self.offer_for(now, claims)

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        claims, turned_away = now.memo
        shares = np.array(self.share(now, set_point, claims))
        left = np.maximum(now.state["left"] - shares * now.step_h, 0)
        gone = now.state["leaving"] <= now.step + 1
        undelivered_kwh, now.state["left"] = (left * gone).sum(axis=0), left * ~gone
        totals = {"undelivered_kwh": undelivered_kwh, "turned_away": turned_away}
        cost = undelivered_kwh * self.undelivered_per_kwh
        # Each trajectory has other cars, so only the first one's are recorded. They are told apart by when they leave.
        first = zip(*(rows[:, 0].tolist() for rows in (now.state["leaving"], shares, left * gone)), strict=True)
        charging = [Charge(leaving, kw, None, kwh) for leaving, kw, kwh in first if leaving > now.step]
        record = Record({now.bus: -shares.sum(axis=0)}, cost, totals=totals, unserved_cost=cost)
        return record._replace(charging=tuple(charging)) if now.site.trajectories.start == 0 else record
