"""A result's tables by step, by plan and by hour of survival."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from microcosim.optim.values import Array
from microcosim.sim import statistics
from microcosim.sim.preparing import Prepared
from microcosim.sim.tally import Tally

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


def survival_table(prepared: Prepared, tally: Tally, steps: int, groups: Array | None) -> pd.DataFrame:
    """For each whole hour without the grid, the probability that no critical load has yet been lost."""
    lasted_h = np.array(list(tally.survived.values())) * prepared.grid.step_h
    rows = []
    for hours in range(1, int(steps * prepared.grid.step_h + 1e-9) + 1):
        mean, low, high = statistics.mean_of((lasted_h >= hours - 1e-9).mean(axis=0), groups)
        if low == high and prepared.random and tally.count > 1:
            unseen = statistics.never_seen(tally.count)
            low, high = mean * (1 - unseen), mean * (1 - unseen) + unseen
        rows.append((hours, mean, max(low, 0.0), min(high, 1.0)))
    return pd.DataFrame(rows, columns=["hours", "probability", "low", "high"])
