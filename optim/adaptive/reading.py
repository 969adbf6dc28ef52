"""What a unit's bid shows it to be: a store, a unit to switch, a budget, a peak. The table knows no asset."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from microcosim.optim.arrays import Numeric
from microcosim.optim.terms import (
    Bid,
    Budget,
    Commitment,
    Exclusive,
    Flow,
    Indicator,
    Peak,
    Region,
    Relation,
    Store,
    Term,
    Tier,
    Variable,
)

T = TypeVar("T")
METERED = (Flow, Exclusive, Peak, Tier, Variable)
"""What a grid's bid consists of."""


def own_name(name: str) -> str:
    return name.rpartition(".")[2]


def references(term: Term) -> Iterator[str]:
    """The variables that a term ties across time or to one another."""
    if isinstance(term, Relation | Budget | Indicator):
        yield from term.terms
    elif isinstance(term, Store):
        yield from term.flows
    elif isinstance(term, Region):
        yield from term.axes


def is_ramped(flow: Flow) -> bool:
    return bool(flow.ramp_kw < np.max(flow.max_kw))


def binding_end_kwh(store: Store) -> float | None:
    """The least level at the end of the window, if the user gave one."""
    return None if store.end_is_default or store.end_is_assumed else store.end_kwh


def _is_constant(*values: Numeric) -> bool:
    return all(np.ptp(value) == 0 for value in values)


class StoreBid(NamedTuple):
    """A store with fixed limits on its level, one flow in and one out."""

    store: Store
    charge: Flow
    discharge: Flow
    limits: tuple[Relation, ...]
    """Upper limits on either flow that depend on the level."""

    @property
    def bus(self) -> str:
        return next(iter(self.charge.into))

    @property
    def min_kwh(self) -> float:
        return float(np.min(self.store.min_kwh))

    @property
    def usable_kwh(self) -> float:
        return float(np.max(self.store.max_kwh)) - self.min_kwh

    @property
    def kwh_per_kwh(self) -> tuple[float, float]:
        """The level that a kWh of charge adds, and that a kWh of discharge takes."""
        flows = self.store.flows
        return float(np.max(flows[self.charge.name])), -float(np.max(flows[self.discharge.name]))

    def likeness(self) -> bytes:
        """Equal for stores that differ only in size, and so can be pooled."""
        store, flows = self.store, (self.charge, self.discharge)
        end_kwh = max(binding_end_kwh(store) or 0.0, self.min_kwh)
        sized: list[Numeric] = [self.min_kwh, end_kwh, store.target_kwh, *(flow.max_kw for flow in flows)]
        sized += [kw for flow in flows for kw, _ in flow.blocks]
        sized += [limit.high for limit in self.limits]
        same: list[Numeric] = [*self.kwh_per_kwh, store.kept, store.empty_per_kwh_h, store.leftover_per_kwh]
        same += [price for flow in flows for price in flow.asked]
        same += [factor for limit in self.limits for factor in limit.terms.values()]
        numbers = [*(np.divide(value, self.usable_kwh) for value in sized), *same]
        return self.bus.encode() + b"".join(np.round(np.asarray(value, dtype=float), 9).tobytes() for value in numbers)


