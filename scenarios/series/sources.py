"""Where values over time come from: a number, a list, values with their own step, a profile, a file, or pandas."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import PlainValidator, field_validator, model_validator

from microcosim.scenarios.durations import Duration, seconds
from microcosim.scenarios.errors import Assumption, InputError
from microcosim.scenarios.files import FileSource, Reading, Rows, read_pandas, read_source, resample
from microcosim.scenarios.files.times.zones import as_index, as_seconds, partly_local_to_utc
from microcosim.scenarios.local_calendar import DAY_S
from microcosim.scenarios.series.numbers import AS_IT_IS, Numbers, as_number, as_numbers
from microcosim.scenarios.series.profiles import Profile
from microcosim.scenarios.spec import Array, Quantity, Spec, as_typed
from microcosim.scenarios.timegrid import TimeGrid

FORMS = "a number, a list, {values, step}, {weekday, weekend} or {file, column}"
_HAS_OFFSET = re.compile(r"\d[T ]\d.*[-+Z]")


class Values(Spec):
    """Values with a step of their own, resampled with energy kept."""

    values: Numbers
    """The means over successive steps from the study's start. Exactly one day repeats daily, from local midnight."""
    step: Duration
    """How long each value holds."""

    @field_validator("step")
    @classmethod
    def _whole_seconds(cls, step: str) -> str:
        if seconds(step) < 1 or abs(seconds(step) - round(seconds(step))) > 1e-6:
            raise ValueError(f"{step} is not a step. Give a whole number of seconds, at least one.")
        if re.search("y|mo", step):
            raise ValueError(
                f"{step} is no fixed length. For a value in each month, give {{monthly: [twelve values]}}."
            )
        return step


class Stamped(Spec):
    """Values with their times: the form in which a study keeps a pandas series."""

    times: tuple[str, ...]
    """The start of each value's interval, in ISO 8601. With no offset they are in the study's zone."""
    values: Numbers
    """The mean over each interval."""
    name: str | None = None
    """The series' name, which may state a unit as a column's header does."""

    @model_validator(mode="after")
    def _a_time_for_each(self) -> Self:
        if len(self.times) != len(self.values):
            raise ValueError(f"there are {len(self.times)} times for {len(self.values)} values.")
        self.to_pandas()
        return self

    def to_pandas(self, tz: dt.tzinfo = dt.UTC) -> pd.Series[float]:
        """Times with no offset stay local, unless others have one. They are then read in `tz`."""
        zoned = self._zoned()
        # Parsed together, times with no offset would take a neighbour's, or UTC, by the version of pandas.
        times = np.array(self.times, dtype=object)
        if zoned.all() or not zoned.any():
            index = _parsed(times, utc=bool(zoned[0]))
        else:
            times_s = np.empty(len(times))
            for has_offset in (True, False):
                times_s[zoned == has_offset] = as_seconds(_parsed(times[zoned == has_offset], utc=has_offset))
            index = as_index(partly_local_to_utc(times_s, ~zoned, tz)).tz_localize("UTC")
        return pd.Series(self.values, index=index, name=self.name, dtype=float)

    def _zoned(self) -> NDArray[np.bool_]:
        return np.array([bool(_HAS_OFFSET.search(time)) for time in self.times])

    def _on(self, grid: TimeGrid, quantity: Quantity) -> Reading:
        tz = grid.start.tz or dt.UTC
        reading = read_pandas(self.to_pandas(tz), grid, quantity)
        if len(np.unique(self._zoned())) == 1:
            return reading
        note = Assumption(f"Some of the times have an offset. Those with none are read in {tz}.")
        return replace(reading, notes=(*reading.notes, note))


def _parsed(times: NDArray[np.object_], utc: bool) -> pd.DatetimeIndex:
    index = pd.to_datetime(times.tolist(), format="ISO8601", utc=utc, errors="coerce")
    if index.hasnans:
        raise ValueError(
            f'"{times[index.isna()][0][:40]}" is not a time: write all times like 2026-06-01T12:00, '
            "with or without an offset."
        )
    return pd.DatetimeIndex(index)


AnySource = float | tuple[float, ...] | Values | Profile | Stamped | FileSource


def _from_pandas(series: pd.Series[Any]) -> AnySource:
    index = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    if not isinstance(index, pd.DatetimeIndex):
        return as_numbers(series)
    if index.hasnans:
        raise ValueError("the series needs a time for every value.")
    if series.hasnans:
        raise ValueError(f"the series has no value at {index[int(series.isna().argmax())]}. Fill it in pandas first.")
    stamps = (index.tz_convert(None) if index.tz else index).to_numpy()
    times = np.datetime_as_string(stamps, unit="s", timezone="UTC" if index.tz else "naive").tolist()
    return Stamped(times=times, values=as_numbers(series), name=None if series.name is None else str(series.name))


