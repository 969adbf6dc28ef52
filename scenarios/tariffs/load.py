"""From a study's tariff to its rates, with what a user should know about how it is billed."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from microcosim.scenarios.durations import seconds
from microcosim.scenarios.errors import Assumption, InputError, Problem
from microcosim.scenarios.files import DataFile
from microcosim.scenarios.spec import Array
from microcosim.scenarios.tariffs.periods import demand_periods, energy_periods
from microcosim.scenarios.tariffs.rates import Placing, Rates
from microcosim.scenarios.tariffs.spec import Tariff
from microcosim.scenarios.tariffs.urdb import Record, read_record
from microcosim.scenarios.timegrid import TimeGrid

_LONGEST_COMMENT = 300


class LoadedTariff(NamedTuple):
    rates: Rates
    buy_per_kwh: Array | None
    """By step, in the first tier. None if the tariff has no prices of energy."""
    sell_per_kwh: Array
    notes: list[str]
    offers_net_metering: bool


def load_tariff(tariff: Tariff, grid: TimeGrid, folder: Path, is_netted: bool) -> LoadedTariff:
    """The fields of an `InputError`'s problems are relative to the tariff."""
    record = Record("", [], [], {}, [], [], False)
    if tariff.file:
        try:
            record = read_record(DataFile(file=tariff.file).paths(folder)[0], tariff)
        except InputError as error:
            raise InputError(*error.under("file")) from None
        tariff = tariff.model_copy(update={k: v for k, v in record.settings.items() if getattr(tariff, k) is None})
    energy = record.energy or energy_periods(tariff.energy or ())
    placing = Placing(tariff, energy, record.demand or demand_periods(tariff.demand or ()), grid)
    rates = placing.rates(is_netted)
    if len(rates.interval) and seconds(tariff.demand_interval or "") % grid.step_s:
        message = f"{tariff.demand_interval} is not a whole number of the study's steps. Change time.step."
        raise InputError(Problem(message, "demand_interval"))
    assumed = [*_about_the_record(record), *_approximations(tariff, rates, grid, is_netted)]
    return LoadedTariff(
        rates,
        placing.buy_per_kwh if energy else None,
        placing.sell_per_kwh,
        [*_warnings(tariff, rates, grid), *map(Assumption, assumed)],
        record.has_net_metering,
    )


def _warnings(tariff: Tariff, rates: Rates, grid: TimeGrid) -> Iterator[str]:
    if len(rates.counted) and tariff.demand_interval and seconds(tariff.demand_interval) < grid.step_s:
        yield (
            f"demand is metered over {tariff.demand_interval}, but a step is {grid.step_s / 60:g}min, so peaks within "
            f"a step are not billed. With data that fine, set time.step: {tariff.demand_interval}."
        )
    if tariff.ratchet and not len(rates.ratchet):
        yield "the ratchet has no effect, since no demand charge is on all hours."
    elif tariff.ratchet and not tariff.earlier_peaks_kw:
        yield "the ratchet knows no peak before the study, as for a new customer. Give the tariff's earlier_peaks_kw."
    if tariff.earlier_peaks_kw and not tariff.ratchet:
        yield "earlier_peaks_kw has no effect, since the tariff has no ratchet."
    if tariff.peak_so_far_kw and not rates.has_flat_peak.any():
        yield "no demand charge is on all hours, so give peak_so_far_kw within the charge to which it belongs."


def _about_the_record(record: Record) -> Iterator[str]:
    if record.name:
        yield f"the tariff is {record.name}."
    if record.left_out:
        yield f"the bill leaves out what the record has of {'; '.join(record.left_out)}."
    for comment in record.comments:
        cut = comment if len(comment) <= _LONGEST_COMMENT else f"{comment[:_LONGEST_COMMENT]}..."
        yield f'the record has a comment, which is not read: "{cut}"'


def _approximations(tariff: Tariff, rates: Rates, grid: TimeGrid, is_netted: bool) -> Iterator[str]:
    """Of the operator. The bill itself is exact."""
    has_tiers = len(rates.energy_tiers) or rates.demand_tiers.reshape(-1, 2)[:, 1].any()
    if has_tiers:
        yield "a plan finds the month's tier by taking the rest of the month to be like its window."
    if len(rates.yearly_minimum) or (len(rates.minimum) and (has_tiers or is_netted)):
        yield "the operator does not see the minimum charge, and may work for savings that it takes back."
    elif len(rates.minimum):
        yield "a plan finds whether the minimum binds by taking the rest of the month to be like its window."
    if len(rates.ratchet):
        yield "the operator knows the ratchet's floor, but not what a new peak adds to later months."
    if len(rates.interval):
        yield f"demand is billed over {tariff.demand_interval}, but the operator holds down the import of every step."
    if len(rates.counted) and not tariff.demand_interval and grid.step_s > 900:
        yield f"peaks are means over a step of {grid.step_s / 60:g}min. Many utilities meter them over 15min."


def parts_of_months(rates: Rates, grid: TimeGrid) -> Iterator[str]:
    """What is assumed of a bill that the study does not cover whole, where that matters."""
    by_time = any(len(each) for each in (rates.fixed, rates.minimum, rates.yearly_minimum, rates.energy_tiers))
    treated = ["demand charges are billed in full"] * bool(len(rates.counted))
    treated += ["fixed and minimum charges and the tiers of energy are cut in proportion"] * by_time
    for bill in np.flatnonzero(rates.part < 1 - 1e-9) if treated else ():
        start = grid.label(int(np.searchsorted(rates.bill, bill)))[:10]
        yield (
            f"the bill from {start} is for a part of a month ({rates.days[bill]:.3g} of "
            f"{rates.days[bill] / rates.part[bill]:.0f} days): {', and '.join(treated)}."
        )
