"""Short ways to make grids, series and trajectories."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from microcosim.scenarios.outages import Outage
from microcosim.scenarios.series.field_types import Measures
from microcosim.scenarios.series.load import load_series
from microcosim.scenarios.series.spec import Correlation, Series
from microcosim.scenarios.timegrid import TimeGrid
from microcosim.scenarios.trajectories import Futures

POWER, PRICE = Measures("power"), Measures("price", signed=True)


def grid(steps=24, step_s=3600, start="2026-01-05", zone="UTC"):
    return TimeGrid(pd.Timestamp(start, tz=zone), step_s, steps)


def load(spec, on=None, measures=POWER, folder=Path()):
    return load_series(Series.model_validate(spec), on or grid(), measures, folder)


def noisy(forecast=100, sigma=0.1, **error):
    return {"forecast": forecast, "error": {"sigma": sigma, **error}}


def futures(series=None, outages=None, correlations=(), on=None, n=1, seed=0, measures=POWER, learn=True):
    on = on or grid()
    return Futures(
        {name: load(spec, on, measures) for name, spec in (series or {}).items()},
        {name: Outage(**spec) for name, spec in (outages or {}).items()},
        [Correlation(between=(one, other), value=value) for one, other, value in correlations],
        on,
        seed,
        n if isinstance(n, range) else range(n),
        learn,
    )


def lived(future, first=0):
    """Everything that happens from step `first` on, as arrays [trajectories, steps]."""
    n, columns = len(future.trajectories), {}
    for step in range(first, future.grid.steps):
        now = future.realise(step)
        starts = {f"{name} starts": flags for name, flags in now.can_start.items()}
        for name, values in {**now.values, **now.up, **starts}.items():
            columns.setdefault(name, []).append(np.broadcast_to(values, n))
    return {name: np.array(values).T for name, values in columns.items()}


def stamped(values, start, step="1h", zone="UTC"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step, tz=zone), dtype=float)


def refusal(model, **fields):
    """The path and the message of the one mistake."""
    with pytest.raises(ValidationError) as caught:
        model(**fields)
    (error,) = caught.value.errors()
    return ".".join(map(str, error["loc"])), error["msg"]
