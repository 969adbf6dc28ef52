"""What a study can say about a series and about how wrong its forecast is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, field_validator, model_validator

from microcosim.scenarios.durations import Duration
from microcosim.scenarios.series.numbers import AS_IT_IS, as_number
from microcosim.scenarios.series.sources import FORMS, AnySource, Source, as_source, is_word
from microcosim.scenarios.spec import Fraction, NonNegative, Number, Positive, Spec
from microcosim.scenarios.timestamps import Moment


def _as_forecast(value: object) -> AnySource | str:
    if not is_word(value):
        return as_source(value)
    if value != "persistence":
        raise ValueError(f"{value} is not a forecast. Give persistence, {FORMS}.")
    return "persistence"


ForecastSource = Annotated[AnySource | Literal["persistence"], PlainValidator(_as_forecast), AS_IT_IS]


class History(Spec):
    """Past forecasts and what then happened."""

    start: Moment
    """When the history begins, in local time."""
    duration: Duration
    """How long it lasts. Only whole local days of 24 hours are used."""
    forecast: ForecastSource | None = None
    """The forecasts of that time. By default the series' own `forecast`, read on those dates."""
    actual: Source | None = None
    """What happened. By default the series' own `actual`, read on those dates."""


class SeriesError(Spec):
    """How far what happens may lie from the forecast."""

    kind: Literal["normal", "weibull", "beta", "history"] = "normal"
    """The distribution about the forecast, or `history` to resample the errors of whole past days."""
    sigma: NonNegative | None = None
    """The standard deviation, as a fraction of the forecast."""
    sigma_absolute: NonNegative | None = None
    """The standard deviation in the series' own unit, in place of `sigma`."""
    autocorrelation: Fraction | None = None
    """The correlation between errors one hour apart, whatever the step. By default 0, or the history's own."""
    max: Positive | None = None
    """The top of a `beta` distribution, in the series' unit. By default the series' `max`."""
    history: History | None = None
    """The past from which `kind: history` learns."""
    independent: bool = False
    """Draw it apart from other errors on the same column of the same file, which it otherwise shares."""

    @model_validator(mode="before")
    @classmethod
    def _kind_follows_history(cls, value: object) -> object:
        if isinstance(value, int | float | str):
            raise ValueError("give the error's kind and size, like {kind: normal, sigma: 0.1}.")
        return {"kind": "history", **value} if isinstance(value, Mapping) and value.get("history") else value

    @field_validator("sigma")
    @classmethod
    def _a_fraction(cls, sigma: float | None) -> float | None:
        if sigma is not None and sigma > 3:
            raise ValueError(f"{sigma:g} is over 3 times the forecast. Write {sigma:g}%, or use sigma_absolute.")
        return sigma

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        sizes = (self.sigma is not None) + (self.sigma_absolute is not None)
        if self.kind == "history":
            if self.history is None:
                raise ValueError("kind: history needs history: {start, duration}.")
            if self.independent:
                raise ValueError("errors from a history all take the same past days. Remove independent.")
            if sizes:
                raise ValueError("errors from a history have the size that they had then. Remove the sigma.")
        elif self.history is not None:
            raise ValueError(f"a {self.kind} error has no use for a history. Set kind: history, or remove it.")
        elif sizes != 1:
            raise ValueError("give either sigma (a fraction of the forecast) or sigma_absolute (in the series' unit).")
        if self.max is not None and self.kind != "beta":
            raise ValueError("max is the top of a beta error. To cap the values, put max on the series.")
        return self


class Ensemble(Spec):
    """The possible futures, given outright."""

    members: tuple[Source, ...]
    """One source for each future. A table from Python gives one for each column, an array one for each row."""
    probabilities: tuple[Fraction, ...] | None = None
    """One for each member, adding up to 1. By default all are equally likely."""

    @field_validator("members", mode="before")
    @classmethod
    def _listed(cls, value: object) -> object:
        if isinstance(value, pd.DataFrame):
            value = [column for _, column in value.items()]
        if not isinstance(value, list | tuple | np.ndarray) or not len(value):
            raise ValueError("give a list with one source for each future.")
        return list(value)

    @model_validator(mode="after")
    def _a_distribution(self) -> Self:
        if self.probabilities is not None:
            if len(self.probabilities) != len(self.members):
                raise ValueError(f"there are {len(self.probabilities)} probabilities for {len(self.members)} members.")
            if abs(sum(self.probabilities) - 1) > 1e-6:
                raise ValueError(f"the probabilities add up to {sum(self.probabilities):.7g}. They must add up to 1.")
        return self


class IntervalBounds(Spec):
    """The bounds within which a series is expected."""

    low: Source
    """The lower bound."""
    high: Source
    """The upper bound."""


def _as_interval(value: object) -> float | IntervalBounds:
    if isinstance(value, Mapping | IntervalBounds):
        return IntervalBounds.model_validate(value)
    if isinstance(value, list | tuple) or not 0 <= as_number(value) <= 1:
        raise ValueError("give a fraction each way from 0 to 1, such as 0.1 or 10%, or {low, high}.")
    return as_number(value)


class Series(Spec):
    """A quantity over time: what is expected of it, and what happens."""

    forecast: ForecastSource | None = None
    """What the operator plans on. `persistence` repeats the last 24 observed hours. By default `actual`."""
    actual: Source | None = None
    """What happens. By default the forecast with a drawn `error`, or a drawn member of the `ensemble`."""
    error: SeriesError | None = None
    """How wrong the forecast is. The operator draws its scenarios from this, even where `actual` is given."""
    ensemble: Ensemble | None = None
    """The possible futures, in place of `forecast` and `error`. Their weighted mean is the forecast."""
    interval: Annotated[float | IntervalBounds, PlainValidator(_as_interval), AS_IT_IS] | None = None
    """The band of the `interval` policy: a fraction of the forecast each way, or `{low, high}`."""
    min: Number | None = None
    """Lower values, given or drawn, are raised to this."""
    max: Number | None = None
    """Higher values, given or drawn, are cut to this."""

    @model_validator(mode="before")
    @classmethod
    def _not_a_bare_source(cls, value: object) -> object:
        if not isinstance(value, Mapping | Series) or (isinstance(value, Mapping) and {"file", "values"} & set(value)):
            raise ValueError("say what the values are: put them under forecast or actual.")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.forecast is None and self.actual is None and self.ensemble is None:
            raise ValueError("give a forecast, an actual or an ensemble.")
        if self.ensemble is not None and (self.forecast is not None or self.error is not None):
            raise ValueError("an ensemble's mean is the forecast and its spread is the error. Give neither beside it.")
        if self.forecast == "persistence" and self.actual is None:
            raise ValueError("persistence repeats what was observed, so it needs an actual.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}).")
        return self


class Correlation(Spec):
    """How the errors of two series move together."""

    between: tuple[str, str]
    """The names of the two series."""
    value: Annotated[Number, Field(ge=-1, le=1)]
    """The correlation of their errors at the same moment."""

    @field_validator("between", mode="before")
    @classmethod
    def _two_names(cls, names: object) -> object:
        if not isinstance(names, list | tuple) or len(names) != 2 or names[0] == names[1]:
            raise ValueError("give the names of two different series, like [sun, breeze].")
        return names
