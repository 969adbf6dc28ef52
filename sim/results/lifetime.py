"""The lifetime cost of each trajectory, by the formulas that HOMER and Microgrids.py share.

Yearly costs fall at each year's end. A replacement is discounted at its exact time, and what is left of the last one's
life is salvaged at the project's end.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from microcosim.agents.components.ageing import CALENDAR, CYCLE
from microcosim.optim.arrays import Array, Mask, Numeric
from microcosim.sim.engine.bill_book import months_of
from microcosim.sim.results.metric_names import KINDS_OF_COST
from microcosim.sim.study.outlays import YEAR_H, Outlay, fuel_price
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.sections import Economics

LATEST_YEAR = 100.0
"""The year of replacement that is given for what hardly wears at all."""

Totals = Mapping[str, Array]


def studies_in_a_year(prepared: Prepared) -> float:
    return YEAR_H / (prepared.grid.steps * prepared.grid.step_h)


def with_ageing(prepared: Prepared, totals: Totals) -> dict[str, Array]:
    """With each battery's losses and capacity left, in place of the squares that were booked."""
    extended = dict(totals)
    for agent, outlay in prepared.outlays.items():
        if f"agents.{agent}.{CALENDAR}" in totals:
            share = np.greater(outlay.units, 0) / np.maximum(outlay.units, 1)
            calendar, cycle = (np.sqrt(extended.pop(f"agents.{agent}.{k}").clip(0) * share) for k in (CALENDAR, CYCLE))
            found = {"calendar_loss": calendar, "cycle_loss": cycle, "capacity_left": (1 - calendar - cycle).clip(0)}
            extended |= {f"agents.{agent}.{key}": values for key, values in found.items()}
    return extended


class _Costs(NamedTuple):
    """One agent's, by trajectory."""

    outlay: Outlay
    life_years: Array
    """Infinite for a unit whose life goes by use, and that is not used."""
    has_life: Mask
    first_year: Mapping[str, Array]
    """The costs that come back every year, by kind."""


@dataclass(frozen=True)
class Lifetime:
    prepared: Prepared
    totals: Totals
    """By trajectory, as `with_ageing` gives them."""
    _known: dict[str, _Costs] = field(default_factory=dict, init=False)

    def _total(self, agent: str, key: str) -> Array:
        zero = np.zeros(len(next(iter(self.totals.values()))))
        return self.totals.get(f"agents.{agent}.{key}", zero)

    def _costs(self, agent: str) -> _Costs:
        if agent not in self._known:
            self._known[agent] = self._work_out_costs(agent)
        return self._known[agent]

    def _work_out_costs(self, agent: str) -> _Costs:
        outlay, per_year = self.prepared.outlays[agent], studies_in_a_year(self.prepared)
        moved_kwh = self._total(agent, "supplied_kwh") + self._total(agent, "consumed_kwh")
        used_up = np.maximum(self._total(agent, "hours_on") / outlay.life_hours, moved_kwh / outlay.life_kwh)
        has_life: Mask = np.isfinite(outlay.life_years) | np.isfinite(outlay.life_hours) | np.isfinite(outlay.life_kwh)
        if ageing := getattr(self.prepared.study.agents[agent], "ageing", None):
            # Both losses grow with the root of time.
            loss = self._total(agent, "calendar_loss") + self._total(agent, "cycle_loss")
            used_up, has_life = np.maximum(used_up, (loss / (1 - ageing.end_of_life)) ** 2), True
        with np.errstate(divide="ignore"):
            life_years = np.minimum(1 / (used_up * per_year), outlay.life_years)
        return _Costs(outlay, life_years, has_life, self._first_year(agent, outlay, per_year))

    def _first_year(self, agent: str, outlay: Outlay, per_year: float) -> dict[str, Array]:
        asset = self.prepared.study.agents[agent]
        unit = next((unit for unit in self.prepared.units if unit.agent == agent), None)
        upkeep = self._total(agent, "hours_on") * outlay.upkeep_per_h
        rest = (self._total(agent, "cost") - self._total(agent, "unserved_cost") - upkeep) * per_year
        costs = {"upkeep": upkeep * per_year + outlay.upkeep_per_year}
        if unit and unit.family == "grid":
            # Each bill bears its demand charges in full, even one for a part of a month.
            bills = int(months_of(unit).bill[-1]) + 1
            peaks_a_year = 12 / bills if getattr(asset, "peak_period", None) == "month" else per_year
            return costs | {"grid": rest + self._total(agent, "peak_cost") * (peaks_a_year - per_year)}
        if unit and unit.family == "generator":
            price = fuel_price(asset)
            costs["fuel"] = rest if price is None else self._total(agent, "fuel") * price * per_year
        elif asset.investment and asset.investment.includes_wear:
            rest = rest - self._total(agent, "supplied_kwh") * getattr(asset, "wear_per_kwh", 0.0) * per_year
        return costs | {"running": (rest - costs.get("fuel", 0.0)).round(6)}

    def columns(self, served_kwh: Array) -> dict[str, Array]:
        """`npc`, `lcoe` and the parts of `npc`, and for each agent the same and its `replacement_year`."""
        economics, columns = self.prepared.study.economics, {}
        parts = dict.fromkeys(KINDS_OF_COST, np.zeros(len(served_kwh)))
        for agent, asset in self.prepared.study.agents.items():
            if not (economics or getattr(asset, "ageing", None)):
                continue
            costs = self._costs(agent)
            if np.any(costs.has_life * costs.outlay.units):
                columns[f"agents.{agent}.replacement_year"] = np.minimum(costs.life_years, LATEST_YEAR)
            if economics:
                own = {kind: np.zeros(len(served_kwh)) for kind in KINDS_OF_COST}
                for _, kind, _, present in _payments(costs, economics, by_year=False):
                    own[kind] += present
                columns[f"agents.{agent}.npc"] = np.sum(list(own.values()), axis=0)
                columns |= {f"agents.{agent}.npc_{kind}": values for kind, values in own.items() if values.any()}
                parts = {kind: parts[kind] + own[kind] for kind in KINDS_OF_COST}
        if economics:
            columns["npc"] = np.sum(list(parts.values()), axis=0)
            columns["annualised_cost"] = columns["npc"] / _present_values(economics, 0.0).sum()
            if served_kwh.any():
                yearly_kwh = served_kwh * studies_in_a_year(self.prepared)
                columns["lcoe"] = columns["annualised_cost"] / np.maximum(yearly_kwh, 1e-9)
            columns |= {f"npc_{kind}": values for kind, values in parts.items()}
        return columns

    def cash_flows(self, economics: Economics) -> pd.DataFrame:
        """The mean over the trajectories, by year, agent and kind. A payment belongs to the year in which it falls."""
        rows = [
            (year, agent, kind, float(np.mean(real)), float(np.mean(present)))
            for agent in self.prepared.study.agents
            for year, kind, real, present in _payments(self._costs(agent), economics, by_year=True)
            if np.any(real)
        ]
        table = pd.DataFrame(rows, columns=["year", "agent", "kind", "cost", "present_cost"])
        table.insert(4, "nominal_cost", table["cost"] * (1 + economics.inflation) ** table["year"])
        return table.sort_values("year", kind="stable", ignore_index=True)


