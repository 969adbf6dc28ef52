"""A column of a file, or a pandas series, as one mean for each step of a study."""

from __future__ import annotations

import calendar
import datetime as dt
import itertools
import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from microcosim.scenarios.errors import Assumption, InputError
from microcosim.scenarios.files.alignment import Alignment
from microcosim.scenarios.files.columns import Column, read_column
from microcosim.scenarios.files.gaps import drop_shared_rows
from microcosim.scenarios.files.parsing.dates import DAY_S
from microcosim.scenarios.files.parsing.numbers import SENTINELS
from microcosim.scenarios.files.parsing.open import open_table
from microcosim.scenarios.files.parsing.table import plain
from microcosim.scenarios.files.plausibility import (
    about_no_unit,
    check_clock,
    check_one_total,
    check_register,
    seems_end_stamped,
    unit_warnings,
)
from microcosim.scenarios.files.registers import differenced
from microcosim.scenarios.files.remedies import telling_apart
from microcosim.scenarios.files.resampling import Rows, Track, common_edges, join, synthetic_track
from microcosim.scenarios.files.spec import FileSource
from microcosim.scenarios.files.times.interval_length import lengths, usual_step
from microcosim.scenarios.files.times.row_intervals import RowIntervals
from microcosim.scenarios.files.times.typical_year import lay, years_to_use
from microcosim.scenarios.files.times.zones import as_index, as_seconds, in_sequence, label, standard_time, to_wall
from microcosim.scenarios.files.units import UnitOfMeasure, choose_unit, unit_in_name
from microcosim.scenarios.spec import Array, Quantity
from microcosim.scenarios.timegrid import TimeGrid


@dataclass(frozen=True)
class Reading:
    """One mean for each step, and what was filled, assumed or approximated to get them."""

    values: Array
    notes: tuple[str, ...] = ()
    rows: Callable[[], Rows] | None = None
    """Gives the data before it was averaged, if it has a resolution of its own."""
    origin: Hashable = None
    """Equal for two readings of the same column of the same file, however the study spells them."""


def read_source(source: FileSource, grid: TimeGrid, quantity: Quantity, base: Path) -> Reading:
    """The source on the grid, in the quantity's unit and then `* scale + offset`. `base` is the study's folder."""
    parts = [_read_one(part, grid, quantity, base) for part in parts_of(source)]
    if len({origin for _, _, origin in parts}) < len(parts):
        raise InputError(f"{source.file} has one column by two of these names, so it would count twice. List it once.")
    rows, _, origin = parts[0]
    if parts[1:]:
        edges_s, origin = common_edges(each for each, _, _ in parts), frozenset(each for _, _, each in parts)
        rows = Rows(edges_s, np.sum([each.between(edges_s) for each, _, _ in parts], axis=0))
    return Reading(
        rows.means(as_seconds(grid.edges)) * source.scale + source.offset,
        tuple(dict.fromkeys(note for _, notes, _ in parts for note in notes)),
        partial(Rows, rows.edges_s, rows.values * source.scale + source.offset),
        origin,
    )


def parts_of(source: FileSource) -> list[FileSource]:
    """What is read apart and then added up: each column, and each of several running totals that share a column."""
    columns = source.column if isinstance(source.column, tuple) else (source.column,)
    choices = [
        (value,) if isinstance(value, str) or not source.cumulative else value for value in source.where.values()
    ]
    return [
        source.model_copy(update={"column": column, "where": dict(zip(source.where, values, strict=True))})
        for column in columns
        for values in itertools.product(*choices)
    ]


def open_columns(source: FileSource, tz: dt.tzinfo | None, year: int, base: Path) -> list[Column]:
    """The one column of a part, in each of its files."""
    assert not isinstance(source.column, tuple)
    columns = []
    for path in source.paths(base):
        columns.append(read_column(open_table(path, source, source.column), source, tz, year))
        if source.cumulative:
            check_one_total(columns[-1], source, path)
    return columns


def _named(columns: Sequence[Column]) -> str:
    return f"{columns[0].name} in {', '.join(column.table.file for column in columns)}"


