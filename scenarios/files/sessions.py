"""A log of charging sessions."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from microcosim.scenarios.errors import Assumption, InputError
from microcosim.scenarios.files.formats import zone_in
from microcosim.scenarios.files.parsing.dates import DAY_S, OFFSETS_H, parse_stamps, parse_times
from microcosim.scenarios.files.parsing.numbers import MISSING, BadCell, Texts
from microcosim.scenarios.files.parsing.open import open_table
from microcosim.scenarios.files.parsing.table import TextTable, plain
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.files.spec import SessionLog
from microcosim.scenarios.files.times.stamps import columns_of, serial_times
from microcosim.scenarios.files.times.typical_year import same_date_in, same_weekday_in, years_to_use
from microcosim.scenarios.files.times.zones import (
    abbreviations,
    as_index,
    as_seconds,
    label,
    to_utc,
    to_utc_leniently,
    to_wall,
)
from microcosim.scenarios.files.units import UNKNOWN, choose_unit, unit_in_name, unknown_unit_in
from microcosim.scenarios.spec import Array
from microcosim.scenarios.timegrid import TimeGrid, zone

_WORDS = {
    "arrive": r"arriv|start|begin|plug ?in|(?<!dis)connect|created|^from",
    "depart": r"depart|\bend|stop|plug ?out|unplug|disconnect|leave|^to\b",
    "energy": r"energ|wh\b|kwh",
}
_PLUG = r"plug|connect|arriv|depart"
_QUIET_DAYS = 4
"""So many days before a log's first session and after its last may simply have had none."""


@dataclass(frozen=True)
class Sessions:
    table: pd.DataFrame
    """`arrive`, `depart`, `energy_kwh` and `max_kw` (NaN where unknown) of each session that overlaps the grid."""
    without_end: int = 0
    """How many sessions arrive within the grid but have no end, and are left out."""
    notes: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    without_energy: int = 0
    """How many were left out under `skip_without_energy`."""


class LogRows(NamedTuple):
    """All the sessions of one file, with times in UTC seconds."""

    rows: pd.DataFrame
    notes: list[str]
    has_zone: bool
    """Whether the file or its settings fix the arrivals' clock, so that they are the same in any study."""


def _column(table: TextTable, log: SessionLog, role: str, among: list[int]) -> int:
    if (name := getattr(log, role)) is not None:
        return table.find(name, role)
    named = [k for k, name in enumerate(table.names) if re.search(_WORDS[role], plain(name))]
    found = [k for k in named if k in among] or named
    # Plug-in and plug-out times are preferred to the start and end of charging.
    found = [k for k in found if re.search(_PLUG, plain(table.names[k]))] or found
    if len(found) != 1:
        raise table.refuse(
            f"set {role} to one of: {', '.join(table.names[k] for k in found or among or range(len(table.names)))}."
        )
    return found[0]


def _arrivals_and_departures(table: TextTable, log: SessionLog, tz: dt.tzinfo) -> tuple[Array, Array, bool]:
    """Both in UTC seconds, and whether the arrivals have a zone of their own. A session with no end departs at NaN."""
    dates = columns_of(table, "dates")
    candidates = dates + [k for k in range(len(table.names)) if not table.sample(k)]
    columns = [_column(table, log, role, candidates) for role in ("arrive", "depart")]
    wall_s, offset_s, dates_only = _parse_together(table, log, columns, dates)
    real: list[Array] = []
    for place, (role, column) in enumerate(zip(("arrive", "depart"), columns, strict=True)):
        own_s = _with_time_of_day(table, role, column, wall_s[place::2], dates_only)
        named = log.timezone or zone_in(table.names[column]) or find_format(table).timezone
        own_tz = zone(named) if named else tz
        stated_s, words = offset_s[place::2], _zones_beside(table, role)
        if not log.timezone:
            stated_s = np.where(np.isnan(stated_s), _offsets_of(words, own_tz), stated_s)
        utc_s = own_s - stated_s
        local = ~np.isnan(own_s) & np.isnan(utc_s)
        utc_s[local] = to_utc_leniently(own_s[local], own_tz)
        if role == "arrive":
            has_zone = bool(named) or all(word in OFFSETS_H for word in words[local])
        else:
            # When the clocks go back, a car that arrives at 02:40 and leaves at 02:10 leaves at the second 02:10.
            early = local & (utc_s < real[0])
            utc_s[early] = np.fmax(utc_s[early], to_utc(own_s[early], own_tz, first=False))
        real.append(utc_s)
    if np.isnan(real[0]).any():
        raise table.refuse(f"{table.names[columns[0]]} is empty.", int(np.argmax(np.isnan(real[0]))))
    return real[0], real[1], has_zone


