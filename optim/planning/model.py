"""A Pyomo model written in arrays, so that an equation is stated once for all scenarios and steps."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pyomo.core import ConcreteModel, ConstraintList, Integers, Objective, VarList, quicksum

from microcosim.optim.arrays import Array, Mask, Numeric
from microcosim.optim.planning.window import PlanningError, Window

Expression: TypeAlias = Any
"""A Pyomo variable or linear expression, or a float where it is fixed. Pyomo has no type annotations."""
Expressions: TypeAlias = NDArray[Any]
"""An object array of `Expression`, by scenario and step."""
Row: TypeAlias = Any
"""A Pyomo constraint."""
Rows: TypeAlias = NDArray[Any]
"""An object array of `Row`, by scenario and step, with None where there is no constraint."""


def _number(item: Expression) -> bool:
    return isinstance(item, float | int)


def over_steps(items: Expressions) -> Expressions:
    """The sum over the steps, one for each row."""
    sums = np.empty((len(items), 1), dtype=object)
    for row, line in enumerate(items):
        sums[row, 0] = quicksum(line)
    return sums


def shifted(items: Expressions, before: float, steps: int = 1) -> Expressions:
    """Each step's predecessor, with `before` ahead of the window."""
    earlier = np.empty(items.shape, dtype=object)
    earlier[:, :steps] = before
    earlier[:, steps:] = items[:, : max(items.shape[1] - steps, 0)]
    return earlier


class Model:
    """Arrays here have one row for each scenario, or a single row that all share. What is fixed is a float."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.scenarios, self.steps = window.shape
        self.pyomo = ConcreteModel()
        self.pyomo.x = VarList(starting_index=0)
        self.pyomo.rows = ConstraintList(starting_index=0)
        self.pyomo.goal = Objective(expr=0)
        self.named: dict[str, Expressions] = {}
        self.ranges: dict[str, tuple[Array, Array]] = {}
        self.integers: list[Expression] = []
        self.interchangeable: list[Expression] = []
        """The on/off states of identical units. Their count is an integer variable too."""
        self.cuts: list[Row] = []
        """Valid inequalities. They are dropped for pricing, where they would take a share of the buses' duals."""
        self.columns: list[tuple[str, int, int]] = []
        self.rows: list[tuple[str, int, int]] = []
        self.priced: dict[str, Rows] = {}
        """The rows whose duals are wanted."""
        self.costs: list[Expressions] = []
        self.tie_breaks: list[Expressions] = []
        """Preferences among equally cheap plans, in typical prices of a kW for a step."""
        self.losses: list[Expressions] = []
        self.peak_charges: list[Expressions] = []
        """The costs that depend on a peak."""
        self.waivable_shortfalls: list[tuple[Expressions, float]] = []
        """Each shortfall that must not raise a peak, such as on an end level that is only assumed, with its price."""
        self.shortfalls: list[Expressions] = []

    def __getitem__(self, name: str) -> Expressions:
        if name not in self.named:
            near = [known for known in self.named if known.rpartition(".")[0] == name.rpartition(".")[0]]
            raise KeyError(f"no bid has a variable {name}. Known: {', '.join(near or self.named)}.")
        return self.named[name]

    def bounds(self, name: str) -> tuple[Array, Array]:
        """A variable's lower and upper bounds."""
        self[name]  # an unknown name is reported with the known ones
        return self.ranges[name]

    def variable(
        self,
        name: str,
        low: Numeric | Mask,
        high: Numeric | Mask,
        ahead: bool = False,
        integer: bool = False,
        once: bool = False,
    ) -> Expressions:
        """A variable for each step, or with `once` one for the window."""
        shape = (self.scenarios, 1 if once else self.steps)
        lows, highs = np.broadcast_to(low, shape).astype(float), np.broadcast_to(high, shape).astype(float)
        if ahead:
            lows, highs = lows.max(axis=0, keepdims=True), highs.min(axis=0, keepdims=True)
        if np.isnan(lows).any() or np.isnan(highs).any() or (lows > highs + 1e-9).any():
            raise PlanningError(f"the lower limit of {name} is above its upper limit, or one is not a number.")
        items = lows.astype(object)
        for row, step in np.argwhere(lows < highs).tolist():
            items[row, step] = item = self.pyomo.x.add()
            item.bounds = float(lows[row, step]), float(highs[row, step])
            self.columns.append((name, row, step))
            if integer:
                item.domain = Integers
                self.integers.append(item)
        self.named[name], self.ranges[name] = items, (lows, highs)
        return items

    def define(self, name: str, items: Expressions, low: Numeric, high: Numeric) -> Expressions:
        """Name an expression, whose range is known, as if it were a variable."""
        shape = (self.scenarios, self.steps)
        self.named[name], self.ranges[name] = items, (np.broadcast_to(low, shape), np.broadcast_to(high, shape))
        return items

    def require(
        self, name: str, items: Expressions | float, low: Numeric = -math.inf, high: Numeric = math.inf
    ) -> Rows:
        """low <= items <= high. Returns the rows made, by scenario and step."""
        items, lows, highs = np.broadcast_arrays(np.atleast_2d(items), low, high)
        made = np.full(items.shape, None, dtype=object)
        for row, step in np.argwhere(np.isfinite(lows) | np.isfinite(highs)).tolist():
            item, below, above = items[row, step], float(lows[row, step]), float(highs[row, step])
            if _number(item):
                if (miss := max(below - item, item - above)) > 1e-6:
                    raise PlanningError(f"{name} is missed by {miss:.4g} at {self.window.times[step]}.")
                continue
            for sides in [(below, above)] if below == above else [(below, None), (None, above)]:
                if not any(side is not None and math.isinf(side) for side in sides):
                    made[row, step] = self.pyomo.rows.add(
                        (item, below) if below == above else (sides[0], item, sides[1])
                    )
                    self.rows.append((name, row, step))
        return made

    def cut(self, name: str, items: Expressions, low: Numeric) -> None:
        """low <= items, as a valid inequality."""
        self.cuts += [row for row in self.require(name, items, low).flat if row is not None]

    def combine(self, terms: Mapping[str, Numeric], steps: slice = slice(None)) -> Expressions:
        """sum(coefficient * variable), in these steps"""

        def within(items: Any) -> Any:
            return items[..., steps] if np.shape(items)[-1:] == (self.steps,) else items

        zeros = np.zeros((1, self.steps), dtype=object)[:, steps]
        return sum((within(self[name]) * within(factor) for name, factor in terms.items()), zeros)

    def pay(self, items: Expressions, price: Numeric) -> None:
        if np.any(price):
            self.costs.append(items * price)

    def by_scenario(self, parts: list[Expressions]) -> list[Expression]:
        sums = [over_steps(part)[:, 0] for part in parts]
        return [quicksum(part[row % len(part)] for part in sums) for row in range(self.scenarios)]

    def expected(self, parts: list[Expressions]) -> Expression:
        weights = self.window.probabilities.tolist()
        sums = [over_steps(part)[:, 0] for part in parts]
        return quicksum(item * (weights[row] if len(s) > 1 else 1.0) for s in sums for row, item in enumerate(s))

    def values(self) -> dict[str, Array]:
        """What the last solve gave to every named variable."""
        found = {}
        for name, items in self.named.items():
            numbers = np.array([[item if _number(item) else item() for item in row] for row in items], dtype=float)
            found[name] = np.broadcast_to(numbers, (self.scenarios, items.shape[1]))
        return found
