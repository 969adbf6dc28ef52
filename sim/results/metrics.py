"""From a tally to the table of trajectories and the summary."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from microcosim.optim.arrays import Array
from microcosim.sim.engine.ledger import traced
from microcosim.sim.engine.tally import Tally
from microcosim.sim.results import rare_events, statistics
from microcosim.sim.results.folders import FORMAT
from microcosim.sim.results.statistics import ENOUGH_GROUPS, Estimate
from microcosim.sim.study.prepare import Prepared

RELIABILITY = ("unserved_kwh", "lole_h", "lolp", "lolf", "lole_d")
METRICS = (
    "cost",
    "adjusted_cost",
    "cash_cost",
    "planned_cost",
    *RELIABILITY,
    "unserved_share",
    "curtailed_kwh",
    "surplus_kwh",
    "residual_kwh",
    "clearing_price",
)
_LIBRARIES = (
    "microcosim",
    "mesa",
    "mosaik",
    "pyomo",
    "cbcbox",
    "highspy",
    "numpy",
    "pandas",
    "scipy",
    "networkx",
    "pvlib",
)
_TAIL_TRAJECTORIES = 100


def versions() -> dict[str, str]:
    found = {"python": python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):  # cbcbox has no wheel for some systems
            found[name] = version(name)
    return found


def trajectory_table(prepared: Prepared, tally: Tally) -> pd.DataFrame:
    """One row of totals for each trajectory, with the metrics first."""
    totals, zero = dict(tally.totals), np.zeros(tally.count)
    hours, carriers = prepared.grid.steps * prepared.grid.step_h, prepared.context.network.carriers

    def over_agents(key: str) -> Array:
        return sum((totals.get(f"agents.{agent}.{key}", zero) for agent in prepared.study.agents), zero)

    for key in list(totals):
        scope, _, name = key.rpartition(".")
        if name == "lole_h":
            totals[f"{scope}.lolp"] = totals[key] / hours
        elif name == "payment":
            totals[f"{scope}.profit"] = totals[key] - totals[f"{scope}.cost"]
    bus = next((name for name, carrier in carriers.items() if carrier == "electricity"), next(iter(carriers)))
    lead = {"cost": tally.cost}
    lead["adjusted_cost"] = lead["cost"] + totals.pop("stored_value_lost")
    lead["cash_cost"] = lead["cost"] - over_agents("unserved_cost")
    if not np.isnan(planned := totals.pop("planned_cost", zero + np.nan)).any():
        lead["planned_cost"] = planned
    lead |= {key: totals[f"carriers.{carriers[bus]}.{key}"] for key in (*RELIABILITY, "surplus_kwh", "residual_kwh")}
    loads = {m.agent: m.site.bus for m in prepared.members if m.family == "load"}
    served = (totals[f"agents.{agent}.consumed_kwh"] for agent, on in loads.items() if carriers[on] == carriers[bus])
    demand_kwh = sum(served, lead["unserved_kwh"])
    lead |= {"demand_kwh": demand_kwh, "unserved_share": lead["unserved_kwh"] / np.maximum(demand_kwh, 1e-300)}
    lead |= {"curtailed_kwh": over_agents("curtailed_kwh"), "clearing_price": totals[f"buses.{bus}.clearing_price"]}
    if any(key.endswith(".co2_kg") for key in totals):
        lead["co2_kg"] = over_agents("co2_kg")
    # The stopping rule adds batches, each of which is cut into groups afresh.
    batch, within = np.divmod(np.arange(tally.count), prepared.trajectories)
    group = batch * math.ceil(prepared.trajectories / prepared.group) + within // prepared.group
    table = pd.DataFrame({"group": group if prepared.windows else np.arange(tally.count), **lead, **totals})
    return table.rename_axis("trajectory")


def groups_of(table: pd.DataFrame) -> Array | None:
    """Each trajectory's group, where there are enough groups for an interval."""
    groups = table["group"].to_numpy()
    return groups if ENOUGH_GROUPS <= groups[-1] + 1 < len(groups) else None


def estimate(values: Array, groups: Array | None) -> Estimate:
    return (statistics.mean_of if values.min() < 0 else statistics.amount_of)(values, groups)


