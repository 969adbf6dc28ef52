"""A result's tables by step, by plan and by hour of survival."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from microcosim.optim.arrays import Array, Flags
from microcosim.sim.engine.tally import Tally
from microcosim.sim.results import statistics
from microcosim.sim.results.statistics import Estimate, Groups
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.survival_starts import outage_steps, possible_starts

WHOLE_TRAJECTORIES = 3


def dispatch_table(prepared: Prepared, tally: Tally, worst: Mapping[str, Array]) -> pd.DataFrame:
    """A row for each step of each quantity."""
    steps, keys = prepared.grid.steps, list(tally.sums)
    missing = np.full(steps, np.nan)
    labels = np.array([key.split("\n")[:3] for key in keys]).T
    table: dict[str, object] = {"time": prepared.grid.index.take(np.tile(np.arange(steps), len(keys)))}
    table |= {
        name: pd.Categorical(texts).repeat(steps)
        for name, texts in zip(("quantity", "agent", "bus"), labels, strict=True)
    }
    table["plan"] = np.concatenate([tally.planned.get(key, missing) / tally.count for key in keys])
    table["mean"] = np.concatenate([tally.sums[key] / tally.count for key in keys])
    traces = [tally.traces.get(key, np.full((steps, WHOLE_TRAJECTORIES), np.nan)) for key in keys]
    quantiles = np.hstack([np.quantile(trace, [0.05, 0.5, 0.95], axis=1) for trace in traces])
    table |= dict(zip(("p05", "p50", "p95"), quantiles, strict=True))
    for number in range(min(WHOLE_TRAJECTORIES, *(trace.shape[1] for trace in traces))):
        table[f"trajectory_{number}"] = np.concatenate([trace[:, number] for trace in traces]).astype(float)
    table["worst"] = np.concatenate([worst.get(key, missing) for key in keys]).astype(float)
    return pd.DataFrame(table)


def plan_table(prepared: Prepared, tally: Tally) -> pd.DataFrame:
    kinds = {
        "step": int,
        "first_trajectory": int,
        "status": str,
        "gap": float,
        "scenarios": int,
        "cost": float,
        "seconds": float,
        "message": str,
    }
    table = pd.DataFrame(tally.plans, columns=list(kinds)).astype(kinds).rename(columns={"cost": "planned_cost"})
    table.insert(0, "time", prepared.grid.index.take(table.pop("step").to_numpy()))
    return table


def survival_table(prepared: Prepared, tally: Tally, groups: Groups | None) -> pd.DataFrame:
    """For each whole hour without the grid, the probability that no critical load has yet been lost."""
    lasted_h = np.array(list(tally.survived.values())) * prepared.grid.step_h
    unseen_starts = 1 - len(lasted_h) / possible_starts(prepared.study)
    sampled = prepared.random and tally.count > 1
    rows = []
    for hours in range(1, int(outage_steps(prepared.study) * prepared.grid.step_h + 1e-9) + 1):
        rows.append((hours, *_survival(lasted_h >= hours - 1e-9, unseen_starts, sampled, groups)))
    return pd.DataFrame(rows, columns=["hours", "probability", "low", "high"])


def survival_estimates(prepared: Prepared, tally: Tally, groups: Groups | None) -> dict[str, Estimate]:
    """The mean hours survived, and the chance of lasting the whole outage."""
    whole = np.array(list(tally.survived.values())) >= outage_steps(prepared.study)
    unseen_starts = 1 - len(whole) / possible_starts(prepared.study)
    return {
        "survival_h": _mean_survival_h(prepared, tally, groups),
        "survival_probability": _survival(whole, unseen_starts, prepared.random and tally.count > 1, groups),
    }


def _mean_survival_h(prepared: Prepared, tally: Tally, groups: Groups | None) -> Estimate:
    """The mean hours survived, with the noise of the trajectories and of the choice of starts."""
    lasted_h = np.array(list(tally.survived.values())) * prepared.grid.step_h
    longest_h = outage_steps(prepared.study) * prepared.grid.step_h
    unseen_starts = 1 - len(lasted_h) / possible_starts(prepared.study)
    sampled = prepared.random and tally.count > 1
    if np.ptp(lasted_h) == 0 or (len(lasted_h) == 1 and unseen_starts):
        others = max(statistics.never_seen(len(lasted_h)) * unseen_starts, statistics.never_seen(tally.count) * sampled)
        mean = float(lasted_h.mean())
        return Estimate(mean, mean * (1 - others), mean + (longest_h - mean) * others)
    mean, low, high = statistics.crossed_mean_of(lasted_h, groups, unseen_starts)
    return Estimate(mean, max(low, 0.0), min(high, longest_h))


def _survival(survived: Flags, unseen_starts: float, sampled: bool, groups: Groups | None) -> Estimate:
    """The survival probability, from a flag for each start and trajectory.

    Both axes are samples. The starts come from a finite population, of which `unseen_starts` is the share not run.
    """
    probability, (starts, trajectories) = float(survived.mean()), survived.shape
    variance = statistics.variance_of_mean(survived.mean(axis=0), groups)
    variance += statistics.variance_of_mean(survived.mean(axis=1)) * unseen_starts
    if variance > 1e-24 and (starts > 1 or not unseen_starts):
        return statistics.probability_within(probability, variance)
    # The sample shows no variance, so bound the share of unseen cases that could differ from it.
    others = max(statistics.never_seen(starts) * unseen_starts, statistics.never_seen(trajectories) * sampled)
    return Estimate(probability, probability * (1 - others), probability * (1 - others) + others)
