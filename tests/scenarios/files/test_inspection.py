import json

import pytest
from pytest import approx
from ruamel.yaml import YAML

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files import FileSource, inspect_file, read_source

LINES = ["time,Meter ID,Load [MW],PV", *(f"2024-01-15 0{h}:00,7,{v},0" for h, v in enumerate([1, 2, 3, "-", 5]))]


def test_what_was_found(write):
    found = json.loads(json.dumps(inspect_file(write(LINES), timezone="Europe/Oslo").as_json()))
    expected = {"column": "Load [MW]", "unit": "MW", "rows": 5, "missing": 1, "gaps": 1, "step_minutes": 60, "sum": 11}
    expected |= {"first_utc": "2024-01-14T23:00:00+00:00", "last_utc": "2024-01-15T03:00:00+00:00"}
    assert {key: found[key] for key in expected} == expected


def test_no_zone_is_needed_or_made_up(write):
    found = inspect_file(write(LINES))
    assert (found.first, found.first_utc) == ("2024-01-15T00:00:00", None)


def test_the_printed_entry_reads_the_same_column(write, grid):
    path = write(LINES)
    entry = YAML(typ="safe").load(inspect_file(path, where={"Meter ID": "7"}).as_text().splitlines()[-1])
    assert read_source(FileSource(**entry), grid(), "power", path.parent).values == approx([1000, 2000, 3000])


def test_a_bad_setting_is_bad_input(write):
    with pytest.raises(InputError, match="Did you mean Europe/Oslo"):
        inspect_file(write(LINES), timezone="Europe/Olso")


@pytest.mark.parametrize(
    ("heading", "offset", "word", "first_utc"),
    [
        ("arrive", "", "", None),
        ("arrive", "+01:00", "", "2024-01-15T07:00:00+00:00"),
        ("arrive (EST)", "", "", "2024-01-15T13:00:00+00:00"),
        ("arrive", "", "PST", "2024-01-15T16:00:00+00:00"),
        ("arrive", "", "UTC", "2024-01-15T08:00:00+00:00"),
    ],
)
def test_a_log_has_real_times_only_if_it_gives_its_zone(write, heading, offset, word, first_utc):
    lines = [f"{heading},depart,kWh,time zone", f"2024-01-15 08:00{offset},2024-01-15 19:00{offset},5,{word}"]
    found = inspect_file(write(lines))
    assert (found.first_utc, found.kwh_per_day) == (first_utc, 5)
