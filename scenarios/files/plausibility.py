"""Signs that a file is being read on the wrong clock or in the wrong unit."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.errors import Assumption, InputError
from microcosim.scenarios.files.columns import Column
from microcosim.scenarios.files.parsing.dates import DAY_S
from microcosim.scenarios.files.parsing.table import plain
from microcosim.scenarios.files.spec import FileSource
from microcosim.scenarios.files.times.zones import as_index, as_seconds, label, standard_time, to_wall
from microcosim.scenarios.files.units import UnitOfMeasure
from microcosim.scenarios.spec import Array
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
    if source.stamp is None and clock.stamp == "start" and clock.step_s < DAY_S and not clock.typical:
        first_s, last_s = clock.wall_s.min(), clock.wall_s.max()
        if first_s % DAY_S == clock.step_s and last_s % DAY_S == 0:
            notes.append(
                f"{file} runs from {label(first_s, None)[-5:]} to midnight, like stamps that end their intervals, "
                "but they are read as starts. Set stamp: end or stamp: start."
            )
    if column.day_to_a_row:
        edges_s = as_seconds(grid.edges)
        if (np.diff(to_wall(edges_s, clock.tz) - edges_s) < 0).any():
            notes.append(Assumption(f"{file} has the hour before the clocks go back only once, so it is used twice."))
    return notes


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
        faults += _price_warnings(column, source, unit)
    faults += _meter_warnings(column, unit)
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


def _price_warnings(column: Column, source: FileSource, unit: UnitOfMeasure) -> Iterator[str]:
    prices = _magnitudes(column)
    if not unit.name and source.scale == 1 and len(prices) and np.median(prices) > 15:
        yield (
            f"states no unit, so prices around {np.median(prices):.0f} are taken as per kWh. "
            "Set unit, like EUR/MWh or EUR/kWh."
        )
    for k, name in enumerate(column.table.names):
        if plain(name) == "currency" and len(currencies := set(column.table.cells[:, k]) - {""}) > 1:
            yield f"is partly in {' and partly in '.join(sorted(currencies))}. Neither is converted."


def _meter_warnings(column: Column, unit: UnitOfMeasure) -> Iterator[str]:
    metered = column.day_to_a_row or re.search("energ|usage|consum|verbrauch|forbruk", column.name, re.I)
    if unit.measures == "power" and not unit.name and column.clock.step_s != 3600 and metered:
        yield "states no unit, so it is taken as mean kW. If it is energy per interval, set unit: kWh."
    readings = _magnitudes(column)
    rises = np.diff(readings)
    if unit.per_interval and len(rises) > 20 and rises.min() >= 0 and readings[0] > 100 * rises.mean() > 0:
        yield "only ever rises, like a meter's register, but is read as the energy of each interval."
