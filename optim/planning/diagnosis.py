"""Diagnosis of infeasible plans and unmet targets: which term, when, and by how much."""

from __future__ import annotations

import numpy as np
from pyomo.core import quicksum

from microcosim.optim.planning.model import Model
from microcosim.optim.planning.solver import Solver
from microcosim.optim.planning.window import Plan, Window, owner_of
from microcosim.optim.terms import Budget, Flow, Indicator, Peak, Relation, Store

_REPORTED_ABOVE = 1e-3


def conflict(model: Model, solver: Solver) -> str:
    """Why no plan exists, by an elastic relaxation: the constraint that needs most slack. It alters the model."""
    window = model.window
    names = {term.name for term in window.terms if isinstance(term, Relation | Budget | Indicator | Store)}
    for row in model.cuts:
        row.deactivate()  # some follow from the rules
    relaxed = []
    for index, row in list(model.pyomo.rows.items()):
        name, _, step = model.rows[index]
        if name in names:
            over, under = (model.variable(f"{index}:{side}", 0, np.inf, ahead=True, once=True)[0, 0] for side in "+-")
            row.set_value((row.lower, row.body + under - over, row.upper))
            relaxed.append((name, step, over + under))
    # A store's energy balance is relaxed only if relaxing the rules and budgets is not enough.
    stores = {store.name for store in window.each(Store)}
    model.pyomo.goal.set_value(quicksum(miss * (100 if name in stores else 1) for name, _, miss in relaxed))
    if relaxed and solver.solve(model):
        name, step, miss = max(relaxed, key=lambda entry: float(entry[2]()))
        if miss() > 1e-7:
            step += next((budget.first for budget in window.each(Budget) if budget.name == name), 0)
            return f"{name} cannot be met at {window.times[step]}: it is missed by {miss():.4g}."
    return f"{solver.name} finds no plan, even with every rule and budget relaxed. Write the model out with --write-lp."


def concessions(window: Window, plan: Plan, executed: int, end_levels: bool = True) -> dict[str, str]:
    """A message for each end level or soft constraint that the plan misses, by the term's name."""
    messages = {}
    for store in window.each(Store) if end_levels else ():
        if store.end_is_assumed and window.each(Peak):
            continue  # it may have been waived to keep a peak down
        if (
            f"{store.name}:short" in plan.values
            and (short_kwh := plan.expected(f"{store.name}:short")[0]) > _REPORTED_ABOVE
        ):
            messages[store.name] = (
                f"{owner_of(store.name)} is {short_kwh:.4g} kWh short of its end level ({store.end_kwh:g} kWh) "
                f"after the step at {window.times[-1]}; the plan gets as near as it can."
            )
    for store in window.each(Store) if end_levels else ():
        name = f"{store.name}:target"
        if name in plan.values and (missed_kwh := plan.expected(name)[:executed]).max() > _REPORTED_ABOVE:
            step = int(np.argmax(missed_kwh > _REPORTED_ABOVE))
            messages[name] = (
                f"{owner_of(store.name)} is {missed_kwh[step]:.4g} kWh short of its target after the step at "
                f"{window.times[step]} (the first time); the plan gets as near as it can."
            )
    for flow in window.each(Flow):
        missed_kw = plan.expected(flow.name)[:executed]
        if flow.role == "slack" and missed_kw.max() > _REPORTED_ABOVE:
            step = int(np.argmax(missed_kw > _REPORTED_ABOVE))
            owner, _, what = flow.name.rpartition(".")
            messages[flow.name] = f"{owner}: {what} is missed by {missed_kw[step]:.4g} kW at {window.times[step]}."
    return messages