def own_track(
    columns: Sequence[Column], source: FileSource, grid: TimeGrid, quantity: Quantity
) -> tuple[Track, list[str]]:
    """The values in the quantity's unit, at the files' own times, with all that there is to say about them."""
    what, clock = _named(columns), columns[0].clock
    if len({column.clock.typical for column in columns}) > 1:
        raise InputError(f"{what} mixes a typical year with dated rows. List only one kind.")
    tracks, notes, assumed = [], [], []
    for number, column in enumerate(columns):
        unit, said = choose_unit(column.unit, source.unit, quantity, _named([column]))
        check_register(column, source, unit)
        notes += [*said, *column.notes, *column.clock.notes, *check_clock(column, source, grid)]
        notes += unit_warnings(column, source, unit)
        assumed += [] if unit.name else [column]
        tracks.append(_readings(column, unit, number) if source.cumulative else _track(column, unit, number))
    track = drop_shared_rows(join(tracks))
    if not len(track):
        raise InputError(f"{what} has only times that the clocks skip. Set timezone.")
    if source.cumulative:
        track, said = differenced(track, what, clock.tz)
        notes += said
        if not len(track):
            raise InputError(f"{what} has fewer than two readings, so no energy follows from it.")
    elif clock.stamp == "instant":
        # The first and last instants also stand for the rest of the steps in which they fall.
        start_s = track.start_s - clock.step_s / 2 * (track.start_s == track.start_s[0])
        end_s = track.end_s + clock.step_s / 2 * (track.end_s == track.end_s[-1])
        track = replace(track, start_s=start_s, end_s=end_s)
    return track, [*notes, *(about_no_unit(assumed[0], source, quantity, track.mean()) if assumed else ())]


def _read_one(source: FileSource, grid: TimeGrid, quantity: Quantity, base: Path) -> tuple[Rows, list[str], Hashable]:
    columns = open_columns(source, grid.start.tz, grid.start.year, base)
    (track, notes), clock = own_track(columns, source, grid, quantity), columns[0].clock
    files = [column.table.file for column in columns]

    def locate(rows: Track) -> str:
        places = [
            f"{files[f] + ' ' if files[1:] else ''}line {n}" for f, n in zip(rows.file, rows.line, strict=True) if n
        ]
        return f" ({' and '.join(places)})" if places else ""

    def part(rows: Track) -> str:
        file = rows.file[0]
        return (
            "" if np.ptp(rows.file) else telling_apart(columns[file], list(rows.line), source, source.paths(base)[file])
        )

    held = _held(track, grid)
    if clock.typical or source.year is not None:
        is_weather = quantity in ("irradiance", "speed", "temperature")
        track, said = _on_study_dates(track, clock, source, grid, ", ".join(files), is_weather)
        notes += said
        held = "part of a typical year" if clock.typical else held
    alignment = Alignment(_named(columns), grid, held, locate, part, seems_end_stamped(columns[0], source))
    track, merged = alignment.without_duplicates(track, source.duplicates)
    rows, filled = alignment.rows(track, source.fill, clock.step_s)
    return rows, notes + merged + filled, _origin(source, columns[0], base)


def _origin(source: FileSource, column: Column, base: Path) -> Hashable:
    """What identifies the column. Scale, offset and unit do not count, except for a negative scale."""
    files = frozenset(os.path.normcase(path.resolve()) for path in source.paths(base))
    where = frozenset((plain(key), str(value).casefold()) for key, value in source.where.items())
    return (
        files,
        source.sheet,
        source.table,
        where,
        column.place,
        bool(source.cumulative),
        source.year,
        source.keep_weekdays,
        source.scale < 0,
    )


def _held(track: Track, grid: TimeGrid) -> str:
    return f"{label(track.start_s[0], grid.start.tz)} to {label(track.end_s[-1], grid.start.tz)}"


def _readings(column: Column, unit: UnitOfMeasure, number: int) -> Track:
    """A running total in kWh, each at the moment of its stamp."""
    clock = column.clock
    at_s = {"start": clock.start_s, "end": clock.end_s, "instant": (clock.start_s + clock.end_s) / 2}[clock.stamp]
    return Track(at_s, at_s, column.values * unit.factor, column.lines * 0 + number, column.lines).take(~np.isnan(at_s))


def _track(column: Column, unit: UnitOfMeasure, number: int) -> Track:
    clock = column.clock
    real = ~np.isnan(clock.start_s)
    values = unit.convert(column.values, (clock.end_s - clock.start_s) / 3600)
    track = join([Track(clock.start_s, clock.end_s, values, column.lines * 0 + number, column.lines).take(real)])
    if column.day_to_a_row and len(track):
        # A row of one day has no column for the doubled autumn hour, so that reading is used twice.
        wall_s = to_wall(track.start_s, clock.tz)
        twice = track.take(to_wall(track.start_s + 3600, clock.tz) == wall_s)
        track = join([track, twice.cut(-np.inf, np.inf, 3600)])
    return track


