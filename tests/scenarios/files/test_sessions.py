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


def test_overlapping_exports_with_one_name_count_a_session_once(tmp_path, grid):
    for folder in ("first", "second"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "log.csv").write_text(LOG)
    log = SessionLog(file=["first/log.csv", "second/log.csv"])
    assert list(read_sessions(log, grid(steps=24), tmp_path).table["energy_kwh"]) == [7.5, 3]


def visits(*days):
    """One session on each day. The first takes 1 kWh, the second 2, and so on."""
    return ["arrive,depart,kWh", *(f"{day} 08:00,{day} 09:00,{kwh}" for kwh, day in enumerate(days, 1))]


@pytest.mark.parametrize(("year", "kwh"), [(2022, 1), (2023, 3)])
def test_a_date_that_a_log_has_in_two_years_is_taken_from_one(sessions, year, kwh):
    found = sessions(visits("2022-01-01", "2022-06-01", "2023-01-01"), "2030-01-01", year=year)
    assert list(found.table["energy_kwh"]) == [kwh]


def test_a_missing_leap_day_repeats_the_day_before(sessions):
    found = sessions(visits("2023-02-27", "2023-02-28", "2023-03-01"), "2028-02-29", year=2023)
    assert list(found.table["energy_kwh"]) == [2]
    assert any("28 February is used twice" in note for note in found.notes)


def test_a_quiet_week_of_a_log_is_no_mistake(sessions):
    found = sessions(visits("2023-01-02", "2023-12-01"), "2030-06-15", year=2023, keep_weekdays=True)
    assert (len(found.table), found.notes) == (0, ())


@pytest.mark.parametrize("keep_weekdays", [False, True])
def test_a_study_at_another_time_of_year_than_the_log_is_told_so(sessions, keep_weekdays):
    found = sessions(LOG, "2030-06-15", year=2024, keep_weekdays=keep_weekdays)
    assert "leaves 100% of the study's days with none" in found.notes[0]


@pytest.mark.parametrize("keep_weekdays", [False, True])
def test_a_car_that_came_weeks_before_the_study_is_there(sessions, keep_weekdays):
    log = ["arrive,depart,kWh", "2023-05-20 08:00,2023-06-30 08:00,40"]
    assert list(sessions(log, "2030-06-15", year=2023, keep_weekdays=keep_weekdays).table["energy_kwh"]) == [40]
