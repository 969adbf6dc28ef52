"""A tariff on a study's steps, as plain arrays that can travel to a worker or a peer."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from microcosim.scenarios.durations import seconds
from microcosim.scenarios.files.times.zones import as_seconds, to_wall
from microcosim.scenarios.local_calendar import Pieces, pieces_of
from microcosim.scenarios.spec import Array
from microcosim.scenarios.tariffs.periods import DemandPeriod, EnergyPeriod, Slots
from microcosim.scenarios.tariffs.spec import Recurring, Tariff
from microcosim.scenarios.timegrid import TimeGrid, localise

_NONE = np.zeros(0)


class Rates(NamedTuple):
    """A bill is one billing month. A peak is a highest import that the meter keeps; that of all hours comes first."""

    bill: Array
    """By step, from 0."""
    month: Array = _NONE
    """By bill: the month in which it begins, from 1."""
    part: Array = _NONE
    """By bill: how much of it the study covers."""
    days: Array = _NONE
    """By bill: the same in days."""
    last_bill_ends: Array = _NONE
    """One flag: whether the study runs to the end of its last bill."""
    fixed: Array = _NONE
    """By bill."""
    minimum: Array = _NONE
    yearly_minimum: Array = _NONE
    """By bill: its share of the year's."""
    period_share: Array = _NONE
    """By step and period of the energy prices. It is kept only where tiers or net metering need it."""
    period_per_kwh: Array = _NONE
    """By period: the price of its first tier."""
    energy_tiers: Array = _NONE
    """For each further tier: its period, its rise in price, the kWh and kWh per kW from which it holds, and whether
    those are daily."""
    carried_to: Array = _NONE
    """By bill and period: the period of the next bill that takes its spare kWh."""
    counted: Array = _NONE
    """By peak and step: 1 where the step counts towards it."""
    has_flat_peak: Array = _NONE
    """One flag: whether the first peak is that of all hours."""
    demand_tiers: Array = _NONE
    """For each tier of each demand charge: its peak, and the kW from which it holds."""
    demand_rises: Array = _NONE
    """By bill and tier: the rise in price."""
    peak_so_far_kw: Array = _NONE
    """By peak."""
    interval: Array = _NONE
    """By step, the number of its metering interval, where that is longer than a step."""
    ratchet: Array = _NONE
    """Its share, its reach in months, and for each month whether its peak counts."""
    by_hour: Array = _NONE
    """For drawing: the first tier's price of energy and of demand, by weekday or weekend, month and hour."""


def plain_rates(grid: TimeGrid, peak_per_kw: float, period: str) -> Rates:
    """Those of a grid with no tariff."""
    rates = billing_months(grid, 1) if period == "month" else Rates(np.zeros(grid.steps))
    if not peak_per_kw:
        return rates
    return rates._replace(
        counted=np.ones((1, grid.steps)),
        has_flat_peak=np.ones(1),
        demand_tiers=np.zeros((1, 2)),
        demand_rises=np.full((int(rates.bill[-1]) + 1, 1), peak_per_kw),
        peak_so_far_kw=np.zeros(1),
    )


def billing_months(grid: TimeGrid, billing_day: int) -> Rates:
    start, end = grid.edges[0], grid.edges[-1]
    first = pd.Timestamp(start.year, start.month, billing_day) - pd.DateOffset(months=int(start.day < billing_day))
    local = pd.date_range(first, end.tz_localize(None) + pd.DateOffset(months=1), freq=pd.DateOffset(months=1))
    edges_s = np.array([localise(day, start.tz).timestamp() for day in local])
    bill = np.searchsorted(edges_s, as_seconds(grid.index), side="right") - 1
    bills = bill[-1] + 1
    part = (np.diff(edges_s.clip(start.timestamp(), end.timestamp())) / np.diff(edges_s))[:bills]
    whole_days = (local[1:] - local[:-1]).days.to_numpy()[:bills]
    ends = np.array([end.timestamp() >= edges_s[bills]], dtype=float)
    return Rates(bill.astype(float), local.month.to_numpy(float)[:bills], part, part * whole_days, ends)