def _on_study_dates(
    track: Track, clock: RowIntervals, source: FileSource, grid: TimeGrid, what: str, is_weather: bool
) -> tuple[Track, list[str]]:
    edges_s, year = as_seconds(grid.edges), source.year
    if source.keep_weekdays and clock.typical:
        raise InputError(f"{what} has no dates, so its days of the week are not known. Set start to its first day.")
    tz = standard_time(clock.tz, grid.start.year) if is_weather else clock.tz
    if clock.typical or year is None:
        years = [int(as_index(track.start_s[[len(track) // 2]]).year[0])]
    else:
        study_years = range(grid.edges[0].year, grid.edges[-1].year + 2)
        years = years_to_use(year, track.start_s[0], track.end_s[-1], tz, study_years)
    if not years:
        raise InputError(f"{what} covers {_held(track, grid)}. Set year to one of those years, not {year}.")
    notes: list[str] = []
    days = as_index(to_wall(edges_s[:-1], tz))
    has_leap_day = ((days.month == 2) & (days.day == 29)).any()
    if has_leap_day and not source.keep_weekdays and not any(map(calendar.isleap, years)):
        notes.append(Assumption(f"{what} has no 29 February, so 28 February is used twice."))
    weekdays = (dt.date(days[-1].year, days[-1].month, 1) - dt.date(years[0], days[-1].month, 1)).days % 7
    if weekdays and not clock.typical and not is_weather and "keep_weekdays" not in source.model_fields_set:
        notes.append(
            f"{what} is taken from the same dates in {years[0]}, which fall on other days of the week. "
            "Set keep_weekdays: true, or false if that does not matter."
        )
    # The margin of a week lets a gap at the edge of the study be filled from its neighbours.
    return lay(track, years, tz, edges_s[0] - 7 * DAY_S, edges_s[-1] + 7 * DAY_S, source.keep_weekdays), notes


def read_pandas(
    series: pd.Series[float] | pd.DataFrame, grid: TimeGrid, quantity: Quantity, unit: str | None = None
) -> Reading:
    """A series indexed by the starts of its intervals. With no zone, the index is in the grid's."""
    if isinstance(series, pd.DataFrame):
        if len(series.columns) != 1:
            raise InputError(f"the frame has {len(series.columns)} columns. Pass one of them.")
        series = series.iloc[:, 0]
    what = "the series" if series.name is None else f"the series {series.name}"
    index = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans or not len(index):
        raise InputError(f"{what} needs a DatetimeIndex with a time for every value.")
    try:
        written = series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what} holds something other than numbers.") from None
    written = np.where(np.isfinite(written) & ~np.isin(written, SENTINELS), written, np.nan)
    start_s = as_seconds(index) if index.tz else in_sequence(as_seconds(index), grid.start.tz or dt.UTC)
    skipped, edges_s = np.isnan(start_s), as_seconds(grid.edges)
    wall_s = to_wall(edges_s[[0, -1]], grid.start.tz or dt.UTC)
    lost = skipped & ~np.isnan(written) & (as_seconds(index) >= wall_s[0]) & (as_seconds(index) < wall_s[1])
    if lost.any() or skipped.all():
        raise InputError(
            f"{what} has a value at {index[int(np.argmax(lost))]}, which the clocks skip. Give its index a zone."
        )
    step_s = usual_step(start_s, start_s * np.nan) or float(grid.step_s)
    length_s = lengths(start_s, start_s * np.nan, step_s)
    chosen, notes = choose_unit(unit_in_name(str(series.name or "")), unit, quantity, what)
    track = join(
        [
            synthetic_track(
                start_s, start_s + length_s, chosen.convert(written.astype(np.float64), length_s / 3600)
            ).take(~skipped)
        ]
    )
    alignment = Alignment(what, grid, _held(track, grid))
    try:
        rows = alignment.rows(alignment.without_duplicates(track, None)[0], None, step_s)[0]
        return Reading(rows.means(edges_s), tuple(notes), partial(Rows, rows.edges_s, rows.values))
    except InputError as error:  # The settings of a file source do not apply here.
        raise InputError(f"{str(error).split('. Set ')[0].split('. Change ')[0]}. Mend it in pandas first.") from None
