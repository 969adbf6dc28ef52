"""Each grid's bill, by month and by charge."""

from __future__ import annotations

from collections.abc import Mapping, MutableMapping
from typing import Any

import numpy as np

from microcosim.agents import Grid
from microcosim.optim.arrays import Array
from microcosim.scenarios.tariffs.rates import Rates, billing_months
from microcosim.sim.engine.tally import Tally
from microcosim.sim.study.units import Unit

LINES = (
    "peak_kw", "import_kwh", "export_kwh",
    "import_cost", "export_credit", "flat_peak_cost", "timed_peak_cost", "standing_cost", "minimum_cost", "total_cost",
)  # fmt: skip
"""Of a bill. A credit is negative, so the charges add up to the total."""


def months_of(unit: Unit) -> Rates:
    return unit.asset._meter(unit.site).rates if isinstance(unit.asset, Grid) else billing_months(unit.site.grid, 1)


class BillBook:
    """The open bill of each trajectory is kept in `state`. A closed one is added to the tally, with its square."""

    def __init__(self, unit: Unit, tally: Tally, state: MutableMapping[str, Any]) -> None:
        self.agent, self.tally, self.state, self.step_h = unit.agent, tally, state, unit.site.grid.step_h
        self.bill = months_of(unit).bill.astype(int)

    def book(self, first: int, kw: Array, quantities: Mapping[str, Array]) -> None:
        """A block of steps from `first`."""
        key, bills = f"bill\n{self.agent}", self.bill[first : first + len(kw)]
        for bill in range(bills[0], bills[-1] + 1):
            start, end = np.searchsorted(bills, [bill, bill + 1])
            peak_kw, *amounts = self._lines(kw[start:end], {name: q[start:end] for name, q in quantities.items()})
            lines = self.state.setdefault(key, np.zeros((len(LINES), self.tally.count)))
            np.maximum(lines[0], peak_kw, out=lines[0])
            for line, amount in zip(lines[1:], amounts, strict=True):
                line += amount
            if first + end == len(self.bill) or self.bill[first + end] != bill:
                sums = self.tally.bills.setdefault(self.agent, np.zeros((self.bill[-1] + 1, len(LINES), 2)))
                sums[bill] = np.column_stack([lines.sum(axis=1), (self.state.pop(key) ** 2).sum(axis=1)])

    def _lines(self, kw: Array, quantities: Mapping[str, Array]) -> list[Any]:
        def summed(name: str) -> Any:
            return quantities[name].sum(axis=0) if name in quantities else 0.0

        cost, peaks, timed, fixed, minimum = map(
            summed, ("cost", "peak_cost", "timed_peak_cost", "fixed_cost", "minimum_cost")
        )
        credit, import_kwh = summed("export_credit") + summed("true_up_credit"), kw.clip(0).sum(axis=0) * self.step_h
        return [
            *(kw.max(axis=0), import_kwh, import_kwh - kw.sum(axis=0) * self.step_h),
            *(cost - peaks - fixed + credit, -credit, peaks - timed, timed, fixed - minimum, minimum, cost),
        ]
