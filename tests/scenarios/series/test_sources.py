import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.series import grid, refusal, stamped

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.series.sources import Source, read
from microcosim.scenarios.spec import Spec

HOURS = list(range(24))


class Holder(Spec):
    source: Source


def values(source, on, folder=Path()):
    return read(Holder(source=source).source, on, "power", folder).values.tolist()


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (5, [5, 5, 5]),
        ("5%", [0.05] * 3),
        (np.int64(2), [2, 2, 2]),
        ([1, 2, 3], [1, 2, 3]),
        (np.array([1, 2, 3]), [1, 2, 3]),
        (pd.Series([1, 2, 3]), [1, 2, 3]),
        ({"values": [1, 3, 5, 7, 9, 11], "step": "30min"}, [2, 6, 10]),
        ({"values": [2, 8], "step": "90min"}, [2, 5, 8]),
        (stamped([9, 1, 2, 3], "2026-01-05 00:00", zone="Europe/Oslo"), [1, 2, 3]),
        (stamped([1, 3, 5, 7, 9, 11], "2026-01-05", "30min", zone=None), [2, 6, 10]),
        (stamped([1, 2, 3], "2026-01-05").rename("Load (MW)"), [1000, 2000, 3000]),
    ],
)
def test_each_form_is_read_and_survives_json(source, expected):
    assert values(source, grid(3)) == pytest.approx(expected)
    holder = Holder(source=source)
    assert Holder(**json.loads(json.dumps(holder.model_dump(mode="json")))) == holder


def test_a_file_is_found_beside_the_study(tmp_path):
    (tmp_path / "site.csv").write_text("time,load\n2026-01-05 00:00,4\n2026-01-05 01:00,6\n")
    assert values({"file": "site.csv", "column": "load", "scale": 2}, grid(2), tmp_path) == [8, 12]


def test_a_day_repeats_by_the_local_clock():
    assert values(HOURS, grid(47, start="2026-03-29", zone="Europe/Oslo")) == [0, 1, *HOURS[3:], *HOURS]
    assert values(HOURS, grid(25, start="2026-10-25", zone="Europe/Oslo")) == [0, 1, 2, *HOURS[2:]]
    assert values(HOURS, grid(3, start="2026-01-05 23:00")) == [23, 0, 1]


def test_a_list_that_fits_the_study_runs_from_its_start():
    assert values(HOURS, grid(24, start="2026-01-05 06:00")) == HOURS


@pytest.mark.parametrize("step_s", [900, 3600, 5400, 4 * 3600])
def test_a_repeating_day_keeps_its_energy_at_any_step(step_s):
    found = values({"values": HOURS, "step": "1h"}, grid(2 * 86400 // step_s, step_s))
    assert sum(found) * step_s / 3600 == pytest.approx(2 * 276)


def test_wrong_lengths_are_named():
    with pytest.raises(InputError, match=r"has 3 values, but there are 48 steps.* 24 for a day"):
        values([1, 2, 3], grid(48))
    with pytest.raises(InputError, match="2 values cover"):
        values({"values": [1, 2], "step": "1h"}, grid(48))


@pytest.mark.parametrize(
    ("source", "path", "said"),
    [
        (float("nan"), "source", "finite"),
        (True, "source", "not a number"),
        (None, "source", "nothing is not a source"),
        ("1,5", "source", "decimal comma"),
        ("site.csv", "source", "{file, column}"),
        ([], "source", "at least one"),
        ([1, float("inf"), "x"], "source", "value 2 of 3"),
        ([[1, 2]], "source", "not a number"),
        (np.ones((2, 2)), "source", "columns"),
        ({"flie": "a.csv"}, "source", "flie"),
        ({"column": "a"}, "source.file", "required"),
        ({"file": "a.csv", "colum": "a"}, "source.colum", "Extra"),
        ({"values": [1]}, "source.step", "required"),
        ({"values": [1], "step": "0h"}, "source.step", "not a step"),
        ({"values": [1, None], "step": "1h"}, "source.values", "value 2"),
        ({"times": ["noon"], "values": [1]}, "source", "write all times"),
        (stamped([1, np.nan], "2026-01-05"), "source", "2026-01-05 01:00"),
    ],
)
def test_a_mistake_gives_one_message_at_a_clean_path(source, path, said):
    where, message = refusal(Holder, source=source)
    assert where == path
    assert said in message


@pytest.mark.parametrize(
    ("zone", "times"),
    [
        ("Europe/Oslo", ["2026-01-05T00:00+01:00", "2026-01-05T01:00", "2026-01-05T02:00"]),
        ("Europe/Oslo", ["2026-01-04T23:00Z", "2026-01-05T01:00", "2026-01-05T02:00"]),
        ("Europe/Oslo", ["2026-01-05", "2026-01-05T00:00Z", "2026-01-05T02:00"]),
        ("UTC", ["2026-01-05T01:00+01:00", "2026-01-05T01:00", "2026-01-04T21:00-05:00"]),
    ],
)
def test_times_with_no_offset_are_in_the_studys_zone_among_others_that_have_one(zone, times):
    source = Holder(source={"times": times, "values": [1, 2, 3]}).source
    reading = read(source, grid(3, zone=zone), "power", Path())
    assert reading.values.tolist() == [1, 2, 3]
    assert f"with none are read in {zone}" in reading.notes[0]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    "clock",
    [
        ["02:00+02:00", "02:30", "02:00+01:00", "02:30"],
        ["02:00", "02:30+02:00", "02:00", "02:30"],
        ["02:00", "02:30", "02:00", "02:30+01:00"],
    ],
)
def test_a_doubled_time_with_no_offset_follows_the_time_before_it(clock, order):
    times = [f"2026-10-25T{time}" for time in ["00:00", "00:30", "01:00", "01:30", *clock]]
    source = {"times": times[::order], "values": list(range(8))[::order]}
    assert values(source, grid(8, 1800, "2026-10-25", "Europe/Oslo")) == list(range(8))
