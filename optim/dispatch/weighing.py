"""How good a step would be with each unit on a given curve."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from numpy import ndarray

from microcosim.optim.arrays import TOLERANCE_KW, Mask, Numeric, any_true, both, either, maximum, minimum, total, where
from microcosim.optim.dispatch.clearing import Choices, Clearing
from microcosim.optim.dispatch.ranked_offers import RankedOffer
from microcosim.optim.network import Network


class Objective(NamedTuple):
    """How good a clearing is, in three tiers. A later tier counts only where the earlier ones are equal."""

    deficit_kw: Numeric
    """Fixed consumption that is not supplied."""
    firm_load_lost: Numeric
    """The value of the lost load that is worth more than any option's running cost. No start cost outweighs it."""
    cost: Numeric

    def beats(self, other: Objective, typical_per_kwh: float) -> Mask:
        tolerance = TOLERANCE_KW * typical_per_kwh
        better: Mask = other.cost - self.cost > tolerance
        for gain, least in (
            (other.firm_load_lost - self.firm_load_lost, tolerance),
            (other.deficit_kw - self.deficit_kw, TOLERANCE_KW),
        ):
            better = either(gain > least, both(better, gain >= -least))
        return better

    def replaced(self, mask: Mask, other: Objective) -> Objective:
        """With the other in its place where the mask holds."""
        return Objective(
            *(where(mask, new, old) if any_true(new != old) else old for old, new in zip(self, other, strict=True))
        )


class Weighed(NamedTuple):
    objective: Objective
    uses_above: Callable[[Numeric], bool]
    """Whether any trajectory lacks power, or accepts some that ranks above this."""


def weigh(clearing: Clearing, firm_above: Numeric, surplus_per_kwh: float) -> Weighed:
    """Load that ranks above `firm_above` is firm."""
    cost = total(curve.fixed_cost for curve in clearing.chosen.values())
    firm_load_lost: Numeric = 0.0
    for segment, kw in clearing.accepted():
        rank = segment.own_rank
        if segment.role == "lost":
            firm_load_lost = firm_load_lost + kw * where(rank > firm_above, rank, 0.0)
        cost = cost + kw * rank
    for unit, offer in clearing.offers.items():
        if offer.coupling:
            cost = cost + clearing.electric_kw[unit] * offer.coupling.price
    surplus_kw = total(bus.surplus_kw for bus in clearing.buses.values())
    deficit_kw = total(bus.deficit_kw for bus in clearing.buses.values())
    objective = Objective(deficit_kw, firm_load_lost, cost + surplus_kw * surplus_per_kwh)
    return Weighed(objective, partial(_uses_above, clearing))


def _uses_above(clearing: Clearing, rank: Numeric) -> bool:
    for segment, kw in clearing.accepted():
        if any_true(above := segment.rank > rank) and any_true(both(above, kw > 0)):
            return True
    return any(any_true(bus.deficit_kw) for bus in clearing.buses.values())


class Ladder:
    """The segments of every curve on a lone bus, in an order that holds for all trajectories.

    A walk up it gives what `weigh` would say of a clearing, in a fraction of the time that the clearing takes.
    """

    def __init__(self, ranked: Mapping[str, RankedOffer]) -> None:
        self._switched = {unit: each.curves for unit, each in ranked.items() if len(each.curves) > 1}
        settled = [each.curves[0] for unit, each in ranked.items() if unit not in self._switched]
        self._need_kw = -total(curve.curve.floor_kw for curve in settled)
        self._fixed_cost = total(curve.fixed_cost for curve in settled)
        rungs = [
            (segment.rank, segment.kw, segment.role == "lost", unit, number)
            for unit, each in ranked.items()
            for number, curve in enumerate(each.curves)
            for segment in curve.segments
        ]
        self._rungs = sorted(rungs, key=lambda rung: rung[0])

    @staticmethod
    def fits(network: Network, ranked: Mapping[str, RankedOffer]) -> bool:
        if len(network.carriers) > 1 or any(each.offer.coupling for each in ranked.values()):
            return False
        ranks = [segment.rank for each in ranked.values() for curve in each.curves for segment in curve.segments]
        return ndarray not in map(type, ranks)

    def weigh(self, choices: Choices, firm_above: Numeric, surplus_per_kwh: float) -> Weighed:
        """Each choice must hold for all trajectories."""
        curves = [curves[int(choices.get(unit, 0))] for unit, curves in self._switched.items()]
        need_kw = self._need_kw - total([curve.curve.floor_kw for curve in curves])
        unmet_kw = maximum(need_kw, 0.0)
        cost = total(
            [curve.fixed_cost for curve in curves] + [self._fixed_cost, (unmet_kw - need_kw) * surplus_per_kwh]
        )
        firm_load_lost: Numeric = 0.0
        highest_rank: Numeric = -math.inf
        for rank, kw, is_lost_load, unit, number in self._rungs:
            if number == choices.get(unit, 0):
                if not any_true(unmet_kw):
                    break
                accepted_kw = minimum(unmet_kw, kw)
                value = accepted_kw * rank
                unmet_kw, cost, highest_rank = unmet_kw - accepted_kw, cost + value, rank
                if is_lost_load and rank > firm_above:
                    firm_load_lost = total((firm_load_lost, value))
        lacks_power = any_true(unmet_kw)
        objective = Objective(unmet_kw if lacks_power else 0.0, firm_load_lost, cost)
        return Weighed(objective, lambda rank: lacks_power or any_true(highest_rank > rank))
