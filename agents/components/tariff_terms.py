"""What a plan sees of a bill, beyond the price of its first tier of energy.

A window is a part of its month. It bears its share of each demand charge, and takes the rest of the month to be like
itself in order to tell which tier the month will end in.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microcosim.agents.components.meter import EnergyStep, Meter, key
from microcosim.agents.context import Ahead, State
from microcosim.optim.arrays import Array, Numeric, mean
from microcosim.optim.terms import Peak, Term, Tier, Variable

_FREE_BELOW_MINIMUM = 0.99
"""Not all of the bill, so that a plan below the minimum still prefers free energy and low peaks."""


def tariff_terms(meter: Meter, ahead: Ahead) -> Iterator[Term]:
    state, unavoidable = {name: mean(value) for name, value in ahead.state.items()}, np.zeros(ahead.steps)
    first = 0
    while first < ahead.steps:
        step = ahead.step + first
        bill, last = meter.bill_of[step], min(first + meter.steps_left(step), ahead.steps)
        part = _PartOfBill(meter, ahead, state, bill, first, last)
        yield from part.terms()
        unavoidable[first:last] = meter.fixed_per_step(bill)
        unavoidable[first] += part.unbooked_demand_cost
        state, first = meter.next_bill(state, bill) if last < ahead.steps else state, last
    if unavoidable.any():
        yield Variable("fixed", 1.0, 1.0, unavoidable / ahead.step_h)


@dataclass(frozen=True)
class _PartOfBill:
    """The steps of a window that lie in one bill, and the meter's mean state before them."""

    meter: Meter
    ahead: Ahead
    state: State
    bill: int
    first: int
    last: int

    @property
    def step(self) -> int:
        return self.ahead.step + self.first

    @property
    def share(self) -> float:
        return (self.last - self.first) / self.meter.steps_left(self.step)

    @property
    def unbooked_demand_cost(self) -> float:
        """That of the ratchet's floor or of a peak already set, which falls due in the bill's first step."""
        meter = self.meter
        costs = (meter.demand_cost(self.bill, peak, self.state[key("peak_kw", peak)]) for peak in meter.peaks)
        return float(sum(costs)) if self.step == meter.firsts[self.bill] else 0.0

    @cached_property
    def peaks(self) -> dict[int, Peak]:
        """Those that these steps can raise, at the price of their first tier."""
        meter, found = self.meter, {}
        for peak in meter.peaks:
            counted, steps = meter.rates.counted[peak], meter.demand_steps(self.bill, peak)
            here = counted[self.step : self.ahead.step + self.last].sum()
            if here and (steps or peak < meter.rates.has_flat_peak[0]):
                found[peak] = Peak(
                    f"peak{self.first}" + (f"_{peak}" if peak else ""),
                    "import",
                    float(meter.demand_per_kw(self.bill, peak, 0.0)),
                    self.state[key("peak_kw", peak)],
                    self.first,
                    self.last,
                    float(here / meter.counted_from(self.step, peak).sum()),
                    1.0 if peak < meter.rates.has_flat_peak[0] else counted[self.ahead.window],
                    key("import", peak),
                )
        return found

    def _tier(self, name: str, price: float, excess: float, **fields: object) -> Tier:
        fields = {"first": self.first, "last": self.last, "share": self.share} | fields
        return Tier(f"{name}_{self.first}", price, excess, **fields)  # type: ignore[arg-type]

    def terms(self) -> Iterator[Term]:
        yield from self.peaks.values()
        tiers = [*self._demand_tiers(), *self._energy_tiers(), *self._spare_energy()]
        yield from tiers
        if len(self.meter.rates.minimum) and not (tiers or self.meter.periods):
            yield from self._minimum()

    def _demand_tiers(self) -> Iterator[Tier]:
        for number, peak in self.peaks.items():
            for tier, (from_kw, rise) in enumerate(self.meter.demand_steps(self.bill, number)):
                if from_kw:
                    name, excess_kw = f"demand{number}_{tier}", peak.so_far_kw - from_kw
                    yield self._tier(name, rise, excess_kw, peaks={peak.name: 1.0}, share=peak.share)

    def _net_import(self, weights: Numeric) -> Mapping[str, Numeric]:
        return {"import": weights} | ({"export": -weights} if self.meter.netting else {})

    def _energy_tiers(self) -> Iterator[Tier]:
        """Periods whose prices change at the same amount share a term, in which each counts by its own rise."""
        meter, so_far_kw = self.meter, self.state["peak_kw"]
        alike: dict[tuple[float, float, bool], list[EnergyStep]] = defaultdict(list)
        for step in meter.energy_steps(self.bill) if meter.periods else ():
            alike[step.from_kwh, step.from_kwh_per_kw, step.rise > 0].append(step)
        for number, ((from_kwh, per_kw, _), steps) in enumerate(alike.items()):
            rises = np.bincount([step.period for step in steps], [step.rise for step in steps], len(meter.periods))
            in_bill: Array = meter.rates.period_share[meter.firsts[self.bill] : meter.firsts[self.bill + 1]]
            if not (rise := float(in_bill.mean(axis=0) @ rises)):
                continue
            by_demand = per_kw < math.inf and per_kw * so_far_kw < from_kwh
            so_far_kwh = float(np.dot([self.state[f"kwh{period}"] for period in meter.periods], rises / rise))
            yield self._tier(
                f"energy{number}",
                rise,
                so_far_kwh - (per_kw * so_far_kw if by_demand else from_kwh),
                flows=self._net_import(meter.rates.period_share[self.ahead.window] @ rises / rise),
                # Where a higher peak would make energy cheaper, a plan could claim one that it does not reach.
                peaks={self.peaks[0].name: -per_kw} if by_demand and rise < 0 else {},
            )

    def _spare_energy(self) -> Iterator[Tier]:
        """Under net metering, a kWh that will still be spare at the end of the year earns only the true-up."""
        meter = self.meter
        if meter.netting is None:
            return
        bills = range(self.bill, meter.bill_of[-1] + 1)
        year_end = meter.firsts[next((bill for bill in bills if meter.trues_up(bill)), bills[-1]) + 1]
        for period, price in enumerate(meter.rates.period_per_kwh.tolist()):
            weights = meter.rates.period_share[self.ahead.window, period]
            if price > meter.netting.true_up_per_kwh and weights[self.first : self.last].any():
                yield self._tier(
                    f"spare{period}",
                    price - meter.netting.true_up_per_kwh,
                    -self.state[f"kwh{period}"],
                    flows=self._net_import(-weights),
                    share=(self.last - self.first) / (year_end - self.step),
                    due=False,
                )

    def _minimum(self) -> Iterator[Tier]:
        meter, ahead = self.meter, self.ahead
        foreseen = self.unbooked_demand_cost + meter.fixed_per_step(self.bill) * meter.steps_left(self.step)
        short = float(meter.rates.minimum[self.bill]) - self.state["billed"] - foreseen
        if short > 0:
            yield self._tier(
                "minimum",
                _FREE_BELOW_MINIMUM,
                short,
                flows={"import": -ahead["buy_per_kwh"], "export": ahead["sell_per_kwh"]},
                peaks={
                    peak.name: -peak.price_per_kw * peak.share / max(peak.share, self.share)
                    for peak in self.peaks.values()
                },
                due=False,
            )
