"""What a study can say about a data file."""

from __future__ import annotations

import datetime as dt
from importlib.util import find_spec
from pathlib import Path, PurePath
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from microcosim.scenarios.files.units import named_unit, step_seconds
from microcosim.scenarios.spec import Number, Positive, Spec
from microcosim.scenarios.timegrid import zone

Fill = Literal["interpolate", "previous", "previous_day", "zero"]
Duplicates = Literal["first", "last", "mean", "sum"]
Stamp = Literal["start", "end", "instant"]
DateOrder = Literal["day_first", "month_first", "year_first"]


def _as_text(value: object) -> object:
    """YAML reads a column called 2024, or a meter numbered 17, as a number."""
    return str(value) if isinstance(value, int | float | dt.date) else value


def _one_or_more(value: object) -> str | tuple[str, ...]:
    items = [_as_text(item) for item in (value if isinstance(value, list | tuple) else [value])]
    if not items or not all(isinstance(item, str) for item in items):
        raise ValueError(f"{value} is not a name, or a list of names.")
    if twice := [item for item in items if items.count(item) > 1]:
        raise ValueError(f"{twice[0]} is listed twice.")
    return tuple(map(str, items)) if len(items) > 1 else str(items[0])


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[str | tuple[str, ...], BeforeValidator(_one_or_more)]


class DataFile(Spec):
    """One file, or several in a row, and how to read what they leave open."""

    file: str | tuple[str, ...]
    """The file, relative to the study, or a list of files. `pvlib:NAME` is a file that comes with pvlib."""
    timezone: str | None = None
    """The clock of stamps that carry no offset. By default the one the file states, else the study's."""
    where: dict[Text, Texts] = Field(default_factory=dict)
    """Keep only the rows with these values in these columns. A list keeps those with any of its values."""
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    """The year of the data to lay onto the study's dates."""
    keep_weekdays: bool = False
    """With `year`, move the data by a few days, so that its Mondays fall on the study's Mondays."""
    dates: DateOrder | None = None
    """The order within dates such as 01/02/2024, where the file does not settle it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where numbers such as 1,234 do not settle it."""
    separator: Annotated[str, Field(pattern=r"^[,;|\t ]$")] | None = None
    """The character between columns. Found by default."""
    encoding: str | None = None
    """The text encoding, such as cp1250. By default UTF-8, UTF-16 or else cp1252."""
    sheet: Text | None = None
    """The sheet of a workbook that has data on several."""
    table: Annotated[int, Field(ge=1)] | None = None
    """Of several tables one below another, the number of this one, from 1."""

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | PurePath) else value

    @field_validator("file", mode="before")
    @classmethod
    def _names(cls, value: object) -> object:
        names = value if isinstance(value, list | tuple) else [value]
        if not names or not all(isinstance(name, str | PurePath) and str(name).strip() for name in names):
            raise ValueError("give the name of a file, or a list of names.")
        return tuple(map(str, names)) if isinstance(value, list | tuple) else str(value)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            zone(name)
        return name

    @model_validator(mode="after")
    def _has_a_year_to_keep(self) -> Self:
        if self.keep_weekdays and self.year is None:
            raise ValueError("keep_weekdays needs year, the year of the data to lay onto the study's dates.")
        return self

    def paths(self, base: Path) -> list[Path]:
        """Where the files are, for a study in the folder `base`."""
        return [_locate(name, base) for name in ([self.file] if isinstance(self.file, str) else self.file)]


def _locate(name: str, base: Path) -> Path:
    if name.startswith("pvlib:") and (pvlib := find_spec("pvlib")) and pvlib.origin:
        return Path(pvlib.origin).parent / "data" / name.removeprefix("pvlib:")
    name = name.replace("\\", "/")
    return Path.home() / name[2:] if name.startswith("~/") else base / name


class TimedFile(DataFile):
    """A file of values over time."""

    time_column: Text | None = None
    """The column of stamps, where there are several. By default the first."""
    stamp: Stamp | None = None
    """Whether a stamp is the `start` or `end` of its interval, or an `instant`. By default as the format has it."""
    step: str | None = None
    """The length of a row's interval, such as 15min. Found by default."""
    start: Text | None = None
    """When the first row of a file with no stamps begins. By default such a file is a typical year."""
    fill: Fill | None = None
    """How to fill gaps. By default a gap within the study is refused."""
    duplicates: Duplicates | None = None
    """What to make of rows with the same time. By default they are refused."""

    @field_validator("step")
    @classmethod
    def _readable_step(cls, text: str | None) -> str | None:
        if text is not None:
            step_seconds(text)
        return text


class FileSource(TimedFile):
    """A column of a file."""

    column: Texts | None = None
    """The column's name, or a list of columns to add up. Not needed where the file has only one column of values."""
    unit: str | None = None
    """The unit of the values, such as MW, kWh (per interval) or EUR/MWh. By default the header's, else the field's."""
    scale: Number = 1.0
    """Multiplies the values, after their unit has been converted."""
    offset: Number = 0.0
    """Added after `scale`, in the field's unit."""
    missing: tuple[Text, ...] = ()
    """Further marks of a missing value, such as 9999."""
    cumulative: bool | None = None
    """Whether the values are a meter's running total. By default a column that looks like one is refused."""

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, text: str | None) -> str | None:
        if text is not None:
            named_unit(text)
        return text

    @field_validator("missing", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return value if isinstance(value, list | tuple) else (value,)


class WeatherSource(TimedFile):
    """A weather file, taken whole."""

    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees north. By default the file's."""
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """Degrees east. By default the file's."""
    altitude_m: Number | None = None
    """Height of the site above the sea. By default the file's."""
    wind_height_m: Positive | None = None
    """Height of the wind speed above the ground. By default the column's, else 10 m."""
    columns: dict[Literal["ghi", "dni", "dhi", "poa", "temperature", "wind"], Text] = Field(default_factory=dict)
    """The names of columns that are not recognised."""
    units: dict[Literal["ghi", "dni", "dhi", "poa", "temperature", "wind"], str] = Field(default_factory=dict)
    """The units of columns that do not state theirs."""


class SessionLog(DataFile):
    """A log of charging sessions, one to a row."""

    arrive: Text | None = None
    """The column of plug-in times. Found by default."""
    depart: Text | None = None
    """The column of plug-out times. Found by default."""
    energy: Text | None = None
    """The column of energy delivered. Found by default."""
    power: Text | None = None
    """The column of each session's greatest power, if there is one."""
    name: Text | None = None
    """The column by which the schedules call a session, such as its vehicle. By default its line."""
    unit: Literal["Wh", "kWh", "MWh"] | None = None
    """The unit of the energy column. By default the header's, else kWh."""
    max_kw: Positive | None = None
    """The power of one charger, for sessions whose own the log does not give."""
    skip_without_energy: bool = False
    """Leave out and count the sessions whose energy is missing or negative. By default they are refused."""
