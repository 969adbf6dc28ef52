"""Unit commitment within one step: which of the units' options, such as quick starts, each trajectory takes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import NamedTuple

from numpy import ndarray

from microcosim.optim.arrays import TOLERANCE_KW, Mask, Numeric, any_true, logical_not, maximum, mean, minimum, where
from microcosim.optim.dispatch.clearing import Choices, Clearing, clear
from microcosim.optim.dispatch.merit_order import Segment
from microcosim.optim.dispatch.ranked_offers import RankedOffer
from microcosim.optim.network import Network

MOST_COMBINATIONS = 32
"""Up to this many combinations are all tried. Beyond it, a relaxation picks a few."""
SURPLUS_PRICE = 0.01
"""What a kWh that nothing can absorb usually costs in the objective, as a share of a typical price."""

Options = Mapping[str, list[int]]
"""For each unit that has a choice, the numbers of the options that some trajectory may take."""


class Objective(NamedTuple):
    """How good a clearing is, in three tiers. A later tier counts only where the earlier ones are equal."""

    deficit_kw: Numeric
    """Fixed consumption that is not supplied."""
    firm_load_lost: Numeric
    """The value of the lost load that is worth more than any option's running cost. No start cost outweighs it."""
    cost: Numeric

    def beats(self, other: Objective, typical_per_kwh: float) -> Mask:
        tolerances = (TOLERANCE_KW, TOLERANCE_KW * typical_per_kwh, TOLERANCE_KW * typical_per_kwh)
        better: Mask = False
        for own, others, tolerance in reversed(list(zip(self, other, tolerances, strict=True))):
            gain = others - own
            better = (gain > tolerance) | (better & (gain >= -tolerance))
        return better


def objective(clearing: Clearing, firm_above: Numeric, surplus_per_kwh: float) -> Objective:
    """Load that ranks above `firm_above` is firm."""
    cost = sum((curve.fixed_cost for curve in clearing.chosen.values()), 0.0)
    firm_load_lost: Numeric = 0.0
    for segment, kw in clearing.accepted():
        rank = segment.own_rank
        if segment.role == "lost":
            firm_load_lost = firm_load_lost + kw * where(rank > firm_above, rank, 0.0)
        cost = cost + kw * rank
    for unit, offer in clearing.offers.items():
        if offer.coupling:
            cost = cost + clearing.electric_kw[unit] * offer.coupling.price
    surplus_kw = sum((bus.surplus_kw for bus in clearing.buses.values()), 0.0)
    deficit_kw = sum((bus.deficit_kw for bus in clearing.buses.values()), 0.0)
    return Objective(deficit_kw, firm_load_lost, cost + surplus_kw * surplus_per_kwh)


def open_options(ranked: Mapping[str, RankedOffer]) -> Options:
    every = {
        unit: [number for number, option in enumerate(each.offer.options, 1) if any_true(option.allowed)]
        for unit, each in ranked.items()
        if each.offer.options
    }
    return {unit: numbers for unit, numbers in every.items() if numbers}


def commit(
    ranked: Mapping[str, RankedOffer],
    as_offered: Clearing,
    allowed: Mask,
    typical_per_kwh: float,
    surplus_per_kwh: float,
) -> Clearing:
    """The best clearing, where `allowed` lets a trajectory leave the one in which no option is taken."""
    options = open_options(ranked)
    dominance = _Dominance(ranked, options)
    if not options or not any_true(allowed) or dominance.learn(as_offered, {}):
        return as_offered

    exhaustive = math.prod(len(numbers) + 1 for numbers in options.values()) <= MOST_COMBINATIONS
    candidates = _all_combinations(options) if exhaustive else _likely_combinations(ranked, options, as_offered)
    firm_above = _highest_running_cost(ranked, options)
    best_choices: Choices = {}
    best, latest = objective(as_offered, firm_above, surplus_per_kwh), as_offered
    for candidate in candidates:
        possible = allowed & _where_allowed(ranked, candidate)
        if (exhaustive and dominance.rules_out(candidate)) or not any_true(possible):
            continue
        latest = clear(as_offered.network, ranked, candidate)
        if exhaustive:
            dominance.learn(latest, candidate)
        found = objective(latest, firm_above, surplus_per_kwh)
        if any_true(better := possible & found.beats(best, typical_per_kwh)):
            best = Objective(*(where(better, new, old) for new, old in zip(found, best, strict=True)))
            best_choices = _mixed(better, candidate, best_choices)
    if not best_choices:
        return as_offered
    return latest if best_choices is latest.choices else clear(as_offered.network, ranked, best_choices)


def _highest_running_cost(ranked: Mapping[str, RankedOffer], options: Options) -> Numeric:
    segments = [segment for unit in options for curve in ranked[unit].curves[1:] for segment in curve.segments]
    return reduce(maximum, [0.0, *(segment.rank for segment in segments if segment.role != "lost")])


def _where_allowed(ranked: Mapping[str, RankedOffer], candidate: Choices) -> Mask:
    """A candidate that chooses by trajectory has already seen to this."""
    allowed: Mask = True
    for unit, number in candidate.items():
        if not isinstance(number, ndarray) and number:
            allowed = allowed & ranked[unit].curves[int(number)].curve.allowed
    return allowed


def _mixed(mask: Mask, where_true: Choices, elsewhere: Choices) -> Choices:
    if not isinstance(mask, ndarray):
        return where_true if mask else elsewhere
    return {unit: where(mask, where_true.get(unit, 0), elsewhere.get(unit, 0)) for unit in {**elsewhere, **where_true}}


def _all_combinations(options: Options) -> Iterator[Choices]:
    """Each comes after all that it contains, so that those can rule it out."""
    units = list(reversed(list(options)))
    for numbers in itertools.product(*([0, *options[unit]] for unit in units)):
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

    def learn(self, clearing: Clearing, started: Choices) -> bool:
        """Rule out the starts that cannot pay beside those of this clearing. Returns whether that is all of them."""
        useless = [u for u, rank in self.lowest_rank.items() if u not in started and not _uses_above(clearing, rank)]
        self.ruled_out += [{*started.items(), (unit, 1)} for unit in useless]
        return len(useless) + len(started) == self.unit_count

    def rules_out(self, candidate: Choices) -> bool:
        return any(starts <= candidate.items() for starts in self.ruled_out)


def _uses_above(clearing: Clearing, rank: Numeric) -> bool:
    """Whether any trajectory lacks power, or accepts some that ranks above this."""
    for segment, kw in clearing.accepted():
        if any_true(above := segment.rank > rank) and any_true(above & (kw > 0)):
            return True
    return any(any_true(bus.deficit_kw) for bus in clearing.buses.values())


def _likely_combinations(
    ranked: Mapping[str, RankedOffer], options: Options, as_offered: Clearing
) -> Iterator[Choices]:
    """A few sets of starts, with the grids' meters as planned, and again with each of them turned round."""
    meters = [unit for unit in options if ranked[unit].offer.family == "grid"]
    starts = {unit: numbers for unit, numbers in options.items() if unit not in meters}
    for turned in ({}, *({unit: options[unit][0]} for unit in meters)):
        for candidate in _rounded_relaxation(ranked, starts, as_offered.network, turned):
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
