import numpy as np
import pandas as pd
import pytest
from pytest import approx

from microcosim.scenarios.errors import InputError

# Each header and row gives the value h for the hour that starts at h o'clock on 15 January 2024, UTC.
FORMS = {
    "iso": ("time", "2024-01-15T{h:02}:00:00"),
    "iso with z": ("time", "2024-01-15T{h:02}:00:00.000Z"),
    "offset": ("time", "2024-01-15 {h:02}:30+00:30"),
    "day first": ("time", "15/01/2024 {h}:00"),
    "month first": ("time", "1/15/24 {h}:00"),
    "dots": ("time", "15.01.2024 {h:02}.00"),
    "named month": ("time", "15-Jan-2024 {h:02}:00"),
    "compact": ("time", "20240115{h:02}00"),
    "am and pm": ("time", '"Jan 15, 2024 {twelve}"'),
    "no year": ("time", "15 Jan {h:02}:00"),
    "date and time": ("date,time", "2024-01-15,{twelve}"),
    "parts": ("Year,Month,Day,Hour", "2024,1,15,{h}"),
    "day of year": ("YEAR,DOY,HR", "2024,15,{h}"),
    "hours 1 to 24": ("date,hour", "2024-01-15,{end}"),
    "periods": ("Year,Month,Day,Period", "2024,1,15,{end}"),
    "to 24:00": ("date,time", "2024-01-15,{end:02}:00"),
    "to the same date's 00:00": ("date,time", "2024-01-15,{wrapped:02}:00"),
    "range": ("date,hours", "2024-01-15,{h:02}:00 - {wrapped:02}:00"),
    "start and end": ("date,end,start", "2024-01-15,{h}:59,{h}:00"),
    "unix": ("timestamp", "{unix}"),
    "spreadsheet days": ("date", "{serial:.6f}"),
    "fraction of a day": ("date,time", "2024-01-15,{fraction:.6f}"),
}


@pytest.mark.parametrize(("header", "row"), FORMS.values(), ids=FORMS)
def test_forms_of_time(read, grid, header, row):
    def stamp(h):
        twelve = f"{h % 12 or 12}:00 {'AM' if h < 12 else 'PM'}"
        counted = {"unix": 1705276800 + 3600 * h, "serial": 45306 + h / 24, "fraction": h / 24}
        return row.format(h=h, end=h + 1, wrapped=(h + 1) % 24, twelve=twelve, **counted)

    lines = [f"{header},load", *(f"{stamp(h)},{h}" for h in range(24))]
    assert read(lines, grid(steps=24)).values == approx(range(24))


@pytest.mark.parametrize(("dates", "day"), [("day_first", "2024-02-01"), ("month_first", "2024-01-02")])
def test_ambiguous_dates_need_the_setting(read, grid, dates, day):
    lines = ["time,load", *(f"01/02/2024 0{h}:00,{h}" for h in range(3))]
    with pytest.raises(InputError, match="dates: day_first or dates: month_first"):
        read(lines, grid(day))
    assert read(lines, grid(day), dates=dates).values == approx([0, 1, 2])


@pytest.mark.parametrize(
    ("heading", "settings", "first"),
    [
        ("time", {}, 2),
        ("time", {"timezone": "UTC"}, 1),
        ("time_utc", {}, 1),
        ("time (UTC+02:00)", {}, 3),
        ("period end", {}, 3),
        ("time", {"stamp": "end"}, 3),
        ("time", {"stamp": "instant"}, 2.5),
    ],
)
def test_which_clock(read, grid, heading, settings, first):
    lines = [f"{heading},load", *(f"2024-01-15 0{h}:00,{h}" for h in range(9))]
    assert read(lines, grid("2024-01-15 02:00", tz="Europe/Oslo"), **settings).values[0] == approx(first)


def test_a_column_of_zones(read):
    lines = ["time,timezone,load", *(f"2024-01-15 0{h}:00,Europe/Oslo,{h}" for h in range(5))]
    assert read(lines).values == approx([1, 2, 3])


def zoned(day, words):
    return ["time,timezone,load (kW)", *(f"{day} {hour:02}:00,{words},{hour}" for hour in range(24))]