def _zones_beside(table: TextTable, role: str) -> Texts:
    """The cells of a column such as `Start Time Zone`, or empty ones."""
    zones = [k for k, name in enumerate(table.names) if re.search(r"time ?zone$|\btz$", plain(name))]
    own = [k for k in zones if re.search(_WORDS[role], plain(table.names[k]))] or zones
    return table.cells[:, own[0]] if own else np.full(len(table.lines), "", dtype=object)


def _offsets_of(words: Texts, tz: dt.tzinfo) -> Array:
    """Where they name another clock than `tz`. Elsewhere NaN."""
    # A log may say PDT all year and mean the local time.
    local = abbreviations(tz)
    return np.array([np.nan if word in local else OFFSETS_H.get(word, np.nan) * 3600.0 for word in words])


def _parse_together(
    table: TextTable, log: SessionLog, columns: list[int], dates: list[int]
) -> tuple[Array, Array, bool]:
    """Local times and UTC offsets of the two columns, interleaved, and whether they give dates only.

    They are parsed as one, so that a date in either settles whether the day or the month comes first.
    """
    texts = table.cells[:, columns].ravel()
    given = np.flatnonzero([text.lower() not in MISSING for text in texts])
    wall_s, offset_s = np.full(len(texts), np.nan), np.full(len(texts), np.nan)
    numeric = all(table.is_numeric(k) and k not in dates for k in columns)
    try:
        serial = serial_times(table.numbers(columns)[given]) if numeric else None
        parsed = serial or parse_stamps(texts[given], log.dates)
    except BadCell as bad:
        row, place = divmod(int(given[bad.row]), 2)
        raise table.refuse(f"in column {table.names[columns[place]]}, {bad}", row) from None
    wall_s[given], offset_s[given] = parsed.day_s + np.nan_to_num(parsed.time_s), parsed.offset_s
    return wall_s, offset_s, bool(np.isnan(parsed.time_s).all())


def _with_time_of_day(table: TextTable, role: str, column: int, wall_s: Array, dates_only: bool) -> Array:
    """Where a column holds only midnights, add the time of day from a column such as `Start time`."""
    if np.nan_to_num(wall_s % DAY_S).any():
        return wall_s
    beside = [k for k in columns_of(table, "times") if re.search(_WORDS[role], plain(table.names[k]))]
    if beside:
        with table.reading(beside[0]) as cells:
            return wall_s + parse_times(np.where(np.isnan(wall_s), "", cells)).time_s
    if dates_only:
        raise table.refuse(f"{table.names[column]} has no times of day. Set {role} to a column that has.")
    return wall_s


def _amounts(table: TextTable, column: int, log: SessionLog, energy: bool) -> tuple[Array, list[str]]:
    what = f"{table.names[column]} in {table.file}"
    stated = unit_in_name(table.names[column]) or unknown_unit_in(table.names[column])
    unit, notes = choose_unit(
        stated if energy or not stated or stated.measures != UNKNOWN else None,
        log.unit if energy else None,
        "power",
        what,
    )
    if unit.name and unit.per_interval != energy:
        raise InputError(f"{what} is in {unit.name}. Set {'energy' if energy else 'power'} to another column.")
    return table.numbers(column, log.decimal) * unit.factor, notes


def is_a_log(table: TextTable, log: SessionLog) -> bool:
    """Whether its rows are visits, and not the intervals of a series, which may have a start and an end too."""
    dates = columns_of(table, "dates") or _serial_columns(table)
    if not all(any(re.search(_WORDS[role], plain(table.names[k])) for k in dates) for role in ("arrive", "depart")):
        return False
    if any(re.search(rf"session|{_PLUG}", plain(name)) for name in table.names):
        return True
    try:
        energy_column(table, log)
        arrive_s, depart_s, _ = _arrivals_and_departures(table, log, dt.UTC)
    except InputError:
        return False
    is_even = pd.Series(depart_s - arrive_s).value_counts(normalize=True).max() > 0.4
    return not (is_even or np.isin(depart_s, arrive_s).mean() > 0.5)


