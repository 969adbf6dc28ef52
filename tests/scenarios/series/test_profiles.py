"""Series by the local calendar, years laid onto other weekdays, and durations of months and years."""

import pandas as pd
import pytest
from pytest import approx

from microcosim.scenarios import FileSource, Profile, SessionLog
from microcosim.scenarios.files import read_sessions, read_source
from microcosim.sim import Study, Time, check, run


def on(fields, start="2026-06-05", duration="4d", **time):
    """5 June 2026 is a Friday."""
    return Profile(**fields).on(Time(start=start, duration=duration, **time).grid()).values


def by_day(fields, **time):
    return on(fields, **time).reshape(-1, 24).mean(axis=1).tolist()


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"weekday": 5, "weekend": [1, 3]}, [5, 2, 2, 5]),
        ({"day": 5, "sunday": 1}, [5, 5, 1, 5]),
        ({"week": [1, 2, 3, 4, 5, 6, 7]}, [5, 6, 7, 1]),
        ({"weekday": 5, "weekend": 1, "holidays": ["2026-06-08"]}, [5, 1, 1, 1]),
        ({"weekday": 5, "weekend": 1, "holiday": 0, "holidays": "06-05"}, [0, 1, 1, 5]),
        ({"day": 2, "monthly_scale": [0] * 5 + [3] + [0] * 6}, [6] * 4),
        ({"day": 2, "seasons": [{"months": "may-aug", "weekend": 9}]}, [2, 9, 9, 2]),
        ({"day": 2, "seasons": [{"months": "nov-may", "day": 9}]}, [2] * 4),
        ({"day": 2, "holiday": 0, "holidays": "06-05", "seasons": [{"months": "jun", "day": 9}]}, [0, 9, 9, 9]),
        ({"monthly": list(range(12))}, [5] * 4),
    ],
)
def test_each_day_gets_its_values(fields, expected):
    assert by_day(fields) == approx(expected)


def test_the_holidays_of_a_country():
    assert by_day({"weekday": 1, "weekend": 0, "holidays": "NO"}, start="2026-05-13", duration="3d") == [1, 0, 1]


def test_a_day_is_resampled_with_its_energy_kept_on_the_local_clock():
    quarters = {"day": list(range(96))}
    assert on(quarters, duration="2h", timezone="Asia/Kathmandu").tolist() == [1.5, 5.5]
    assert on({"day": list(range(24))}, "2026-06-05 00:30", "2h").tolist() == [0.5, 1.5]
    assert on({"day": list(range(24))}, "2026-10-25", "5h", timezone="Europe/Oslo").tolist() == [0, 1, 2, 2, 3]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"weekday": 1}, "no values for a weekend"),
        ({"day": [1] * 23}, "23 values do not divide a day"),
        ({"week": [1] * 24}, "not seven equal days"),
        ({"day": 1, "monthly_scale": [1] * 11}, "Give twelve"),
        ({"day": 1, "monthly": [1] * 12}, "give monthly, or the days"),
        ({"day": 1, "holiday": 0}, "holidays does not say"),
        ({"seasons": [{"months": "jan-nov", "day": 1}]}, "a weekday in December"),
        ({"day": 1, "seasons": [{"months": "jan-mar"}, {"months": 3}]}, "March is in two seasons"),
        ({"day": ["50%"]}, "is a percentage"),
    ],
)
def test_a_slip_in_a_profile_is_named(fields, said):
    with pytest.raises(ValueError, match=said):
        Study(time={"start": "2026-06-05", "duration": "1d"}, agents={"town": {"type": "load", "demand_kw": fields}})


@pytest.mark.parametrize("year", [2021, 2024, 2026, 2027])
def test_a_year_keeps_its_days_of_the_week(tmp_path, year):
    times = pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h")
    coded = times.day_of_year * 1000 + times.day_of_week * 100 + times.hour
    pd.DataFrame({"time": times, "kW": coded}).to_csv(tmp_path / "meter.csv", index=False)
    grid = Time(start=f"{year}-01-01", duration="1y").grid()
    reading = read_source(FileSource(file="meter.csv", year=2023, keep_weekdays=True), grid, "power", tmp_path)
    assert (reading.values % 1000).tolist() == approx((grid.index.day_of_week * 100 + grid.index.hour).tolist())
    assert abs(reading.values // 1000 - grid.index.day_of_year).max() <= 7
    assert not reading.notes


def test_sessions_keep_their_days_of_the_week(tmp_path):
    mondays = pd.date_range("2023-01-02 08:00", "2023-12-31", freq="7D")
    log = pd.DataFrame({"start": mondays, "end": mondays + pd.Timedelta("2h"), "kWh": 5})
    log.to_csv(tmp_path / "log.csv", index=False)
    grid = Time(start="2026-12-01", duration="2 months").grid()
    table = read_sessions(SessionLog(file="log.csv", year=2023, keep_weekdays=True), grid, tmp_path).table
    assert table["arrive"].tolist() == list(pd.date_range("2026-12-07 08:00", "2027-01-31", freq="7D", tz="UTC"))


@pytest.mark.parametrize(
    ("start", "duration", "hours"),
    [
        ("2024-01-01", "1y", 8784),
        ("2026-02-01", "1 month", 672),
        ("2026-03-01", "1mo", 743),
        ("2026-01-31", "1 month", 672),
    ],
)
def test_months_and_years_follow_the_calendar(start, duration, hours):
    assert Time(start=start, duration=duration, timezone="Europe/Oslo").grid().steps == hours


def test_a_plan_for_each_month():
    study = Study(
        time={"start": "2026-01-01", "duration": "3 months"},
        agents={"town": {"type": "load", "demand_kw": 1}, "mains": {"type": "grid", "buy_per_kwh": 1}},
        operator={"replan_every": "1 month"},
    )
    assert run(study).plans["planned_cost"].tolist() == approx([744, 672, 744])


@pytest.mark.parametrize(("start", "warns"), [("2026-01-05", False), ("2026-06-01", True)])
def test_a_warning_about_a_clock_names_no_time_outside_the_study(tmp_path, start, warns):
    times = pd.date_range("2026-01-01", "2026-07-01", freq="h")
    pd.DataFrame({"time": times, "kW": 1}).to_csv(file := tmp_path / "meter.csv", index=False)
    agents = {"town": {"type": "load", "demand_kw": {"file": file}}, "mains": {"type": "grid", "buy_per_kwh": 1}}
    warnings = check(Study(time={"start": start, "duration": "1d", "timezone": "Europe/Oslo"}, agents=agents))
    assert ["an hour off" in said and "03-29" not in said for said in warnings] == [True] * warns
