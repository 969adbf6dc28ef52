"""The island's two-stage problem as one would first write it, on HiGHS with its defaults."""

from __future__ import annotations

import time

import highspy
import numpy as np

from microcosim.scenarios import Scenarios
from microcosim.sim import Study


def plain_extensive_form(study: Study, scenarios: Scenarios, limit_s: float) -> tuple[float, float, bool]:
    """The solver's seconds, the optimum, and whether it was proved."""
    h, agents, store = highspy.Highs(), study.agents, study.agents["battery"]
    for key, value in {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": study.operator.gap,
        "time_limit": limit_s,
    }.items():
        h.setOptionValue(key, value)
    demand = scenarios.values["demand"]
    renewables = np.minimum(scenarios.values["sun"], 1500) + np.minimum(scenarios.values["breeze"], 900)
    units, steps = [agents["large"], agents["small"]], range(demand.shape[1])
    on = [[h.addBinary(obj=unit.no_load_per_h) for _ in steps] for unit in units]
    for unit, line in zip(units, on, strict=True):
        starts = [h.addBinary(obj=unit.start_cost) for _ in steps]
        for t in steps:
            h.addConstr(starts[t] >= line[t] - (line[t - 1] if t else 0))
            h.addConstr(line[t] >= starts[t] + (starts[t - 1] if t else 0))
    for s, weight in enumerate(scenarios.probabilities):
        before = store.initial_kwh
        for t in steps:
            outputs = [h.addVariable(obj=weight * unit.cost_per_kwh) for unit in units]
            for unit, line, output in zip(units, on, outputs, strict=True):
                h.addConstr(output <= unit.max_kw * line[t])
                h.addConstr(output >= unit.min_kw * line[t])
            charge, discharge = h.addVariable(), h.addVariable(obj=weight * store.wear_per_kwh)
            charging, level = h.addBinary(), h.addVariable(store.min_kwh, store.capacity_kwh)
            h.addConstr(charge <= store.charge_kw * charging)
            h.addConstr(discharge + store.discharge_kw * charging <= store.discharge_kw)
            h.addConstr(
                level == before + store.charge_efficiency * charge - discharge * (1 / store.discharge_efficiency)
            )
            taken, lost = h.addVariable(0, renewables[s, t]), h.addVariable(0, demand[s, t], obj=weight * 5)
            h.addConstr(sum(outputs) + taken + lost + discharge - charge == demand[s, t])
            before = level
        # The same soft end level, at the same penalty, as microcosim's.
        h.addConstr(before + h.addVariable(obj=weight * 2.5 * store.discharge_efficiency) >= store.initial_kwh)
    began = time.perf_counter()
    h.run()
    return time.perf_counter() - began, h.getObjectiveValue(), h.getModelStatus() == highspy.HighsModelStatus.kOptimal
