"""What a result says of the adaptive policy: the states that its tables held, and the value of stored energy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from microcosim.optim.adaptive.table import Holdings
from microcosim.sim.engine.tally import Tally
from microcosim.sim.study.prepare import Prepared


def held_states(prepared: Prepared, tally: Tally) -> dict[str, Any]:
    """Over all windows, so an agent that followed the plan in only some of them is listed twice."""
    windows: set[Holdings] = {plan["holdings"] for plan in tally.plans if "holdings" in plan}
    if not windows:
        return {}
    agents = prepared.context.roster.agents
    units_of = Counter(agents.values())

    def names(units: Iterable[str]) -> list[str]:
        """An agent's name stands for all of its units."""
        chosen = set(units)
        counts = Counter(agents[unit] for unit in chosen)
        each = (agent if counts[agent] == units_of[agent] else unit for unit, agent in agents.items() if unit in chosen)
        return list(dict.fromkeys(each))

    by_unit = ("budgets", "peaks", "switched", "outages", "on_plan")
    return {
        **{key: max(getattr(held, key) for held in windows) for key in ("states", "net_load_classes", "price_classes")},
        "levels": names(unit for held in windows for pool in held.levels for unit in pool),
        **{key: names(unit for held in windows for unit in getattr(held, key)) for key in by_unit},
    }


def storage_value_table(prepared: Prepared, tally: Tally) -> pd.DataFrame | None:
    """A row for each step and band of each store or budget. Groups with tables of their own are averaged."""
    parts = []
    for name, sums in tally.stored_values.items():
        steps = np.flatnonzero(sums[:, 0])
        means = sums[steps] / sums[steps, :1]
        low_kwh, high_kwh, reserve_kwh, per_kwh = means[:, 1], means[:, 2], means[:, 3], means[:, 4:]
        bands = per_kwh.shape[1]
        edges_kwh = np.linspace(low_kwh, high_kwh, bands + 1, axis=1)
        part = {
            "time": prepared.grid.index.take(steps.repeat(bands)),
            "agent": name,
            "from_kwh": edges_kwh[:, :-1].ravel(),
            "to_kwh": edges_kwh[:, 1:].ravel(),
            "value_per_kwh": per_kwh.ravel(),
            "reserve_kwh": reserve_kwh.repeat(bands),
        }
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True).astype({"agent": "category"}) if parts else None
