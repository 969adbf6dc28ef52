"""A good plan for HiGHS's search to start from: a dive, and then fix-and-optimise along the steps.

On an island, the search's own first plans shed load, and it spends most of its nodes on mending them. This only
shortens the search, which checks the plan and still proves the gap. Like `solver_host.py`, in whose process it runs,
it imports nothing from the package.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_FEW_INTEGERS = 200
_POOR_GAP = 0.1
"""A search over few integers is helped at once, if its gap is wider than this when it first has a bound."""
_MANY_NODES = 300
"""Any other is helped once it has taken this many nodes. Its own rounding often does better, at less cost."""
_GOOD_GAP = 0.002
"""A plan this near to the relaxation is left to the search."""
_FREE_STEPS = 6
"""So many steps are decided anew at a time, each stretch overlapping half of the last."""
_NODES_PER_STRETCH = 40
_EFFORT = 6
"""The most simplex iterations, in multiples of the first relaxation's."""
_TIME_SHARE = 0.5
_WHOLE = 1e-6


class _Node(NamedTuple):
    low: Array
    high: Array
    bound: float = -math.inf


def offer_to(search: highspy.Highs, step_of: Mapping[str, int]) -> None:
    """Hand the search a plan, once, if it turns out to need one. `step_of` has the step of each integer column."""
    offered = False

    def offer(event: Any) -> None:
        nonlocal offered
        now = event.data_out
        if offered or not now.mip_dual_bound > -math.inf:
            return
        if (len(step_of) <= _FEW_INTEGERS and now.mip_gap > _POOR_GAP) or now.mip_node_count > _MANY_NODES:
            offered = True
            plan = FirstPlan(search, step_of)
            plan.find()
            if plan.cost < now.mip_primal_bound:
                event.data_in.setSolution(plan.values)

    search.cbMipUserSolution.subscribe(offer)


class FirstPlan:
    """Works on a relaxed copy of the search's programme, in which only the integers' bounds change."""

    def __init__(self, search: highspy.Highs, step_of: Mapping[str, int]) -> None:
        programme, options = search.getLp(), search.getOptions()
        names = programme.col_names_
        self._integers = np.flatnonzero([name in step_of for name in names]).astype(np.int32)
        self._steps = np.array([step_of[names[column]] for column in self._integers])
        self._root = _Node(np.take(programme.col_lower_, self._integers), np.take(programme.col_upper_, self._integers))
        self._gap = options.mip_rel_gap
        self._relaxed = highspy.Highs()
        self._relaxed.setOptionValue("output_flag", False)
        self._relaxed.setOptionValue("threads", options.threads)
        self._relaxed.setOptionValue("time_limit", options.time_limit * _TIME_SHARE)  # for all runs together
        self._relaxed.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex, which is cheap to restart
        programme.integrality_ = []
        self._relaxed.passModel(programme)
        self._iterations = 0
        self._cutoff = math.inf
        self.cost = math.inf
        self.values: Array = np.empty(0)
        """Of every column, in the best plan found."""

    def find(self) -> None:
        if (bound := self._solve(self._root)) == math.inf:
            return
        most_iterations = _EFFORT * self._iterations
        self._branch(self._root, 3 * len(self._integers), first_only=True)
        if self.cost == math.inf:
            return
        stride = _FREE_STEPS // 2
        for first in range(0, self._steps.max() + 1 - stride, stride):
            if self.cost - bound <= abs(self.cost) * max(self._gap, _GOOD_GAP) or self._iterations > most_iterations:
                return
            free = (first <= self._steps) & (self._steps < first + _FREE_STEPS)
            kept = self.values[self._integers].round()
            stretch = _Node(np.where(free, self._root.low, kept), np.where(free, self._root.high, kept))
            self._branch(stretch, _NODES_PER_STRETCH)

    def _solve(self, node: _Node) -> float:
        """The node's least cost, or infinity if it has none below the cutoff."""
        self._relaxed.changeColsBounds(len(self._integers), self._integers, node.low, node.high)
        self._relaxed.run()
        self._iterations += self._relaxed.getInfoValue("simplex_iteration_count")[1]
        solved = self._relaxed.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return float(cost) if solved and (cost := self._relaxed.getObjectiveValue()) < self._cutoff else math.inf

    def _branch(self, top: _Node, most_nodes: int, first_only: bool = False) -> None:
        """Depth first, rounding up the state that is most nearly on: a unit too many costs less than one too few."""
        waiting, columns = [top], self._integers.tolist()
        while waiting and most_nodes:
            node = waiting.pop()
            if node.bound >= self._cutoff:
                continue
            most_nodes -= 1
            if (cost := self._solve(node)) == math.inf:
                continue
            values = self._relaxed.getSolution().col_value
            states = np.array([values[column] for column in columns])
            fractions = states - np.floor(states + _WHOLE)
            if fractions[which := fractions.argmax()] > _WHOLE:
                raised, lowered = node.low.copy(), node.high.copy()
                raised[which], lowered[which] = math.ceil(states[which]), math.floor(states[which])
                waiting += [_Node(node.low, lowered, cost), _Node(raised, node.high, cost)]
                continue
            self.cost, self.values, self._cutoff = cost, np.array(values), cost - abs(cost) * self._gap / 2
            self._relaxed.setOptionValue("objective_bound", self._cutoff)
            if first_only:
                return