def _serial_columns(table: TextTable) -> list[int]:
    """Those of Unix time, or of a spreadsheet's count of days."""
    samples = {k: pd.to_numeric(table.sample(k), errors="coerce") for k in range(len(table.names))}
    return [k for k, sample in samples.items() if len(sample) and serial_times(np.asarray(sample, dtype=float))]


def energy_column(table: TextTable, log: SessionLog) -> int:
    return _column(table, log, "energy", [k for k in range(len(table.names)) if table.is_numeric(k)])


def rows_of_log(table: TextTable, log: SessionLog, tz: dt.tzinfo) -> LogRows:
    arrive_s, depart_s, has_zone = _arrivals_and_departures(table, log, tz)
    energy_kwh, notes = _amounts(table, energy_column(table, log), log, energy=True)
    power = log.power or next((name for name in table.names if re.fullmatch(r"max (kw|power\b.*)", plain(name))), None)
    max_kw = _amounts(table, table.find(power, "power"), log, energy=False)[0] if power else arrive_s * np.nan
    max_kw = np.where(max_kw > 0, max_kw, log.max_kw or np.nan)
    if repeats := int(pd.DataFrame(table.cells).duplicated().sum()):
        notes.append(f"{table.file} has {repeats} rows that repeat an earlier one. Each counts as a session.")
    rows = {"arrive": arrive_s, "depart": depart_s, "energy_kwh": energy_kwh, "max_kw": max_kw}
    given = table.cells[:, table.find(log.name, "name")] if log.name else [""] * len(table.lines)
    names = [name or f"line {line}" for name, line in zip(given, table.lines, strict=True)]
    return LogRows(pd.DataFrame(rows | {"file": table.file, "line": table.lines, "name": names}), notes, has_zone)


def _on_study_days(
    rows: pd.DataFrame, year: int, keep_weekdays: bool, grid: TimeGrid, files: str, held: str
) -> tuple[pd.DataFrame, list[str]]:
    """Each day gets the sessions of one day of the log: the same date, or the nearest like day of the week."""
    tz, study_years = grid.start.tz or dt.UTC, range(grid.edges[0].year - 1, grid.edges[-1].year + 1)
    years = years_to_use(year, rows["arrive"].min(), rows["arrive"].max() + 1, tz, study_years)
    if not years:
        raise InputError(f"{held}. Set year to one of those years, not {year}.")
    wall_s = to_wall(rows["arrive"].to_numpy(), tz)
    first, last = to_wall(as_seconds(grid.edges[[0, -1]]) - [0, 1], tz) // DAY_S
    # Cars that came before the study may still be there.
    longest_days = (rows["depart"] - rows["arrive"]).fillna(0).clip(0, 366 * DAY_S).max() // DAY_S + 2
    days_s = np.arange(first - longest_days, last + 1) * DAY_S
    choices_s = np.array([(same_weekday_in if keep_weekdays else same_date_in)(each, days_s) for each in years])
    in_log = (choices_s > wall_s.min() - DAY_S) & (choices_s <= wall_s.max())
    source_s, in_study = np.choose(in_log.argmax(axis=0), choices_s), days_s >= first * DAY_S
    notes: list[str] = []
    outside = ~in_log.any(axis=0)[in_study]
    if outside.sum() > _QUIET_DAYS or outside.all():
        notes.append(
            f"{held}, which leaves {outside.mean():.0%} of the study's days with none. "
            "Change its dates, or give a longer log."
        )
    if not keep_weekdays and (as_index(source_s).day != as_index(days_s).day)[in_study].any():
        notes.append(Assumption(f"{files} has no 29 February, so 28 February is used twice."))
    days = pd.DataFrame({"day_s": source_s, "ahead_s": days_s - source_s})
    moved = rows.assign(day_s=wall_s - wall_s % DAY_S, wall_s=wall_s).merge(days, on="day_s")
    shift_s = to_utc_leniently((moved["wall_s"] + moved["ahead_s"]).to_numpy(), tz) - moved["arrive"]
    return moved.assign(arrive=moved["arrive"] + shift_s, depart=moved["depart"] + shift_s)[rows.columns], notes


