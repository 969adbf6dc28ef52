"""Signs that a file is being read on the wrong clock or in the wrong unit."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.errors import Assumption, InputError
from microcosim.scenarios.files.columns import Column
from microcosim.scenarios.files.parsing.dates import DAY_S
from microcosim.scenarios.files.parsing.table import plain
from microcosim.scenarios.files.registers import looks_like_a_register, mostly_rises
from microcosim.scenarios.files.remedies import telling_totals_apart
from microcosim.scenarios.files.spec import FileSource
from microcosim.scenarios.files.times.zones import as_index, as_seconds, label, newest_first, standard_time, to_wall
from microcosim.scenarios.files.units import UnitOfMeasure
from microcosim.scenarios.spec import Array, Quantity
from microcosim.scenarios.timegrid import TimeGrid


def check_clock(column: Column, source: FileSource, grid: TimeGrid) -> list[str]:
    """Warn of signs of the wrong time zone or stamp, such as a value in the hour that summer time skips."""
    clock, file = column.clock, column.table.file
    if clock.wall_s is None:
        return []
    notes = [*_skipped_hour(column, clock.wall_s, source, grid)]
    start_s = np.sort(clock.start_s)
    twice = as_index(to_wall(start_s[1:][np.diff(start_s) == 0], clock.tz))
    autumn = (twice.day_of_week == 6) & twice.month.isin([4, 10, 11]) & (twice.hour <= 3)
    if clock.utc_s is None and len(twice) and autumn.all():
        used = twice[_in_study(as_seconds(twice), clock.tz, grid)]
        notes.append(
            f"{file} has {f'{used[0]:%Y-%m-%d %H:%M}' if len(used) else 'an hour in autumn'} twice, like a clock with "
            f"summer time, but is read in {clock.tz}. Set timezone if it keeps another."
        )
    if seems_end_stamped(column, source):
        first, last = (label(time_s, None)[-5:] for time_s in (clock.wall_s.min(), clock.wall_s.max()))
        notes.append(
            f"{file} runs from {first} to {'midnight' if last == '00:00' else last}, like stamps that end their "
            "intervals, but they are read as starts. Set stamp: end or stamp: start."
        )
    if source.fill != "previous" and not source.cumulative and _is_irregular(column):
        notes.append(
            f"{file} has irregular stamps. If a row is written only when the value changes, set fill: previous."
        )
    if column.day_to_a_row:
        edges_s = as_seconds(grid.edges)
        if (np.diff(to_wall(edges_s, clock.tz) - edges_s) < 0).any():
            notes.append(Assumption(f"{file} has the hour before the clocks go back only once, so it is used twice."))
    return notes


def _is_irregular(column: Column) -> bool:
    """Many rows are followed by a gap, and those are not whole steps."""
    clock = column.clock
    steps = np.diff(np.unique(clock.start_s[~np.isnan(clock.start_s)])) / clock.step_s
    return bool(((steps >= 1.5) & (np.abs(steps - np.round(steps)) > 0.1)).sum() > max(len(steps) / 20, 2))


def seems_end_stamped(column: Column, source: FileSource) -> bool:
    clock = column.clock
    if source.stamp or source.cumulative or clock.wall_s is None or clock.stamp != "start" or clock.typical:
        return False
    first_s, last_s = clock.wall_s.min(), clock.wall_s.max()
    # An export up to the present ends at any time, but not where a day of starts does.
    is_cut_short = last_s - first_s > DAY_S and (last_s + clock.step_s) % DAY_S
    return bool(first_s % DAY_S == clock.step_s and (last_s % DAY_S == 0 or is_cut_short))


def check_one_total(column: Column, source: FileSource, path: Path) -> None:
    """Refuse several running totals in one column, where a setting can tell them apart."""
    if remedy := telling_totals_apart(column, source, path):
        raise InputError(f"{column.name} in {column.table.file} mixes several totals. Set {remedy}.")


def check_register(column: Column, source: FileSource, unit: UnitOfMeasure) -> None:
    """Refuse a running total that is not declared, and a declared one that is none."""
    what, times_s = f"{column.name} in {column.table.file}", column.clock.start_s
    in_time = column.values[np.argsort(times_s, kind="stable")]
    could_be_energy = unit.measures == "power" and (unit.per_interval or not unit.name)
    if source.cumulative and not could_be_energy:
        raise InputError(
            f"{what} is read as {unit.name or unit.measures}, which has no running total. "
            "Leave out cumulative, or set unit: kWh."
        )
    if source.cumulative and not mostly_rises(in_time):
        raise InputError(f"{what} falls too often to be a running total. Leave out cumulative.")
    if source.cumulative is None and could_be_energy and not np.isnan(times_s).all():
        span_s = float(np.nanmax(times_s) - np.nanmin(times_s))
        # In the file's own order too, since several meters' totals may stand one below another.
        orders = (in_time, column.values[:: -1 if newest_first(times_s) else 1])
        if any(looks_like_a_register(values, span_s, unit.per_interval, column.name) for values in orders):
            raise InputError(
                f"{what} keeps rising, like a meter's running total. Set cumulative: true if it is one, and otherwise "
                "cumulative: false."
            )


def about_no_unit(column: Column, source: FileSource, quantity: Quantity, mean: float) -> Iterator[str]:
    """What was assumed, and what follows from it. It is a warning where another unit is likely."""
    what, mean = f"{column.name} in {column.table.file} states no unit, so", mean * source.scale + source.offset
    scaled = ", and once scaled" if (source.scale, source.offset) != (1, 0) else ", which"
    if math.isnan(mean):
        return
    if quantity == "price":
        prices = _magnitudes(column)
        if source.scale == 1 and np.median(prices) > 15:
            usual = np.median(prices)
            yield f"{what} prices around {usual:.0f} are taken as per kWh. Set unit, like EUR/MWh or EUR/kWh."
        else:
            yield Assumption(f"{what} it is taken as per kWh{scaled} makes a kWh cost {mean:.4g} on average.")
    elif quantity == "power":
        taken = "kWh" if source.cumulative else "mean kW"
        said = f"{what} it is taken as {taken}{scaled} makes {24 * mean:,.{0 if abs(mean) > 4 else 2}f} kWh a day."
        metered = column.day_to_a_row or re.search("energ|usage|consum|verbrauch|forbruk", column.name, re.I)
        if metered and column.clock.step_s != 3600 and not source.cumulative:
            yield f"{said} If it is energy per interval, set unit: kWh."
        else:
            yield Assumption(said)


def _in_study(wall_s: Array, tz: dt.tzinfo, grid: TimeGrid) -> NDArray[np.bool_]:
    first_s, end_s = to_wall(as_seconds(grid.edges[[0, -1]]), tz)
    return np.asarray((wall_s >= first_s) & (wall_s < end_s))


def _skipped_hour(column: Column, wall_s: Array, source: FileSource, grid: TimeGrid) -> Iterator[str]:
    clock, file = column.clock, column.table.file
    # Exports pad the skipped hour with blanks or zeros.
    lost = np.flatnonzero(np.isnan(clock.start_s) & (np.nan_to_num(column.values) != 0))
    if not len(lost):
        return
    standard, edges_s = standard_time(clock.tz, grid.start.year), as_seconds(grid.edges)
    remedy = f"If the file has no summer time, set timezone: {standard} or whichever clock it keeps"
    if len(used := lost[_in_study(wall_s[lost], clock.tz, grid)]):
        place = f"{file}, line {column.lines[used[0]]}, has a value at {label(wall_s[used[0]], None)}"
        message = f"{place}, which the clocks of {clock.tz} skip. {remedy}"
        if source.fill is None and source.year is None:
            raise InputError(f"{message}. If it has, set fill, and that hour is left out.")
        yield f"{message}. That hour is left out."
    elif (to_wall(edges_s, clock.tz) != to_wall(edges_s, standard)).any():
        yield f"{file} has a value in an hour that the clocks of {clock.tz} skip, so it may be an hour off. {remedy}."


def unit_warnings(column: Column, source: FileSource, unit: UnitOfMeasure) -> list[str]:
    """Notes on signs that the column is read in the wrong unit."""
    faults = [*_converted_twice(column, source, unit)]
    if unit.measures == "price":
        faults += _mixed_currencies(column)
    return [f"{column.name} in {column.table.file} {fault}" for fault in faults]


def _magnitudes(column: Column) -> Array:
    return np.abs(column.values[~np.isnan(column.values)])


def _converted_twice(column: Column, source: FileSource, unit: UnitOfMeasure) -> Iterator[str]:
    hours = column.clock.step_s / 3600
    factors = {unit.factor, unit.factor / hours, 1 / hours} if unit.per_interval else {unit.factor}
    if source.scale != 1 and any(math.isclose(source.scale, factor, rel_tol=1e-3) for factor in factors):
        yield (
            f"is converted from {unit.name} and then scaled by {source.scale:g}. "
            "If scale was meant as that conversion, leave it out."
        )


def _mixed_currencies(column: Column) -> Iterator[str]:
    for k, name in enumerate(column.table.names):
        if plain(name) == "currency" and len(currencies := set(column.table.cells[:, k]) - {""}) > 1:
            yield f"is partly in {' and partly in '.join(sorted(currencies))}. Neither is converted."
