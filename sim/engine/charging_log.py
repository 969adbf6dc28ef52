"""What each vehicle and session took in each step in which it was there."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from microcosim.agents.messages import Record
from microcosim.optim.arrays import Array, mean
from microcosim.sim.engine.tally import Tally

MOST_ROWS = 3_000_000
COLUMNS = ("step", "session", "trajectories", "kw", "plan_kw", "undelivered_kwh", "level_kwh")
"""Of `Tally.charging`. After the first two, each is a sum over trajectories."""


class ChargingLog:
    """Rows wait here until the tally is wanted, since joining arrays in every step would take ever longer."""

    def __init__(self, tally: Tally, units: Sequence[str]) -> None:
        self.tally, self.units = tally, units
        self._waiting: dict[str, list[Array]] = defaultdict(list)
        self._rows = sum(map(len, tally.charging.values()))

    def book(self, steps: Sequence[Mapping[str, Record]]) -> None:
        if self._rows > MOST_ROWS:
            self.tally.warnings.setdefault(
                "charging",
                f"The schedules of charging end after {MOST_ROWS:,} rows. For later ones, run a shorter study.",
            )
            return
        for unit in self.units:
            rows = [
                (
                    *(record.step, session, 1.0, mean(kw), math.nan if planned_kw is None else planned_kw),
                    *(mean(missing_kwh), math.nan if record.level_kwh is None else mean(record.level_kwh)),
                )
                for record in (step[unit] for step in steps)
                for session, kw, planned_kw, missing_kwh in record.charging
            ]
            if rows:
                self._waiting[unit].append(np.array(rows) * [1, 1, *[self.tally.count] * (len(COLUMNS) - 2)])
                self._rows += len(rows)

    def close(self) -> None:
        """Move what waits into the tally."""
        for unit, blocks in self._waiting.items():
            self.tally.charging[unit] = np.vstack([self.tally.charging.get(unit, np.zeros((0, len(COLUMNS)))), *blocks])
        self._waiting.clear()
