"""The limits that a design must keep."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from microcosim.scenarios.errors import Problem, suggest
from microcosim.sim.results.labels import is_share
from microcosim.sim.results.metric_names import KINDS_OF_COST, METRICS
from microcosim.sim.results.statistics import Estimate
from microcosim.sim.study.schema import Study

TAILS = ("cost_p95", "cost_cvar95", "unserved_kwh_p95", "unserved_kwh_cvar95")
SURVIVAL = ("survival_h", "survival_probability")
_KNOWN = (
    *METRICS,
    *TAILS,
    *SURVIVAL,
    *("npc", "lcoe", "annualised_cost", *(f"npc_{kind}" for kind in KINDS_OF_COST)),
    *("demand_kwh", "loss_probability", "lold_h", "renewable_share", "co2_kg", "undelivered_kwh"),
)


class Requirement(NamedTuple):
    metric: str
    side: str
    """`at_most` or `at_least`."""
    limit: float

    def excess(self, value: float) -> float:
        """Above zero where the limit is broken. It is nearly relative close to the limit, and logarithmic far off."""
        over = value - self.limit if self.side == "at_most" else self.limit - value
        if abs(over) <= 1e-9 * max(abs(self.limit), 1e-3):
            return -1.0  # at a limit such as no lost load, no design can do better
        return math.asinh(over / (abs(self.limit) or 1e-6))

    def worst_excess(self, estimate: Estimate) -> float:
        """At the bad end of the interval. The bound on what was never seen would condemn every design."""
        if estimate.mean == 0 or self.excess(estimate.mean) == -1:
            return self.excess(estimate.mean)
        return self.excess(estimate.high if self.side == "at_most" else estimate.low)

    def verdict(self, estimate: Estimate) -> str:
        if self.excess(estimate.mean) <= 0:
            return "met" if self.worst_excess(estimate) <= 0 else "met only within noise"
        best = estimate.low if self.side == "at_most" else estimate.high
        return "missed, but within noise" if self.excess(best) <= 0 else "missed"


def requirements_of(study: Study) -> list[Requirement]:
    assert study.sizing is not None
    sides = {"at_most": study.sizing.at_most, "at_least": study.sizing.at_least}
    return [Requirement(metric, side, limit) for side, each in sides.items() for metric, limit in each.items()]


def requirement_problems(study: Study, random: bool, trajectories: int) -> Iterator[Problem]:
    requirements = requirements_of(study)
    owners = [f"agents.{name}" for name in study.agents] + [f"buses.{name}" for name in study.buses]
    owners += [f"carriers.{bus.carrier}" for bus in study.buses.values()]
    for metric, side, limit in requirements:
        field, owner = f"sizing.{side}.{metric}", metric.rpartition(".")[0]
        if owner and owner not in owners:
            yield Problem(f"there is no {owner}. {suggest(owner, owners)}", field)
        elif not owner and metric not in _KNOWN:
            yield Problem(f"{metric} is not a metric. {suggest(metric, _KNOWN)}", field)
        elif metric in SURVIVAL and not study.survival:
            yield Problem("the study does not measure survival. Add survival: {duration: 72h}.", field)
        elif metric.endswith(TAILS) and not (random and trajectories >= 100):
            yield Problem("a tail needs errors or outages, and at least 100 trajectories.", field)
        elif is_share(metric) and limit > 1:
            yield Problem(f"it is a share, so {limit:g} is more than all. For a percentage, write {limit:g}%.", field)
        elif side == "at_least" and any(r[:2] == (metric, "at_most") and r.limit < limit for r in requirements):
            yield Problem(f"{limit:g} is above its at_most.", field)