def _present_values(economics: Economics, escalation: float) -> Array:
    """Of 1 in the first year, for each year."""
    years = np.arange(1, economics.years + 1)
    return np.asarray((1 + escalation) ** (years - 1.0) / (1 + economics.real_rate) ** years)


def _payments(costs: _Costs, economics: Economics, by_year: bool) -> Iterator[tuple[int, str, Numeric, Numeric]]:
    """Each with its year, its kind, and its amount in today's money and discounted. Without `by_year`, all that
    comes after year 0 is lumped into the last."""
    outlay, last, rate = costs.outlay, economics.years, economics.real_rate
    yield 0, "capital", outlay.capital, outlay.capital
    yield 0, "grant", -outlay.grant, -outlay.grant
    # A life too long to matter is cut off, so that it can be computed with.
    life_years = np.where(costs.has_life, np.minimum(costs.life_years, 1e12), last)
    replacements = np.maximum(np.ceil(last / life_years - 1e-9) - 1, 0)
    escalations = {"fuel": economics.fuel_escalation, "grid": economics.grid_escalation}
    for first, end in [(year, year + 1) for year in range(last)] if by_year else [(0, last)]:
        for kind, amount in costs.first_year.items():
            escalation = escalations.get(kind, 0.0)
            real = float(((1 + escalation) ** np.arange(first, end)).sum())
            yield end, kind, amount * real, amount * float(_present_values(economics, escalation)[first:end].sum())
        before, after = (np.minimum(np.floor(year / life_years + 1e-9), replacements) for year in (first, end))
        present = _discounted_count(after, life_years, rate) - _discounted_count(before, life_years, rate)
        yield end, "replacement", outlay.replacement * (after - before), outlay.replacement * present
    salvage = outlay.replacement * (replacements + 1 - last / life_years).round(9)
    yield last, "salvage", -salvage, -salvage / (1 + rate) ** last


def _discounted_count(count: Array, life_years: Array, rate: float) -> Array:
    """The present value of 1 at the end of each of `count` lives: a geometric series."""
    if not rate:
        return count
    log_factor = -np.where(count > 0, life_years, 1.0) * math.log1p(rate)
    return np.asarray(np.exp(log_factor) * np.expm1(count * log_factor) / np.expm1(log_factor))
