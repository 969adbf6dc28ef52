import numpy as np
import pandas as pd
import pytest
from pvlib import iotools
from pytest import approx

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.files import WeatherSource, read_weather

POWER = """-BEGIN HEADER-
NASA/POWER Source Native Resolution Hourly Data
Dates (month/day/year): 06/15/2024 through 06/15/2024 in {clock}
Location: Latitude  45.0   Longitude 15.0
Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 250.0 meters
Parameter(s):
ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance ({unit})
T2M                   MERRA-2 Temperature at 2 Meters (C)
WS50M                 MERRA-2 Wind Speed at 50 Meters (m/s)
-END HEADER-
YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M,WS50M"""
EPW = "LOCATION,Town,-,X,Y,1,45.0,15.0,1.0,250\n" + "COMMENTS 1,-\n" * 6 + "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"
EPW_ROW = "1999,6,15,{end},MINUTE,?9,20.0,9,50,99000,0,0,300,{g},0,0,0,0,0,0,180,5.0" + ",0" * 13
METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone\n45.0,15.0,250.0,7200,Europe/Zagreb\n\n"

# The head, a row, the hour that the sunny row is stamped with, and the sunlight from 10:00 to 13:00 UTC.
FILES = {
    "TMY3": (
        '1,"TOWN",XX,1.0,45.0,15.0,250\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C),Wspd (m/s)',
        "06/15/1999,{end:02}:00,{g},20.0,5.0",
        12,
        [0, 500, 0],
    ),
    **{f"EPW, minute {m}": (EPW, EPW_ROW.replace("MINUTE", m), 12, [0, 500, 0]) for m in ("0", "30", "60")},
    "NSRDB": (
        "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units,Temperature Units\n"
        "NSRDB,45.0,15.0,0,250,1,w/m2,c\nYear,Month,Day,Hour,Minute,GHI,Temperature,Wind Speed",
        "2024,6,15,{h},30,{g},20,5",
        11,
        [0, 500, 0],
    ),
    "PVGIS": (
        "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t15.000\ntime,G(i),H_sun,T2m,WS10m,Int",
        "20240615:{h:02}12,{g},9.0,20.0,5.0,0.0",
        11,
        [150, 350, 0],
    ),
    "NASA POWER": (POWER.format(clock="LST", unit="Wh/m^2"), "2024,6,15,{h},{g},20.0,5.0", 12, [0, 500, 0]),
    "NASA POWER, MJ": (POWER.format(clock="UTC", unit="MJ/hr"), "2024,6,15,{h},{mj},20.0,5.0", 11, [0, 500, 0]),
    "Open-Meteo": (
        METEO + "time,temperature_2m (°F),shortwave_radiation (W/m²),wind_speed_100m (km/h)",
        "2024-06-15T{h:02}:00,68.0,{g},18.0",
        14,
        [0, 500, 0],
    ),
    "Renewables.ninja": (
        "# Renewables.ninja Weather (Point API)\n# Units: time in UTC, swgdn in W/m², t2m in °C, wind_speed in m/s\n"
        '# {"params": {"lat": "45.0", "lon": "15.0"}}\ntime,swgdn,t2m,wind_speed',
        "2024-06-15 {h:02}:00,{g},20.0,5.0",
        11,
        [0, 500, 0],
    ),
}


def lines_of(name):
    head, row, sunny, _ = FILES[name]
    return [head, *(row.format(h=h, end=h + 1, g=500 * (h == sunny), mj=1.8 * (h == sunny)) for h in range(24))]


@pytest.fixture
def weather(write, grid):
    def weather(lines, needs="sun", on=None, **settings):
        path, on = write(lines), on or grid("2024-06-15 06:00", tz="America/New_York")
        return read_weather(WeatherSource(file=path.name, **settings), on, path.parent, needs)

    return weather


@pytest.mark.parametrize("name", FILES)
def test_a_weather_file_is_taken_whole(weather, name):
    found = weather(lines_of(name))
    assert (found.poa_w_m2 if name == "PVGIS" else found.ghi_w_m2) == approx(FILES[name][3])
    assert found.temperature_c == approx([20] * 3)
    assert found.wind_m_s == approx([5] * 3)
    assert (found.latitude, found.longitude) == (45, 15)


@pytest.mark.parametrize(("name", "height_m"), [("TMY3", 10), ("NSRDB", 2), ("NASA POWER", 50), ("Open-Meteo", 100)])
def test_height_of_the_wind(weather, name, height_m):
    assert weather(lines_of(name), "wind").wind_height_m == height_m