def _indices(
    own: Mapping[str, Array], groups: Array | None, prepared: Prepared, demand_kwh: float
) -> dict[str, Estimate]:
    """Every column's estimate, and the indices that are no plain means."""
    found = {key: estimate(values, groups) for key, values in own.items()}
    count = len(next(iter(own.values())))
    sampled = prepared.random and count > 1
    if "demand_kwh" in own and own["demand_kwh"].any():
        share = statistics.ratio_of(own["unserved_kwh"], own["demand_kwh"], groups)
        found["unserved_share"] = share._replace(low=max(share.low, 0.0), high=min(share.high, 1.0))
    tails = {"cost": own["cost"]} if "adjusted_cost" in own else {}
    if "lole_h" in own:
        lost = own["lole_h"] > 0
        found["loss_probability"] = statistics.share_of(lost) if sampled else Estimate(*[float(lost.mean())] * 3)
        if lost.any():
            found["lold_h"] = statistics.ratio_of(own["lole_h"], own["lolf"], groups)
            tails["unserved_kwh"] = own["unserved_kwh"]
        elif sampled:
            # At worst, a trajectory of the kind that was never seen loses everything.
            grid = prepared.grid
            worst = (demand_kwh, grid.steps * grid.step_h, 1.0, math.ceil(grid.steps / 2), grid.periods("day")[-1] + 1)
            found |= {
                key: Estimate(0.0, 0.0, float(most) * statistics.never_seen(count))
                for key, most in zip(RELIABILITY, worst, strict=True)
            }
            if "unserved_share" in found:
                found["unserved_share"] = Estimate(0.0, 0.0, statistics.never_seen(count))
    for key, values in tails.items() if sampled and count >= _TAIL_TRAJECTORIES else ():
        found |= {f"{key}_p95": statistics.percentile_of(values), f"{key}_cvar95": statistics.cvar_of(values, groups)}
    return found


def summarise(prepared: Prepared, tally: Tally, table: pd.DataFrame) -> dict[str, Any]:
    study, groups, carriers = prepared.study, groups_of(table), prepared.context.network.carriers
    scopes: dict[tuple[str, str], dict[str, Array]] = {}
    for key in table.columns[1:]:
        section, _, rest = key.partition(".")
        owner, _, name = rest.rpartition(".")
        scopes.setdefault((section, owner) if rest else ("metrics", ""), {})[name or key] = table[key].to_numpy()
    loads = {m.agent: carriers[m.site.bus] for m in prepared.members if f"agents.{m.agent}.lole_h" in table}
    demand_kwh = {agent: float(table[f"agents.{agent}.consumed_kwh"].mean()) for agent in loads}
    rare = rare_events.rare_events(prepared, table) if tally.count > 1 else []
    margins = rare_events.margins(rare, rare_events.worst_per_hour(prepared, table))
    sections: dict[str, Any] = {"metrics": {}, "agents": {}, "carriers": {}, "buses": {}}
    for (section, owner), own in scopes.items():
        at_stake = [
            a
            for a, carrier in loads.items()
            if (a == owner if section == "agents" else carrier == (owner or "electricity"))
        ]
        indices = _indices(own, groups, prepared, sum(demand_kwh[agent] for agent in at_stake))
        for key, margin in margins.items() if section == "metrics" else ():
            # Where no load was lost, its indices already have a bound for what was never seen.
            if key in indices and ("cost" in key or table["lole_h"].any()):
                indices[key] = rare_events.widened(indices[key], margin)
        target = sections[section].setdefault(owner, {}) if section != "metrics" else sections[section]
        target |= {
            key: {name: number + 0.0 for name, number in found._asdict().items()} for key, found in indices.items()
        }
    families = {m.agent: m.family for m in reversed(prepared.members)}
    statuses = [plan["status"] for plan in tally.plans]
    shared = bool(prepared.windows) and prepared.group > 1 and prepared.random
    stores = {
        m.agent: m.asset.stored_per_kwh(m.site) for m in prepared.members if m.site.traits.initial_level_kwh is not None
    }
    return {
        "format": FORMAT,
        "kind": "run",
        "name": study.name,
        "currency": study.currency,
        "policy": study.operator.chosen.type_name(),
        **sections,
        "plans": {
            "solved": len(statuses) - statuses.count("fallback"),
            "unproven": statuses.count("unproven"),
            "fallback": statuses.count("fallback"),
        },
        "warnings": list(
            dict.fromkeys(
                [
                    *_about_plans(prepared, tally),
                    *tally.warnings.values(),
                    *rare_events.warnings(rare, tally.count),
                    *_about_precision(prepared, table, sections),
                    *_about_default_prices(prepared, sections["agents"]),
                    *prepared.notes,
                ]
            )
        ),
        "monte_carlo": {
            "trajectories": tally.count,
            "seed": study.monte_carlo.seed,
            "trajectories_per_plan": prepared.group if prepared.windows else None,
            "intervals": "none"
            if tally.count == 1 or not prepared.random
            else "between groups"
            if groups is not None
            else "conditional on the plans"
            if shared
            else "between trajectories",
            "rare_event_margins": {key: list(margin) for key, margin in margins.items()},
            "traced": min(traced(prepared), tally.count),
            "worst_trajectory": int(np.argmax(table["cost"])),
        },
        "value_per_kwh": stores,
        "network": {
            "buses": dict(carriers),
            "agents": {
                m.agent: {
                    "type": study.agents[m.agent].type_name(),
                    "family": families[m.agent],
                    "buses": list(m.site.buses.values()),
                }
                for m in prepared.members
            },
        },
        "digest": prepared.digest(),
        "versions": versions(),
    }


