"""The table of totals by trajectory, and the estimates that are made from its columns."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from microcosim.agents import Grid
from microcosim.optim.arrays import Array
from microcosim.sim.engine.tally import Tally
from microcosim.sim.results import rare_events, statistics
from microcosim.sim.results.lifetime import Lifetime, with_ageing
from microcosim.sim.results.metric_names import RELIABILITY
from microcosim.sim.results.statistics import ENOUGH_GROUPS, Estimate, Groups
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.survival_starts import outage_steps

_TAIL_TRAJECTORIES = 100
_MOST_COPIED = 50_000
"""Rows."""
_MOST_WRITABLE = 100_000_000
"""Cells."""


def trajectory_table(prepared: Prepared, tally: Tally) -> pd.DataFrame:
    """One row of totals for each trajectory, with the headline metrics first."""
    return _trajectory_table(prepared, tally, _lifetime(prepared, tally))


def trajectories_and_cash_flows(prepared: Prepared, tally: Tally) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The `trajectory_table`, and the cash flows of a study with `economics`. They rest on the same lifetime costs."""
    lifetime, economics = _lifetime(prepared, tally), prepared.study.economics
    return _trajectory_table(prepared, tally, lifetime), lifetime.cash_flows(economics) if economics else None


def _lifetime(prepared: Prepared, tally: Tally) -> Lifetime:
    totals = _with_derived_totals(tally.totals, prepared.grid.steps * prepared.grid.step_h)
    return Lifetime(prepared, with_ageing(prepared, totals))


def _trajectory_table(prepared: Prepared, tally: Tally, lifetime: Lifetime) -> pd.DataFrame:
    totals = dict(lifetime.totals)
    metrics = _cost_metrics(prepared, tally) | _energy_metrics(prepared, totals, tally.count)
    for key, values in lifetime.columns(metrics["demand_kwh"] - metrics["unserved_kwh"]).items():
        (totals if "." in key else metrics)[key] = values
    if tally.survived:
        lasted = np.array(list(tally.survived.values()))
        metrics["survival_h"] = lasted.mean(axis=0) * prepared.grid.step_h
        metrics["survival_probability"] = (lasted >= outage_steps(prepared.study)).mean(axis=0)
    for key in ("stored_value_lost", "planned_cost"):  # these are part of the cost metrics
        totals.pop(key, None)
    columns = _held_once(metrics | totals, tally.count)
    with_groups = {"group": _group_numbers(prepared, tally.count), **columns}
    return pd.DataFrame(with_groups, pd.RangeIndex(tally.count, name="trajectory"), copy=tally.count <= _MOST_COPIED)


def _held_once(columns: dict[str, Array], rows: int) -> dict[str, Array]:
    """With a million rows, a copy of the totals would be most of the memory. Columns that share an array get one."""
    first = {id(values): key for key, values in reversed(columns.items())}
    # Zeros that are never written take no memory, but a cap on it counts them. Read-only ones take none at all.
    is_huge, held = rows * len(columns) > _MOST_WRITABLE, {}
    for key, values in columns.items():
        if values.any():
            held[key] = values if first[id(values)] == key else np.copy(values)
        else:
            held[key] = np.broadcast_to(0.0, rows) if is_huge else np.zeros(rows)
    return held


def _with_derived_totals(totals: Mapping[str, Array], hours: float) -> dict[str, Array]:
    """Add the loss-of-load probability of each scope, and the money and the profit of each agent."""
    extended = dict(totals)
    for key, values in totals.items():
        scope, _, name = key.rpartition(".")
        if name == "lole_h":
            extended[f"{scope}.lolp"] = values / hours
        elif name == "unserved_cost":
            extended[f"{scope}.cash_cost"] = (totals[f"{scope}.cost"] - values).round(9)
        elif name == "payment":
            extended[f"{scope}.profit"] = values - totals[f"{scope}.cost"]
    return extended


def _sum_over_agents(prepared: Prepared, totals: Mapping[str, Array], key: str, count: int) -> Array:
    zero = np.zeros(count)
    return sum((totals.get(f"agents.{agent}.{key}", zero) for agent in prepared.study.agents), zero)


