"""A station's limit holds at every moment, and so also among cars that are there for only part of a step.

Times are shares of one step, and powers are means over the whole step: half a step at 10 kW counts as 5 kW.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from microcosim.optim.arrays import Array, Flags, Numeric

_ROUNDING_KW = 1e-9


class Periods(NamedTuple):
    """A step, cut wherever a car arrives or leaves."""

    free_kw: Array
    """By car: the most that it can take in the periods in which the station can serve everyone."""
    crowded_kw: Array
    """By car and each other period: the most that it can take then."""
    limit_kw: Array
    """By crowded period: the most that the station can give then."""


def crowded_periods(arrive: Array, depart: Array, max_kw: Array, limit_kw: float) -> Periods | None:
    """The step's periods, or None if a limit on the step's mean power is enough. The step runs from 0 to 1."""
    if max_kw.sum() <= limit_kw:
        return None
    arrive, depart = arrive.clip(0, 1), depart.clip(0, 1)
    edges = np.unique(np.concatenate([[0, 1], arrive, depart]))
    asked_kw = ((arrive[:, None] <= edges[:-1]) & (depart[:, None] >= edges[1:])) * max_kw[:, None]
    crowded, length = asked_kw.sum(axis=0) > limit_kw + _ROUNDING_KW, np.diff(edges)
    if len(length) == 1 or not crowded.any():
        return None
    most_kw = asked_kw * length
    return Periods(most_kw[:, ~crowded].sum(axis=1), most_kw[:, crowded], limit_kw * length[crowded])


def grant(claims: Sequence[Sequence[Numeric]], periods: Periods) -> Array:
    """How much of each car's rising claims can be met, by car, claim and trajectory.

    Every car's first claim is served, in order, before any car's second.
    """
    flat = np.array(np.broadcast_arrays(*(np.atleast_1d(kw) for car in claims for kw in car)))
    asked_kw = flat.reshape(len(claims), -1, flat.shape[-1])
    granted_kw = np.empty_like(asked_kw)
    batch = max(2_000_000 // periods.crowded_kw.size, 1)
    for first in range(0, flat.shape[-1], batch):
        these = slice(first, first + batch)
        timetable = _Timetable(periods, asked_kw[0, 0, these].size)
        for layer in range(asked_kw.shape[1]):
            for car, free_kw in enumerate(periods.free_kw):
                wanted_kw = asked_kw[car, layer, these]
                granted_kw[car, layer, these] = wanted_kw - timetable.raise_to(car, wanted_kw - free_kw)
    return np.maximum.accumulate(granted_kw.clip(0), axis=1)


class _Timetable:
    """Who charges in which crowded period: a maximum flow, found by augmenting paths for all trajectories at once."""

    def __init__(self, periods: Periods, trajectories: int) -> None:
        self.most_kw = periods.crowded_kw
        self.kw = np.zeros((*self.most_kw.shape, trajectories))
        self.spare_kw = np.repeat(periods.limit_kw[:, None], trajectories, axis=1)

    def raise_to(self, car: int, wanted_kw: Array) -> Array:
        """Give the car up to this total, moving other cars in time but taking nothing from them. Returns its lack."""
        lacking_kw: Array = np.maximum(wanted_kw - self.kw[car].sum(axis=0), 0.0)
        open_ = (lacking_kw > _ROUNDING_KW) & (self.spare_kw > _ROUNDING_KW).any(axis=0)
        while open_.any():
            # One trajectory is searched. What is found there, a path or a bottleneck, is tried on all.
            path, cars, periods = self._search(car, int(open_.argmax()))
            if path:
                lacking_kw = lacking_kw - self._push(path, lacking_kw * open_)
                open_ &= lacking_kw > _ROUNDING_KW
            else:
                open_ &= self._has_way_out(cars, periods)
        return np.where(lacking_kw > _ROUNDING_KW, lacking_kw, 0.0)

    def _search(self, car: int, trajectory: int) -> tuple[list[tuple[int, int]], Flags, Flags]:
        """The shortest chain of (car, period) moves that ends in spare power, and the cars and periods reached.

        Each car of the chain takes more in its period, and the next car makes way for it there.
        """
        kw = self.kw[:, :, trajectory]
        cars, periods = np.zeros(kw.shape[0], dtype=bool), np.zeros(kw.shape[1], dtype=bool)
        cars[car] = True
        waiting: deque[tuple[int, list[tuple[int, int]]]] = deque([(car, [])])
        while waiting:
            mover, before = waiting.popleft()
            for period in np.flatnonzero((self.most_kw[mover] - kw[mover] > _ROUNDING_KW) & ~periods).tolist():
                path, periods[period] = [*before, (mover, period)], True
                if self.spare_kw[period, trajectory] > _ROUNDING_KW:
                    return path, cars, periods
                others = np.flatnonzero((kw[:, period] > _ROUNDING_KW) & ~cars)
                cars[others] = True
                waiting.extend((other, path) for other in others.tolist())
        return [], cars, periods

    def _push(self, path: list[tuple[int, int]], wanted_kw: Array) -> Array:
        making_way = [(car, period) for (_, period), (car, _) in pairwise(path)]
        room_kw = [self.most_kw[move] - self.kw[move] for move in path] + [self.kw[move] for move in making_way]
        moved_kw: Array = np.min([wanted_kw, self.spare_kw[path[-1][1]], *room_kw], axis=0).clip(0)
        for move in path:
            self.kw[move] += moved_kw
        for move in making_way:
            self.kw[move] -= moved_kw
        self.spare_kw[path[-1][1]] -= moved_kw
        return moved_kw

    def _has_way_out(self, cars: Flags, periods: Flags) -> Flags:
        """By trajectory: whether these periods have power to spare, or a move leads beyond them and these cars."""
        elsewhere, others = np.ix_(cars, ~periods), np.ix_(~cars, periods)
        return np.asarray(
            (self.spare_kw[periods] > _ROUNDING_KW).any(axis=0)
            | (self.most_kw[elsewhere][..., None] - self.kw[elsewhere] > _ROUNDING_KW).any(axis=(0, 1))
            | (self.kw[others] > _ROUNDING_KW).any(axis=(0, 1))
        )


def grant_until_departure(claims: Sequence[Array], stay: Array, charger_kw: float, limit_kw: float) -> list[Array]:
    """The same for cars that are all there at the step's start, with stays and claims by car and trajectory.

    Powers are then feasible if, at each departure, what the cars cannot put off until later fits within the limit.
    Claims that a limit on their sum is enough to hold are returned as they are.
    """
    leaving = (stay > 0) & (stay < 1) & (claims[-1] > 0)
    departures = np.sort(np.where(leaving, stay, 1.0), axis=0)[: leaving.sum(axis=0).max()]
    # Most trajectories need no more than the limit on the step's mean, which the offer applies anyway.
    by_mean_kw, overloaded = _within_mean(claims, limit_kw), np.zeros(stay.shape[1], dtype=bool)
    for time in departures:
        who = np.flatnonzero(time < 1)
        due_kw = np.maximum(by_mean_kw[:, who] - charger_kw * np.maximum(stay[:, who] - time[who], 0), 0).sum(axis=0)
        overloaded[who] |= due_kw > limit_kw * time[who] + _ROUNDING_KW
    if not len(tight := np.flatnonzero(overloaded)):
        return list(claims)
    times = np.vstack([departures[:, tight], np.ones(len(tight))])
    spare_kw, granted = limit_kw * times, [claim.copy() for claim in claims]
    so_far_kw = np.zeros((len(stay), len(tight)))
    for layer, claim in enumerate(claims):
        asked_kw = claim[:, tight]
        if layer == 0 or not np.array_equal(claim, claims[layer - 1]):
            for car in np.flatnonzero((asked_kw > so_far_kw).any(axis=1)):
                later_kw = charger_kw * np.maximum(stay[car, tight] - times, 0)
                spare_kw += np.maximum(so_far_kw[car] - later_kw, 0)
                so_far_kw[car] = np.clip((spare_kw + later_kw).min(axis=0), so_far_kw[car], asked_kw[car])
                spare_kw -= np.maximum(so_far_kw[car] - later_kw, 0)
        granted[layer][:, tight] = so_far_kw
    return granted


def _within_mean(claims: Sequence[Array], limit_kw: float) -> Array:
    """What each car gets if the claims are served in order until their sum reaches the limit."""
    given_kw, left_kw = np.zeros_like(claims[0]), np.full(claims[0].shape[1], float(limit_kw))
    for claim in claims:
        for car, asked_kw in enumerate(claim):
            taken_kw = np.minimum(asked_kw - given_kw[car], left_kw)
            given_kw[car] += taken_kw
            left_kw -= taken_kw
    return given_kw


def mean_within_limit(arrive: Array, depart: Array, max_kw: Array, limit_kw: float, steps: int) -> Array:
    """For each step from 0, the mean of the power of all the cars that are there, held to the limit at each moment."""
    times = np.concatenate([np.arange(steps + 1), arrive, depart]).clip(0, steps)
    order = np.argsort(times, kind="stable")
    asked_kw = np.concatenate([np.zeros(steps + 1), max_kw, -max_kw])[order].cumsum()[:-1]
    given_kw = np.where(asked_kw > _ROUNDING_KW, np.minimum(asked_kw, limit_kw), 0.0) * np.diff(times[order])
    return np.asarray(np.bincount(times[order][:-1].astype(np.intp), given_kw, steps + 1)[:steps], dtype=float)
