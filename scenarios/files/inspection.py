"""How a data file is read, for a person to check before a study relies on it."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from pydantic import ValidationError

from microcosim.scenarios.errors import Assumption, InputError, Problem
from microcosim.scenarios.files.alignment import for_repeated_times
from microcosim.scenarios.files.columns import Column, value_columns
from microcosim.scenarios.files.gaps import describe_spans, fill_gaps, find_clashes, find_gaps, merge_duplicates
from microcosim.scenarios.files.parsing.dates import DAY_S, NO_YEAR
from microcosim.scenarios.files.parsing.open import open_table
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.files.reading import open_columns, own_track, parts_of
from microcosim.scenarios.files.remedies import telling_apart
from microcosim.scenarios.files.resampling import Track, join
from microcosim.scenarios.files.sessions import energy_column, is_a_log, rows_of_log, sessions_on_grid
from microcosim.scenarios.files.spec import DataFile, FileSource, SessionLog
from microcosim.scenarios.files.times.stamps import find_stamps
from microcosim.scenarios.files.times.zones import as_index, to_wall
from microcosim.scenarios.files.units import EXAMPLES, named_unit, unit_in_name
from microcosim.scenarios.files.weather import find_weather_columns
from microcosim.scenarios.files.wording import as_yaml
from microcosim.scenarios.spec import Array, Quantity
from microcosim.scenarios.timegrid import TimeGrid, zone

Settings = TypeVar("Settings", bound=DataFile)
_LOG = "a log of charging sessions"


@dataclass(frozen=True)
class Inspection:
    """What was found. Values are as the file writes them; times are starts of intervals, or instants."""

    file: str
    format: str | None
    columns: list[str]
    column: str
    unit: str | None
    timezone: str | None
    stamp: str | None
    typical_year: bool
    step_minutes: float
    rows: int
    missing: int
    gaps: int
    duplicates: int
    first: str | None
    last: str | None
    first_utc: str | None
    last_utc: str | None
    sum: float
    min: float | None
    max: float | None
    source: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    """All that a study over the whole file would say, and the reason if it would be refused."""
    kwh_per_day: float | None = None
    """The mean that a study would get, where the values are power or energy."""

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"notes": list(map(str, self.notes))}

    def as_text(self) -> str:
        is_log = self.format == _LOG
        marks = {"start": "stamps begin their intervals", "end": "stamps end their intervals", None: "no stamps"}
        clock = [self.timezone or "the study's zone", *[marks.get(self.stamp, "stamps are instants")] * (not is_log)]
        counts = f"{self.missing:,} missing, {self.gaps:,} gaps, {self.duplicates:,} duplicates"
        shown = {
            "File": self.file + (f" ({self.format})" if self.format else ""),
            "Columns": ", ".join(self.columns),
            "Column": self.column,
            "Clock": "; ".join(clock + ["a typical year, laid onto the study's dates"] * self.typical_year),
            "Step": "" if is_log else f"{self.step_minutes:g} min",
            "Span": " to ".join(self._shown(end) for end in (self.first, self.last) if end),
            "Unit": self.unit or "not stated, so that of the field unless you set unit",
            "Rows": f"{self.rows:,}; {f'{self.missing:,} with no end or no energy' if is_log else counts}",
            "Range": "" if self.min is None else f"{self.min:g} to {self.max:g}; sum {self.sum:.10g}",
            "Energy": "" if self.kwh_per_day is None else f"{self.kwh_per_day:,.6g} kWh a day",
        }
        lines = [f"{name:<8} {text}" for name, text in shown.items() if text]
        lines += [f"{'Note' if isinstance(note, Assumption) else 'Warning':<8} {note}" for note in self.notes]
        use = "In a study, as an ev_station's sessions:" if is_log else "In a study:"
        return "\n".join([*lines, "", use, f"  {as_yaml(self.source)}"])

    def _shown(self, moment: str) -> str:
        if not self.typical_year:
            return moment.replace("T", " ")
        when = dt.datetime.fromisoformat(f"2004-{moment.lstrip('0123456789').lstrip('-')}")
        return f"{when.day} {when:%B %H:%M}"


def _ends(times_s: Array | None, in_file_order: bool, suffix: str = "") -> list[str | None]:
    """A date with no year is written as --01-15, as ISO 8601 has it."""
    if times_s is None or np.isnan(times_s).all():
        return [None, None]
    times_s = times_s[~np.isnan(times_s)]
    ends = as_index((times_s if in_file_order else np.sort(times_s))[[0, -1]])
    return [(end.isoformat() if end.year > NO_YEAR + 3 else f"-{end.isoformat()[4:]}") + suffix for end in ends]


def _grid_over(times_s: Array, tz: dt.tzinfo) -> TimeGrid:
    first_s, last_s = np.nanmin(times_s) // 3600 * 3600, np.nanmax(times_s)
    step_s = 3600 if last_s - first_s < 3000 * DAY_S else DAY_S
    return TimeGrid(
        pd.Timestamp(first_s, unit="s", tz="UTC").tz_convert(tz), step_s, int((last_s - first_s) // step_s) + 1
    )


def _quantity(column: Column, source: FileSource) -> Quantity:
    """What a study would most likely take the column for."""
    unit = named_unit(source.unit) if source.unit else column.unit
    if unit and unit.measures in EXAMPLES:
        return cast(Quantity, unit.measures)
    if re.search(r"pri[cs]|preis|prix|precio|prijs|rrp|lmp|hoep", column.name, re.I) or (
        unit and unit.measures == "money"
    ):
        return "price"
    is_weather = column.name in [found[0] for found in find_weather_columns(column.table, "sun").values()]
    return "number" if is_weather else "power"


def _as_in_a_study(column: Column, source: FileSource) -> tuple[float, int, int, list[str]]:
    """The mean in kW if it is power, how many gaps and duplicates there are, and the notes."""
    clock, quantity, mean_kw = column.clock, _quantity(column, source), math.nan
    if np.isnan(clock.start_s).all():
        return mean_kw, 0, 0, [f"All its times are skipped by the clocks of {clock.tz}. Set timezone."]
    try:
        track, notes = own_track([column], source, _grid_over(clock.start_s, clock.tz), quantity)
        mean_kw = track.mean() if quantity == "power" else mean_kw
    except InputError as error:
        track = join([Track(clock.start_s, clock.end_s, column.values, column.lines * 0, column.lines)])
        track, notes = track.take(~np.isnan(track.start_s)), [str(error)]
    gaps, clashes = find_gaps(track, track.start_s[0], track.end_s[-1]), find_clashes(track)
    if len(gaps):
        spans = describe_spans(gaps, clock.tz)
        spans = re.sub(r"\b\d{4}-", "", spans) if clock.typical else spans
        notes.append(
            Assumption(f"No values for {spans}, which are filled by {source.fill}.")
            if source.fill
            else f"No values for {spans}. A study of those times needs fill."
        )
    if len(clashes) and not source.duplicates:
        lines = [int(line) for line in track.line[[clashes[0] - 1, clashes[0]]]]
        mend = telling_apart(column, lines, source, source.paths(Path())[0])
        mend = mend or for_repeated_times(track.start_s[clashes], clock.tz)
        notes.append(f"Lines {lines[0]} and {lines[1]} have the same time. Set {mend}.")
        mean_kw = math.nan
    elif len(clashes) and source.duplicates and not math.isnan(mean_kw):
        track = merge_duplicates(track, source.duplicates)
        mean_kw = track.mean()
    if len(gaps) and source.fill and not math.isnan(mean_kw):
        mean_kw = fill_gaps(track, gaps, source.fill, clock.step_s).mean()
    return mean_kw, len(gaps), len(clashes), notes


def _likeliest(table: TextTable, choices: list[int]) -> str:
    """A weather file's sunlight, else the first column that looks like no label and is in no unit of something else."""
    labels = re.compile(r"(\b|_|PT)ID$|number$|^duration$", re.I)

    def doubts(k: int) -> tuple[bool, bool]:
        unit = unit_in_name(table.names[k])
        return bool(labels.search(table.names[k])), bool(unit and unit.measures not in ("power", "price", "money"))

    first = min(choices, key=doubts)
    return find_weather_columns(table, "sun").get("ghi", (table.called(first),))[0]


