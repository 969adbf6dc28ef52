"""The merit order on one bus, for all trajectories at once."""

from __future__ import annotations

from operator import attrgetter
from typing import Protocol

from numpy import ndarray

from microcosim.optim.arrays import TOLERANCE_KW, Numeric, any_true, clip, maximum, where
from microcosim.optim.offers import Curve, Offer
from microcosim.optim.terms import Role


class Rung:
    """A band on its way through the clearing. `rank` orders it; `price` is what it asked."""

    __slots__ = ("aside", "before_kw", "kw", "owner", "price", "rank", "role", "taken_kw")

    def __init__(
        self, owner: str, kw: Numeric, price: Numeric, role: Role, rank: Numeric, aside: Numeric = 0.0
    ) -> None:
        self.owner, self.kw, self.price, self.role, self.rank = owner, kw, price, role, rank
        self.aside = aside
        """The part of the rank that is a cost on another bus, and is counted there."""
        self.before_kw: Numeric = 0.0
        self.taken_kw: Numeric = 0.0

    def resized(self, kw: Numeric) -> Rung:
        return Rung(self.owner, kw, self.price, self.role, self.rank, self.aside)


class Order(Protocol):
    """How an operator ranks what is offered."""

    def rank(
        self, offer: Offer, bus: str, floor_kw: Numeric, rungs: list[Rung], target_kw: Numeric | None
    ) -> list[Rung]:
        """One curve's rungs, from the lowest position up, with their ranks set. It may split them."""

    def fixed(self, offer: Offer, curve: Curve) -> Numeric:
        """What being on a curve weighs beside the ranks."""

    def reference(self, bus: str) -> float:
        """The price at which heat and hydrogen, which clear first, reckon this bus's electricity."""


def queue(rungs: list[Rung]) -> Numeric:
    """Set how much stands before each rung, ties going to the one listed first. Returns the total."""
    steady = [rung for rung in rungs if not isinstance(rung.rank, ndarray)]
    steady.sort(key=attrgetter("rank"))
    total_kw: Numeric = 0.0
    for rung in steady:
        rung.before_kw, total_kw = total_kw, total_kw + rung.kw
    if len(steady) < len(rungs):
        # The few ranks that differ between trajectories are compared with each of the others, in place of a sort.
        place = {rung: number for number, rung in enumerate(rungs)}
        for rung in rungs:
            if isinstance(rung.rank, ndarray):
                rung.before_kw, total_kw = 0.0, total_kw + rung.kw
                for other in steady:
                    first = other.rank <= rung.rank if place[other] < place[rung] else other.rank < rung.rank
                    rung.before_kw = rung.before_kw + other.kw * first
                    other.before_kw = other.before_kw + rung.kw * ~first
                steady.append(rung)
    return total_kw


def take(rungs: list[Rung], need_kw: Numeric) -> None:
    """Accept queued rungs until the need is met. Equally priced loads, or renewables, share a cut pro rata."""
    pools: dict[tuple[str, float], list[Rung]] = {}
    for rung in rungs:
        rung.taken_kw = clip(need_kw - rung.before_kw, 0.0, rung.kw)
        if rung.role in ("lost", "renewable") and not isinstance(rung.rank, ndarray):
            pools.setdefault((rung.role, rung.rank), []).append(rung)
    for pool in pools.values():
        if len(pool) > 1:
            share = sum(rung.taken_kw for rung in pool) / maximum(sum(rung.kw for rung in pool), 1e-300)
            for rung in pool:
                rung.taken_kw = rung.kw * share


def margin(rungs: list[Rung], need_kw: Numeric, total_kw: Numeric, of: str) -> Numeric:
    """The `price` or `rank` of the last rung accepted, or of the first on offer where none is."""
    point_kw = clip(need_kw, 2 * TOLERANCE_KW, total_kw) - TOLERANCE_KW
    found: Numeric = 0.0
    for rung in rungs:
        depth_kw = point_kw - rung.before_kw
        if any_true(there := (depth_kw > 0) & (depth_kw <= rung.kw)):
            found = where(there, getattr(rung, of), found)
    return found


def overlap(rung: Rung, low_kw: Numeric, high_kw: Numeric) -> Numeric:
    """How much of a queued rung lies between two points of the queue."""
    return clip(high_kw - rung.before_kw, 0.0, rung.kw) - clip(low_kw - rung.before_kw, 0.0, rung.kw)  # type: ignore[no-any-return]
