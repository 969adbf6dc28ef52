"""A utility meter: the exact bill of each trajectory, booked step by step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from microcosim.agents.context import State
from microcosim.optim.arrays import Array, Numeric, maximum
from microcosim.scenarios.tariffs.rates import Rates
from microcosim.scenarios.tariffs.spec import NetMetering


class EnergyStep(NamedTuple):
    """From the lower of two amounts of a bill's energy on, a period's price is higher by `rise`."""

    period: int
    rise: float
    from_kwh: float
    from_kwh_per_kw: float


def key(name: str, peak: int) -> str:
    """Of a peak's entry in the state."""
    return f"{name}{peak or ''}"


class Meter:
    """A charge is booked in the step that incurs it; a minimum and a true-up in the last step of their bill.

    The state has, for each peak, `peak_kw`: the demand billed so far, which begins at the ratchet's floor.
    """

    def __init__(
        self, rates: Rates, step_h: float, netting: NetMetering | None, earlier_peaks_kw: Sequence[float] = ()
    ) -> None:
        self.rates, self.step_h, self.netting, self.earlier_peaks_kw = rates, step_h, netting, earlier_peaks_kw
        self.peaks, self.periods = range(len(rates.counted)), range(len(rates.period_per_kwh))
        self.bill_of: list[int] = rates.bill.astype(int).tolist()
        self.firsts: list[int] = np.searchsorted(rates.bill, np.arange(self.bill_of[-1] + 2)).tolist()
        """By bill, its first step; and then the end of the study."""
        self.has_minimum = bool(len(rates.minimum) or len(rates.yearly_minimum))
        self._demand_steps = [
            [[(kw, rise) for (own, kw), rise in rows if own == peak and rise] for peak in self.peaks]
            for rises in rates.demand_rises.tolist()
            for rows in [list(zip(rates.demand_tiers.tolist(), rises, strict=True))]
        ]

    def steps_left(self, step: int) -> int:
        """In the bill, this step included."""
        return self.firsts[self.bill_of[step] + 1] - step

    def counting(self, step: int) -> list[int]:
        """The peaks that this step counts towards."""
        return [peak for peak in self.peaks if self.rates.counted[peak, step]]

    def counted_from(self, step: int, peak: int) -> Array:
        """For the rest of the bill's steps: 1 where they count towards the peak."""
        return self.rates.counted[peak, step : self.firsts[self.bill_of[step] + 1]]

    def start(self) -> State:
        state: State = {"peak_kw": 0.0, "hours_at_peak": 0.0}
        if len(self.rates.ratchet):
            earlier_kw = [*reversed(self.earlier_peaks_kw), *[0.0] * self._reach]
            state |= {f"earlier_kw{back}": earlier_kw[back] for back in range(self._reach)}
        state = self._opened(state | {f"credit_kwh{period}": 0.0 for period in self.periods}, 0)
        for peak, so_far_kw in enumerate(self.rates.peak_so_far_kw.tolist()):
            state[key("peak_kw", peak)] = max(state[key("peak_kw", peak)], so_far_kw)
        if len(self.rates.ratchet):
            state["own_peak_kw"] = float(self.rates.peak_so_far_kw[0])
        return state | ({"year_short": 0.0} if len(self.rates.yearly_minimum) else {})

    @property
    def _reach(self) -> int:
        return int(self.rates.ratchet[1])

    def _opened(self, state: State, bill: int) -> State:
        state = state | {key(name, peak): 0.0 for peak in self.peaks for name in ("peak_kw", "hours_at_peak")}
        state |= {f"kwh{period}": -state[f"credit_kwh{period}"] for period in self.periods}
        state |= {"energy_cost": 0.0} if self.periods else {}
        state |= {"billed": 0.0} if self.has_minimum else {}
        state |= {"interval_kw": 0.0} if len(self.rates.interval) else {}
        if len(ratchet := self.rates.ratchet):
            months = (int(self.rates.month[bill]) - 2 - back for back in range(self._reach))
            counting = (state[f"earlier_kw{back}"] for back, month in enumerate(months) if ratchet[2 + month % 12])
            state |= {"peak_kw": float(ratchet[0]) * reduce(maximum, [0.0, *counting]), "own_peak_kw": 0.0}
        return state

    def next_bill(self, state: State, bill: int) -> State:
        """The state in which the bill after this one begins."""
        state = state | {f"credit_kwh{period}": 0.0 for period in self.periods}
        for period in self.periods if self.netting and not self.trues_up(bill) else ():
            credit = f"credit_kwh{self.rates.carried_to[bill, period]:.0f}"
            state[credit] = state[credit] + self._spare(state, period)
        if len(self.rates.ratchet):
            earlier_kw = [state["own_peak_kw"], *(state[f"earlier_kw{back}"] for back in range(self._reach))]
            state |= {f"earlier_kw{back}": earlier_kw[back] for back in range(self._reach)}
        return self._opened(state, bill + 1)

    def trues_up(self, bill: int) -> bool:
        """Whether the year of net metering ends with this bill, and the study reaches that end."""
        return self.netting is not None and self.rates.month[bill] == self.netting.true_up_month and self._ends(bill)

    def _ends(self, bill: int) -> bool:
        return bill < self.bill_of[-1] or bool(self.rates.last_bill_ends.all())

    @staticmethod
    def _spare(state: State, period: int) -> Numeric:
        return maximum(-state[f"kwh{period}"], 0.0)

    def demand_steps(self, bill: int, peak: int) -> list[tuple[float, float]]:
        """(kW, rise): from that demand on, its price is higher by that much."""
        return self._demand_steps[bill][peak]

    def demand_cost(self, bill: int, peak: int, kw: Numeric) -> Numeric:
        return sum((rise * maximum(kw - from_kw, 0.0) for from_kw, rise in self.demand_steps(bill, peak)), 0.0)

    def demand_per_kw(self, bill: int, peak: int, kw: Numeric) -> Numeric:
        """The price of one kW more."""
        steps = self.demand_steps(bill, peak)
        return sum((rise * (kw >= from_kw) if from_kw else rise for from_kw, rise in steps), 0.0)

    def energy_steps(self, bill: int) -> list[EnergyStep]:
        part, days = float(self.rates.part[bill]), float(self.rates.days[bill])
        return [
            EnergyStep(int(period), rise, kwh * (days if daily else part), per_kw * (days if daily else part))
            for period, rise, kwh, per_kw, daily in self.rates.energy_tiers.tolist()
        ]

    def billed_kwh(self, state: State) -> list[Numeric]:
        """By period, net of any credit."""
        return [maximum(state[f"kwh{period}"], 0.0) for period in self.periods]

    def _above_steps(self, state: State, bill: int, total_kwh: Numeric) -> list[tuple[EnergyStep, Numeric]]:
        """By how much the bill's energy exceeds each step. No ceiling counts for less than the one before it."""
        found, ceilings_kwh = [], dict[int, Numeric]()
        for step in self.energy_steps(bill):
            own_kwh: Numeric = step.from_kwh
            if step.from_kwh_per_kw < math.inf:
                own_kwh = np.minimum(own_kwh, step.from_kwh_per_kw * state["peak_kw"])
            ceilings_kwh[step.period] = maximum(own_kwh, ceilings_kwh.get(step.period, 0.0))
            found.append((step, total_kwh - ceilings_kwh[step.period]))
        return found

    def tier_rise(self, state: State, step: int) -> Numeric:
        """What the tier that the bill has reached adds to this step's price."""
        shares = self.rates.period_share[step].tolist()
        above = self._above_steps(state, self.bill_of[step], sum(self.billed_kwh(state), 0.0))
        return sum((each.rise * shares[each.period] * (kwh > 0) for each, kwh in above if shares[each.period]), 0.0)

    def _energy_cost(self, state: State, bill: int) -> Numeric:
        """Each period has its share of every tier, as NREL's SAM bills it."""
        kwh = self.billed_kwh(state)
        total_kwh = sum(kwh, 0.0)
        cost = sum((each * price for each, price in zip(kwh, self.rates.period_per_kwh.tolist(), strict=True)), 0.0)
        for step, above_kwh in self._above_steps(state, bill, total_kwh):
            cost = cost + step.rise * maximum(above_kwh, 0.0) * kwh[step.period] / maximum(total_kwh, 1e-300)
        return cost

    def fixed_per_step(self, bill: int) -> float:
        return float(self.rates.fixed[bill]) / self.steps_left(self.firsts[bill]) if len(self.rates.fixed) else 0.0

    def book(self, state: State, step: int, kw: Numeric, buy: Numeric, sell: Numeric) -> tuple[Numeric, State]:
        """The step's cost and its parts. It updates the state, but leaves a bill that ends to `next_bill`."""
        bill, bought_kw = self.bill_of[step], maximum(kw, 0.0)
        totals = self._book_peaks(state, step, bought_kw) if self.peaks else {}
        cost = (bought_kw * buy + (kw - bought_kw) * sell) * self.step_h
        if self.periods:
            for period in np.flatnonzero(self.rates.period_share[step]).tolist():
                hours = float(self.rates.period_share[step, period]) * self.step_h
                state[f"kwh{period}"] = state[f"kwh{period}"] + (kw if self.netting else bought_kw) * hours
            before, state["energy_cost"] = state["energy_cost"], self._energy_cost(state, bill)
            cost = state["energy_cost"] - before + (0.0 if self.netting else (kw - bought_kw) * sell * self.step_h)
        if len(self.rates.fixed):
            totals["fixed_cost"] = self.fixed_per_step(bill)
        cost = cost + totals.get("peak_cost", 0.0) + totals.get("fixed_cost", 0.0)
        if self.has_minimum:
            state["billed"] = state["billed"] + cost
        if self.steps_left(step) == 1:
            cost = cost + self._settle(state, bill, totals)
        return cost, totals

    def _book_peaks(self, state: State, step: int, bought_kw: Numeric) -> State:
        bill, (metered_kw, steps) = self.bill_of[step], self._metered(state, step, bought_kw)
        costs = []
        for peak in self.peaks:
            before_kw = state[key("peak_kw", peak)]
            booked = 0.0 if step == self.firsts[bill] else self.demand_cost(bill, peak, before_kw)
            if self.rates.counted[peak, steps].any():
                state[key("peak_kw", peak)] = maximum(before_kw, metered_kw)
            costs.append(self.demand_cost(bill, peak, state[key("peak_kw", peak)]) - booked)
        if len(self.rates.ratchet):
            state["own_peak_kw"] = maximum(state["own_peak_kw"], metered_kw)
        by_time_of_use = costs[int(self.rates.has_flat_peak[0]) :]
        return {"peak_cost": sum(costs, 0.0)} | ({"timed_peak_cost": sum(by_time_of_use)} if by_time_of_use else {})

    def _metered(self, state: State, step: int, bought_kw: Numeric) -> tuple[Numeric, slice]:
        """The mean import of the metering interval that ends with this step, and its steps; or else zero."""
        interval = self.rates.interval
        if not len(interval):
            return bought_kw, slice(step, step + 1)
        first, last = np.searchsorted(interval, [interval[step], interval[step] + 1]).tolist()
        state["interval_kw"] = mean_kw = state["interval_kw"] + bought_kw / (last - first)
        if step + 1 < last:
            return 0.0, slice(0)
        state["interval_kw"] = 0.0
        return mean_kw, slice(first, last)

    def _settle(self, state: State, bill: int, totals: State) -> Numeric:
        """What falls due when a bill ends."""
        rates, is_last = self.rates, bill == self.bill_of[-1]
        due: Numeric = 0.0
        if len(rates.minimum):
            due = maximum(float(rates.minimum[bill]) - state["billed"], 0.0)
        elif len(rates.yearly_minimum):
            state["year_short"] = state["year_short"] + float(rates.yearly_minimum[bill]) - state["billed"]
            if is_last or rates.month[bill] == 12:
                due, state["year_short"] = maximum(state["year_short"], 0.0), 0.0
        if self.has_minimum:
            totals |= {"minimum_cost": due, "fixed_cost": totals.get("fixed_cost", 0.0) + due}
        if self.netting:
            spare_kwh = sum((self._spare(state, period) for period in self.periods), 0.0)
            totals["true_up_credit"] = spare_kwh * (self.netting.true_up_per_kwh * self.trues_up(bill))
            totals["unpaid_credit_kwh"] = spare_kwh * (is_last and not self.trues_up(bill))
            due = due - totals["true_up_credit"]
        return due