def _numbered_alike(table: TextTable, name: str) -> list[str]:
    """The headings that are `name` but for a tariff or a phase, such as T1 and T2."""
    forms = {
        each: re.sub(r"(?<![^\W_])([TL]|tariff? ?|phase ?)[1-4](?![^\W_])", "#", each, flags=re.I)
        for each in table.names
    }
    return [each for each, form in forms.items() if form == forms.get(name)]


def _choose_column(table: TextTable, source: FileSource) -> str | None:
    """The column to show, or None if the file leaves no choice."""
    stamps, choices = find_stamps(table, source.dates, source.time_column), value_columns(table, source)
    if choices and (choices[1:] or table.others) and not (stamps and stamps.across):
        return _likeliest(table, choices)
    return None


def _validated(kind: type[Settings], settings: Mapping[str, object]) -> Settings:
    try:
        return kind.model_validate({key: value for key, value in settings.items() if value is not None})
    except ValidationError as error:
        said = [(e["msg"].removeprefix("Value error, "), ".".join(map(str, e["loc"]))) for e in error.errors()]
        raise InputError(*(Problem(message, name) for message, name in said)) from None


def inspect_file(
    path: str | Path,
    column: str | Sequence[str] | None = None,
    timezone: str | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    **settings: object,
) -> Inspection:
    """Read a column, by default the likeliest, or a log of sessions. `settings` are any others of such a source."""
    given = {"file": path, "timezone": timezone, "where": where, **settings}
    common = _validated(SessionLog, {key: given[key] for key in given.keys() & DataFile.model_fields.keys()})
    of_a_log = settings.keys() - FileSource.model_fields.keys()
    if column is None and not settings.keys() - SessionLog.model_fields.keys():
        table = open_table(common.paths(Path())[0], common)
        if of_a_log or is_a_log(table, common):
            return _inspect_log(table, _validated(SessionLog, given))
    source, notes = _validated(FileSource, given | {"column": column}), list[str]()
    if column is None and (likeliest := _choose_column(table := open_table(source.paths(Path())[0], source), source)):
        source = source.model_copy(update={"column": likeliest})
        notes.append(Assumption("There are several columns of numbers. Choose another with --column."))
        if (parts := _numbered_alike(table, likeliest))[1:]:
            notes.append(f"{likeliest} may be one tariff or phase of several. For all, set column: {as_yaml(parts)}.")
        if "ghi" in find_weather_columns(table, "sun"):
            notes.append(
                Assumption(f"Panels and turbines take this file whole, as weather: {as_yaml(_entry(common))}.")
            )
    return _inspect_series(source, notes)


