"""How a battery loses capacity: Naumann's model of an LFP cell.

Calendar: Naumann et al. 2018, doi 10.1016/j.est.2018.01.019. Cycles: Naumann et al. 2020, doi
10.1016/j.jpowsour.2019.227666. The parameters are those of the simses package. Each loss grows with a square root, so
under changing stress its square is what adds up.
"""

from __future__ import annotations

import math
from typing import Annotated

from pydantic import Field

from microcosim.agents.context import State
from microcosim.optim.arrays import TOLERANCE_KW, Numeric, logical_not, magnitude, maximum
from microcosim.scenarios.spec import Number, Positive, Spec

CALENDAR, CYCLE = "calendar_loss_squared", "cycle_loss_squared"
"""The totals that a store books. Results turn them into the capacity left."""

_CALENDAR_PER_ROOT_S = 1.2571e-5
_ACTIVATION_K = 17126 / 8.3144598
_REFERENCE_K = 298.15
_NO_HALF_CYCLE = {"half_cycle_depth": 0.0, "half_cycle_h": 0.0, "half_cycle_charges": False}


class Ageing(Spec):
    """Loss of capacity by calendar and by cycle, in each trajectory: see [Ageing](lifetime.md#ageing)."""

    temperature_c: Annotated[Number, Field(ge=0, le=60)] = 25.0
    """Of the cells."""
    end_of_life: Annotated[Number, Field(gt=0, lt=1)] = 0.8
    """The share of its capacity at which it is replaced."""
    loss_factor: Positive = 1.0
    """Multiplies both losses, for a cell that is less durable."""

    def start(self) -> State:
        return dict(_NO_HALF_CYCLE)

    def book(self, state: State, kw: Numeric, soc_before: Numeric, soc: Numeric, step_h: float) -> dict[str, Numeric]:
        """What a step adds to the squares of the two losses. The half cycle under way counts as far as it has got."""
        heat = math.exp(-_ACTIVATION_K * (1 / (self.temperature_c + 273.15) - 1 / _REFERENCE_K))
        off_centre = soc - 0.5
        per_root_s = _CALENDAR_PER_ROOT_S * heat * (2.8575 * off_centre * off_centre * off_centre + 0.60225)

        moves, charges = magnitude(kw) > TOLERANCE_KW, kw < 0
        goes_on = logical_not(moves) | (charges == state["half_cycle_charges"])
        depth, hours = state["half_cycle_depth"] * goes_on, state["half_cycle_h"] * goes_on
        booked = _half_cycle(depth, hours)
        state["half_cycle_depth"] = depth = depth + magnitude(soc - soc_before) * moves
        state["half_cycle_h"] = hours = hours + step_h * moves
        state["half_cycle_charges"] = (moves & charges) | (logical_not(moves) & state["half_cycle_charges"])
        scale = self.loss_factor**2
        return {CALENDAR: per_root_s**2 * (scale * step_h * 3600), CYCLE: (_half_cycle(depth, hours) - booked) * scale}


def _half_cycle(depth: Numeric, moving_h: Numeric) -> Numeric:
    """The square of its loss. It counts as depth / 2 full cycles, at the C-rate of the time in which it moved."""
    c_rate, off_centre = depth / maximum(moving_h, 1e-9), depth - 0.6
    per_root_cycle = 0.01 * (0.0630 * c_rate + 0.0971) * (4.0253 * off_centre * off_centre * off_centre + 1.0923)
    return per_root_cycle**2 * depth / 2
