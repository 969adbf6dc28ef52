"""How long critical load outlasts a loss of the grid, from the states that the run passes through.

The outages run in a second world, on the same clock as the study. Its trajectory axis holds several lanes side by
side, each a copy of the group. At an outage's start a free lane takes over the group's state, so outages that overlap
in time share their steps.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from microcosim.agents.agent import AssetAgent
from microcosim.agents.messages import Balance, Record
from microcosim.agents.operator.policies import HoldingOut
from microcosim.optim.arrays import TOLERANCE_KW, Array
from microcosim.scenarios.trajectories import Futures, Realisation
from microcosim.sim.engine.group import Group, futures_of, repeated, tiled
from microcosim.sim.engine.simulators import Services
from microcosim.sim.engine.world import advance
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.survival_starts import outage_steps, shares_steps
from microcosim.sim.study.units import Unit

Snapshots = dict[str, dict[str, Any]]
"""For each start, by its step as text, the state of each unit."""

_MOST_COLUMNS = 50_000
"""Lanes x trajectories in one world."""
_MOST_WAITING = 200_000
"""Starts x trajectories whose states are held before they are run."""


class Islanding:
    """Keeps a group's state at each start, and runs the outages from there. It adds their results to `survived`."""

    def __init__(
        self, prepared: Prepared, trajectories: range, survived: dict[str, Array], waiting: Snapshots | None = None
    ) -> None:
        self.prepared, self.trajectories, self.survived = prepared, trajectories, survived
        self.waiting: Snapshots = dict(waiting or {})
        self._starts = frozenset(prepared.survival_starts)

    def keep_state(self, agent: AssetAgent, step: int) -> None:
        if step in self._starts and str(step) not in self.survived:
            self.waiting.setdefault(str(step), {})[agent.site.name] = agent.snapshot()

    def run_waiting(self, at_the_end: bool) -> None:
        """Run the outages that wait, once they are many or the study is over."""
        count = len(self.trajectories)
        if not self.waiting or not (at_the_end or len(self.waiting) * count >= _MOST_WAITING):
            return
        most_lanes = max(_MOST_COLUMNS // count, 1) if shares_steps(self.prepared.study, self.prepared.units) else 1
        history = futures_of(self.prepared, self.trajectories)
        for starts in _overlapping(sorted(map(int, self.waiting)), outage_steps(self.prepared.study), most_lanes):
            if starts[0]:
                history.realise(starts[0] - 1)
            futures = futures_of(self.prepared, self.trajectories)
            futures.restore(history.state())
            snapshots = {start: self.waiting.pop(str(start)) for start in starts}
            self.survived |= _Outages(self.prepared, self.trajectories, futures, snapshots).run()


def _overlapping(starts: Sequence[int], steps: int, most_lanes: int) -> list[list[int]]:
    """The starts in runs that share a world: each overlaps the one before, and at most `most_lanes` are under way."""
    runs: list[list[int]] = []
    for start in starts:
        run = runs[-1] if runs else []
        lane_is_free = len(run) < most_lanes or run[-most_lanes] + steps <= start
        if run and start < run[-1] + steps and lane_is_free:
            run.append(start)
        else:
            runs.append([start])
    return runs


class _Outages:
    """One world of outages, with no grid, no plan and no load but the critical."""

    def __init__(
        self, prepared: Prepared, trajectories: range, futures: Futures, snapshots: Mapping[int, Mapping[str, Any]]
    ) -> None:
        self.trajectories, self.futures, self.snapshots = trajectories, futures, snapshots
        self.count, self.steps = len(trajectories), outage_steps(prepared.study)
        self.starts = starts = np.array(list(snapshots))
        self.lanes = int((np.searchsorted(starts, starts + self.steps) - np.arange(len(starts))).max())
        self.lane = {start: number % self.lanes for number, start in enumerate(snapshots)}
        settings = prepared.context.settings.model_copy(update={"policy": HoldingOut()})
        units = tuple(map(self._with_sizes_in_all_lanes, prepared.units)) if prepared.side_by_side else prepared.units
        self.prepared = replace(prepared, windows={}, units=units, context=replace(prepared.context, settings=settings))
        self.first_loss = np.full((len(starts), self.count), math.inf)
        """For each start and trajectory, the first step in which critical load was lost."""
        self.recorded = 0
        self.cut_off = frozenset(
            unit.name for unit in prepared.units if unit.family == "grid" or not unit.asset.is_critical
        )

    def run(self) -> dict[str, Array]:
        """For each start, how many steps each trajectory served its critical load."""
        group = Group(self.prepared, self.trajectories)
        group.step = int(self.starts[0])
        services = Services(self, before_offer=self._load_snapshot, realise=self._realise, cut_off=self.cut_off)
        advance(group, services, int(self.starts[-1]) + self.steps)
        lasted = np.minimum(self.first_loss - self.starts[:, None], self.steps)
        return dict(zip(map(str, self.snapshots), lasted, strict=True))

    def _with_sizes_in_all_lanes(self, unit: Unit) -> Unit:
        sizes: dict[str, Any] = {field: getattr(unit.asset, field, None) for field in unit.asset._sized_fields}
        by_design = {field: tiled(size, self.lanes) for field, size in sizes.items() if np.ndim(size)}
        return replace(unit, asset=unit.asset._resized(by_design)) if by_design else unit

    def _realise(self, step: int) -> Realisation:
        return repeated(self.futures.realise(step), self.lanes)

    def _load_snapshot(self, agent: AssetAgent, step: int) -> None:
        if step not in self.snapshots:
            return
        snapshot = self.snapshots[step][agent.site.name]
        state = {key: tiled(value, self.lanes) for key, value in snapshot["state"].items()}
        if step > self.starts[0]:
            in_lane = np.arange(self.lanes * self.count) // self.count == self.lane[step]
            for key, value in state.items():
                others = agent.state.get(key, value)
                if np.ndim(value) or np.ndim(others) or value != others:
                    state[key] = np.where(in_lane, value, others)
        agent.restore({**snapshot, "state": state})

    def record(self, records: Mapping[str, Record], balance: Balance) -> None:
        lost_kw = np.zeros(self.lanes * self.count)
        for name, record in records.items():
            if record.unserved_kw is not None and name not in self.cut_off:
                lost_kw += record.unserved_kw
        step = balance.step
        under_way = np.flatnonzero((self.starts <= step) & (step < self.starts + self.steps))
        lost = lost_kw.reshape(self.lanes, self.count)[under_way % self.lanes] > TOLERANCE_KW
        self.first_loss[under_way] = np.minimum(self.first_loss[under_way], np.where(lost, step, math.inf))
        self.recorded = step + 1

    def flush(self) -> None:
        """Nothing waits: each step is counted as it comes."""