def _inspect_series(source: FileSource, notes: list[str]) -> Inspection:
    parts = parts_of(source)
    columns = [open_columns(part, None, dt.date.today().year, Path())[0] for part in parts]
    means_kw, gaps, duplicates, said = zip(*map(_as_in_a_study, columns, parts), strict=True)
    read, clock, mean_kw = columns[0], columns[0].clock, sum(means_kw) * source.scale + source.offset
    kept = [each.values[~(np.isnan(each.clock.start_s) & np.isnan(each.values))] for each in columns]
    values = np.sum(kept, axis=0) if len(set(map(len, kept))) == 1 else np.concatenate(kept)
    known = values[~np.isnan(values)]
    first, last = _ends(clock.wall_s, clock.typical)
    first_utc, last_utc = _ends(clock.utc_s, clock.typical, "+00:00")
    return Inspection(
        file=str(source.file),
        format=find_format(read.table).name or None,
        columns=[name for each in (read.table, *read.table.others) for name in each.names],
        column="a day to a row" if read.day_to_a_row else " + ".join(dict.fromkeys(each.name for each in columns)),
        unit=source.unit or (read.unit.name if read.unit else None),
        timezone=None if clock.utc_s is None else str(clock.tz),
        stamp=None if clock.wall_s is None else "instant" if source.cumulative else clock.stamp,
        typical_year=clock.typical,
        step_minutes=int(clock.step_s // 60) if clock.step_s % 60 == 0 else clock.step_s / 60,
        rows=len(values),
        missing=len(values) - len(known),
        gaps=max(gaps),
        duplicates=max(duplicates),
        first=first,
        last=last,
        first_utc=first_utc,
        last_utc=last_utc,
        sum=float(known.sum()),
        min=float(known.min()) if len(known) else None,
        max=float(known.max()) if len(known) else None,
        source=_entry(source),
        notes=list(dict.fromkeys([*notes, *(note for each in said for note in each)])),
        kwh_per_day=None if math.isnan(mean_kw) else 24 * mean_kw,
    )


def _inspect_log(table: TextTable, log: SessionLog) -> Inspection:
    tz = zone(log.timezone) if log.timezone else dt.UTC
    read, column = rows_of_log(table, log, tz), energy_column(table, log)
    rows = read.rows
    arrive_s, kwh = rows["arrive"].to_numpy(), rows["energy_kwh"].dropna()
    days = np.ptp(to_wall(arrive_s, tz) // DAY_S) + 1
    try:
        as_dated = log.model_copy(update={"year": None, "keep_weekdays": False})
        sessions = sessions_on_grid([read], as_dated, _grid_over(arrive_s, tz))
        notes, kwh_per_day = list(sessions.notes), float(sessions.table["energy_kwh"].sum() / days)
    except InputError as error:
        notes, kwh_per_day = [str(error)], None
    first, last = _ends(to_wall(arrive_s, tz), False)
    timezone = log.timezone or ("UTC" if read.has_zone else None)
    first_utc, last_utc = _ends(arrive_s if timezone else None, False, "+00:00")
    return Inspection(
        file=str(log.file),
        format=_LOG,
        columns=table.names,
        column=table.names[column],
        unit="kWh",
        timezone=timezone,
        stamp="start",
        typical_year=False,
        step_minutes=0,
        rows=len(rows),
        missing=int(rows[["depart", "energy_kwh"]].isna().any(axis=1).sum()),
        gaps=0,
        duplicates=0,
        first=first,
        last=last,
        first_utc=first_utc,
        last_utc=last_utc,
        sum=float(kwh.sum()),
        min=float(kwh.min()) if len(kwh) else None,
        max=float(kwh.max()) if len(kwh) else None,
        source=_entry(log),
        notes=notes,
        kwh_per_day=kwh_per_day,
    )


def _entry(source: DataFile) -> dict[str, Any]:
    entry = source.model_dump(mode="json", exclude_defaults=True)
    return {key: entry[key] for key in sorted(entry, key=lambda key: key not in ("file", "column"))}
