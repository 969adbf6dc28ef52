"""How a data file is read, for a person to check before a study relies on it."""

from __future__ import annotations

import datetime as dt
import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from microcosim.scenarios.errors import InputError, Problem
from microcosim.scenarios.files.columns import Column, distinguishing_filter, read_column, value_columns
from microcosim.scenarios.files.gaps import describe_spans, find_clashes, find_gaps
from microcosim.scenarios.files.parsing.open import open_table
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.files.plausibility import unit_warnings
from microcosim.scenarios.files.publishers import find_format
from microcosim.scenarios.files.resampling import Track, join
from microcosim.scenarios.files.spec import FileSource
from microcosim.scenarios.files.times.stamps import find_stamps
from microcosim.scenarios.files.times.zones import as_index
from microcosim.scenarios.files.weather import find_weather_columns
from microcosim.scenarios.spec import Array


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

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    def as_text(self) -> str:
        marks = {"start": "stamps begin their intervals", "end": "stamps end their intervals", None: "no stamps"}
        clock = [self.timezone or "the study's zone", marks.get(self.stamp, "stamps are instants")]
        shown = {
            "File": self.file + (f" ({self.format})" if self.format else ""),
            "Columns": ", ".join(self.columns),
            "Column": self.column,
            "Clock": "; ".join(clock + ["a typical year, laid onto the study's dates"] * self.typical_year),
            "Step": f"{self.step_minutes:g} min",
            "Span": f"{self.first} to {self.last}".replace("T", " ") if self.first else "",
            "Unit": self.unit or "not stated, so that of the field unless you set unit",
            "Rows": f"{self.rows:,}; {self.missing:,} missing, {self.gaps:,} gaps, {self.duplicates:,} duplicates",
            "Range": "" if self.min is None else f"{self.min:g} to {self.max:g}; sum {self.sum:.10g}",
        }
        lines = [f"{name:<8} {text}" for name, text in shown.items() if text] + [f"Note     {n}" for n in self.notes]
        return "\n".join([*lines, "", "In a study:", f"  {_as_yaml(self.source)}"])


def _as_yaml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_as_yaml(key)}: {_as_yaml(item)}" for key, item in value.items()) + "}"
    bare = isinstance(value, str) and re.fullmatch(r"(?!(true|false|null)$)[a-z/][\w./-]*", value, re.I)
    return str(value) if bare else json.dumps(value, ensure_ascii=False)


def _ends(times_s: Array | None, in_file_order: bool, suffix: str = "") -> list[str | None]:
    if times_s is None or np.isnan(times_s).all():
        return [None, None]
    times_s = times_s[~np.isnan(times_s)]
    ends = as_index((times_s if in_file_order else np.sort(times_s))[[0, -1]])
    return [moment.isoformat() + suffix for moment in ends]


def _faults(read: Column, source: FileSource) -> tuple[int, int, list[str]]:
    """How many gaps and duplicates there are, and where."""
    clock, notes = read.clock, []
    track = join([Track(clock.start_s, clock.end_s, read.values, read.lines * 0, read.lines)])
    track = track.take(~np.isnan(track.start_s))
    if skipped := int((np.isnan(clock.start_s) & (np.nan_to_num(read.values) != 0)).sum()):
        notes.append(f"{skipped} values fall in an hour that {clock.tz} skips. The file may keep another clock.")
    if not len(track):
        return 0, 0, notes
    gaps, clashes = find_gaps(track, track.start_s[0], track.end_s[-1]), find_clashes(track)
    if len(gaps):
        notes.append(f"No values for {describe_spans(gaps, clock.tz)}. A study of those times needs fill.")
    if len(clashes):
        lines = [int(line) for line in track.line[[clashes[0] - 1, clashes[0]]]]
        mend = (
            distinguishing_filter(read.table, lines, source) or "timezone if the clock has summer time, or duplicates"
        )
        notes.append(f"Lines {lines[0]} and {lines[1]} have the same time. Set {mend}.")
    return len(gaps), len(clashes), notes


def _likeliest(table: TextTable, choices: list[int]) -> str:
    """A weather file's sunlight, else the first column that does not look like a label."""
    labels = re.compile(r"(\b|_|PT)ID$|number$|^duration$", re.I)
    first = next((k for k in choices if not labels.search(table.names[k])), choices[0])
    name = find_weather_columns(table, "sun").get("ghi", (table.names[first],))[0]
    return name if table.names.count(name) == 1 else f"column {first + 1}"


def _choose_column(table: TextTable, source: FileSource) -> str | None:
    """The column to show, or None if the file leaves no choice."""
    stamps, choices = find_stamps(table, source.dates, source.time_column), value_columns(table, source)
    if choices and (choices[1:] or table.others) and not (stamps and stamps.across):
        return _likeliest(table, choices)
    return None


def _validated(settings: dict[str, object]) -> FileSource:
    try:
        return FileSource.model_validate({key: value for key, value in settings.items() if value is not None})
    except ValidationError as error:
        said = [(e["msg"].removeprefix("Value error, "), ".".join(map(str, e["loc"]))) for e in error.errors()]
        raise InputError(*(Problem(message, name) for message, name in said)) from None


def inspect_file(
    path: str | Path,
    column: str | None = None,
    timezone: str | None = None,
    where: dict[str, str] | None = None,
    **settings: object,
) -> Inspection:
    """Read one column, by default the likeliest. `settings` are any others of a `FileSource`."""
    source = _validated({"file": path, "column": column, "timezone": timezone, "where": where, **settings})
    table, notes = open_table(source.paths(Path())[0], source, source.column), []
    if column is None and (likeliest := _choose_column(table, source)):
        source = source.model_copy(update={"column": likeliest})
        notes.append("There are several columns of numbers. Choose another with --column.")
    read = read_column(table, source, None, dt.date.today().year)
    clock = read.clock
    values = read.values[~(np.isnan(clock.start_s) & np.isnan(read.values))]
    known = values[~np.isnan(values)]
    notes += unit_warnings(read, source, read.unit) if read.unit else []
    gaps, duplicates, faults = _faults(read, source)
    first, last = _ends(clock.wall_s, clock.typical)
    first_utc, last_utc = _ends(clock.utc_s, clock.typical, "+00:00")
    return Inspection(
        file=str(path),
        format=find_format(table).name or None,
        columns=[name for each in (table, *table.others) for name in each.names],
        column="a day to a row" if read.day_to_a_row else read.name,
        unit=source.unit or (read.unit.name if read.unit else None),
        timezone=None if clock.utc_s is None else str(clock.tz),
        stamp=None if clock.wall_s is None else clock.stamp,
        typical_year=clock.typical,
        step_minutes=int(clock.step_s // 60) if clock.step_s % 60 == 0 else clock.step_s / 60,
        rows=len(values),
        missing=len(values) - len(known),
        gaps=gaps,
        duplicates=duplicates,
        first=first,
        last=last,
        first_utc=first_utc,
        last_utc=last_utc,
        sum=float(known.sum()),
        min=float(known.min()) if len(known) else None,
        max=float(known.max()) if len(known) else None,
        source=_entry(source),
        notes=[*notes, *clock.notes, *faults],
    )


def _entry(source: FileSource) -> dict[str, Any]:
    entry = source.model_dump(mode="json", exclude_defaults=True)
    return {key: entry[key] for key in sorted(entry, key=lambda key: key not in ("file", "column"))}
