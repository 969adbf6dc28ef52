"""Reading data files as they are published. An ambiguous file is refused, with the setting that resolves it."""

from microcosim.scenarios.files.inspection import Inspection, inspect_file
from microcosim.scenarios.files.reading import Reading, read_pandas, read_source
from microcosim.scenarios.files.resampling import Rows, resample
from microcosim.scenarios.files.sessions import Sessions, read_sessions
from microcosim.scenarios.files.spec import DataFile, FileSource, SessionLog, WeatherSource
from microcosim.scenarios.files.weather import Weather, read_weather

__all__ = [
    "DataFile",
    "FileSource",
    "Inspection",
    "Reading",
    "Rows",
    "SessionLog",
    "Sessions",
    "Weather",
    "WeatherSource",
    "inspect_file",
    "read_pandas",
    "read_sessions",
    "read_source",
    "read_weather",
    "resample",
]
