"""A run's summary, as `summary.json` holds it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from microcosim.optim.arrays import Array
from microcosim.sim.engine.ledger import traced
from microcosim.sim.engine.tally import Tally
from microcosim.sim.results import adaptive, bills, rare_events
from microcosim.sim.results.folders import FORMAT
from microcosim.sim.results.metrics import estimates_of, groups_of
from microcosim.sim.results.run_warnings import idle_stores, run_warnings
from microcosim.sim.results.statistics import Estimate
from microcosim.sim.results.versions import versions
from microcosim.sim.study.prepare import Prepared

Margins = Mapping[str, tuple[float, float]]


def summarise(prepared: Prepared, tally: Tally, table: pd.DataFrame) -> dict[str, Any]:
    study = prepared.study
    rare = rare_events.rare_events(prepared, table) if tally.count > 1 else []
    margins = rare_events.margins(rare, rare_events.worst_per_hour(prepared, table))
    sections = _estimate_sections(prepared, table, margins)
    stores = [unit for unit in prepared.units if unit.site.traits.initial_level_kwh is not None]
    return {
        "format": FORMAT,
        "kind": "run",
        "name": study.name,
        "currency": study.currency,
        "policy": study.operator._policy_name,
        **sections,
        "plans": _plan_counts(tally),
        **({"adaptive": held} if (held := adaptive.held_states(prepared, tally)) else {}),
        **({"bills": by_grid} if (by_grid := bills.bills(prepared, tally)) else {}),
        **({"tariffs": prices} if (prices := bills.tariffs(prepared)) else {}),
        "warnings": run_warnings(prepared, tally, table, sections, rare),
        "assumptions": [*prepared.assumptions, *idle_stores(prepared, sections["agents"])],
        "monte_carlo": {
            "trajectories": tally.count,
            "seed": study.monte_carlo.seed,
            "trajectories_per_plan": prepared.group_size if prepared.windows else None,
            "random": prepared.random,
            "intervals": _interval_method(prepared, table),
            "rare_event_margins": {key: list(margin) for key, margin in margins.items()},
            "traced": min(traced(prepared), tally.count),
            "worst_trajectory": int(np.argmax(table["cost"])),
        },
        "value_per_kwh": {store.agent: store.asset.stored_per_kwh(store.site) for store in stores},
        "network": _network(prepared),
        "digest": prepared.digest(),
        "versions": versions(),
    }


def _estimate_sections(prepared: Prepared, table: pd.DataFrame, margins: Margins) -> dict[str, Any]:
    """The estimates of the headline metrics, and those of each agent, carrier and bus."""
    groups = groups_of(table)
    served_kwh = _served_kwh(prepared, table)
    served_kwh["metrics", ""] = served_kwh.get(("carriers", "electricity")) or float(table["demand_kwh"].mean())
    sections: dict[str, Any] = {"metrics": {}, "agents": {}, "carriers": {}, "buses": {}}
    for (section, owner), columns in _columns_by_scope(table).items():
        estimates = estimates_of(columns, groups, prepared, served_kwh.get((section, owner), 0.0))
        if section == "metrics":
            sections[section] = _as_json(_widened(estimates, margins, bool(table["lole_h"].any())))
        else:
            sections[section][owner] = _as_json(estimates)
    return sections


def _columns_by_scope(table: pd.DataFrame) -> dict[tuple[str, str], dict[str, Array]]:
    """The column `agents.diesel.cost` is `cost` in the scope ("agents", "diesel"). A plain name is a metric."""
    scopes: dict[tuple[str, str], dict[str, Array]] = {}
    for key in table.columns[1:]:
        section, _, rest = key.partition(".")
        owner, _, name = rest.rpartition(".")
        scopes.setdefault((section, owner) if rest else ("metrics", ""), {})[name or key] = table[key].to_numpy()
    return scopes


def _served_kwh(prepared: Prepared, table: pd.DataFrame) -> dict[tuple[str, str], float]:
    """The mean consumption of each agent that can lose load, and the sum of those on each carrier."""
    carriers = prepared.context.network.carriers
    loads = {unit.agent: carriers[unit.site.bus] for unit in prepared.units if f"agents.{unit.agent}.lole_h" in table}
    by_agent = {agent: float(table[f"agents.{agent}.consumed_kwh"].mean()) for agent in loads}
    served_kwh = {("agents", agent): kwh for agent, kwh in by_agent.items()}
    for carrier in set(loads.values()):
        served_kwh["carriers", carrier] = sum(kwh for agent, kwh in by_agent.items() if loads[agent] == carrier)
    return served_kwh


def _widened(estimates: Mapping[str, Estimate], margins: Margins, any_load_lost: bool) -> dict[str, Estimate]:
    """Allow for rare events. If no load was lost, the reliability indices already have a bound for the unseen."""
    widened = {
        key: rare_events.widened(estimate, margins[key])
        if key in margins and ("cost" in key or any_load_lost)
        else estimate
        for key, estimate in estimates.items()
    }
    # However little load is lost, the money is still paid.
    least = min(widened["cash_cost"].low, estimates["cost"].low)
    for key in ("cost", "adjusted_cost"):
        floor = least + estimates[key].low - estimates["cost"].low
        widened[key] = widened[key]._replace(low=max(widened[key].low, floor))
    return widened


def _as_json(estimates: Mapping[str, Estimate]) -> dict[str, dict[str, float]]:
    """Adding 0.0 turns a negative zero into zero."""
    return {key: {name: number + 0.0 for name, number in each._asdict().items()} for key, each in estimates.items()}


def _plan_counts(tally: Tally) -> dict[str, int]:
    statuses = [plan["status"] for plan in tally.plans]
    fallback = statuses.count("fallback")
    return {"solved": len(statuses) - fallback, "unproven": statuses.count("unproven"), "fallback": fallback}


def _interval_method(prepared: Prepared, table: pd.DataFrame) -> str:
    if len(table) == 1 or not prepared.random:
        return "none"
    if groups_of(table) is not None:
        return "between groups"
    return "conditional on the plans" if prepared.windows and prepared.group_size > 1 else "between trajectories"


def _network(prepared: Prepared) -> dict[str, object]:
    families = {unit.agent: unit.family for unit in reversed(prepared.units)}  # that of each agent's first unit
    agents = {
        unit.agent: {
            "type": prepared.study.agents[unit.agent].type_name(),
            "family": families[unit.agent],
            "buses": list(unit.site.buses.values()),
        }
        for unit in prepared.units
    }
    return {"buses": dict(prepared.context.network.carriers), "agents": agents}