class Placing:
    """Puts a tariff's periods onto a grid. A step that lies in several has its share of each."""

    def __init__(
        self, tariff: Tariff, energy: Sequence[EnergyPeriod], demand: Sequence[DemandPeriod], grid: TimeGrid
    ) -> None:
        self.tariff, self.energy, self.demand, self.grid = tariff, energy, demand, grid
        every = [each.slots for each in energy] + [each.slots for each in demand]
        changes = [np.flatnonzero(np.diff(slots).any(axis=(0, 1))) + 1 for slots in every]
        slot_s = 60 * math.gcd(60, *(int(minute) for minutes in changes for minute in minutes))
        self._pieces: Pieces = pieces_of(grid, slot_s, tariff.holidays)
        self._months = billing_months(grid, tariff.billing_day)
        self._bill = self._months.bill.astype(int)
        self._period_share = np.reshape([self._share(each.slots) for each in energy], (len(energy), grid.steps)).T
        self._period_per_kwh = np.array([each.charge.all_tiers[0].per_kwh for each in energy], dtype=float)

    def _share(self, slots: Slots) -> Array:
        pieces = self._pieces
        return pieces.means(slots[pieces.month - 1, pieces.day, pieces.clock_s // 60])

    def _by_bill(self, by_step: Array) -> Array:
        return np.asarray(np.bincount(self._bill, by_step) / np.bincount(self._bill))

    @property
    def buy_per_kwh(self) -> Array:
        """By step, in the first tier."""
        return np.asarray(self._period_share @ self._period_per_kwh)

    @property
    def sell_per_kwh(self) -> Array:
        return np.asarray(self._period_share @ [each.charge.sell_per_kwh or 0.0 for each in self.energy])

    def rates(self, is_netted: bool) -> Rates:
        tariff, rates = self.tariff, self._months._replace(by_hour=self._by_hour())
        if tariff.fixed:
            rates = rates._replace(fixed=self._for_each_bill(tariff.fixed))
        if tariff.minimum and tariff.minimum.per == "year":
            rates = rates._replace(yearly_minimum=self._for_each_bill(tariff.minimum))
        elif tariff.minimum:
            rates = rates._replace(minimum=self._for_each_bill(tariff.minimum))
        tiers = self._energy_tiers()
        if self.energy and (is_netted or len(tiers)):
            rates = rates._replace(
                period_share=self._period_share,
                period_per_kwh=self._period_per_kwh,
                energy_tiers=tiers,
                carried_to=self._carried_to(),
            )
        return self._with_peaks(rates, needs_billed_kw=bool(np.isfinite(tiers[:, 3]).any()))

    def _for_each_bill(self, charge: Recurring) -> Array:
        months = self._months
        return charge.amount * {"day": months.days, "month": months.part, "year": months.part / 12}[charge.per]

    def _energy_tiers(self) -> Array:
        rows = [
            (number, tier.per_kwh - low.per_kwh, low.up_to_kwh or math.inf, low.up_to_kwh_per_kw or math.inf, low.daily)
            for number, period in enumerate(self.energy)
            for low, tier in zip(period.charge.all_tiers, period.charge.all_tiers[1:], strict=False)
        ]
        return np.array(rows, dtype=float).reshape(-1, 5)

    def _in_season(self, slots: Slots) -> Array:
        """By bill: the share of its time in months that have any of these slots."""
        return self._by_bill(self._pieces.means(np.asarray(slots.any(axis=(1, 2)))[self._pieces.month - 1]))

    def _carried_to(self) -> Array:
        """A period that the next bill lacks hands its credit to the one that takes over most of its hours."""
        in_bill = np.array([self._in_season(each.slots) > 0 for each in self.energy]).T
        carried_to = np.tile(np.arange(len(self.energy)), (len(in_bill), 1))
        for bill, period in np.argwhere(in_bill[:-1] & ~in_bill[1:]):
            hours, month = self.energy[period].slots.any(axis=0), int(self._months.month[bill + 1]) - 1
            overlaps = np.array([1 + (hours & each.slots[month]).sum() for each in self.energy])
            carried_to[bill, period] = np.argmax(overlaps * in_bill[bill + 1])
        return carried_to.astype(float)

    def _with_peaks(self, rates: Rates, needs_billed_kw: bool) -> Rates:
        tariff = self.tariff
        charged = [each for each in self.demand if any(tier.per_kw for tier in each.charge.all_tiers)]
        flat = [each for each in charged if each.at_all_hours]
        has_flat_peak = bool(flat) or needs_billed_kw
        peaks = [flat] * has_flat_peak + [[each] for each in charged if not each.at_all_hours]
        if not peaks:
            return rates
        tiers, rises = [], []
        for number, period in ((number, period) for number, periods in enumerate(peaks) for period in periods):
            # A bill that spans two seasons bears the charge of each by its share of the days.
            in_season = self._in_season(period.slots)
            from_kw, per_kw = 0.0, 0.0
            for tier in period.charge.all_tiers:
                tiers.append((number, from_kw))
                rises.append(in_season * (tier.per_kw - per_kw))
                from_kw, per_kw = tier.up_to_kw or math.inf, tier.per_kw
        so_far_kw = [max((each.charge.peak_so_far_kw for each in periods), default=0.0) for periods in peaks]
        counted = [self._share(periods[0].slots) > 0 for periods in peaks[has_flat_peak:]]
        if has_flat_peak:
            so_far_kw[0], counted = max(*so_far_kw, tariff.peak_so_far_kw), [np.ones(self.grid.steps, bool), *counted]
        if has_flat_peak and (ratchet := tariff.ratchet):
            months = [not ratchet.months or month in ratchet.months for month in range(1, 13)]
            rates = rates._replace(ratchet=np.array([ratchet.share, ratchet.lookback_months, *months], dtype=float))
        return rates._replace(
            counted=np.array(counted, dtype=float),
            has_flat_peak=np.array([has_flat_peak], dtype=float),
            demand_tiers=np.reshape(tiers, (-1, 2)),
            demand_rises=np.reshape(rises, (len(tiers), len(rates.month))).T,
            peak_so_far_kw=np.array(so_far_kw),
            interval=self._intervals(),
        )

    def _intervals(self) -> Array:
        interval_s = seconds(self.tariff.demand_interval or "0s")
        if interval_s <= self.grid.step_s:
            return _NONE
        steps_s = as_seconds(self.grid.index)
        into_s = to_wall(steps_s, self.grid.start.tz or dt.UTC) % interval_s
        return np.cumsum(np.append(0, np.diff(steps_s - into_s) != 0), dtype=float)

    def _by_hour(self) -> Array:
        def drawn(priced: Sequence[tuple[Slots, float]]) -> Array:
            by_minute = sum((slots[:, [0, 6]] * price for slots, price in priced), np.zeros((12, 2, 1440)))
            return np.asarray(by_minute.reshape(12, 2, 24, 60).mean(axis=3).swapaxes(0, 1))

        energy = [(each.slots, each.charge.all_tiers[0].per_kwh) for each in self.energy]
        return np.array([drawn(energy), drawn([(each.slots, each.charge.all_tiers[0].per_kw) for each in self.demand])])


def with_periods_by_price(rates: Rates, per_kwh: Array) -> Rates:
    """For net metering with no tariff of energy: each distinct price is a period."""
    prices, period = np.unique(per_kwh, return_inverse=True)
    return rates._replace(
        period_share=np.eye(len(prices))[period],
        period_per_kwh=prices,
        energy_tiers=np.zeros((0, 5)),
        carried_to=np.tile(np.arange(len(prices), dtype=float), (len(rates.month), 1)),
    )
