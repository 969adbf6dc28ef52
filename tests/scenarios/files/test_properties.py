import contextlib
import csv
import io
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.damage import damaged

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files import SessionLog, WeatherSource, inspect_file, read_sessions, read_weather, resample

STAMPS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S%z",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d/%m/%y|%H:%M",
    "%Y|%m|%d|%H|%M",
]
HEADINGS = {0: ["time"], 1: ["Date", "Time"], 4: ["Year", "Month", "Day", "Hour", "Minute"]}


@settings(max_examples=150)
@given(
    cents=st.lists(st.integers(-90_000, 10**9), min_size=3, max_size=60),
    start=st.sampled_from(["2023-03-25 22:00", "2023-10-28 23:00", "2024-02-28 20:00", "2024-12-31 18:00"]),
    minutes=st.sampled_from([5, 15, 30, 60]),
    tz=st.sampled_from(["UTC", "Europe/Oslo", "Asia/Kolkata"]),
    stamp=st.sampled_from(STAMPS),
    separator=st.sampled_from(",;\t"),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    unit=st.sampled_from(["kW", "MW", "kWh"]),
    titled=st.booleans(),
)
def test_any_series_in_any_dialect_reads_back(
    read, grid, cents, start, minutes, tz, stamp, separator, marks, encoding, newline, unit, titled
):
    on, text = grid(start, len(cents), minutes, tz), io.StringIO()
    numbers = [f"{cent / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]}) for cent in cents]
    rows = [[*HEADINGS[stamp.count("|")], f"Wärme ({unit})"]]
    rows += [[*time.strftime(stamp).split("|"), number] for time, number in zip(on.index, numbers, strict=True)]
    rows = [["Zähler 12"], [], *rows, [], ["End of export"]] if titled else rows
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(rows)
    factor = {"kW": 1, "MW": 1000, "kWh": 60 / minutes}[unit]
    assert read(text.getvalue().encode(encoding), on).values == approx(np.array(cents) / 100 * factor)


@given(
    values=st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30),
    own=st.sampled_from([1, 5, 15, 20, 60, 180]),
    wanted=st.sampled_from([1, 10, 15, 45, 60, 180]),
)
def test_resampling_keeps_energy(grid, values, own, wanted):
    on, values = grid(steps=len(values) * 180 // wanted, minutes=wanted), np.resize(values, len(values) * 180 // own)
    assert resample(values, on.start, own * 60, on).sum() * wanted == approx(values.sum() * own, abs=1e-3)


def hourly(head, row):
    return "\n".join([head, *(row.format(h=h, end=h + 1) for h in range(24))]).encode()


SAMPLES = {
    "iso": hourly("Site 7\ntime,ghi (W/m2),wind", "2024-01-15T{h:02}:00+00:00,{h}.5,3"),
    "ranges": hourly("MTU (CET/CEST);Preis [€/MWh]", "15.01.2024 {h:02}:00 - 15.01.2024 {end:02}:00;1.20{h},5"),
    "parts": hourly("Latitude,Longitude,Time Zone\n45,15,1\nYear,Month,Day,Hour,Minute,GHI", "2024,1,15,{h},30,{h}"),
    "epw": hourly("LOCATION,a,b,c,d,1,45,15,1,2\nDATA PERIODS,1", "1999,1,15,{end},60,?" + ",1" * 29),
    "log": hourly("arrive,depart,kWh", "1/15/2024 {h}:00,1/15/2024 {h}:45,{h}.5"),
    "across": ("date," + ",".join(f"{h}:00" for h in range(24)) + "\n2024-01-15" + ",1.5" * 24).encode(),
    "parquet": pd.DataFrame({"ghi": 1.0}, pd.date_range("2024-01-15", periods=24, freq="h")).to_parquet(),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_reading_or_a_refusal(read, write, grid, name):
    chance, on = random.Random(name), grid("2024-01-15 03:00", tz="Europe/Oslo")
    for _ in range(60):
        path = write(damaged(SAMPLES[name], chance))
        with contextlib.suppress(InputError):
            inspect_file(path).as_text()
        with contextlib.suppress(InputError):
            assert np.isfinite(read(path, on, "number", fill="interpolate", duplicates="mean").values).all()
        with contextlib.suppress(InputError):
            read_weather(WeatherSource(file=path), on, path.parent, "sun")
        with contextlib.suppress(InputError):
            read_sessions(SessionLog(file=path), on, path.parent)
