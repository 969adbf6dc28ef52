"""What clearing takes in: offers whose segments the operator has already ranked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from numpy import ndarray

from microcosim.optim.arrays import Mask, Numeric, any_true, both, either, total
from microcosim.optim.dispatch.merit_order import Segment
from microcosim.optim.offers import Curve, Offer


class Supply(NamedTuple):
    """What one unit can put into one bus: a minimum injection, and the segments above it from the lowest up."""

    floor_kw: Numeric
    segments: Sequence[Segment]


class RankedCurve(NamedTuple):
    curve: Curve
    segments: Sequence[Segment]
    fixed_cost: Numeric
    """What being on this curve costs for an hour, at its minimum injection. Zero if the offer has no other curve."""


class ChosenCurve(NamedTuple):
    supply: Supply
    fixed_cost: Numeric
    running: Mask


class RankedOffer(NamedTuple):
    offer: Offer
    curves: Sequence[RankedCurve]
    """The offer's own curve, and then its options."""
    electric: Supply | None = None
    """For a unit such as a CHP plant, all electric power that any of its positions would leave it free to give."""

    def chosen(self, choice: Numeric) -> ChosenCurve:
        """The curve with this number. Where trajectories choose differently, each curve counts only in its own."""
        if not isinstance(choice, ndarray):
            curve, segments, fixed_cost = self.curves[int(choice)]
            return ChosenCurve(Supply(curve.floor_kw, segments), fixed_cost, curve.running)
        floor_kw: Numeric = 0.0
        cost: Numeric = 0.0
        running: Mask = False
        mixed: list[Segment] = []
        for number, (curve, segments, fixed_cost) in enumerate(self.curves):
            if any_true(there := choice == number):
                share = there * 1.0
                floor_kw = total([curve.floor_kw * share], floor_kw)
                cost = total([fixed_cost * share], cost)
                running = either(running, both(curve.running, there))
                mixed += [segment.resized(segment.kw * share) for segment in segments]
        return ChosenCurve(Supply(floor_kw, mixed), cost, running)
