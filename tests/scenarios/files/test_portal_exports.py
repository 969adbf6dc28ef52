"""Ways in which portals and loggers lay out one made-up load, and the remedies that they are offered."""

import itertools
import json

import pandas as pd
import pytest
from pytest import approx
from support.meter_files import HOURS, LOAD_KW, STAMP, TOTAL_KWH, rows

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files import SessionLog, inspect_file, read_sessions

UNIX_S = [time.value // 10**9 for time in HOURS[:24]]
PAIRS = list(zip(UNIX_S, LOAD_KW, strict=True))


def records(kw, part=slice(24)):
    return [{"date": str(time), "value": value} for time, value in zip(HOURS[part], kw[part], strict=True)]


@pytest.fixture
def day(grid):
    return grid(steps=24)


@pytest.mark.parametrize(
    "content",
    [
        "".join(f"{s},{kw:g}\n" for s, kw in PAIRS),
        json.dumps([[s * 1000, kw] for s, kw in PAIRS]),
        json.dumps({"unix_seconds": UNIX_S, "load": list(LOAD_KW * 1000), "unit": "W"}),
        json.dumps([{"end_timestamp": s + 3600, "start_timestamp": s, "kw": kw} for s, kw in PAIRS]),
        json.dumps({"today": records(LOAD_KW, slice(14)), "tomorrow": records(LOAD_KW, slice(14, 24))}),
    ],
    ids=["Unix time with no header", "JSON rows", "JSON columns", "Unix start and end", "a list for each day"],
)
def test_forms_that_need_no_setting(read, day, content):
    assert read(content, day).values == approx(LOAD_KW)


def test_the_comma_after_an_offset_is_no_decimal_mark(read, grid):
    content = rows("Date/Time,Produced (Wh)", STAMP + ":00 -0700,{v:g}", LOAD_KW * 1000)
    assert read(content, grid("2024-01-15 07:00", 24)).values == approx(LOAD_KW)


def test_json_with_a_list_for_each_meter_asks_which(read, day):
    meters = [{"type": "Made", "values": records(LOAD_KW / 2)}, {"type": "Used", "values": records(LOAD_KW)}]
    content = json.dumps({"unit": "kW", "meters": meters})
    with pytest.raises(InputError, match=r"where: \{type: Made\} \(or Used\)"):
        read(content, day)
    assert read(content, day, where={"type": "Used"}).values == approx(LOAD_KW)


def test_json_columns_take_their_units_and_clock_from_beside_them(read, grid):
    hourly = {"time": [f"{time:%Y-%m-%dT%H:%M}" for time in HOURS], "wind_speed_10m": [0, 0] + [36] * 23}
    site = {"latitude": 50, "longitude": 10, "utc_offset_seconds": 7200, "timezone": "Europe/Athens"}
    content = json.dumps(site | {"hourly_units": {"time": "iso8601", "wind_speed_10m": "km/h"}, "hourly": hourly})
    assert read(content, grid(), "speed").values == approx([10, 10, 10])


def test_a_unit_in_the_label_of_each_row(read):
    lines = ["Value,Type,Time", *(f"2,Import (kWh),2024-01-15 0{k // 2}:{k % 2 * 3}0" for k in range(6))]
    assert read(lines).values == approx([4, 4, 4])
    with pytest.raises(InputError, match="mixes the units kWh, kW"):
        read([*lines, "2,Import (kW),2024-01-15 03:00"])


def test_registers_that_take_turns_are_offered_together(read, day):
    lines = ["time,Register,kWh"]
    for time, kw in zip(HOURS, LOAD_KW, strict=False):
        tariff = "day" if 7 <= time.hour < 22 else "night"
        lines += [f"{time},In {tariff},{kw}", f"{time},Out {tariff},0"]
    with pytest.raises(InputError, match=r"\{Register: \[In night, In day\]\} \(or \[Out night, Out day\]\)"):
        read(lines, day)
    assert read(lines, day, where={"Register": ["In night", "In day"]}).values == approx(LOAD_KW)


def test_a_short_second_channel_is_no_duplicate(read, day):
    with pytest.raises(InputError, match=r"where: \{channel: E1\}"):
        read(rows("time,channel,kW", STAMP + ",E1,{v:g}") + "2024-01-15 05:00,B1,1\n", day)


def test_inspect_names_the_other_tariff(write):
    path = write(rows("time,In T1 kWh,In T2 kWh,Out T1 kWh", STAMP + ",{v:g},1,0"))
    assert any("column: [In T1 kWh, In T2 kWh]" in note for note in inspect_file(path).notes)


def test_inspect_prefers_energy_to_temperature(write):
    assert inspect_file(write(rows("time,Air temp [C],Use [kWh]", STAMP + ",5,{v:g}"))).column == "Use [kWh]"


def test_a_few_readings_of_a_total_are_no_load(read):
    with pytest.raises(InputError, match="Set cumulative: true"):
        read(rows("time,Total yield (kWh)", STAMP + ",{v:g}", TOTAL_KWH[:4]))


def test_rows_written_on_change_are_held_and_inspect_counts_them_so(write):
    minutes, kw = [0, 10, 20, 30, 55, 100, 135, 230], [6, 6, 6, 6, 0, 0, 0, 0]
    lines = (f"{HOURS[0] + pd.Timedelta(minutes=at)},{value}" for at, value in zip(minutes, kw, strict=True))
    path = write(["time,kW", *lines])
    assert any("set fill: previous" in note for note in inspect_file(path).notes)
    assert inspect_file(path, fill="previous").kwh_per_day == approx(24 * 6 * 55 / 240)


def test_hours_and_quarters_under_joined_words(read):
    lines = ["DeliveryDate,DeliveryHour,DeliveryInterval,kW"]
    lines += [f"01/15/2024,{hour},{quarter},{hour * quarter}" for hour in range(1, 25) for quarter in range(1, 5)]
    assert read(lines).values == approx([2.5, 5, 7.5])


def test_a_heading_gives_the_order_of_day_and_month(read, grid):
    lines = ["dd/MM/yyyy,kW", "01/05/2024,3", "02/05/2024,4"]
    assert read(lines, grid("2024-05-02")).values == approx([4, 4, 4])


def test_a_year_with_a_design_day_before_it_is_still_typical(read):
    days = [("01/15", 99), *((f"{day:%m/%d}", 2) for day in pd.date_range("2023-01-01", "2023-01-20"))]
    lines = ["Date/Time,kW", *(f"{day}  {hour:02}:00:00,{kw}" for day, kw in days for hour in range(1, 25))]
    assert read(lines, duplicates="last").values == approx([2, 2, 2])


def test_nem13_is_refused_by_name(read):
    with pytest.raises(InputError, match="Ask for the NEM12 file"):
        read(["100,NEM13,202401150000,A,B", "250,1234567890,11,1,11,11,M1,E,100,20231015000000", "900"])


@pytest.mark.parametrize(
    ("head", "label", "tz", "arrival"),
    [
        ("UTCStart,Site,UTCStop,Note", "x", "Europe/Oslo", "10:00Z"),
        ("Start,Start Time Zone,End,End Time Zone", "PST", "UTC", "18:00Z"),
        ("Start,Start Time Zone,End,End Time Zone", "UTC", "America/Denver", "10:00Z"),
        ("Start,Start Time Zone,End,End Time Zone", "MDT", "America/Denver", "17:00Z"),
    ],
)
def test_a_log_keeps_the_zone_that_it_names(write, grid, head, label, tz, arrival):
    path = write([f"{head},kWh", f"2024-01-15 10:00,{label},2024-01-15 12:00,{label},5"])
    table = read_sessions(SessionLog(file=path), grid(steps=24, tz=tz), path.parent).table
    assert table["arrive"][0] == pd.Timestamp(f"2024-01-15 {arrival}")
    assert table["depart"][0] - table["arrive"][0] == pd.Timedelta(hours=2)


def test_inspect_says_whether_a_log_has_a_zone(write):
    lines = ["Plug in,Plug out,kWh", "2024-01-15 10:00{0},2024-01-15 12:00{0},5"]
    assert inspect_file(write([line.format("+01:00") for line in lines])).first_utc == "2024-01-15T09:00:00+00:00"
    assert inspect_file(write([line.format("") for line in lines])).first_utc is None


@pytest.mark.parametrize("days", [[1, 1, 1, 1], [30, 29, 30, 33]])
def test_days_and_bills_in_utc_keep_their_length_when_the_clocks_change(read, grid, days):
    first = pd.Timestamp("2024-03-09")
    edges = [
        (first + pd.Timedelta(days=sum(days[:k]))).tz_localize("America/Denver").tz_convert("UTC") for k in range(5)
    ]
    hours = [(end - start) / pd.Timedelta(hours=1) for start, end in itertools.pairwise(edges)]
    lines = ["start,end,kWh", *(f"{edges[k]},{edges[k + 1]},{2 * hours[k]}" for k in range(4))]
    assert read(lines, grid("2024-03-09", int(sum(hours)), tz="America/Denver")).values == approx(2)


def test_inspect_knows_a_log_stamped_in_spreadsheet_days(write):
    rows = ["45306.25,45306.5,12", "45307.25,45307.75,20", "45308.5,45308.625,8"]
    found = inspect_file(write(["Start Time,End Time,Energy (kWh)", *rows])).as_json()
    assert (found["format"], found["first"], found["sum"]) == ("a log of charging sessions", "2024-01-15T06:00:00", 40)
