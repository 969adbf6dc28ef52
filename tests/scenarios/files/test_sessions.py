import pandas as pd
import pytest
from pytest import approx

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files import SessionLog, read_sessions

LOG = """id;Garage;Start_plugin;End_plugout;El_kWh
1;A;14.01.2024 22:00;15.01.2024 06:00;7,5
2;B;15.01.2024 08:00;15.01.2024 09:30;3
3;A;15.01.2024 17:00;NA;1,25
4;A;17.01.2024 08:00;17.01.2024 09:00;2
"""


@pytest.fixture
def sessions(write, grid):
    def sessions(content, day="2024-01-15", **settings):
        path = write(content)
        return read_sessions(SessionLog(file=path.name, **settings), grid(day, 24, tz="Europe/Oslo"), path.parent)

    return sessions


def test_sessions_that_overlap_the_study(sessions):
    found = sessions(LOG, max_kw=11)
    assert list(found.table["arrive"]) == [pd.Timestamp("2024-01-14 21:00Z"), pd.Timestamp("2024-01-15 07:00Z")]
    assert list(found.table["energy_kwh"]) == [7.5, 3]
    assert list(found.table["max_kw"]) == [11, 11]
    assert found.without_end == 1
    assert "no end time" in found.notes[0]


def test_where_and_year(sessions):
    found = sessions(LOG, "2030-01-15", year=2024, where={"Garage": "B"})
    assert list(found.table["depart"]) == [pd.Timestamp("2030-01-15 08:30Z")]


def test_dates_and_times_apart_with_units(sessions):
    lines = ["Start date,Start time,End date,End time,Energy (Wh),Max power (W)"]
    row = sessions([*lines, "1/15/2024,8:00 AM,1/15/2024,1:30 PM,4500,7400"]).table.iloc[0]
    assert row["depart"] - row["arrive"] == pd.Timedelta(hours=5.5)
    assert (row["energy_kwh"], row["max_kw"]) == approx((4.5, 7.4))


@pytest.mark.parametrize("times", ["45306.25,45306.5", "1705294800,1705316400"])
def test_spreadsheet_days_and_unix_time(sessions, times):
    row = sessions(["arrive,depart,kWh", f"{times},1"]).table.iloc[0]
    assert (row["arrive"].hour, row["depart"].hour) == (6, 12)


def test_leaving_in_the_doubled_hour(sessions):
    row = sessions(["arrive,depart,kWh", "2024-10-27 02:40,2024-10-27 02:10,1"], "2024-10-27").table.iloc[0]
    assert row["depart"] - row["arrive"] == pd.Timedelta(minutes=30)


def test_a_repeated_row_is_noted(sessions):
    assert "repeat" in sessions(LOG + LOG.splitlines()[2]).notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("09:30", "07:30", "line 3: the session ends before it begins"),
        (";3\n", ";-\n", "line 3: the session has no energy"),
        ("El_kWh", "Amount", "set energy to one of"),
        ("2024", "2019", "set year"),
    ],
)
def test_refusals(sessions, old, new, message):
    with pytest.raises(InputError, match=message):
        sessions(LOG.replace(old, new))
