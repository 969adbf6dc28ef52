import contextlib
import json
import random

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.damage import damaged
from support.meter_files import FORMS, LOAD_KW, STAMP, green_button, nem12, rows

from microcosim.scenarios.errors import Assumption, InputError
from microcosim.scenarios.files import SessionLog, inspect_file, read_sessions


@pytest.fixture
def day(grid):
    return lambda name="": grid(steps=24, tz="Australia/Brisbane" if name == "nem12" else "UTC")


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_load_with_no_warning(read, day, name):
    content, settings = FORMS[name]
    reading = read(content, day(name), **settings)
    assert reading.values == approx(LOAD_KW)
    assert reading.notes == ()


@pytest.mark.parametrize("name", FORMS)
def test_inspect_shows_the_energy_that_a_study_gets(write, name):
    content, settings = FORMS[name]
    assert inspect_file(write(content), **settings).kwh_per_day == approx(LOAD_KW.sum())


@pytest.mark.parametrize("name", FORMS)
def test_damage_gives_a_reading_or_a_refusal_that_names_the_file(read, write, day, name):
    (content, settings), chance = FORMS[name], random.Random(name)
    for _ in range(40):
        path = write(damaged(content.encode(), chance))
        with contextlib.suppress(InputError):
            inspect_file(path).as_text()
        try:
            values = read(path, day(name), fill="interpolate", **settings).values
        except InputError as error:
            assert path.name in str(error)
        else:
            assert np.isfinite(values).all()


@pytest.mark.parametrize("heading", ["Load (therms)", "Use [BTU]", "Flow (m3)"])
def test_an_unknown_unit_is_refused_until_one_is_set(read, day, heading):
    content = rows(f"time,{heading}", STAMP + ",{v:g}")
    with pytest.raises(InputError, match=r"[Ss]et unit"):
        read(content, day())
    assert read(content, day(), unit="kW").values == approx(LOAD_KW)


def test_no_unit_gets_a_note_of_what_follows(read, day):
    (note,) = read(rows("time,load", STAMP + ",{v:g}"), day()).notes
    assert isinstance(note, Assumption)
    assert f"taken as mean kW, which makes {LOAD_KW.sum():.0f} kWh a day" in note
    (note,) = read(rows("time,price", STAMP + ",0.25"), day(), "price").notes
    assert "taken as per kWh, which makes a kWh cost 0.25" in note


def test_one_column_by_two_names_is_not_added_twice(read, day):
    with pytest.raises(InputError, match="would count twice"):
        read(FORMS["two columns"][0], day(), column=["A", "column 2"])


@pytest.mark.parametrize("mark", ["{} DST", "{}*"])
def test_a_mark_on_the_repeated_hour(read, grid, mark):
    stamps = ["00:00", "01:00", mark.format("01:00"), "02:00"]
    lines = ["time,kW", *(f"2024-11-03 {stamp},{k}" for k, stamp in enumerate(stamps))]
    assert read(lines, grid("2024-11-03", 4, tz="America/Chicago")).values == approx([0, 1, 2, 3])


def test_nem12_intervals_of_null_quality_are_gaps(read, day):
    with pytest.raises(InputError, match="no values for 2024-01-15 01:00 to 2024-01-15 02:00"):
        read(nem12("400,3,4,N,,"), day("nem12"), where={"channel": "E1"})


def test_green_button_gas_is_no_load(read, day):
    with pytest.raises(InputError, match="therms"):
        read(green_button(unit=169), day())


def visits(**second):
    first = {"connectionTime": "Mon, 15 Jan 2024 16:00:00 GMT", "disconnectTime": "Mon, 15 Jan 2024 20:30:00 GMT"}
    first |= {"kWhDelivered": 12.5, "userInputs": [{"kWhRequested": 30}]}
    return json.dumps({"_items": [first, first | {"connectionTime": "Mon, 15 Jan 2024 17:00:00 GMT"} | second]})


def test_sessions_as_json_records(write, day):
    path = write(visits(kWhDelivered=7))
    table = read_sessions(SessionLog(file=path), day(), path.parent).table
    assert list(table["energy_kwh"]) == [12.5, 7]
    assert table["depart"][0] == pd.Timestamp("2024-01-15 20:30Z")
    found = inspect_file(path)
    assert (found.rows, found.sum) == (2, 19.5)


def test_a_session_with_no_energy_is_left_out_only_when_asked(write, day):
    path = write(visits(kWhDelivered=None))
    with pytest.raises(InputError, match="Set skip_without_energy: true"):
        read_sessions(SessionLog(file=path), day(), path.parent)
    found = read_sessions(SessionLog(file=path, skip_without_energy=True), day(), path.parent)
    assert (list(found.table["energy_kwh"]), found.without_energy) == ([12.5], 1)


def test_a_year_written_as_0024_is_named_and_its_remedy_works(write, day):
    path = write(["created,ended,kwhTotal", "0024-01-15 16:00:00,0024-01-15 20:30:00,12.5"])
    with pytest.raises(InputError, match=r"has the year 0024.*dates: year_first"):
        read_sessions(SessionLog(file=path), day(), path.parent)
    table = read_sessions(SessionLog(file=path, dates="year_first"), day(), path.parent).table
    assert table["arrive"][0] == pd.Timestamp("2024-01-15 16:00Z")


def test_inspect_never_offers_the_meter_number(write):
    assert inspect_file(write(rows("Contador,time,Ativa", "000001234567890," + STAMP + ",{v:g}"))).column == "Ativa"


def test_inspect_shows_a_typical_year_as_such(write):
    text = inspect_file(write(["load (kW)", *["2"] * 8760])).as_text()
    assert "typical year" in text
    assert "1801" not in text


def test_inspect_warns_as_a_study_does(read, write, grid):
    path = write(rows("time,kW", "2024-01-15 {end:02}:00,{v:g}").replace("2024-01-15 24", "2024-01-16 00"))
    (warning,) = read(path, grid("2024-01-15 02:00")).notes
    assert "Set stamp: end" in warning
    assert warning in inspect_file(path).notes


def test_end_stamps_are_suspected_in_an_export_that_stops_in_the_day(read, grid):
    lines = ["time,kW", *(f"{time},1" for time in pd.date_range("2024-01-15 00:30", "2024-01-17 13:30", freq="30min"))]
    assert "runs from 00:30 to 13:30, like stamps that end" in read(lines, grid("2024-01-16")).notes[0]