@pytest.mark.parametrize(
    ("day", "word", "study_zone", "at_noon", "doubted"),
    [
        ("2024-01-15", "CET", "UTC", 13, False),
        ("2024-07-15", "CEST", "UTC", 14, False),
        ("2024-07-15", "CET", "UTC", 13, True),
        ("2024-07-15", "MEZ", "Europe/Berlin", 11, True),
        ("2024-07-15", "EST", "America/New_York", 11, True),
        ("2024-07-15", "EST", "America/Panama", 12, False),
        ("2024-07-15", "UTC", "Europe/London", 11, False),
    ],
)
def test_one_abbreviation_throughout_is_doubted_out_of_season(read, grid, day, word, study_zone, at_noon, doubted):
    found = read(zoned(day, word), grid(f"{day} 12:00", 1, tz=study_zone))
    assert found.values == approx([at_noon])
    assert any(f"says {word} in every row" in note for note in found.notes) == doubted


@pytest.mark.parametrize(("timezone", "at_noon"), [("Europe/Berlin", 14), ("UTC+01:00", 13)])
def test_timezone_settles_an_abbreviation_out_of_its_season(read, grid, timezone, at_noon):
    found = read(zoned("2024-07-15", "CET"), grid("2024-07-15 12:00", 1), timezone=timezone)
    assert found.values == approx([at_noon]) and not found.notes


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2024-01-15 {hour:02}:00,cet.,{hour}", 13),
        ("2024-01-15T{hour:02}:00Z,CET,{hour}", 12),
        ("{serial},CEST,{hour}", 14),
    ],
    ids=["as typed", "the stamp's own offset wins", "spreadsheet days"],
)
def test_a_column_of_zones_beside_any_stamps(read, grid, row, expected):
    lines = ["time,timezone,load (kW)", *(row.format(hour=hour, serial=45306 + hour / 24) for hour in range(24))]
    assert read(lines, grid("2024-01-15 12:00", 1)).values == approx([expected])


def test_a_column_of_zones_serves_the_stamps_that_lack_an_offset(read, grid):
    lines = zoned("2024-01-15", "EST")
    lines[1] = "2024-01-15T01:00-04:00,EDT,0"  # the same moment as midnight EST
    assert read(lines, grid("2024-01-15 12:00", 1)).values == approx([7])


@pytest.mark.parametrize("odd", ["local", ""])
def test_a_column_of_zones_that_cannot_be_used_is_named(read, odd):
    lines = zoned("2024-01-15", "CET")
    lines[5] = lines[5].replace("CET", odd)
    assert f'has "{odd}" in its column of zones' in read(lines).notes[0]
    settled = read(lines, timezone="Europe/Oslo")
    assert settled.values == approx([1, 2, 3]) and not settled.notes


def test_a_zone_against_the_files_own_is_noted(read):
    lines = ["time (CET),load", *(f"2024-01-15 0{h}:00,{h}" for h in range(3))]
    assert "its own clock is" in read(lines, timezone="UTC").notes[0]


def test_stamps_that_look_like_ends_are_noted(read, grid):
    lines = ["time,load", *(f"{time},1" for time in pd.date_range("2024-01-15 01:00", periods=24, freq="h"))]
    assert "stamp: end" in read(lines, grid("2024-01-15 05:00")).notes[0]


def test_time_column_may_name_the_hours(read):
    lines = ["date,tunti,load", *(f"2024-01-15,{h},{h + 5}" for h in range(3))]
    assert read(lines, time_column="tunti").values == approx([5, 6, 7])


@pytest.mark.parametrize("label", ["{h}:00", "{end}:00", "HE{end}", "{h}"])
def test_a_day_to_a_row(read, grid, label):
    lines = ["date," + ",".join(label.format(h=h, end=h + 1) for h in range(24))]
    lines += [f"2024-01-{15 + day}," + ",".join(str(24 * day + h) for h in range(24)) for day in range(2)]
    assert read(lines, grid(steps=48)).values == approx(range(48))


def test_long_table(read):
    lines = ["time,site,load", *(f"2024-01-15 0{h}:00,{s},{h + k}" for h in range(3) for s, k in (("A", 0), ("B", 10)))]
    assert read(lines, where={"site": "b"}).values == approx([10, 11, 12])
    with pytest.raises(InputError, match=r"where: \{site: A\}"):
        read(lines)


