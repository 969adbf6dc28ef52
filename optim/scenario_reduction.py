"""The fewest scenarios that keep every marginal distribution (Farsangi et al. 2018, eqs 78-86)."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

Marginals = tuple[tuple[float, ...], ...]
Cell = tuple[int, ...]

MAX_CELLS = 2_500
NODE_LIMIT = 50  # Nodes and not seconds, so that the answer does not depend on the machine's speed.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class JointDistribution:
    """Each scenario's bin of each quantity, its probability, and whether it is `proven` that no fewer will do."""

    bins: tuple[Cell, ...]
    probabilities: tuple[float, ...]
    proven: bool


@lru_cache(maxsize=64)
def fewest_scenarios(marginals: Marginals) -> JointDistribution:
    """`marginals` holds, for each quantity, the probability of each of its bins."""
    # Quantities with the same marginal can share their bins at no cost, which leaves a far smaller problem.
    distinct = tuple(dict.fromkeys(marginals))
    best = north_west_corner(distinct)
    proven = len(best) == max(sum(p > _NEGLIGIBLE for p in marginal) for marginal in distinct)
    if not proven and math.prod(map(len, distinct)) <= MAX_CELLS:
        best, proven = _improve(distinct, best)
    bins = tuple(tuple(cell[distinct.index(marginal)] for marginal in marginals) for cell in best)
    return JointDistribution(bins, tuple(best.values()), proven)


def north_west_corner(marginals: Marginals) -> dict[Cell, float]:
    """Walk through all quantities' bins together, with a new scenario wherever one of them runs out."""
    ends = [np.cumsum(marginal) for marginal in marginals]
    cuts = np.sort(np.concatenate([[0.0], *ends]))
    cuts = cuts[np.diff(cuts, prepend=-1.0) > _NEGLIGIBLE]
    return {
        tuple(int(np.searchsorted(end, (low + high) / 2)) for end in ends): float(high - low)
        for low, high in itertools.pairwise(cuts)
    }


def _improve(marginals: Marginals, start: dict[Cell, float]) -> tuple[dict[Cell, float], bool]:
    """min sum(used), where the probabilities in each bin add up to the bin's, and probability <= used."""
    import pyomo.environ as pyo
    from pyomo.contrib.appsi.base import TerminationCondition
    from pyomo.contrib.appsi.solvers import Highs

    cells = list(itertools.product(*(range(len(marginal)) for marginal in marginals)))
    # Each probability is a share of the most that its cell can hold, or the tails would vanish in the tolerances.
    most = [min(marginal[n] for marginal, n in zip(marginals, cell, strict=True)) for cell in cells]
    model, numbers = pyo.ConcreteModel(), range(len(cells))
    model.share = pyo.Var(numbers, bounds=(0, 1), initialize=lambda _, c: _share(start.get(cells[c], 0.0), most[c]))
    model.used = pyo.Var(numbers, domain=pyo.Binary, initialize=lambda _, c: int(cells[c] in start))
    model.only_if_used = pyo.Constraint(numbers, rule=lambda m, c: m.share[c] <= m.used[c])
    model.kept = pyo.ConstraintList()
    for axis, marginal in enumerate(marginals):
        for n, probability in enumerate(marginal):
            if probability > _NEGLIGIBLE:
                inside = [c for c in numbers if cells[c][axis] == n]
                model.kept.add(sum(most[c] / probability * model.share[c] for c in inside) == 1)
    model.scenarios = pyo.Objective(expr=sum(model.used.values()))

    solver = Highs()
    solver.config.warmstart, solver.config.load_solution = True, False
    solver.highs_options = {"mip_max_nodes": NODE_LIMIT, "mip_feasibility_tolerance": 1e-9, "output_flag": False}
    result = solver.solve(model)
    optimal = result.termination_condition == TerminationCondition.optimal
    if result.best_feasible_objective is None or round(result.best_feasible_objective) >= len(start):
        return start, optimal
    result.solution_loader.load_vars()
    found = {cells[c]: most[c] * model.share[c].value for c in numbers if model.used[c].value > 0.5}
    return (found, optimal) if _keeps(marginals, found) else (start, False)


def _share(probability: float, most: float) -> float:
    return min(probability / most, 1.0) if most else 0.0


def _keeps(marginals: Marginals, scenarios: dict[Cell, float]) -> bool:
    bins, weights = np.array(list(scenarios)).T, list(scenarios.values())
    return all(
        np.allclose(np.bincount(row, weights, len(marginal)), marginal, rtol=0, atol=1e-9)
        for row, marginal in zip(bins, marginals, strict=True)
    )
