"""What an operator knows when it plans, and the scenarios that it generates from that knowledge."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Literal

import numpy as np

from microcosim.scenarios.errors import InputError, Problem, suggest
from microcosim.scenarios.outages import Flags
from microcosim.scenarios.planning.conditional import ConditionalForecasts
from microcosim.scenarios.planning.discretised import discretised
from microcosim.scenarios.planning.generation import Paths, monte_carlo, strata, taguchi
from microcosim.scenarios.planning.reduction import reduced
from microcosim.scenarios.planning.samples import sampled_paths
from microcosim.scenarios.planning.spec import MOST_SCENARIOS, Sampling
from microcosim.scenarios.rng import stream
from microcosim.scenarios.spec import Array


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Futures to plan for. A series has a row for each scenario, or one row that holds for all."""

    values: dict[str, Array]
    probabilities: Array
    up: dict[str, Flags] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def one(self, s: int) -> Scenarios:
        """Scenario `s` as a certainty."""
        values = {name: rows if len(rows) == 1 else rows[s][None] for name, rows in self.values.items()}
        return replace(self, values=values, probabilities=np.ones(1))


@dataclass(frozen=True, eq=False)
class Outlook:
    """The window of `steps` steps from step `first`. Only `foreseen` holds anything that has yet to happen."""

    first: int
    steps: int
    seed: int
    beliefs: ConditionalForecasts
    """The forecast of each series, conditional on the errors observed so far."""
    up: dict[str, Flags]
    foreseen: Scenarios | None = None
    in_service: dict[str, Flags] = field(default_factory=dict)
    """Where each asset is not in maintenance."""

    def in_draw(self, number: int) -> Outlook:
        """The same outlook with another seed for its scenarios. Draw 0 is the study's seed itself."""
        return replace(self, seed=self.seed + number * 2**63)

    def forecast(self) -> Scenarios:
        return self._complete(Paths({}, np.ones(1)))

    def truth(self) -> Scenarios:
        """What will happen."""
        if self.foreseen is None:
            raise ValueError("this outlook was made without foresight, so it does not hold what will happen.")
        return self.foreseen

    def interval(self, degrees: Mapping[str, float]) -> Scenarios:
        """d x lower + (1 - d) x upper for each series with a degree d. The others stay at their forecast."""
        banded = [name for name, conditional in self.beliefs.series.items() if conditional.band is not None]
        values = {}
        for name, degree in degrees.items():
            if name not in banded:
                said = f"{name} is not a series with an interval. {suggest(name, banded)}"
                raise InputError(Problem(said, f"degrees.{name}"))
            low, high = self.beliefs.series[name].bounds()
            values[name] = (degree * low + (1 - degree) * high)[None]
        return self._complete(Paths(values, np.ones(1)))

    def within_intervals(self, count: int) -> Scenarios:
        """Equally likely scenarios, uniform within each band and independent from step to step.

        Series that share a forecast error lie at the same place within their bands.
        """
        if not 1 <= count <= MOST_SCENARIOS:
            raise InputError(f"{count:,} is not within the limits of 1 to {MOST_SCENARIOS:,} scenarios in a plan.")
        rng, values = stream(self.seed, "intervals", self.first), {}
        places: dict[str, Array] = {}
        for name, conditional in sorted(self.beliefs.series.items()):
            if conditional.band is not None:
                low, high = conditional.bounds()
                source = conditional.shares or name
                if source not in places:
                    places[source] = np.array([strata(count, rng) for _ in range(self.steps)]).T
                values[name] = low + (high - low) * places[source]
        return self._complete(Paths(values, np.full(count, 1 / count)))

    def scenarios(self, sampling: Sampling) -> Scenarios:
        """Each member of the ensembles, at its own probability, joined with scenarios of the other series' errors."""
        series = self.beliefs.series
        if problems := sampling.check(series, self.steps):
            raise InputError(*problems)
        if sampling.count == 1 and sampling.generate == "monte_carlo" and sampling.reduce == "none":
            return self.forecast()
        members = self._members(sampling)
        if not any(conditional.varies or conditional.past_errors is not None for conditional in series.values()):
            return self._complete(members)
        rng = stream(self.seed, "scenarios", self.first)
        # Each member gets fresh Monte Carlo draws. The more expensive methods run once for each count and are reused.
        errors = partial(self._errors, sampling, rng)
        make = errors if (sampling.generate, sampling.reduce) == ("monte_carlo", "none") else cache(errors)
        shares = _apportion(sampling.most, members.probabilities)
        parts = [make("auto" if sampling.count == "auto" else share) for share in shares]
        member = np.repeat(np.arange(len(parts)), [len(part.probabilities) for part in parts])
        values = {name: np.vstack([part.values[name] for part in parts]) for name in parts[0].values}
        values |= {name: rows[member] for name, rows in members.values.items()}
        probabilities = members.probabilities[member] * np.concatenate([part.probabilities for part in parts])
        return self._complete(Paths(values, probabilities, members.notes + parts[0].notes))

    def _sampled(self) -> Scenarios:
        """Many paths, with no outage but maintenance, for the adaptive policy's table."""
        paths = sampled_paths(self.beliefs, stream(self.seed, "samples", self.first))
        return Scenarios(paths.values, paths.probabilities, self.in_service)

    def _members(self, sampling: Sampling) -> Paths:
        if self.beliefs.member_probabilities is None:
            return Paths({}, np.ones(1))
        values = {
            name: conditional.members
            for name, conditional in self.beliefs.series.items()
            if conditional.members is not None
        }
        members = Paths(values, self.beliefs.member_probabilities).merged()
        if len(members.probabilities) <= sampling.most:
            return members
        note = f"The ensemble has more members than the {sampling.most} scenarios allowed, so it is reduced."
        return self._reduced(replace(members, notes=(note,)), sampling, sampling.count)

    def _errors(self, sampling: Sampling, rng: np.random.Generator, count: int | Literal["auto"]) -> Paths:
        if sampling.generate == "discretised":
            paths = discretised(self.beliefs, sampling.bins, fewest=sampling.reduce == "marginals")
        elif sampling.generate == "taguchi":
            paths = taguchi(self.beliefs)
        else:
            paths = monte_carlo(self.beliefs, int(count) if sampling.reduce == "none" else sampling.samples, rng)
        return paths if sampling.reduce in ("none", "marginals") else self._reduced(paths, sampling, count)

    def _reduced(self, paths: Paths, sampling: Sampling, count: int | Literal["auto"]) -> Paths:
        quantities = {name: conditional.quantity for name, conditional in self.beliefs.series.items()}
        return reduced(paths, quantities, sampling.reduce, count)

    def _complete(self, paths: Paths) -> Scenarios:
        paths, values = paths.merged(), {}
        for name, conditional in self.beliefs.series.items():
            rows = paths.values[name] if name in paths.values else conditional.forecast()[None]
            values[name] = rows[:1] if (rows == rows[0]).all() else rows
        return Scenarios(values, paths.probabilities, self.up, paths.notes)


def _apportion(count: int, probabilities: Array) -> list[int]:
    """Give each member one scenario, and each further one to the member with the most probability per scenario."""
    shares = np.ones(len(probabilities), dtype=int)
    for _ in range(count - len(shares)):
        shares[np.argmax(probabilities / shares)] += 1
    return [int(share) for share in shares]