@dataclass(frozen=True)
class Bidder:
    """A unit with its bid for the sampled paths, under full names."""

    name: str
    bid: Bid

    def each(self, kind: type[T]) -> list[T]:
        return [term for term in self.bid.terms if isinstance(term, kind)]

    @cached_property
    def flows(self) -> list[Flow]:
        return [flow for flow in self.each(Flow) if flow.into]

    @cached_property
    def tied(self) -> frozenset[str]:
        return frozenset(name for term in self.bid.terms for name in references(term))

    @property
    def has_memory(self) -> bool:
        """Whether what it does in one step bears on another."""
        across_time = any(isinstance(term, Store | Budget | Commitment | Peak) for term in self.bid.terms)
        return across_time or any(flow.ahead or is_ramped(flow) for flow in self.flows)

    def is_on(self, buses: Collection[str]) -> bool:
        """Whether each of its flows touches one of these buses, and no other."""
        return bool(self.flows) and all(len(flow.into) == 1 and set(flow.into) <= set(buses) for flow in self.flows)

    def consists_of(self, *kinds: type) -> bool:
        return all(isinstance(term, kinds) for term in self.bid.terms)

    def _reports(self, name: str) -> bool:
        return own_name(name) in self.bid.reported

    @property
    def _moves_freely(self) -> bool:
        return not any(flow.ahead or is_ramped(flow) for flow in self.flows)

    @cached_property
    def quick_unit(self) -> Commitment | None:
        """Its commitment, if nothing but that and a budget ties its steps together."""
        match self.each(Commitment):
            case [unit] if unit.quick_start and self._reports(unit.name) and self._moves_freely:
                plain = self.consists_of(Commitment, Flow) or self.budget is not None
                return unit if plain and not unit.cold_surcharge else None
        return None

    @cached_property
    def meter(self) -> Exclusive | None:
        """For a grid that at times pays more than it asks, the term that keeps it from doing both at once."""
        match self.each(Exclusive), self.flows:
            case [meter], [one, other] if self.bid.family == "grid" and self.consists_of(*METERED):
                return meter if np.any(one.asked[0] + other.asked[0] < 0) and self._moves_freely else None
        return None

    @cached_property
    def budget(self) -> Budget | None:
        """A limit on the energy of its only flow, over the whole window."""
        match self.each(Budget), self.flows:
            case [Budget(first=0, last=None, low=low) as budget], [flow] if low == -math.inf:
                if list(budget.terms) != [flow.name] or not self.consists_of(Budget, Commitment, Flow):
                    return None
                use = budget.terms[flow.name]
                plain = _is_constant(use, budget.high) and np.all(use > 0) and _gives(flow, 1.0) and self._moves_freely
                return budget if plain and self._reports(budget.name) and 0 < np.max(budget.high) < math.inf else None
        return None

    @cached_property
    def peaks(self) -> list[Peak]:
        """The periods of its demand charge on all hours. Charges by time of use go by the plan's peaks."""
        peaks = [peak for peak in self.each(Peak) if peak.charge in ("", own_name(peak.flow)) and np.all(peak.counted)]
        charged = [flow for flow in self.flows if {flow.name} == {peak.flow for peak in peaks}]
        if not charged or not self.consists_of(*METERED) or not self._moves_freely:
            return []
        in_turn = all(one.last == other.first for one, other in pairwise(peaks))
        spans_window = peaks[0].first == 0
        usable = charged[0].role == "import" and _gives(charged[0], 1.0) and np.any(charged[0].max_kw)
        return peaks if in_turn and spans_window and usable and self._reports(charged[0].name) else []

    @cached_property
    def store(self) -> StoreBid | None:
        if len(stores := self.each(Store)) != 1 or not self.consists_of(Store, Flow, Exclusive, Relation):
            return None
        store, limits = stores[0], tuple(self.each(Relation))
        match sorted(self.flows, key=lambda flow: _gives(flow, 1.0)):
            case [charge, discharge] if _gives(charge, -1.0) and _gives(discharge, 1.0):
                names = {charge.name, discharge.name}
            case _:
                return None
        if (
            not (self._reports(store.name) and self._moves_freely and charge.into.keys() == discharge.into.keys())
            or {name for name in store.flows if name not in self._slacks} != names
            or np.any(store.drain_kwh)
            or np.any(charge.min_kw + discharge.min_kw)
            or not _is_constant(store.min_kwh, store.max_kwh, *(store.flows[name] for name in names))
            or not all(_limits_one_flow(limit, names, store.name) for limit in limits)
        ):
            return None
        found = StoreBid(store, charge, discharge, limits)
        return found if 0 < found.usable_kwh < math.inf and min(found.kwh_per_kwh) > 0 else None

    @property
    def _slacks(self) -> set[str]:
        return {flow.name for flow in self.each(Flow) if flow.role == "slack"}


def _gives(flow: Flow, kw_per_kw: float) -> bool:
    return len(flow.into) == 1 and all(np.all(factor == kw_per_kw) for factor in flow.into.values())


def _limits_one_flow(limit: Relation, flows: set[str], level: str) -> bool:
    limited = limit.terms.keys() - {level}
    return len(limited) == 1 and limited <= flows and bool(np.all(limit.low == -math.inf))
