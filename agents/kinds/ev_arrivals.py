"""A charging station whose sessions are drawn afresh in each trajectory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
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
        """How many steps a car that arrives at this step's start stays, and what it wants, from two uniform numbers."""
        sigma = math.sqrt(math.log1p(self.arrivals.spread**2))
        stay, energy = (np.exp(sigma * ndtri(number) - sigma**2 / 2) for number in (for_stay, for_energy))
        stay = stay * seconds(self.arrivals.stay) / site.grid.step_s
        energy_kwh = np.minimum(energy * self.arrivals.energy_kwh, stay * site.grid.step_h * self.arrivals.charger_kw)
        within = np.minimum(stay, site.grid.steps - step)
        return within, energy_kwh * within / stay

    def _profile(self, stay: Array, energy_kwh: Array, step_h: float, steps: int) -> Array:
        """What cars that arrive together add up to, in each step until the last has left, and in at most `steps`.

        The rows are the kWh that arrive, that are charged at the earliest and at the latest, and then the chargers'
        power: its mean, at the step's start and at its end.
        """
        kw, ends = self.arrivals.charger_kw, np.arange(min(math.ceil(stay.max(initial=1)), steps)) + 1.0
        stay, energy_kwh = stay[:, None], energy_kwh[:, None]
        earliest = np.minimum(energy_kwh, np.minimum(ends, stay) * kw * step_h)
        latest = np.minimum(earliest, (energy_kwh - (stay - ends).clip(0) * kw * step_h).clip(0))
        so_far_kwh = [np.full(len(ends), energy_kwh.sum()), earliest.sum(axis=0), latest.sum(axis=0)]
        there = [(stay - ends + 1).clip(0, 1), stay > ends - 1, stay >= ends]
        return np.vstack([np.diff(so_far_kwh, prepend=0), *(kw * share.sum(axis=0) for share in there)])

    def _expected(self, ahead: Ahead) -> tuple[Array, Array, Array, Array]:
        """By step: the kWh that have arrived, are charged at the earliest and at the latest, and the most kW."""
        site, steps, step_h, kw = ahead.site, ahead.steps, ahead.step_h, self.arrivals.charger_kw
        numbers = [uniform(site.seed, f"plan/{site.name}/{label}", 0, range(_SAMPLES)) for label in ("stay", "energy")]
        weights = site.data["per_step"][ahead.window] / _SAMPLES
        stay, energy_kwh = self._session(site, ahead.step, *numbers)
        # Every step's arrivals have the same profile, until the study's end begins to cut their stays short.
        uncut = np.arange(ahead.step, ahead.step + steps) + stay.max() <= site.grid.steps
        profile = self._profile(stay, energy_kwh, step_h, steps)
        totals = np.array([np.convolve(weights * uncut, row)[:steps] for row in profile])

        def add(first: int, weight: float, stay: Array, energy_kwh: Array) -> None:
            profile = self._profile(stay, energy_kwh, step_h, steps - first)
            totals[:, first : first + profile.shape[1]] += weight * profile

        for first in np.flatnonzero(~uncut & (weights > 0)).tolist():
            add(first, weights[first], *self._session(site, ahead.step + first, *numbers))
        there, share = ahead.state["left"] > 0, 1 / len(site.trajectories)
        leaving = ahead.state["leaving"][there] - ahead.step
        add(0, share, leaving, ahead.state["left"][there])
        arrived, earliest, latest = totals[:3].cumsum(axis=1)
        most_kw, first_kw, last_kw = totals[3:]
        # Only where departures bring the cars below the station's limit does it matter when in the step they leave.
        if len(easing := np.flatnonzero((first_kw > self.max_kw) & (last_kw < self.max_kw))):
            most_kw[easing] = _mean_while_easing(
                easing, last_kw[easing], stay, weights * kw, leaving, share * kw, self.max_kw
            )
        return arrived, earliest, np.minimum(latest, earliest), most_kw

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        """One store of delivered energy, between the expected totals of charging at the latest and at the earliest."""
        arrived, earliest, latest, most_kw = self._expected(ahead)
        limit_kw = min(self.max_kw, self.arrivals.charger_kw * self.arrivals.chargers)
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
            stay, left[charger, who] = self._session(now.site, now.step, *drawn)
            leaving[charger, who] = now.step + stay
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


def _mean_while_easing(
    steps: NDArray[np.intp],
    last_kw: Array,
    stay: Array,
    arriving_kw: Array,
    leaving: Array,
    car_kw: float,
    limit_kw: float,
) -> Array:
    """The mean power within the limit in these steps of a window, in which `last_kw` is still there at the end.

    In each step of the window `arriving_kw` comes for each sampled `stay`. Cars of `car_kw` that were there before it
    go at `leaving`. The steps are laid side by side, each with the cars that leave in it.
    """
    places, stay = np.arange(len(steps)), stay[np.argsort(stay % 1)]  # in order of leaving, which is quick to sort
    came = steps[:, None] - stay.astype(np.intp)
    sampled_kw = np.where(came >= 0, arriving_kw[came.clip(0)], 0.0)
    leaving = leaving[np.isin(leaving // 1, steps)]
    arrive = np.concatenate([places, places.repeat(len(stay)), np.searchsorted(steps, leaving // 1)])
    part = np.concatenate([np.ones(len(steps)), np.tile(stay % 1, len(steps)), leaving % 1])
    kw = np.concatenate([last_kw, sampled_kw.ravel(), np.full(len(leaving), car_kw)])
    return mean_within_limit(arrive * 1.0, arrive + part, kw, limit_kw, len(steps))
