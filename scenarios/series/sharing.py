"""Series whose forecasts come from the same column of the same file share one forecast error."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.series.ar1 import latent_process
from microcosim.scenarios.series.data import SeriesData
from microcosim.scenarios.series.spec import Correlation


def share_errors(
    series: Mapping[str, SeriesData], correlations: Sequence[Correlation], step_h: float
) -> tuple[dict[str, SeriesData], list[str]]:
    """The series, each marked with the one whose error it `shares`, and notes on what was decided.

    The first name in alphabetical order lends its random numbers, so the order of a study's entries does not matter.
    """
    same_origin = _by_origin(series)
    notes = [note for names in same_origin for note in _left_out(names, series)]
    groups = [group for names in same_origin if len(group := [name for name in names if _varies(series[name])]) > 1]
    pairs = [set(correlation.between) for correlation in correlations]
    # A correlation given between two series of one group takes the place of their shared error.
    apart = {name for pair in pairs if any(pair <= set(group) for group in groups) for name in pair}
    if groups and not _can_be_drawn(_marked(series, groups, apart), correlations, step_h):
        apart = set().union(*pairs)
    for group in groups:
        notes += _sharing_notes(group, apart, pairs)
    return _marked(series, groups, apart), notes


def _by_origin(series: Mapping[str, SeriesData]) -> list[list[str]]:
    """The names of the series on each column that several of them read."""
    by_origin: dict[Hashable, list[str]] = {}
    for name in sorted(series):
        if series[name].origin is not None:
            by_origin.setdefault(series[name].origin, []).append(name)
    return [names for names in by_origin.values() if len(names) > 1]


def _sharing_notes(group: list[str], apart: set[str], correlated: list[set[str]]) -> Iterable[str]:
    if len(sharing := [name for name in group if name not in apart]) > 1:
        yield (
            f"{_listed(sharing)} come from the same column of the same file, so they share one forecast error. "
            "To draw an error apart, give it independent: true."
        )
    if (own := [name for name in group if name in apart]) and set(group) not in correlated:
        yield (
            f"{_listed(group)} come from the same column of the same file, but the study's correlations rule out "
            f"one error for all. Only those correlations tie {_listed(own)} to other series."
        )


def _varies(data: SeriesData) -> bool:
    return data.marginal is not None and data.marginal.sigma > 0


def _marked(series: Mapping[str, SeriesData], groups: list[list[str]], apart: set[str]) -> dict[str, SeriesData]:
    marked = dict(series)
    for group in groups:
        sharing = [name for name in group if name not in apart]
        marked |= {name: replace(series[name], shares=sharing[0]) for name in sharing[1:]}
    return marked


def _can_be_drawn(series: Mapping[str, SeriesData], correlations: Sequence[Correlation], step_h: float) -> bool:
    parametric = {name for name, data in series.items() if data.marginal is not None}
    try:
        latent_process(series, [each for each in correlations if parametric >= set(each.between)], step_h)
    except InputError:
        return False
    return True


def _left_out(names: list[str], series: Mapping[str, SeriesData]) -> Iterable[str]:
    """Notes on series that cannot share: those with no error, and those with a history beside a distribution."""
    wrong = [name for name in names if series[name].has_error]
    exact = [n for n in names if series[n].marginal is None and series[n].past is None and series[n].actual is None]
    if wrong and exact:
        yield (
            f"{_listed(sorted(wrong + exact))} come from the same column of the same file, but no error is given for "
            f"{_listed(exact)}, which is therefore taken as exact. Give the same error to share it, or sigma: 0."
        )
    if len({series[name].past is None for name in wrong}) > 1:
        yield (
            f"{_listed(wrong)} come from the same column of the same file, but an error from a history is drawn apart "
            "from one with a distribution. Give them the same kind to share it."
        )


def _listed(names: Sequence[str]) -> str:
    if len(names) > 4:
        return f"{', '.join(names[:3])} and {len(names) - 3:,} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
