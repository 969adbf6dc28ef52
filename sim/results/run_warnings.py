"""The warnings in a run's summary."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from microcosim.agents.kinds.ev_arrivals import RandomStation
from microcosim.sim.engine.tally import Tally
from microcosim.sim.results import rare_events
from microcosim.sim.results.labels import words
from microcosim.sim.results.lifetime import studies_in_a_year
from microcosim.sim.results.rare_events import RareEvent
from microcosim.sim.results.statistics import Estimate
from microcosim.sim.study.prepare import Prepared


def run_warnings(
    prepared: Prepared, tally: Tally, table: pd.DataFrame, sections: Mapping[str, Any], rare: Sequence[RareEvent]
) -> list[str]:
    """Each warning once. `sections` holds the summary's estimates."""
    warnings = [
        *_about_plans(prepared, tally),
        *tally.warnings.values(),
        *rare_events.warnings(rare, tally.count),
        *_about_precision(prepared, table, sections),
        *_about_default_prices(prepared, sections["agents"]),
        *_about_stored_energy(sections["metrics"], prepared),
        *_about_the_horizon(prepared, sections["metrics"]),
        *prepared.notes,
    ]
    return list(dict.fromkeys(warnings))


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
    # Lost load is rare, so its mean is rough long after that of the cost is sure. It should at least have one digit.
    for key, widest in (("cost", 0.1), ("unserved_kwh", 1.0)):
        mean, low, high = metrics[key].values()
        if mean and high - low > abs(mean) * widest and (key == "cost" or losing >= 20):
            yield f"The interval of the {words(key)} is wide: {Estimate(mean, low, high)}. Run more trajectories."


def _about_the_horizon(prepared: Prepared, metrics: Mapping[str, Any]) -> Iterator[str]:
    """A plan asks of a car that stays past its window only what its own charger could not give later."""
    # Cars that arrive at random miss some charging under any horizon.
    is_foreseen = not any(isinstance(unit.asset, RandomStation) for unit in prepared.units)
    if is_foreseen and len(prepared.windows) > 1 and metrics.get("undelivered_kwh", {"mean": 0})["mean"] > 1e-3:
        yield (
            f"Charging was missed, and a plan sees only {prepared.windows[0].steps * prepared.grid.step_h:g} h. It may "
            "have put off charging for which there was later no room. Try a longer operator.horizon."
        )


def idle_stores(prepared: Prepared, agents: Mapping[str, Any]) -> Iterator[str]:
    """An assumption, and no warning: it is how the rule works."""
    if prepared.windows or not any(unit.family == "grid" for unit in prepared.units):
        return
    for agent in dict.fromkeys(unit.agent for unit in prepared.units if unit.family == "store"):
        is_built, policy = prepared.outlays[agent].units, prepared.study.operator._policy_name
        if is_built and policy == "load_following" and not agents[agent]["consumed_kwh"]["mean"]:
            yield f"{agent} never charged, since {policy} stores only spare power. adaptive would use the grid too."


def _about_stored_energy(metrics: Mapping[str, Any], prepared: Prepared) -> Iterator[str]:
    """The lifetime cost repeats the study's money, and with it a store that it empties or fills."""
    if "annualised_cost" not in metrics:
        return
    yearly = (metrics["adjusted_cost"]["mean"] - metrics["cost"]["mean"]) * studies_in_a_year(prepared)
    if abs(yearly) > 0.01 * abs(metrics["annualised_cost"]["mean"]) > 0:
        yield (
            f"The stores end {'emptier' if yearly > 0 else 'fuller'} than they began, which makes the lifetime cost "
            f"too {'low' if yearly > 0 else 'high'} by about {abs(yearly / metrics['annualised_cost']['mean']):.0%}. "
            "Run longer, or set initial_kwh near the level at the end."
        )


def _about_default_prices(prepared: Prepared, agents: Mapping[str, Any]) -> Iterator[str]:
    for agent, asset in prepared.study.agents.items():
        for field, energy in (("lost_load_per_kwh", "unserved_kwh"), ("undelivered_per_kwh", "undelivered_kwh")):
            by_default = field in type(asset).model_fields and field not in asset.model_fields_set
            if by_default and (missing_kwh := agents[agent].get(energy, {"mean": 0})["mean"]) > 1e-3:
                yield (
                    f"{agent} sets no {field}, so its {missing_kwh:.4g} missing kWh are valued at the default of "
                    f"{getattr(asset, field):g} each. Set that price: the operator weighs it."
                )
