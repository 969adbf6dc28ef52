"""What a summary says of each grid: its bill by month and by charge, and its tariff by hour."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from microcosim.sim.engine.bill_book import LINES, months_of
from microcosim.sim.engine.tally import Tally
from microcosim.sim.study.prepare import Prepared


def bills(prepared: Prepared, tally: Tally) -> dict[str, list[dict[str, Any]]]:
    """The intervals take the trajectories as independent."""
    units, found = {unit.agent: unit for unit in prepared.units}, {}
    for agent, sums in tally.bills.items() if tally.has_details else ():
        rates = months_of(units[agent])
        edges = np.searchsorted(rates.bill, np.arange(len(sums) + 1))
        found[agent] = [
            {
                "start": prepared.grid.label(edges[bill]),
                "end": prepared.grid.label(edges[bill + 1]),
                "whole_month": bool(len(rates.part) and rates.part[bill] > 1 - 1e-9),
                **{
                    line: _estimate(pair[0], pair[1], tally.count)
                    for line, pair in zip(LINES, lines.tolist(), strict=True)
                },
            }
            for bill, lines in enumerate(sums)
        ]
    return found


def _estimate(total: float, squares: float, count: int) -> dict[str, float]:
    mean = round(total / count, 9) + 0.0
    variance = squares / count - (total / count) ** 2
    is_rounding = count == 1 or variance <= 1e-12 * mean**2 + 1e-16
    half = 0.0 if is_rounding else float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / (count - 1))
    return {"mean": mean, "low": mean - half, "high": mean + half}


def tariffs(prepared: Prepared) -> dict[str, dict[str, Any]]:
    """For each grid with a tariff, the first tier's prices by weekday or weekend, month and hour."""
    by_hour = {
        unit.agent: unit.site.data.get("by_hour", np.zeros(0)) for unit in prepared.units if unit.family == "grid"
    }
    return {
        agent: {"energy_per_kwh": prices[0].round(9).tolist(), "demand_per_kw": prices[1].round(9).tolist()}
        for agent, prices in by_hour.items()
        if prices.any()
    }
