"""Duplicates and gaps: refused with their times, or mended as the source says and reported."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from microcosim.scenarios.files.parsing.dates import DAY_S
from microcosim.scenarios.files.resampling import Track, join, synthetic_track
from microcosim.scenarios.files.spec import Duplicates, Fill
from microcosim.scenarios.files.times.zones import label
from microcosim.scenarios.spec import Array


def drop_shared_rows(track: Track) -> Track:
    """Consecutive files often overlap. Keep one row for a time where they agree, or where the other is empty."""
    if not track.file.any():
        return track
    rows = pd.DataFrame({"start": track.start_s, "value": track.values, "file": track.file})
    agreed = rows.groupby(["start", "value"], dropna=False)["file"].transform("min") != rows["file"]
    empty = rows["value"].isna() & (rows.groupby("start")["value"].transform("count") > 0)
    return track.take(~(agreed | empty).to_numpy())


def find_clashes(track: Track) -> np.typing.NDArray[np.intp]:
    """The rows of a sorted track that begin before the one above has ended."""
    return np.flatnonzero(track.start_s[1:] < track.end_s[:-1]) + 1


def merge_duplicates(track: Track, how: Duplicates) -> Track:
    merged = pd.Series(track.values).groupby(track.start_s).agg(how).to_numpy()
    if how == "sum":  # A sum with a part missing is missing.
        merged = np.where(pd.Series(np.isnan(track.values)).groupby(track.start_s).any(), np.nan, merged)
    kept = track.take(np.unique(track.start_s, return_index=True)[1])
    return replace(kept, values=merged, end_s=np.minimum(kept.end_s, np.append(kept.start_s[1:], np.inf)))


def find_gaps(track: Track, start_s: float, end_s: float) -> Array:
    """The spans between two times that have no value, as rows of start and end."""
    known = track.take(~np.isnan(track.values)).cut(start_s, end_s)
    spans = np.column_stack([np.maximum.accumulate(np.append(start_s, known.end_s)), np.append(known.start_s, end_s)])
    return np.asarray(spans[spans[:, 1] > spans[:, 0]])


def describe_spans(spans: Array, tz: dt.tzinfo | None) -> str:
    shown = [f"{label(start, tz)} to {label(end, tz)}" for start, end in spans[:3]]
    return ", ".join(shown) + (f" and {len(spans) - 3:,} more" if len(spans) > 3 else "")


def fill_gaps(track: Track, gaps: Array, how: Fill, step_s: float) -> Track:
    """The track with its gaps filled a step at a time. Past either end, the nearest value stands in for a neighbour."""
    known = track.take(~np.isnan(track.values))
    edges = [np.append(np.arange(start, end, step_s), end) for start, end in gaps]
    start_s, end_s = np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
    middle_s = (start_s + end_s) / 2

    def before(times_s: Array) -> np.typing.NDArray[np.intp]:
        return np.maximum(np.searchsorted(known.start_s, times_s, side="right") - 1, 0)

    if how == "interpolate":
        values = np.interp(middle_s, (known.start_s + known.end_s) / 2, known.values)
    elif how == "previous":
        values = known.values[before(middle_s)]
    else:
        values = np.full(len(middle_s), 0.0 if how == "zero" else np.nan)
        days = int((max(known.end_s[-1], end_s[-1]) - min(known.start_s[0], start_s[0])) // DAY_S) + 1
        for back in [*range(1, days), *range(-1, -days, -1)]:
            unfilled = np.flatnonzero(np.isnan(values))
            if not len(unfilled):
                break
            then_s = middle_s[unfilled] - back * DAY_S
            rows = before(then_s)
            found = (known.start_s[rows] <= then_s) & (then_s < known.end_s[rows])
            values[unfilled[found]] = known.values[rows[found]]
    return join([known, synthetic_track(start_s, end_s, values)])
