"""How long each row's interval is, and so what counts as a gap."""

from __future__ import annotations

import numpy as np
import pandas as pd

from microcosim.scenarios.files.parsing.dates import DAY_S
from microcosim.scenarios.spec import Array

_SETTLED_RUN = 24
"""This many equal spacings in a row mean that the step has changed, not that rows are missing."""


def _commonest(values: Array) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[np.argmax(counts)])


def usual_step(times_s: Array, stated_s: Array) -> float | None:
    """The commonest stated length, else the commonest spacing."""
    stated_s = stated_s[~np.isnan(stated_s)]
    if len(stated_s):
        return _commonest(stated_s)
    spacing = np.diff(np.unique(times_s[~np.isnan(times_s)]))
    if not len(spacing):
        return None
    # A logger's stamps may be some seconds off the minute.
    return _commonest(np.round(spacing[spacing > 30] / 60) * 60 if np.median(spacing) >= 290 else spacing)


def lengths(times_s: Array, stated_s: Array, step_s: float, backwards: bool = False) -> Array:
    """Each row lasts until the next (`backwards`, since the last), unless that is far enough to leave a gap."""
    result = np.full(len(times_s), float(step_s))
    real = ~np.isnan(times_s)
    if not real.any():
        return result
    times, first, rows = np.unique(times_s[real] * (-1 if backwards else 1), return_index=True, return_inverse=True)
    spacing = np.append(np.diff(times), np.inf)
    stated = stated_s[real][first]
    if np.isnan(stated).all():
        run = np.cumsum(np.append(True, spacing[1:] != spacing[:-1]))
        settled = np.where(np.bincount(run)[run] >= _SETTLED_RUN, spacing, np.nan)
        own = pd.Series(settled).ffill(limit=1).fillna(step_s).to_numpy()
        length = np.where(spacing < 1.5 * own, spacing, own)
    else:
        # A length stated across a clock change is an hour out. Trust one only if the spacing or a neighbour agrees.
        agreed = (stated == spacing) | (stated == np.roll(stated, 1)) | (stated == np.roll(stated, -1))
        length = np.minimum(np.where(agreed | (stated < step_s) | (stated > DAY_S), stated, step_s), spacing)
    result[real] = length[rows]
    return result
