"""Building a `Result` from the tally of a finished run."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from microcosim.optim.arrays import Array
from microcosim.scenarios.durations import whole_steps
from microcosim.sim.engine.tally import Tally
from microcosim.sim.results import adaptive, tables
from microcosim.sim.results.charging import charging_tables
from microcosim.sim.results.metrics import groups_of, trajectories_and_cash_flows
from microcosim.sim.results.result import Result
from microcosim.sim.results.summary import summarise
from microcosim.sim.study.load import resolved
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.survival_starts import outage_steps


def build_result(prepared: Prepared, tally: Tally, worst: Mapping[str, Array], warnings: list[str]) -> Result:
    table, cash_flows = trajectories_and_cash_flows(prepared, tally)
    summary, survival = summarise(prepared, tally, table), None
    if prepared.study.survival:
        steps = outage_steps(prepared.study)
        survival = tables.survival_table(prepared, tally, groups_of(table))
        estimates = tables.survival_estimates(prepared, tally, groups_of(table))
        summary["metrics"] |= {key: estimate._asdict() for key, estimate in estimates.items()}
        summary["survival"] = {
            "starts": [prepared.grid.label(step) for step in prepared.survival_starts],
            "hours": survival.to_dict("records"),
        }
        if steps < whole_steps(prepared.study.survival.duration, prepared.grid.step_s):
            warnings.append(
                "The study is shorter than survival.duration, so survival is measured only from its start to its end."
            )
    if not tally.has_details and (tally.bills or tally.charging):
        warnings.append(
            "The checkpoint had no bills by month or schedules of charging. For them, run without --resume."
        )
    charging, sessions = charging_tables(prepared, tally)
    optional = {"charging": charging, "sessions": sessions, "cash_flows": cash_flows}
    summary["tables"] = [name for name, rows in optional.items() if rows is not None]
    summary["warnings"] = [*warnings, *summary["warnings"]]
    fields = resolved(prepared.study)
    fields["monte_carlo"]["trajectories"] = prepared.trajectories
    if broken := [key for key, values in table.items() if not np.isfinite(values.to_numpy()).all()]:
        raise FloatingPointError(
            f"{broken[-1]} came out as not a number. An asset's physics or a policy has produced one."
        )
    return Result(
        summary,
        fields,
        table,
        tables.dispatch_table(prepared, tally, worst),
        tables.plan_table(prepared, tally),
        survival,
        adaptive.storage_value_table(prepared, tally),
        **optional,
    )
