"""One window's planning problem, and the plan that answers it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from microcosim.optim.arrays import Array, Numeric
from microcosim.optim.terms import Budget, Flow, Term

T = TypeVar("T")
_REFERENCES = ("name", "commitment", "state", "flow", "axes", "flows", "terms", "peaks", "held")


def qualify(owner: str, term: Term) -> Term:
    """The term with each plain name turned into `owner.name`."""
    return renamed(term, lambda name: name if "." in name else f"{owner}.{name}")


def renamed(term: Term, new_name: Callable[[str], str]) -> Term:
    """The term with its own name changed, and each that it refers to."""

    def changed(value: Any) -> Any:
        if isinstance(value, str):
            return new_name(value)
        if isinstance(value, Mapping):
            return {new_name(name): coefficient for name, coefficient in value.items()}
        return None if value is None else tuple(map(new_name, value))

    return replace(term, **{key: changed(getattr(term, key)) for key in _REFERENCES if hasattr(term, key)})


def references(term: Term) -> list[str]:
    """The term's own name, and each that it refers to."""
    values = (getattr(term, key, None) or () for key in _REFERENCES)
    return [name for value in values for name in ([value] if isinstance(value, str) else value)]


def owner_of(name: str) -> str:
    return name.rpartition(".")[0]


def _in_one_row(value: Any, one_row: Callable[[Array], Array]) -> Any:
    if isinstance(value, np.ndarray):
        return one_row(value) if value.ndim == 2 and len(value) > 1 else value
    if isinstance(value, Mapping):
        return {key: _in_one_row(item, one_row) for key, item in value.items()}
    return tuple(_in_one_row(item, one_row) for item in value) if isinstance(value, tuple) else value


@dataclass(frozen=True)
class Window:
    """One planning problem: every bid's and rule's terms under their full names, and the scenarios' probabilities."""

    terms: tuple[Term, ...]
    buses: tuple[str, ...]
    times: tuple[str, ...]
    """A label for each step, for messages."""
    step_h: float
    probabilities: Array = field(default_factory=lambda: np.ones(1))
    typical_per_kwh: float = 1.0
    """The size of an ordinary price, by which tie-breaks are scaled."""
    risk_weight: float = 0.0
    risk_level: float = 0.95
    relaxed: frozenset[str] = frozenset()
    """The commitments that may be partly on, since something else decides them."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of scenarios and of steps."""
        return len(self.probabilities), len(self.times)

    def each(self, kind: type[T]) -> list[T]:
        """The terms of one class."""
        if kind not in self._by_class:
            self._by_class[kind] = [term for term in self.terms if isinstance(term, kind)]
        return list(self._by_class[kind])

    @cached_property
    def _by_class(self) -> dict[type, list[Any]]:
        return {}

    def spread(self, values: Numeric) -> Array:
        """The values for every scenario and step."""
        return np.broadcast_to(values, self.shape)

    def alone(self, scenario: int) -> Window:
        """The deterministic problem of this scenario alone."""
        return self._with_one_scenario(lambda rows: rows[[scenario]])

    def on_average(self) -> Window:
        """The deterministic problem of the scenarios' means."""
        return self._with_one_scenario(lambda rows: np.average(rows, axis=0, weights=self.probabilities)[None])

    def _with_one_scenario(self, one_row: Callable[[Array], Array]) -> Window:
        terms = tuple(
            replace(term, **{item.name: _in_one_row(getattr(term, item.name), one_row) for item in fields(term)})
            for term in self.terms
        )
        return replace(self, terms=terms, probabilities=np.ones(1))

    @property
    def shortfall_per_kwh(self) -> float:
        """The penalty on a missed end level or reserve: high, but never so high that load is shed to avoid it."""
        return self.cheapest_loss_per_kwh / 2

    @cached_property
    def cheapest_loss_per_kwh(self) -> float:
        """The lowest value of lost load. Penalties that must not cause load shedding are set below it."""
        prices = [float(np.min(flow.asked[0])) for flow in self.each(Flow) if flow.role == "lost"]
        prices = prices or [budget.short_price for budget in self.each(Budget) if budget.short_price]
        return min((price for price in prices if price > 0), default=100 * self.typical_per_kwh)


@dataclass(frozen=True)
class Plan:
    """A solved `Window`: every variable by scenario and step, with marginal prices and storage values."""

    values: Mapping[str, Array]
    probabilities: Array
    prices: Mapping[str, Array]
    """Each bus's expected marginal cost of a kWh, by step."""
    worth: Mapping[str, Array]
    """The expected marginal value of a kWh in each store, by step, and in each budget; and the price in force of
    each tier."""
    proven: bool = True
    """False if a solve was stopped by its time limit."""
    gap: float | None = None
    """The relative gap that the solver proved, if it reported a bound."""

    def expected(self, name: str) -> Array:
        """A variable's mean over the scenarios, by step."""
        return np.asarray(self.probabilities @ self.values[name])

    @staticmethod
    def joined(plans: Iterable[Plan], probabilities: Array) -> Plan:
        """Plans for single scenarios as one plan."""
        each = list(plans)
        gaps = [plan.gap for plan in each if plan.gap is not None]
        names = [name for name in each[0].values if all(name in plan.values for plan in each)]
        return Plan(
            {name: np.concatenate([plan.values[name] for plan in each]) for name in names},
            probabilities,
            {bus: probabilities @ np.array([plan.prices[bus] for plan in each]) for bus in each[0].prices},
            {name: probabilities @ np.array([plan.worth[name] for plan in each]) for name in each[0].worth},
            all(plan.proven for plan in each),
            max(gaps) if len(gaps) == len(each) else None,
        )


class PlanningError(RuntimeError):
    """No usable plan came back for a window. The message says why."""
