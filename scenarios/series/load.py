"""Putting a series onto a study's grid, with every mistake in it reported at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from microcosim.scenarios.errors import Assumption, InputError, Problem
from microcosim.scenarios.files import Reading, Rows
from microcosim.scenarios.local_calendar import DAY_S
from microcosim.scenarios.series.data import SeriesData
from microcosim.scenarios.series.distributions import MarginalDistribution, ValueRange
from microcosim.scenarios.series.field_types import (
    Amount,
    Irradiance,
    Measures,
    Penalty,
    Power,
    Price,
    Share,
    SignedPower,
    Speed,
    Temperature,
)
from microcosim.scenarios.series.history import history_grid, hourly_autocorrelation, look_ahead_note, whole_days
from microcosim.scenarios.series.sources import AnySource, Values, read, repeats_daily
from microcosim.scenarios.series.spec import Correlation, History, IntervalBounds, Series, SeriesError
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid

__all__ = [
    "Amount",
    "Correlation",
    "Irradiance",
    "Measures",
    "Penalty",
    "Power",
    "Price",
    "Series",
    "SeriesData",
    "SeriesError",
    "Share",
    "SignedPower",
    "Speed",
    "Temperature",
    "derived",
    "load_series",
]


def load_series(spec: Series, grid: TimeGrid, measures: Measures, folder: Path) -> SeriesData:
    """The series' data. The fields of an `InputError`'s problems are relative to the series."""
    loader = _Loader(spec, grid, measures, folder)
    data = loader.given()
    if spec.error is not None:
        with loader.at("error"):
            data = loader.with_error(data, spec.error)
    if loader.problems:
        raise InputError(*loader.problems)
    return replace(data, notes=tuple(dict.fromkeys(loader.notes)), origin=loader.origin(), rows=loader.rows())


def derived(
    values: Array,
    error: SeriesError | None,
    grid: TimeGrid,
    measures: Measures,
    folder: Path,
    rows: Rows | None = None,
    origin: Hashable = None,
) -> SeriesData:
    """A series whose forecast has been computed already, one value for each step, from `rows` of the file `origin`."""
    data = load_series(Series(forecast=tuple(values.tolist()), error=error), grid, measures, folder)
    return replace(
        data,
        origin=None if error and error.independent else origin,
        rows={"expected": partial(Rows, rows.edges_s, rows.values)} if rows else {},
    )


@dataclass
class _Loader:
    spec: Series
    grid: TimeGrid
    measures: Measures
    folder: Path
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    readings: dict[str, Reading] = field(default_factory=dict)
    """By the path of their source within the series."""

    @contextmanager
    def at(self, path: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += error.under(path)

    def origin(self) -> Hashable:
        spec = self.spec
        reading = self.readings.get("forecast") or self.readings.get("actual")
        if reading is None or reading.origin is None or spec.ensemble or (spec.error and spec.error.independent):
            return None
        # A persistence forecast of a column has other errors than the column itself used as a forecast.
        return (reading.origin, spec.forecast) if isinstance(spec.forecast, str) else reading.origin

    def rows(self) -> dict[str, Callable[[], Rows]]:
        members = range(len(self.spec.ensemble.members) if self.spec.ensemble else 0)
        paths = {"actual": "actual", "day_before": "day_before"} | {
            f"member{n}": f"ensemble.members.{n}" for n in members
        }
        paths |= {} if members else {"expected": "forecast" if "forecast" in self.readings else "actual"}
        found = {part: self.readings[path].rows for part, path in paths.items() if path in self.readings}
        return {part: rows for part, rows in found.items() if rows}

    def values(self, source: AnySource, grid: TimeGrid, path: str) -> Array:
        reading, measures = read(source, grid, self.measures.quantity, self.folder), self.measures
        self.notes += reading.notes
        self.readings[path] = reading
        values = np.clip(reading.values, *self.clip)
        for wrong, said in (
            (values < measures.least, "cannot be negative. Mend the data, or set min: 0 on the series"),
            (values > measures.most, f"cannot be above {measures.amount(measures.most)}"),
        ):
            if wrong.any():
                step, others = int(wrong.argmax()), int(wrong.sum()) - 1
                also = f" (and out of range at {others:,} more step{'s' * (others > 1)})" if others else ""
                raise InputError(f"it is {measures.amount(values[step])} at {grid.label(step)}{also}, but {said}.")
        return values

    @property
    def clip(self) -> tuple[float, float]:
        least, most = self.spec.min, self.spec.max
        return -math.inf if least is None else least, math.inf if most is None else most

    def part(self, path: str, source: AnySource, grid: TimeGrid | None = None) -> Array:
        """The source's values, or zeros once its problem is recorded, so that the other parts are still checked."""
        with self.at(path):
            return self.values(source, grid or self.grid, path)
        return np.zeros((grid or self.grid).steps)

    def day_before(self, path: str, actual: AnySource, grid: TimeGrid) -> Array:
        steps = max(DAY_S // grid.step_s, 1)
        kept_as = "day_before" if path == "forecast" else path
        needed = f"persistence needs actual to cover the 24 hours before {grid.label(0)}"
        with self.at(path):
            if DAY_S % grid.step_s:
                raise InputError("persistence repeats 24 hours, so the study's step must divide them.")
            if isinstance(actual, tuple | Values):
                if not repeats_daily(actual, grid):
                    raise InputError(f"{needed}, and a list begins at the start. Give a file, or another forecast.")
                return self.values(actual, grid.span(-steps, steps + 1), kept_as)[:steps]
            try:
                return self.values(actual, grid.span(-steps, steps), kept_as)
            except InputError as error:
                if not self.problems:  # Otherwise this would repeat a problem already found in that file.
                    raise InputError(f"{needed}: {error}") from None
        return np.zeros(steps)

    def given(self) -> SeriesData:
        spec, measures = self.spec, self.measures
        actual = None if spec.actual is None else self.part("actual", spec.actual)
        expected, day_before, members, probabilities = actual, None, None, None
        if isinstance(spec.forecast, str):
            assert spec.actual is not None
            day_before = self.day_before("forecast", spec.actual, self.grid)
        elif spec.forecast is not None:
            expected = self.part("forecast", spec.forecast)
        elif spec.ensemble is not None:
            members = np.array([self.part(f"ensemble.members.{n}", m) for n, m in enumerate(spec.ensemble.members)])
            weights = np.array(spec.ensemble.probabilities or [1.0] * len(members))
            probabilities = weights / math.fsum(weights)
            expected = members[0] + (probabilities[:, None] * (members - members[0])).sum(axis=0)
            expected = np.clip(expected, members.min(axis=0), members.max(axis=0))
        assert expected is not None
        least, most = max(self.clip[0], measures.least), min(self.clip[1], measures.most)
        return SeriesData(
            measures.quantity,
            ValueRange(least, most, crosses_zero=measures.signed and measures.quantity in ("price", "temperature")),
            expected,
            actual,
            day_before,
            members=members,
            probabilities=probabilities,
            band=self.band(spec.interval) if isinstance(spec.interval, IntervalBounds) else spec.interval,
        )

    def band(self, band: IntervalBounds) -> Array:
        known = len(self.problems)
        low, high = self.part("interval.low", band.low), self.part("interval.high", band.high)
        if len(self.problems) == known and (low > high).any():
            step, amount = int((low > high).argmax()), self.measures.amount
            said = f"low ({amount(low[step])}) is above high ({amount(high[step])}) at {self.grid.label(step)}."
            self.problems.append(Problem(said, "interval"))
        return np.array([low, high])

    def with_error(self, data: SeriesData, error: SeriesError) -> SeriesData:
        if error.history is not None:
            with self.at("error.history"):
                return self.with_history(data, error.history, error.autocorrelation)
            return data
        # Under persistence `expected` is the future, which must not shape the operator's scenarios.
        sizes = np.abs(data.expected if data.day_before is None else data.day_before)
        typical = float(sizes[sizes > 0].mean()) if sizes.any() else 0.0
        top = error.max or data.limits.most
        marginal = MarginalDistribution(
            error.kind, error.sigma or error.sigma_absolute or 0.0, error.sigma is None, top, typical
        )
        if marginal.kind == "beta":
            self.check_beta(marginal, np.abs(data.expected))
        elif (
            marginal.kind == "normal" and not data.limits.crosses_zero and marginal.deviation(typical) > typical / 2 > 0
        ):
            self.notes.append(
                "A normal error this wide is often cut off at zero, which lifts its mean above the forecast. "
                "A weibull error keeps the mean."
            )
        return replace(data, marginal=marginal, autocorrelation=error.autocorrelation or 0.0)

    def check_beta(self, marginal: MarginalDistribution, sizes: Array) -> None:
        amount, step = self.measures.amount, int(sizes.argmax())
        if math.isinf(marginal.top):
            raise InputError("a beta error needs max, the most that the series can reach.")
        if sizes[step] > marginal.top:
            said = (
                f"the forecast is {amount(sizes[step])} at {self.grid.label(step)}, above max ({amount(marginal.top)})."
            )
            raise InputError(Problem(said, "max"))
        asked = np.where(sizes > 0, marginal.sigma, 0.0) * (1.0 if marginal.absolute else sizes)
        if narrowed := int((2 * asked**2 > sizes * (marginal.top - sizes)).sum()):
            self.notes.append(
                Assumption(
                    f"At {narrowed:,} steps the forecast is too near 0 or {amount(marginal.top)} for a beta error "
                    "of that size, so the error is narrower there."
                )
            )

    def with_history(self, data: SeriesData, history: History, autocorrelation: float | None) -> SeriesData:
        past = history_grid(history, self.grid)
        forecast = self.spec.forecast if history.forecast is None else history.forecast
        actual = self.spec.actual if history.actual is None else history.actual
        for name, own, source in (("forecast", history.forecast, forecast), ("actual", history.actual, actual)):
            listed = own is None and isinstance(source, tuple | Values) and not repeats_daily(source, self.grid)
            if source is None or listed:
                raise InputError(f"give the history's {name}: the series has none for those dates.")
        assert forecast is not None and actual is not None
        happened = self.part("error.history.actual", actual, past)
        if isinstance(forecast, str):
            foreseen = np.concatenate([self.day_before("error.history.forecast", actual, past), happened])
        else:
            foreseen = self.part("error.history.forecast", forecast, past)
        errors = happened - foreseen[: past.steps]
        self.notes += look_ahead_note(past, self.grid)
        if autocorrelation is None:
            autocorrelation = hourly_autocorrelation(errors, past.step_s)
        return replace(data, past=whole_days(errors, foreseen[: past.steps], past), autocorrelation=autocorrelation)