def read_sessions(log: SessionLog, grid: TimeGrid, base: Path) -> Sessions:
    """The sessions that overlap the grid, in order of arrival."""
    tz = grid.start.tz or dt.UTC
    return sessions_on_grid([rows_of_log(open_table(path, log), log, tz) for path in log.paths(base)], log, grid)


def sessions_on_grid(read: Sequence[LogRows], log: SessionLog, grid: TimeGrid) -> Sessions:
    """The same from files that have been read."""
    tz, notes = grid.start.tz or dt.UTC, [note for each in read for note in each.notes]
    rows = pd.concat([each.rows.assign(export=number) for number, each in enumerate(read)], ignore_index=True)
    files = ", ".join(rows["file"].unique())
    # Consecutive exports may overlap, so a session that is in several files counts once.
    alike = rows.groupby(["arrive", "depart", "energy_kwh"], dropna=False)["export"]
    rows = rows[alike.transform("first") == rows["export"]]
    first_s, last_s = rows["arrive"].min(), rows[["arrive", "depart"]].max().max()
    held = f"{files} has sessions from {label(first_s, tz)} to {label(last_s, tz)}"
    start_s, end_s = as_seconds(grid.edges[[0, -1]])
    if log.year is not None:
        rows, said = _on_study_days(rows, log.year, log.keep_weekdays, grid, files, held)
        notes += said
        if "keep_weekdays" not in log.model_fields_set and log.year != grid.start.year:
            notes.append(
                f"{files} is taken from the same dates in {log.year}, which may fall on other days of the week. "
                "Set keep_weekdays: true, or false if that does not matter."
            )
    elif last_s < start_s - 7 * DAY_S or first_s > end_s + 7 * DAY_S:
        raise InputError(f"{held}, far from the study. Change its dates, or set year to the year of the log to use.")
    elif first_s > start_s + 2 * DAY_S or last_s < end_s - 2 * DAY_S:
        covered = f"{label(max(first_s, start_s), tz)} to {label(min(last_s, end_s), tz)}"
        within = f"sessions from {covered} only" if start_s < last_s and first_s < end_s else "no sessions"
        notes.append(f"{files} has {within} within the study. Change its dates, or set year.")
    rows = rows[(rows["arrive"] < end_s) & ((rows["arrive"] >= start_s) | (rows["depart"] > start_s))]
    without_end = int(rows["depart"].isna().sum())
    rows = rows[rows["depart"].notna()].sort_values("arrive", kind="stable")
    without_energy = int((~(rows["energy_kwh"] >= 0)).sum()) * log.skip_without_energy
    if without_energy:
        rows = rows[rows["energy_kwh"] >= 0]
        notes.append(
            Assumption(f"{files} has {without_energy} sessions with no energy in the study; they are left out.")
        )
    for bad, fault, remedy in (
        (rows["depart"] < rows["arrive"], "ends before it begins", "Mend or remove the line"),
        (~(rows["energy_kwh"] >= 0), "has no energy, or a negative one", "Set skip_without_energy: true, or mend it"),
    ):
        if bad.any():
            row = rows[bad].iloc[0]
            raise InputError(f"{row['file']}, line {row['line']}: the session {fault}. {remedy}.")
    if len(rows) and rows["energy_kwh"].median() > 1000 and log.unit is None:
        notes.append(f"{files} has sessions of about {rows['energy_kwh'].median():,.0f} kWh. Set unit if they are Wh.")
    if without_end:
        notes.append(f"{files} has {without_end} sessions with no end time in the study; they are left out.")
    times = {key: as_index(rows[key].to_numpy()).tz_localize("UTC").tz_convert(tz) for key in ("arrive", "depart")}
    amounts = {key: rows[key].to_numpy() for key in ("energy_kwh", "max_kw")}
    return Sessions(pd.DataFrame({**times, **amounts}), without_end, tuple(notes), tuple(rows["name"]), without_energy)