def test_a_daily_table_below_the_hourly_one(weather):
    lines = [*lines_of("Open-Meteo"), "", "time,temperature_2m_max (°F)", "2024-06-15,80.0"]
    assert weather(lines).ghi_w_m2 == approx([0, 500, 0])


def test_a_column_of_local_time_keeps_its_own_zone(read, grid):
    lines = ["# Renewables.ninja Wind", "# Units: time in UTC, local_time in Europe/Oslo, electricity in kW"]
    lines += ["time,local_time,electricity", *(f"2024-01-15 0{h}:00,2024-01-15 0{h + 1}:00,{h}" for h in range(5))]
    assert read(lines, time_column="local_time").values == approx([0, 1, 2])


def test_sunlight_at_night_is_refused(weather, grid):
    with pytest.raises(InputError, match="sunlight at night"):
        weather(lines_of("NSRDB"), on=grid("2024-06-15", 24), longitude=-165)


def test_daily_sunlight_is_refused(weather):
    with pytest.raises(InputError, match="Use hourly data"):
        weather(["date,ghi", "2024-06-15,200", "2024-06-16,210"])


def test_columns_and_units_that_are_not_recognised(weather):
    lines = ["time_utc,vind", *(f"2024-06-15 {h}:00,36" for h in range(24))]
    with pytest.raises(InputError, match=r"Set columns: \{wind: NAME\}"):
        weather(lines, "wind")
    assert weather(lines, "wind", columns={"wind": "vind"}, units={"wind": "km/h"}).wind_m_s == approx([10] * 3)


def test_only_the_needed_columns_must_be_whole(weather):
    lines = [line.replace(",20.0,5.0", ",20.0,-999") for line in lines_of("NASA POWER")]
    assert weather(lines).wind_m_s is None
    with pytest.raises(InputError, match="WS50M"):
        weather(lines, "wind")


def agrees(found, data, site):
    assert (found.latitude, found.longitude, found.altitude_m) == approx(site)
    ours = [found.ghi_w_m2, found.dni_w_m2, found.dhi_w_m2, found.temperature_c, found.wind_m_s]
    np.testing.assert_allclose(
        np.transpose(ours), data[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].to_numpy(), atol=1e-9
    )


@pytest.mark.parametrize("name", ["703165TY.csv", "723170TYA.CSV"])
def test_tmy3_agrees_with_pvlib(grid, tmp_path, name):
    source = WeatherSource(file=f"pvlib:{name}")
    data, site = iotools.read_tmy3(source.paths(tmp_path)[0], coerce_year=2023, map_variables=True)
    on = grid((data.index[0] - pd.Timedelta(hours=1)).tz_convert(None), 8760)
    agrees(read_weather(source, on, tmp_path, "sun"), data, (site["latitude"], site["longitude"], site["altitude"]))


def test_epw_agrees_with_pvlib(weather, write, grid):
    data, site = iotools.read_epw(write(lines_of("EPW, minute 60")), coerce_year=2024)
    found = weather(lines_of("EPW, minute 60"), on=grid(data.index[0].tz_convert(None), 24))
    agrees(found, data, (site["latitude"], site["longitude"], site["altitude"]))


def test_nsrdb_agrees_with_pvlib(shared, grid):
    path = shared / "data/files/nsrdb_psm3_30min.csv"
    data, site = iotools.read_nsrdb_psm4(path)
    on = grid((data.index[0] - pd.Timedelta(minutes=15)).tz_convert(None), len(data), 30)
    found = read_weather(WeatherSource(file=path), on, shared, "sun")
    agrees(found, data, (site["latitude"], site["longitude"], site["altitude"]))


@pytest.mark.parametrize("name", ["pvgis_tmy.csv", "pvgis_tmy.epw"])
def test_pvgis_agrees_with_pvlib(shared, grid, name):
    data, _ = iotools.read_pvgis_tmy(shared / "data/files/pvgis_tmy.csv")
    # Irradiance was observed 0.1761 h after each stamp, which is the middle of these steps.
    on = grid(pd.Timestamp("2023-01-01 00:30") + pd.Timedelta(seconds=634), 8758)
    found = read_weather(WeatherSource(file=name), on, shared / "data/files", "sun")
    assert found.ghi_w_m2 == approx(data["ghi"].to_numpy()[1:-1], abs=0.01)
    assert found.temperature_c.mean() == approx(data["temp_air"].mean(), abs=0.01)
