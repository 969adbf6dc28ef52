"""The totals and traces of a set of trajectories. Consecutive sets can be joined."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from microcosim.optim.arrays import Array

TRACED = 200
"""The first trajectories, up to this many, are kept step by step. Quantiles by step come from them."""


@dataclass
class Tally:
    first: int
    count: int
    totals: dict[str, Array] = field(default_factory=dict)
    """By trajectory: `planned_cost`, `stored_value_lost`, `agents.NAME.KEY`, `carriers.NAME.KEY`, `buses.NAME.KEY`."""
    sums: dict[str, Array] = field(default_factory=dict)
    """By step, summed over the trajectories, for each column."""
    traces: dict[str, Array] = field(default_factory=dict)
    """By step and traced trajectory."""
    planned: dict[str, Array] = field(default_factory=dict)
    """As `sums`, for what the plans expected."""
    plans: list[dict[str, Any]] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)
    """The first warning about each subject."""
    survived: dict[str, Array] = field(default_factory=dict)
    """For each step at which the grid was lost, how many steps each trajectory lasted."""
    stored_values: dict[str, Array] = field(default_factory=dict)
    """For each store or budget of an adaptive policy, by step: the number of trajectories whose table held it, and
    sums over them of its lowest and highest level, its reserve, and its value in each band."""
    bills: dict[str, Array] = field(default_factory=dict)
    """For each grid, by bill and line: the sum over the trajectories, and that of their squares."""
    charging: dict[str, Array] = field(default_factory=dict)
    """For each unit that charges vehicles, a row for each step of each session."""
    has_details: bool = True
    """False if some steps were booked by a version that kept neither of those two."""

    @property
    def cost(self) -> Array:
        """Each trajectory's total cost."""
        agent_costs = (
            values for key, values in self.totals.items() if key.startswith("agents.") and key.endswith(".cost")
        )
        return sum(agent_costs, np.zeros(self.count))

    @staticmethod
    def of(fields: Mapping[str, Any]) -> Tally:
        """From its fields as a checkpoint gives them back."""
        return Tally(**{"has_details": False, **fields, "plans": list(fields["plans"])})


def column(quantity: str, agent: str = "", bus: str = "") -> str:
    return f"{quantity}\n{agent}\n{bus}"


class Room:
    """Arrays for the totals of so many trajectories. They fill as sets are joined, so that none is held twice."""

    def __init__(self, trajectories: int) -> None:
        self._trajectories = trajectories
        self._arrays: dict[str, Array] = {}

    def filled(self, key: str, tallies: Sequence[Tally]) -> Array:
        """The sets' totals in a row. Those that were filled in before are already in their place."""
        array, end = self._arrays.get(key), 0
        for tally in tallies:
            values, end = tally.totals.get(key), end + tally.count
            if values is None or (array is not None and values.base is array) or not values.any():
                continue
            if array is None:
                array = self._arrays[key] = np.zeros(self._trajectories)
            array[end - tally.count : end] = values
        # Many totals are zero throughout, and take no room.
        return np.broadcast_to(0.0, end) if array is None else array[:end]

    def move_in(self, tally: Tally) -> None:
        """Take over the totals of a first set, letting go of each as it is copied."""
        for key in tally.totals:
            tally.totals[key] = self.filled(key, [tally])


def joined(tallies: Sequence[Tally], room: Room | None = None) -> Tally:
    """Consecutive sets of trajectories as one."""
    count = sum(tally.count for tally in tallies)
    room = room or Room(count)

    def keys(part: str) -> list[str]:
        return list(dict.fromkeys(key for tally in tallies for key in getattr(tally, part)))

    def added(part: str, missing: float) -> dict[str, Array]:
        return {key: np.asarray(sum(getattr(t, part).get(key, missing) for t in tallies)) for key in keys(part)}

    return Tally(
        tallies[0].first,
        count,
        {key: room.filled(key, tallies) for key in keys("totals")},
        added("sums", 0.0),
        {key: np.hstack([t.traces[key] for t in tallies if key in t.traces]) for key in keys("traces")},
        added("planned", np.nan),
        [plan for tally in tallies for plan in tally.plans],
        {key: next(t.warnings[key] for t in tallies if key in t.warnings) for key in keys("warnings")},
        {key: np.concatenate([t.survived.get(key, np.zeros(t.count)) for t in tallies]) for key in keys("survived")},
        added("stored_values", 0.0),
        added("bills", 0.0),
        {unit: _by_session([t.charging[unit] for t in tallies if unit in t.charging]) for unit in keys("charging")},
        all(tally.has_details for tally in tallies),
    )


def _by_session(logs: Sequence[Array]) -> Array:
    """The rows of the same step and session, added up."""
    rows = np.vstack(logs)
    keys, place = np.unique(rows[:, :2], axis=0, return_inverse=True)
    return np.column_stack([keys, *(np.bincount(place.ravel(), column) for column in rows.T[2:])])