def _cost_metrics(prepared: Prepared, tally: Tally) -> dict[str, Array]:
    cost, lost_load_cost = tally.cost, _sum_over_agents(prepared, tally.totals, "unserved_cost", tally.count)
    metrics = {
        "cost": cost,
        "adjusted_cost": cost + tally.totals["stored_value_lost"],
        "cash_cost": cost - lost_load_cost,
        "lost_load_cost": lost_load_cost,
    }
    planned_cost = tally.totals.get("planned_cost")
    if planned_cost is not None and not np.isnan(planned_cost).any():
        metrics["planned_cost"] = planned_cost
    return metrics


def _energy_metrics(prepared: Prepared, totals: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Reliability and price are those of the first electric bus, or of the first bus if none is electric."""
    carriers = prepared.context.network.carriers
    bus = next((name for name, carrier in carriers.items() if carrier == "electricity"), next(iter(carriers)))
    carrier = carriers[bus]
    metrics = {
        key: totals[f"carriers.{carrier}.{key}"]
        for key in (*RELIABILITY, "shed_by_choice_kwh", "surplus_kwh", "residual_kwh")
    }
    loads = {unit.agent: carriers[unit.site.bus] for unit in prepared.units if unit.family == "load"}
    served_kwh = (totals[f"agents.{agent}.consumed_kwh"] for agent in loads if loads[agent] == carrier)
    metrics["demand_kwh"] = sum(served_kwh, metrics["unserved_kwh"])
    metrics["unserved_share"] = metrics["unserved_kwh"] / np.maximum(metrics["demand_kwh"], 1e-300)
    metrics["curtailed_kwh"] = _sum_over_agents(prepared, totals, "curtailed_kwh", count)
    metrics["clearing_price"] = totals[f"buses.{bus}.clearing_price"]
    for key in ("co2_kg", "undelivered_kwh"):
        if any(name.endswith(f".{key}") for name in totals):
            metrics[key] = _sum_over_agents(prepared, totals, key, count)
    if any(unit.family == "renewable" for unit in prepared.units):
        metrics["renewable_share"] = _renewable_share(prepared, totals, carrier, count)
    return metrics


def _renewable_share(prepared: Prepared, totals: Mapping[str, Array], carrier: str, count: int) -> Array:
    """One less what generators and grids supply, over what is used and exported: HOMER's renewable fraction.

    It is capped by what renewables supply, so that a store's first charge does not count as theirs.
    """
    carriers, (other_kwh, used_kwh, own_kwh) = prepared.context.network.carriers, np.zeros((3, count))
    on_carrier = (unit for unit in prepared.units if carrier in map(carriers.get, unit.site.buses.values()))
    for agent, family in {unit.agent: unit.family for unit in reversed(list(on_carrier))}.items():
        supplied_kwh, consumed_kwh = (totals[f"agents.{agent}.{key}"] for key in ("supplied_kwh", "consumed_kwh"))
        if family in ("generator", "grid"):
            other_kwh = other_kwh + supplied_kwh
        elif family == "renewable":
            own_kwh = own_kwh + supplied_kwh
        if family in ("load", "grid", "converter"):
            used_kwh = used_kwh + consumed_kwh
        elif f"agents.{agent}.driven_kwh" in totals:
            used_kwh = used_kwh + consumed_kwh - supplied_kwh
    return np.asarray((np.minimum(used_kwh - other_kwh, own_kwh) / np.maximum(used_kwh, 1e-9)).clip(0, 1))


def _group_numbers(prepared: Prepared, count: int) -> Groups:
    """Without plans, each trajectory is a group. Each round of the stopping rule is cut into groups afresh."""
    if not prepared.windows:
        return np.arange(count)
    rounds, within_round = np.divmod(np.arange(count), prepared.trajectories)
    groups_per_round = math.ceil(prepared.trajectories / prepared.group_size)
    return np.asarray(rounds * groups_per_round + within_round // prepared.group_size)


def groups_of(table: pd.DataFrame) -> Groups | None:
    """Each trajectory's group, where there are enough groups for an interval."""
    groups = table["group"].to_numpy()
    return groups if ENOUGH_GROUPS <= groups[-1] + 1 < len(groups) else None


def estimate(values: Array, groups: Groups | None) -> Estimate:
    return (statistics.mean_of if values.min() < 0 else statistics.amount_of)(values, groups)


def estimates_of(
    columns: Mapping[str, Array], groups: Groups | None, prepared: Prepared, demand_kwh: float
) -> dict[str, Estimate]:
    """Every column's estimate, and the ratios and tail measures. `demand_kwh` bounds the energy that could be lost."""
    estimates = {key: estimate(values, groups) for key, values in columns.items()}
    count = len(next(iter(columns.values())))
    sampled = prepared.random and count > 1
    if "demand_kwh" in columns and columns["demand_kwh"].any():
        share = statistics.ratio_of(columns["unserved_kwh"], columns["demand_kwh"], groups)
        estimates["unserved_share"] = share._replace(low=max(share.low, 0.0), high=min(share.high, 1.0))
    tails = {"cost": columns["cost"]} if "adjusted_cost" in columns else {}
    if "lole_h" in columns:
        lost = columns["lole_h"] > 0
        may_vary = sampled and (lost.any() or not _cannot_lose_load(prepared))
        estimates["loss_probability"] = statistics.share_of(lost) if may_vary else Estimate(*[float(lost.mean())] * 3)
        if lost.any():
            length_h = statistics.ratio_of(columns["lole_h"], columns["lolf"], groups)
            estimates["lold_h"] = length_h._replace(low=max(length_h.low, 0.0))
            tails["unserved_kwh"] = columns["unserved_kwh"]
        elif may_vary:
            # At worst, a trajectory of the kind that was never seen loses everything.
            grid = prepared.grid
            worst = (demand_kwh, grid.steps * grid.step_h, 1.0, math.ceil(grid.steps / 2), grid.periods("day")[-1] + 1)
            estimates |= {
                key: Estimate(0.0, 0.0, float(bound) * statistics.never_seen(count))
                for key, bound in zip(RELIABILITY, worst, strict=True)
            }
            if "unserved_share" in estimates:
                estimates["unserved_share"] = Estimate(0.0, 0.0, statistics.never_seen(count))
    for key, values in tails.items() if sampled and count >= _TAIL_TRAJECTORIES else ():
        estimates |= {
            f"{key}_p95": statistics.percentile_of(values),
            f"{key}_cvar95": statistics.cvar_of(values, groups),
        }
    return estimates


def _cannot_lose_load(prepared: Prepared) -> bool:
    """On one bus with an unlimited grid that never fails, and that is always cheaper than going without."""
    operator, units = prepared.study.operator, prepared.units
    is_plain = operator.chosen is operator.policy and type(operator.chosen).__module__.startswith("microcosim.")
    if len(prepared.study.buses) > 1 or operator.rules or not is_plain:
        return False
    if any("lost_load_per_kwh" in unit.series or (unit.family == "load" and unit.outage) for unit in units):
        return False
    for unit in (unit for unit in units if isinstance(unit.asset, Grid) and not (unit.outage or unit.asset.bidding)):
        prices = prepared.series.get(unit.series.get("buy_per_kwh", ""))
        highest = unit.constants["buy_per_kwh"] if prices is None else math.inf if prices.random else prices.high.max()
        # Half leaves room for a tariff's higher tiers.
        if (
            np.all(np.isinf(getattr(unit.asset, "import_kw", 0)))
            and highest < min(unit.site.shortage_prices, default=0) / 2
        ):
            return True
    return False


def precision_of(prepared: Prepared, table: pd.DataFrame, key: str) -> tuple[float, float]:
    """A metric's mean and how far off it may be, including the most that rare events could add."""
    mean, _, high = statistics.mean_of(table[key].to_numpy(), groups_of(table))
    rare_h = sum(max(event.expected_h, event.drawn_h) for event in rare_events.rare_events(prepared, table))
    if not rare_h:
        return mean, high - mean
    return mean, high - mean + rare_h * rare_events.worst_per_hour(prepared, table).get(key, math.inf)
