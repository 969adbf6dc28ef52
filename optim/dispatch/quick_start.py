"""Choosing among the agents' options, such as quick starts, in each trajectory."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import reduce

from numpy import ndarray

from microcosim.optim.arrays import TOLERANCE_KW, Mask, Numeric, any_true, logical_not, maximum, mean, minimum, where
from microcosim.optim.dispatch.clearing import Clearing, Ranked, rank_offer
from microcosim.optim.dispatch.merit_order import Order, Rung
from microcosim.optim.network import Network
from microcosim.optim.offers import Offer

Choices = Mapping[str, Numeric]
MOST_COMBINATIONS = 32
"""Up to this many combinations are all tried. Beyond it, a relaxation picks a few."""


def clear(
    network: Network,
    offers: Mapping[str, Offer],
    order: Order,
    scale: float = 1.0,
    unsettled: Callable[[Clearing], Mask] | None = None,
    choices: Choices | None = None,
) -> Clearing:
    """Clear a step. Options are weighed where `unsettled` finds cause, unless `choices` has settled them."""
    ranked = {name: rank_offer(name, offer, order) for name, offer in offers.items()}
    last = Clearing(network, offers, ranked, order, choices or {})
    open_ = {
        name: numbers
        for name, offer in offers.items()
        if offer.options and (numbers := [k for k, option in enumerate(offer.options, 1) if any_true(option.allowed)])
    }
    if choices is not None or not open_:
        return last
    hopeless = _Hopeless(offers, ranked, open_)
    if hopeless.note(last, {}) or not any_true(cause := unsettled(last) if unsettled else True):
        return last
    ranks = [rung.rank for name in open_ for curve in ranked[name][1:] for rung in curve.rungs if rung.role != "lost"]
    firm_above = reduce(maximum, ranks, 0.0)
    best: Choices = {}
    lightest = last.weight(firm_above, scale)
    exact = math.prod(len(numbers) + 1 for numbers in open_.values()) <= MOST_COMBINATIONS
    if exact:
        every = itertools.product(*([0, *numbers] for numbers in reversed(open_.values())))
        combinations = ({name: k for name, k in zip(reversed(open_), c, strict=True) if k} for c in every if any(c))
        candidates: Iterator[Choices] = (each for each in combinations if not hopeless.holds(each))
    else:
        candidates = _likely(open_, ranked, lambda relaxed: Clearing(network, offers, {**ranked, **relaxed}, order, {}))
    for candidate in candidates:
        allowed = cause
        for name, number in candidate.items():
            if not isinstance(number, ndarray) and number:
                allowed = allowed & ranked[name][int(number)].curve.allowed
        if any_true(allowed):
            last = Clearing(network, offers, ranked, order, candidate)
            weight = last.weight(firm_above, scale)
            if exact:
                hopeless.note(last, candidate)
            if any_true(better := allowed & (weight < lightest - scale * TOLERANCE_KW)):
                lightest = where(better, weight, lightest)
                best = {
                    name: where(better, candidate.get(name, 0), best.get(name, 0)) for name in {**best, **candidate}
                }
                best = candidate if better is True else best
    return last if exact and best is last.choices else Clearing(network, offers, ranked, order, best)


class _Hopeless:
    """Starts that cannot pay beside others, because nothing dearer than them is being used."""

    def __init__(
        self, offers: Mapping[str, Offer], ranked: Mapping[str, list[Ranked]], open_: Mapping[str, list[int]]
    ) -> None:
        self.found: list[set[tuple[str, int]]] = []
        self.plain = all(offers[name].family == "generator" for name in open_) and not any(
            offer.coupling for offer in offers.values()
        )
        self.cheapest: dict[str, Numeric] = {}
        for name in open_ if self.plain else ():
            _, (curve, rungs, base), *others = ranked[name]
            if rungs and not others and not any_true((base < curve.floor_kw * rungs[0].rank) | (rungs[0].rank < 0)):
                self.cheapest[name] = reduce(minimum, (rung.rank for rung in rungs))
        self.count = len(open_)

    def note(self, clearing: Clearing, started: Choices) -> bool:
        """Learn from a clearing. Returns whether no further start can pay."""
        rest = [name for name in self.cheapest if name not in started and not clearing.takes_above(self.cheapest[name])]
        self.found += [{*started.items(), (name, 1)} for name in rest]  # type: ignore[arg-type]
        return len(rest) + len(started) == self.count

    def holds(self, candidate: Choices) -> bool:
        return any(found <= candidate.items() for found in self.found)


def _likely(
    open_: Mapping[str, list[int]],
    ranked: Mapping[str, list[Ranked]],
    clear_with: Callable[[Mapping[str, list[Ranked]]], Clearing],
) -> Iterator[Choices]:
    """Offer each start as one band at its full-load cost, and round what is taken of it in a few ways."""
    starts, relaxed = {}, {}
    for name, numbers in open_.items():
        own = ranked[name][0]
        option = ranked[name][numbers[0]]
        gain_kw = maximum(option.curve.top_kw - own.curve.top_kw, 0.0) * option.curve.allowed
        full = sum((rung.kw * rung.rank for rung in option.rungs), option.base - own.base)
        rung = Rung(name, gain_kw, 0.0, "supply", full / maximum(gain_kw, TOLERANCE_KW))
        starts[name], relaxed[name] = (numbers[0], rung, option), [own._replace(rungs=[*own.rungs, rung])]
    clear_with(relaxed)
    touched = {name: rung.taken_kw > TOLERANCE_KW for name, (_, rung, _) in starts.items()}
    filled = {name: touched[name] & (rung.taken_kw > rung.kw - TOLERANCE_KW) for name, (_, rung, _) in starts.items()}
    yield {name: touched[name] * starts[name][0] for name in starts}
    yield {name: filled[name] * starts[name][0] for name in starts}
    # The unit that is only partly needed may be beaten by the smallest one that covers the rest.
    rest_kw = sum(rung.taken_kw * logical_not(filled[name]) for name, (_, rung, _) in starts.items())
    wanted: Mask = rest_kw > TOLERANCE_KW
    swapped = {}
    for name in sorted(starts, key=lambda name: mean(starts[name][2].curve.top_kw)):
        number, rung, _ = starts[name]
        fits = wanted & logical_not(filled[name]) & (rung.kw >= rest_kw)
        swapped[name], wanted = (filled[name] | fits) * number, wanted & logical_not(fits)
    yield swapped