def test_rows_out_of_order(read):
    assert read(["time,load", *(f"2024-01-15 0{h}:00,{h}" for h in (2, 0, 1))]).values == approx([0, 1, 2])


@pytest.mark.parametrize("stamp", ["start", "instant"])
@pytest.mark.parametrize("seam", [2, 3])
def test_files_in_a_row(read, stamp, seam):
    files = tuple(["time,load", *(f"2024-01-15 0{h}:00,{h}" for h in hours)] for hours in (range(seam), range(2, 5)))
    assert read(files, stamp=stamp).values == approx(np.arange(3) + (stamp == "instant") / 2)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("form", ["wall", "newest first", "ends", "numbered"])
def test_clock_changes(read, grid, day, hours, form):
    on = grid(day, hours, tz="Europe/Oslo")
    times = on.edges[1:] if form == "ends" else on.index
    rows = [f"{day},{k + 1},{k}" if form == "numbered" else f"{t:%Y-%m-%d %H:%M},{k}" for k, t in enumerate(times)]
    header = {"ends": "end,load", "numbered": "date,hour ending,load"}.get(form, "time,load")
    assert read([header, *rows[:: -1 if form == "newest first" else 1]], on).values == approx(range(hours))


def test_a_value_in_the_skipped_hour_is_refused(read, grid):
    lines, on = ["time,load", *(f"2024-03-31 0{h}:00,{h}" for h in range(6))], grid("2024-03-31", 4, tz="Europe/Oslo")
    with pytest.raises(InputError, match=r"line 4.*set timezone: UTC\+01:00"):
        read(lines, on)
    assert read(lines, on, timezone="UTC+01:00").values == approx([0, 1, 2, 3])


@pytest.mark.parametrize(("count", "first"), [(8760, 59 * 24), (8784, 60 * 24), (17520, 59 * 48 + 0.5)])
def test_no_stamps(read, grid, count, first):
    assert read([str(k) for k in range(count)], grid("2023-03-01")).values[0] == approx(first)


def test_a_typical_year_gets_a_leap_day_and_wraps(read, grid, write):
    path = write([str(k // 24) for k in range(8760)])
    reading = read(path, grid("2024-02-28", 3, 1440))
    assert reading.values == approx([58, 58, 59])
    assert "no 29 February" in reading.notes[-1]
    assert read(path, grid("2030-12-31", 2, 1440)).values == approx([364, 0])
    assert read(path, grid("2023-07-01", 2, tz="Europe/Oslo")).values == approx([180, 181])


def test_numbered_rows_follow_their_numbers(read, grid):
    lines = ["hour,load", *(f"{k + 1},{k}.5" for k in reversed(range(8760)))]
    assert read(lines, grid("2023-01-01")).values == approx([0.5, 1.5, 2.5])


def test_no_stamps_and_no_year(read):
    with pytest.raises(InputError, match="Set start and step"):
        read(["1", "2", "3"])
    assert read(["1", "2", "3"], start="2024-01-15", step="1 hour").values == approx([1, 2, 3])
    with pytest.raises(InputError, match="no values for 2024-01-15 01:00"):
        read(["1", "", "3", "4"], start="2024-01-15", step="1h")


def test_unknown_stamps_are_not_taken_for_a_typical_year(read):
    with pytest.raises(InputError, match="cannot be read"):
        read(["when,load", *(f"week {k // 168} hour {k % 168},1.5" for k in range(8760))])


def test_another_year(read):
    lines = ["time,load", *(f"2019-01-15 0{h}:00,{h}" for h in range(3))]
    with pytest.raises(InputError, match=r"covers 2019-01-15 00:00 to 2019-01-15 03:00.*set year"):
        read(lines)
    assert read(lines, year=2019).values == approx([0, 1, 2])


def test_a_zone_such_as_etc_gmt_plus_5_is_behind_utc(read, grid):
    lines = ["Time zone: Etc/GMT+5", "time,kW", *(f"2024-01-15 {hour:02}:00,{hour % 7}" for hour in range(24))]
    assert list(read(lines, grid("2024-01-15 06:00")).values) == [1, 2, 3]
