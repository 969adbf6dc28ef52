import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from microcosim.scenarios.files import SessionLog, inspect_file, read_sessions


def test_recorded_readings(shared):
    folder = shared / "data/files"
    for name, recorded in json.loads((folder / "readings.json").read_text(encoding="utf-8")).items():
        # Some records describe their column instead of naming it, and only the meter's zone is not the file's to know.
        column = recorded["column"] if name.endswith(".csv") and "row by row" not in recorded["column"] else None
        timezone = "America/Los_Angeles" if name.startswith("greenbutton") else None
        found = inspect_file(folder / name, column, timezone, recorded.get("filter")).as_json()
        keys = recorded.keys() & {"rows", "missing", "step_minutes", "first", "last", "first_utc", "last_utc"}
        assert {key: found[key] for key in keys} == {key: recorded[key] for key in keys}, name
        assert found["sum"] == approx(recorded["sum"]), name


@pytest.mark.parametrize(
    ("names", "column", "start", "skipped", "per_hour"),
    [
        (["ouessant/Ouessant_data_2016.csv"], "Load", "2016-01-01", 1, 1),
        (["ouessant/wind_kw.csv"], "wind_kw", "2016-01-01", 0, 1),
        (["ieee-rts-79/load.csv"], "share_of_peak", "2024-01-01", 0, 1),
        (["rts-gmlc/DAY_AHEAD_wind.csv"], "309_WIND_1", "2020-01-01", 0, 1),
        (["rts-gmlc/REAL_TIME_wind.csv"], "309_WIND_1", "2020-01-01", 0, 12),
        (["rye/train.csv", "rye/test.csv"], "consumption", "2020-01-01 13:00", 0, 1),
    ],
)
def test_study_data_reads_as_pandas_has_it(shared, read, grid, names, column, start, skipped, per_hour):
    paths = tuple(shared / "data" / name for name in names)
    rows = pd.concat(pd.read_csv(path, skiprows=skipped) for path in paths)
    rows = rows.drop_duplicates("time") if "time" in rows else rows
    expected = rows[column].to_numpy().reshape(-1, per_hour).mean(axis=1)
    reading = read(paths, grid(start, len(expected)), column=column)
    np.testing.assert_allclose(reading.values, expected)
    assert all("states no unit, so it is taken as mean kW" in note for note in reading.notes)


def test_charging_log(shared, grid):
    path, on = shared / "data/ev-trondheim/ev_charging_sessions.csv", grid("2018-12-01", 450, 1440, "Europe/Oslo")
    rows = pd.read_csv(path, sep=";", decimal=",").query("Garage_ID == 'Bl2'")
    ended = rows.dropna(subset="End_plugout")
    found = read_sessions(SessionLog(file=path, where={"Garage_ID": "Bl2"}), on, shared)
    assert (len(found.table), found.without_end) == (len(ended), len(rows) - len(ended))
    assert found.table["energy_kwh"].sum() == approx(ended["El_kWh"].sum())
