"""Unit commitment within one step: which of the units' options, such as quick starts, each trajectory takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import filterfalse, product

import numpy as np
from numpy import ndarray

from microcosim.optim.arrays import (
    TOLERANCE_KW,
    Mask,
    Numeric,
    any_true,
    both,
    logical_not,
    maximum,
    mean,
    minimum,
    where,
)
from microcosim.optim.dispatch.clearing import Choices, Clearing, clear
from microcosim.optim.dispatch.merit_order import Segment
from microcosim.optim.dispatch.ranked_offers import RankedOffer
from microcosim.optim.dispatch.weighing import Ladder, Objective, Weighed, weigh
from microcosim.optim.network import Network

MOST_COMBINATIONS = 32
"""Up to this many combinations are all tried. Beyond it, a relaxation picks a few."""
SURPLUS_PRICE = 0.01
"""What a kWh that nothing can absorb usually costs in the objective, as a share of a typical price."""

Options = Mapping[str, list[int]]
"""For each unit that has a choice, the numbers of the options that some trajectory may take."""


def open_options(ranked: Mapping[str, RankedOffer]) -> Options:
    every = {
        unit: [number for number, option in enumerate(each.offer.options, 1) if any_true(option.allowed)]
        for unit, each in ranked.items()
        if each.offer.options
    }
    return {unit: numbers for unit, numbers in every.items() if numbers}


def commit(
    network: Network,
    ranked: Mapping[str, RankedOffer],
    unsettled: Callable[[Clearing], Mask] | None,
    typical_per_kwh: float,
    surplus_per_kwh: float,
) -> Clearing:
    """The best clearing. `unsettled` says, of the one in which no option is taken, where a trajectory may leave it."""
    cleared, options = _Clearings(network, ranked), open_options(ranked)
    if not options or not any_true(allowed := unsettled(cleared({})) if unsettled else True):
        return cleared({})

    ladder = Ladder(ranked) if Ladder.fits(network, ranked) else None
    firm_above, dominance = _highest_running_cost(ranked, options), _Dominance(ranked, options)

    def by_clearing(choices: Choices) -> Weighed:
        return weigh(cleared(choices), firm_above, surplus_per_kwh)

    def quickly(choices: Choices) -> Weighed:
        """For choices that all trajectories share."""
        return ladder.weigh(choices, firm_above, surplus_per_kwh) if ladder else by_clearing(choices)

    def all_that_may_pay() -> Iterator[tuple[Choices, Mask, Objective]]:
        for candidate in filterfalse(dominance.rules_out, _all_combinations(options)):
            if any_true(possible := both(allowed, _where_allowed(ranked, candidate))):
                found, uses_above = quickly(candidate)
                dominance.learn(uses_above, candidate)
                yield candidate, possible, found

    def the_likely() -> Iterator[tuple[Choices, Mask, Objective]]:
        for candidate in _likely_combinations(network, ranked, options):
            if any_true(possible := both(allowed, _where_allowed(ranked, candidate))):
                yield candidate, possible, by_clearing(candidate).objective

    best, uses_above = quickly({})
    if dominance.learn(uses_above, {}):
        return cleared({})
    are_few = math.prod(len(numbers) + 1 for numbers in options.values()) <= MOST_COMBINATIONS
    winners: list[Choices] = [{}]
    winner: Numeric = 0
    for candidate, possible, found in all_that_may_pay() if are_few else the_likely():
        if any_true(better := both(possible, found.beats(best, typical_per_kwh))):
            best, winner = best.replaced(better, found), where(better, len(winners), winner)
            winners.append(candidate)
    return cleared(_by_trajectory(winners, winner))


class _Clearings:
    """Clears on demand. It keeps the clearing with no option and the latest, since one of them is often the best."""

    def __init__(self, network: Network, ranked: Mapping[str, RankedOffer]) -> None:
        self._network, self._ranked = network, ranked
        self._as_offered: Clearing | None = None
        self._latest: Clearing | None = None

    def __call__(self, choices: Choices) -> Clearing:
        if not choices:
            self._as_offered = self._as_offered or clear(self._network, self._ranked, choices)
            return self._as_offered
        if self._latest is None or self._latest.choices is not choices:
            self._latest = clear(self._network, self._ranked, choices)
        return self._latest


def _highest_running_cost(ranked: Mapping[str, RankedOffer], options: Options) -> Numeric:
    segments = [segment for unit in options for curve in ranked[unit].curves[1:] for segment in curve.segments]
    return reduce(maximum, [0.0, *(segment.rank for segment in segments if segment.role != "lost")])


def _where_allowed(ranked: Mapping[str, RankedOffer], candidate: Choices) -> Mask:
    """A candidate that chooses by trajectory has already seen to this."""
    allowed: Mask = True
    for unit, number in candidate.items():
        if not isinstance(number, ndarray) and number:
            allowed = both(allowed, ranked[unit].curves[int(number)].curve.allowed)
    return allowed


def _by_trajectory(candidates: Sequence[Choices], number: Numeric) -> Choices:
    """For each trajectory, the candidate with its number."""
    if not isinstance(number, ndarray):
        return candidates[int(number)]
    choices, index = {}, np.asarray(number, dtype=np.intp)
    for unit in dict.fromkeys(unit for candidate in candidates for unit in candidate):
        each = [candidate.get(unit, 0) for candidate in candidates]
        if ndarray in map(type, each):
            choices[unit] = np.select([index == place for place in range(len(each))], each)
        else:
            choices[unit] = np.array(each)[index]
    return choices


def _all_combinations(options: Options) -> Iterator[Choices]:
    """Each comes after all that it contains, so that those can rule it out."""
    units = list(reversed(list(options)))
    for numbers in product(*([0, *options[unit]] for unit in units)):
        if any(numbers):
            yield {unit: number for unit, number in zip(units, numbers, strict=True) if number}


class _Dominance:
    """Prunes the search: a generator's start cannot pay while nothing more expensive than its output is in use."""

    def __init__(self, ranked: Mapping[str, RankedOffer], options: Options) -> None:
        self.unit_count = len(options)
        self.ruled_out: list[set[tuple[str, Numeric]]] = []
        self.lowest_rank: dict[str, Numeric] = {}
        """For each unit to which the argument applies."""
        only_generators = all(ranked[unit].offer.family == "generator" for unit in options)
        if not only_generators or any(each.offer.coupling for each in ranked.values()):
            return
        for unit in options:
            _, (curve, segments, fixed_cost), *further_options = ranked[unit].curves
            if segments and not further_options:
                paid_to_run = (fixed_cost < curve.floor_kw * segments[0].rank) | (segments[0].rank < 0)
                if not any_true(paid_to_run):
                    self.lowest_rank[unit] = reduce(minimum, (segment.rank for segment in segments))

    def learn(self, uses_above: Callable[[Numeric], bool], started: Choices) -> bool:
        """Rule out the starts that cannot pay beside those just weighed. Returns whether that is all of them."""
        useless = [u for u, rank in self.lowest_rank.items() if u not in started and not uses_above(rank)]
        self.ruled_out += [{*started.items(), (unit, 1)} for unit in useless]
        return len(useless) + len(started) == self.unit_count

    def rules_out(self, candidate: Choices) -> bool:
        return any(starts <= candidate.items() for starts in self.ruled_out)