def as_source(value: object) -> AnySource:
    """Choose the form from the type and keys, so that a mistake is reported once and not for every form."""
    if isinstance(value, Values | Profile | Stamped | FileSource):
        return value
    if isinstance(value, Mapping):
        if "file" in value or "column" in value:
            return FileSource.model_validate(value)
        if "times" in value:
            return Stamped.model_validate(value)
        if "values" in value or "step" in value:
            return Values.model_validate(value)
        if value.keys() & Profile.model_fields.keys():
            return Profile.model_validate(value)
        raise ValueError(f"{{{', '.join(map(str, value))}}} is not a source. Give {FORMS}.")
    if isinstance(value, PurePath):
        return FileSource(file=str(value))
    if isinstance(value, pd.Series):
        return _from_pandas(value)
    if isinstance(value, pd.DataFrame) or (isinstance(value, np.ndarray) and value.ndim > 1):
        raise ValueError(f"a table of shape {value.shape} is not a source. Give one of its columns.")
    if isinstance(value, np.ndarray):
        return as_source(value.tolist())
    if isinstance(value, list | tuple | range | pd.Index):
        return as_numbers(value)
    if value is None or is_word(value):
        raise ValueError(f"{value or 'nothing'} is not a source. Give {FORMS}.")
    return as_number(value)


def is_word(value: object) -> bool:
    """Whether this is text that was not meant as a number."""
    if not isinstance(value, str):
        return False
    typed = as_typed(value)
    assert isinstance(typed, str | float)
    try:
        float(typed)
    except ValueError:
        return True
    return False


Source = Annotated[AnySource, PlainValidator(as_source), AS_IT_IS]


def read(source: AnySource, grid: TimeGrid, quantity: Quantity, folder: Path) -> Reading:
    """One mean for each step of the grid. Files are relative to `folder`."""
    if isinstance(source, FileSource):
        return read_source(source, grid, quantity, folder)
    if isinstance(source, Stamped):
        return source._on(grid, quantity)
    if isinstance(source, Profile):
        return source.on(grid)
    if isinstance(source, int | float):
        return Reading(np.full(grid.steps, float(source)))
    values, step_s = _inline(source, grid)
    if repeats_daily(source, grid):
        late = f"One day of values repeats from local midnight, although the study starts at {grid.start:%H:%M}."
        notes = (late,) if grid.start.hour or grid.start.minute else ()
        return Reading(_daily(values, step_s, grid), notes, partial(_daily_rows, values, step_s, grid))
    if isinstance(source, Values):
        edges_s = grid.start.timestamp() + np.arange(len(values) + 1.0) * step_s
        return Reading(resample(values, grid.start, step_s, grid), (), partial(Rows, edges_s, values))
    if len(values) != grid.steps:
        daily = DAY_S % step_s == 0 and DAY_S // step_s != grid.steps
        raise InputError(
            f"the list has {len(values)} values, but there are {grid.steps} steps. Give one for each step, "
            f"{f'{DAY_S // step_s} for a day that repeats, ' if daily else ''}or {{values, step}}."
        )
    return Reading(values)


def repeats_daily(source: tuple[float, ...] | Values, grid: TimeGrid) -> bool:
    """Whether the values are one day's. Values that fit the grid exactly run from its start instead."""
    values, step_s = _inline(source, grid)
    return len(values) * step_s == DAY_S != grid.steps * grid.step_s


def time_of_day_s(grid: TimeGrid) -> NDArray[np.int64]:
    """What the local clock shows at each step's start, in seconds from midnight."""
    local = grid.index
    return np.asarray(local.hour * 3600 + local.minute * 60 + local.second, dtype=np.int64)


def _inline(source: tuple[float, ...] | Values, grid: TimeGrid) -> tuple[Array, int]:
    if isinstance(source, Values):
        return np.array(source.values), round(seconds(source.step))
    return np.array(source, dtype=float), grid.step_s


def _daily(values: Array, step_s: int, grid: TimeGrid) -> Array:
    starts_s, which = np.unique(time_of_day_s(grid), return_inverse=True)
    fine_s = math.gcd(step_s, grid.step_s, *starts_s.tolist())
    fine, within = np.repeat(values, step_s // fine_s), np.arange(grid.step_s // fine_s)
    return np.array([fine.take(start_s // fine_s + within, mode="wrap").mean() for start_s in starts_s])[which]


def _daily_rows(values: Array, step_s: int, grid: TimeGrid) -> Rows:
    """A day's values over the whole study. Each step runs on from what the local clock shows at its start."""
    clock_s, edges_s = time_of_day_s(grid)[:, None], as_seconds(grid.edges)
    row = clock_s // step_s + np.arange(grid.step_s // step_s + 2)
    into_step_s = np.maximum(row * step_s - clock_s, 0)
    inside = into_step_s < grid.step_s
    starts_s = (edges_s[:-1, None] + into_step_s)[inside]
    return Rows(np.append(starts_s, edges_s[-1]), values.take(row[inside], mode="wrap"))