def _about_plans(prepared: Prepared, tally: Tally) -> Iterator[str]:
    failed = [plan for plan in tally.plans if plan["status"] == "fallback"]
    if failed:
        yield (
            f"{len(failed)} of {len(tally.plans)} windows had no plan and fell back to load following, so there is no "
            f"planned_cost. The first, from {prepared.grid.label(failed[0]['step'])}: {failed[0]['message']}"
        )
    if stopped := [plan for plan in tally.plans if plan["status"] == "unproven"]:
        others = ", or by one in solver_options" if prepared.study.operator.solver_options else ""
        gaps = [plan["gap"] for plan in stopped]
        how_far = f" The widest gap is {max(gaps):.2%}." if None not in gaps else ""
        yield (
            f"{len(stopped)} of {len(tally.plans)} plans were stopped by the time limit{others}. They are valid but "
            f"unproven, and the run may not repeat exactly.{how_far}"
        )


def _about_precision(prepared: Prepared, table: pd.DataFrame, sections: Mapping[str, Any]) -> Iterator[str]:
    metrics, count = sections["metrics"], len(table)
    losing = int((table["lole_h"] > 0).sum())
    if prepared.random and count == 1:
        yield "This is one trajectory of a random study, so it has no interval."
    elif prepared.random and 0 < losing < min(20, count):
        yield f"Only {losing} of {count:,} trajectories lost load, so the reliability intervals are rough. Run more."
    for key in ("cost", "unserved_kwh"):
        mean, low, high = metrics[key].values()
        if mean and high - low > abs(mean) * (0.1 if key == "cost" else 0.5) and (key == "cost" or losing >= 20):
            yield f"The interval of {key} is wide: {Estimate(mean, low, high)}. Run more trajectories."
    for carrier, own in sections["carriers"].items():
        if carrier != "electricity" and own["unserved_kwh"]["mean"] > 0:
            lost_kwh = own["unserved_kwh"]["mean"]
            yield f"{lost_kwh:.4g} kWh of {carrier} is unserved. That is in the cost, but not in unserved_kwh."
    for agent, own in sections["agents"].items():
        if (missing_kwh := own.get("undelivered_kwh", {"mean": 0})["mean"]) > 1e-3:
            yield f"{agent}: {missing_kwh:.4g} kWh is not delivered in time. That is in the cost, but is not lost load."


def _about_default_prices(prepared: Prepared, agents: Mapping[str, Any]) -> Iterator[str]:
    for agent, asset in prepared.study.agents.items():
        for field, energy in (("lost_load_per_kwh", "unserved_kwh"), ("undelivered_per_kwh", "undelivered_kwh")):
            by_default = field in type(asset).model_fields and field not in asset.model_fields_set
            if by_default and (missing_kwh := agents[agent].get(energy, {"mean": 0})["mean"]) > 1e-3:
                yield (
                    f"{agent} sets no {field}, so cost counts its {missing_kwh:.4g} missing kWh at the default of "
                    f"{getattr(asset, field):g} each. Set that price, or read cash_cost, which leaves it out."
                )


def precision_of(prepared: Prepared, table: pd.DataFrame, key: str) -> tuple[float, float]:
    """A metric's mean and how far off it may be, with all that the events which are still rare could add."""
    mean, _, high = statistics.mean_of(table[key].to_numpy(), groups_of(table))
    rare_h = sum(max(event.expected_h, event.drawn_h) for event in rare_events.rare_events(prepared, table))
    if not rare_h:
        return mean, high - mean
    return mean, high - mean + rare_h * rare_events.worst_per_hour(prepared, table).get(key, math.inf)
