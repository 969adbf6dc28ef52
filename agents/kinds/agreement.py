"""A consumer that is promised energy each day, at any time of it."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from microcosim.agents.components.sessions import Timetabled
from microcosim.agents.context import Setup
from microcosim.scenarios.durations import after
from microcosim.scenarios.spec import NonNegative
from microcosim.scenarios.timegrid import localise


class EnergyAgreement(Timetabled):
    """Takes up to `max_kw` whenever the operator likes. Cost = undelivered_per_kwh x (energy_kwh - delivered).

    A day that the study holds only in part counts pro rata. (Tostado-Véliz et al. 2022, eq. 7.)
    """

    kind: ClassVar[str] = "energy_agreement"

    energy_kwh: NonNegative
    """What is promised for each local day."""

    def prepare(self, setup: Setup) -> None:
        grid = setup.grid
        midnight = localise(grid.start.tz_localize(None).normalize(), grid.start.tz)
        days = int(grid.periods("day")[-1]) + 1
        edges = np.array([grid.position(after(midnight, "1d", day)) for day in range(days + 1)])
        max_kw = self.energy_kwh / grid.step_h if math.isinf(self.max_kw) else self.max_kw
        self.lay_out(setup, edges[:-1], edges[1:], np.full(days, self.energy_kwh), np.full(days, max_kw))
