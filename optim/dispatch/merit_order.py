"""The merit order on one bus, for all trajectories at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy import ndarray

from microcosim.optim.arrays import TOLERANCE_KW, Numeric, any_true, clip, maximum, where
from microcosim.optim.terms import Role

_SHARED_PRO_RATA = ("lost", "renewable")


class Endurance(NamedTuple):
    """How long a store would last at full power, from where a segment of its offer begins."""

    steps: Numeric
    max_kw: Numeric


class Segment(NamedTuple):
    """A stretch of one unit's offer. The lowest `rank` is accepted first; `price` is what the unit asked."""

    owner: str
    kw: Numeric
    price: Numeric
    role: Role
    rank: Numeric
    cross_carrier_cost: Numeric = 0.0
    """The part of the price and the rank that is a converter's electricity, and is counted on the electric bus."""
    endurance: Endurance | None = None

    @property
    def own_rank(self) -> Numeric:
        return self.rank - self.cross_carrier_cost

    def resized(self, kw: Numeric) -> Segment:
        return Segment(self.owner, kw, self.price, self.role, self.rank, self.cross_carrier_cost, self.endurance)


class MeritOrder(NamedTuple):
    """Segments in the order in which they were given, each with the power that ranks before it."""

    segments: Sequence[Segment]
    before_kw: Sequence[Numeric]
    total_kw: Numeric

    def accepted_kw(self, need_kw: Numeric) -> list[Numeric]:
        """How much of each segment meets the need.

        Equally ranked loads, or renewables, share a cut pro rata. Equally ranked stores go by their endurance.
        """
        accepted: list[Numeric] = []
        pools: dict[tuple[str, float], list[int]] = {}
        for number, (segment, before_kw) in enumerate(zip(self.segments, self.before_kw, strict=True)):
            accepted.append(clip(need_kw - before_kw, 0.0, segment.kw))
            if (segment.endurance or segment.role in _SHARED_PRO_RATA) and not isinstance(segment.rank, ndarray):
                pools.setdefault(("stock" if segment.endurance else segment.role, segment.rank), []).append(number)
        for (kind, _), pool in pools.items():
            if len(pool) > 1:
                share_out = _longest_lasting_first if kind == "stock" else _pro_rata
                shares = share_out([self.segments[number] for number in pool], sum(accepted[number] for number in pool))
                for number, kw in zip(pool, shares, strict=True):
                    accepted[number] = kw
        return accepted

    def marginal(self, need_kw: Numeric, of: Literal["price", "rank"]) -> Numeric:
        """The price or rank of the last segment accepted, or of the first on offer where none is."""
        point_kw = clip(need_kw, 2 * TOLERANCE_KW, self.total_kw) - TOLERANCE_KW
        found: Numeric = 0.0
        for segment, before_kw in zip(self.segments, self.before_kw, strict=True):
            depth_kw = point_kw - before_kw
            if any_true(is_marginal := (depth_kw > 0) & (depth_kw <= segment.kw)):
                found = where(is_marginal, segment.price if of == "price" else segment.rank, found)
        return found

    def between(self, low_kw: Numeric, high_kw: Numeric) -> list[Numeric]:
        """How much of each segment lies between two points of the merit order."""
        return [
            clip(high_kw - before_kw, 0.0, segment.kw) - clip(low_kw - before_kw, 0.0, segment.kw)
            for segment, before_kw in zip(self.segments, self.before_kw, strict=True)
        ]


def _pro_rata(segments: Sequence[Segment], total_kw: Numeric) -> list[Numeric]:
    share = total_kw / maximum(sum(segment.kw for segment in segments), 1e-300)
    return [segment.kw * share for segment in segments]


def _longest_lasting_first(segments: Sequence[Segment], total_kw: Numeric) -> list[Numeric]:
    """Draw the stores down to one common endurance, which keeps the most power available for longest.

    What they give is piecewise linear in that endurance, with a knot wherever a segment begins or ends.
    """
    stores = [(segment.kw, *segment.endurance) for segment in segments if segment.endurance]

    def given_kw(steps_left: Numeric) -> list[Numeric]:
        return [clip((steps - steps_left) * max_kw, 0.0, kw) for kw, steps, max_kw in stores]

    if not any_true((total_kw > 0) & (total_kw < sum(kw for kw, _, _ in stores))):
        return _pro_rata(segments, total_kw)
    ends = [end for kw, steps, max_kw in stores for end in (steps, steps - kw / max_kw)]
    knots = np.stack(np.broadcast_arrays(total_kw, *ends)[1:])
    is_enough = sum(given_kw(knots)) >= total_kw
    high = np.where(is_enough, knots.max(axis=0), knots).min(axis=0)
    low = np.where(is_enough, knots, knots.min(axis=0)).max(axis=0)
    too_little, enough = given_kw(high), given_kw(low)
    share = clip((total_kw - sum(too_little)) / maximum(sum(enough) - sum(too_little), 1e-300), 0.0, 1.0)
    return [less + share * (more - less) for less, more in zip(too_little, enough, strict=True)]


def merit_order(segments: Sequence[Segment]) -> MeritOrder:
    """Of two segments with the same rank, the one that is listed first goes first."""
    fixed = sorted((s.rank, number) for number, s in enumerate(segments) if not isinstance(s.rank, ndarray))
    before_kw: list[Numeric] = [0.0] * len(segments)
    total_kw: Numeric = 0.0
    for _, number in fixed:
        before_kw[number], total_kw = total_kw, total_kw + segments[number].kw
    if len(fixed) == len(segments):
        return MeritOrder(segments, before_kw, total_kw)

    # The few ranks that differ between trajectories are compared with each of the others, in place of a sort.
    placed = [number for _, number in fixed]
    for number, segment in enumerate(segments):
        if isinstance(segment.rank, ndarray):
            for other in placed:
                rank = segments[other].rank
                other_is_first = segment.rank >= rank if other < number else segment.rank > rank
                before_kw[number] = before_kw[number] + segments[other].kw * other_is_first
                before_kw[other] = before_kw[other] + segment.kw * ~other_is_first
            placed.append(number)
            total_kw = total_kw + segment.kw
    return MeritOrder(segments, before_kw, total_kw)
