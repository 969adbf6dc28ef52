"""What a model collects in each step, unless it is given a collector of your own."""

from __future__ import annotations

from functools import partial
from typing import Any

import mesa

from microcosim.optim.arrays import mean


def _mean_of(name: str, holder: Any) -> float | None:
    value = getattr(holder, name, None)
    return None if value is None else mean(value)


def _first_price(model: Any) -> float:
    return mean(next(iter(model.prices.values())))


def default_collector() -> Any:
    """Means over the trajectories. No name is used twice, since `batch_run` puts them all in one row."""
    of_model = {name: partial(_mean_of, name) for name in ("total_cost", "total_unserved_kwh", "unserved_kw")}
    of_agents = {name: partial(_mean_of, name) for name in ("kw", "level_kwh", "cost", "payment")}
    return mesa.DataCollector(of_model | {"price": partial(_first_price)}, {"name": "name", **of_agents})
