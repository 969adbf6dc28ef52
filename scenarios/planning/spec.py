"""What a study can say about how planning scenarios are made."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, Self, SupportsIndex

from pydantic import Field, PlainValidator, field_validator, model_validator

from microcosim.scenarios.errors import Problem
from microcosim.scenarios.planning.conditional import ConditionalForecast
from microcosim.scenarios.series.data import SeriesData
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import Spec

Reduction = Literal["none", "kmedoids", "fast_forward", "marginals"]

DEFAULT_REDUCTION: Reduction = "none"
MOST_SCENARIOS = 1_000
MOST_SAMPLES = 100_000
MOST_VALUES = 25_000_000
MOST_AUTO = 20


def _as_count(value: object) -> int | str:
    if isinstance(value, str) and value == "auto":
        return value
    if isinstance(value, bool) or not isinstance(value, SupportsIndex) or (count := int(value)) < 1:
        raise ValueError(f"{value} is not a number of scenarios. Give a whole number from 1, or auto.")
    if count > MOST_SCENARIOS:
        raise ValueError(f"{count:,} is past the limit of {MOST_SCENARIOS:,} scenarios in a plan.")
    return count


class Sampling(Spec):
    """How a plan's scenarios are generated and reduced. A bare number, or `auto`, is the `count`."""

    count: Annotated[int | Literal["auto"], PlainValidator(_as_count), AS_IT_IS] = 10
    """How many scenarios to draw, or to reduce to. `auto` chooses 2 to 20 medoids by the Davies-Bouldin index."""
    generate: Literal["monte_carlo", "discretised", "taguchi"] = "monte_carlo"
    """Stratified random paths, every combination of each error's bins, or a two-level orthogonal array."""
    bins: Annotated[int, Field(ge=2, le=15)] = 7
    """For `discretised`: bins one standard deviation wide, centred on the mean. The outer two hold the tails."""
    samples: Annotated[int, Field(ge=1)] = 1_000
    """For `monte_carlo`: how many paths are drawn before a reduction."""
    reduce: Reduction = DEFAULT_REDUCTION
    """`kmedoids` or `fast_forward` to `count`; `marginals` to the fewest that keep each bin's probability."""

    @model_validator(mode="before")
    @classmethod
    def _implied(cls, value: object) -> object:
        if isinstance(value, int | float | str):
            value = {"count": _as_count(value)}
        if isinstance(value, Mapping) and value.get("count") == "auto":
            value = {"reduce": "kmedoids", **value}
        if isinstance(value, Mapping) and value.get("reduce") == "marginals":
            value = {"generate": "discretised", **value}
        return value

    @field_validator("samples")
    @classmethod
    def _within_the_limit(cls, samples: int) -> int:
        if samples > MOST_SAMPLES:
            raise ValueError(f"{samples:,} is past the limit of {MOST_SAMPLES:,} samples.")
        return samples

    @model_validator(mode="after")
    def _methods_fit(self) -> Self:
        if self.count == "auto" and self.reduce != "kmedoids":
            raise ValueError("count: auto is chosen by clustering. Set reduce: kmedoids, or give a number.")
        if self.reduce == "marginals" and self.generate != "discretised":
            raise ValueError("reduce: marginals keeps the probabilities of bins. Set generate: discretised.")
        if self.generate == "monte_carlo" and self.reduce != "none" and self.samples < self.most:
            raise ValueError(f"{self.samples} samples cannot be reduced to {self.most} scenarios. Raise samples.")
        return self

    @property
    def most(self) -> int:
        return MOST_AUTO if self.count == "auto" else self.count

    def check(self, series: Mapping[str, SeriesData] | Mapping[str, ConditionalForecast], steps: int) -> list[Problem]:
        """The reasons why these settings cannot sample these series over `steps` steps. Paths are relative to this."""
        parametric = [name for name, one in series.items() if one.marginal is not None and one.marginal.sigma > 0]
        apart = sum(series[name].shares is None for name in parametric)
        pasts = [name for name, one in series.items() if _from_history(one)]
        members = max((len(one.members) for one in series.values() if one.members is not None), default=1)
        return list(self._problems(parametric, apart, pasts, min(members, self.most), steps))

    def _problems(
        self, parametric: list[str], apart: int, pasts: list[str], members: int, steps: int
    ) -> Iterable[Problem]:
        if pasts and self.generate != "monte_carlo":
            said = f"{self.generate} needs a distribution, but {pasts[0]} draws past days. Use monte_carlo."
            yield Problem(said, "generate")
            return
        made = {
            "monte_carlo": self.most if self.reduce == "none" else self.samples,
            "discretised": self.bins**apart,
            "taguchi": 2 ** apart.bit_length(),
        }[self.generate]
        if self.reduce == "marginals":
            made = min(made, (self.bins - 1) * apart + 1)
        planned = made * members if self.generate != "monte_carlo" and self.reduce in ("none", "marginals") else 0
        uncertain = len(parametric) + len(pasts)
        gives = f"{self.generate} gives {max(made, planned):,} scenarios for {uncertain} uncertain series"
        if made > MOST_SAMPLES:
            yield Problem(f"{gives}, past the limit of {MOST_SAMPLES:,} samples. Use fewer bins, or monte_carlo.")
        elif planned > MOST_SCENARIOS:
            yield Problem(f"{gives}, past the limit of {MOST_SCENARIOS:,} in a plan. Set reduce, or use fewer bins.")
        elif max(made, planned) * steps * uncertain > MOST_VALUES:
            said = f"{gives} over {steps:,} steps, past the limit of {MOST_VALUES:,} values."
            yield Problem(f"{said} Ask for fewer, or shorten the horizon.")


def _from_history(series: SeriesData | ConditionalForecast) -> bool:
    return (series.past if isinstance(series, SeriesData) else series.past_errors) is not None
