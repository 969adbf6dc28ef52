"""Series, their errors and their files; outages; and the scenarios that a plan is made for."""

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files import FileSource, SessionLog, WeatherSource, inspect_file
from microcosim.scenarios.outages import Outage
from microcosim.scenarios.planning.outlook import Outlook, Scenarios
from microcosim.scenarios.planning.spec import Sampling
from microcosim.scenarios.series.field_types import Amount, Power, Price, Share, Temperature
from microcosim.scenarios.series.profiles import Profile
from microcosim.scenarios.series.sources import Values
from microcosim.scenarios.series.spec import Correlation, Ensemble, History, Series, SeriesError
from microcosim.scenarios.spec import Efficiency, Fraction, NonNegative, Positive
from microcosim.scenarios.tariffs.spec import NetMetering, Tariff

__all__ = [
    "Amount",
    "Correlation",
    "Efficiency",
    "Ensemble",
    "FileSource",
    "Fraction",
    "History",
    "InputError",
    "NetMetering",
    "NonNegative",
    "Outage",
    "Outlook",
    "Positive",
    "Power",
    "Price",
    "Profile",
    "Sampling",
    "Scenarios",
    "Series",
    "SeriesError",
    "SessionLog",
    "Share",
    "Tariff",
    "Temperature",
    "Values",
    "WeatherSource",
    "inspect_file",
]