def _likely_combinations(network: Network, ranked: Mapping[str, RankedOffer], options: Options) -> Iterator[Choices]:
    """A few sets of starts, with the grids' meters as planned, and again with each of them turned round."""
    meters = [unit for unit in options if ranked[unit].offer.family == "grid"]
    starts = {unit: numbers for unit, numbers in options.items() if unit not in meters}
    for turned in ({}, *({unit: options[unit][0]} for unit in meters)):
        for candidate in _rounded_relaxation(ranked, starts, network, turned):
            yield {**candidate, **turned}


def _rounded_relaxation(
    ranked: Mapping[str, RankedOffer], options: Options, network: Network, fixed: Choices
) -> Iterator[Choices]:
    """Offer each start as one segment at its full-load cost, and round what is accepted of it in three ways."""
    relaxed, size_kw = dict(ranked), {}
    for unit, (number, *_) in options.items():
        own, option = ranked[unit].curves[0], ranked[unit].curves[number]
        size_kw[unit] = maximum(option.curve.top_kw - own.curve.top_kw, 0.0) * option.curve.allowed
        full_load_cost = sum((s.kw * s.rank for s in option.segments), option.fixed_cost - own.fixed_cost)
        start = Segment(unit, size_kw[unit], 0.0, "supply", full_load_cost / maximum(size_kw[unit], TOLERANCE_KW))
        relaxed[unit] = ranked[unit]._replace(curves=[own._replace(segments=[*own.segments, start])])
    accepted = clear(network, relaxed, fixed).accepted_kw
    used_kw = {unit: accepted[unit][-1] for unit in options}
    used = {unit: used_kw[unit] > TOLERANCE_KW for unit in options}
    full = {unit: used[unit] & (used_kw[unit] > size_kw[unit] - TOLERANCE_KW) for unit in options}
    yield {unit: where(used[unit], options[unit][0], 0) for unit in options}
    yield {unit: where(full[unit], options[unit][0], 0) for unit in options}

    # The unit that is only partly used may be beaten by the smallest one that covers the rest.
    rest_kw = sum(used_kw[unit] * logical_not(full[unit]) for unit in options)
    uncovered: Mask = rest_kw > TOLERANCE_KW
    swapped = {}
    for unit in sorted(options, key=lambda unit: mean(ranked[unit].curves[options[unit][0]].curve.top_kw)):
        covers = uncovered & logical_not(full[unit]) & (size_kw[unit] >= rest_kw)
        swapped[unit] = where(full[unit] | covers, options[unit][0], 0)
        uncovered = uncovered & logical_not(covers)
    yield swapped
