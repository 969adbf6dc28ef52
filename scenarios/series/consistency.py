"""Mistakes that show only when series are taken together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from microcosim.scenarios.errors import InputError, Problem, suggest
from microcosim.scenarios.series.ar1 import latent_process
from microcosim.scenarios.series.data import SeriesData
from microcosim.scenarios.series.shapes import SHAPE
from microcosim.scenarios.series.spec import Correlation
from microcosim.scenarios.timegrid import TimeGrid


def check_futures(
    series: Mapping[str, SeriesData], correlations: Sequence[Correlation], grid: TimeGrid
) -> list[Problem]:
    """Every reason why no trajectories can be drawn."""
    problems = list(_pairs(series, correlations))
    if not problems:
        try:
            latent_process(series, correlations, grid.step_h)
        except InputError as error:
            problems += error.under("correlations")
    return [*problems, *_ensembles(series), *_histories(series)]


def _pairs(series: Mapping[str, SeriesData], correlations: Sequence[Correlation]) -> Iterator[Problem]:
    listed = set()
    for number, correlation in enumerate(correlations):
        field = f"correlations.{number}.between"
        for name in correlation.between:
            if name not in series:
                yield Problem(f"{name} is not a series in use. {suggest(name, series)}", field)
            elif series[name].marginal is None:
                yield Problem(f"{name} has no normal, weibull or beta error to correlate.", field)
        if frozenset(correlation.between) in listed:
            yield Problem(f"{' and '.join(correlation.between)} are correlated twice. Keep one.", field)
        listed.add(frozenset(correlation.between))


def _ensembles(series: Mapping[str, SeriesData]) -> Iterator[Problem]:
    given = [(n, d.probabilities) for n, d in series.items() if d.probabilities is not None and not n.endswith(SHAPE)]
    for name, own in given[1:]:
        other, theirs = given[0]
        field = f"series.{name}.ensemble"
        if len(own) != len(theirs):
            yield Problem(f"it has {len(own)} members and {other} has {len(theirs)}, but they pair by position.", field)
        elif not np.allclose(own, theirs, rtol=0, atol=1e-6):
            yield Problem(f"its members pair by position with those of {other}. Give the same probabilities.", field)


def _histories(series: Mapping[str, SeriesData]) -> Iterator[Problem]:
    given = [(name, data.past.dates) for name, data in series.items() if data.past is not None]
    for name, own in given[1:]:
        other, theirs = given[0]
        if own != theirs:
            yield Problem(
                f"it covers {own[0]} to {own[-1]} and that of {other} covers {theirs[0]} to {theirs[-1]}, "
                "but both draw the same past days. Give the same start and duration.",
                f"series.{name}.error.history",
            )
