"""PV and wind, against pvlib and against the papers' equations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from kinds.rig import grid, kw, load, small, sun, total
from pytest import approx

from microcosim.sim import Study, run


def output(plant, hours):
    return kw(small({"plant": plant, "town": load(1e4), "grid": grid(1)}, hours, policy="load_following"), "plant")


@pytest.mark.parametrize("policy", ["deterministic", "load_following"])
def test_a_plant_is_capped_curtailed_and_has_its_own_use(policy):
    result = small(
        {"plant": sun([-2, 8, 30], rated_kw=20, cost_per_kwh=0.01), "town": load(10), "grid": grid(0.2)},
        3,
        policy=policy,
    )
    assert (total(result), total(result, "curtailed_kwh")) == approx((14 * 0.2 + 18 * 0.01, 10))


def test_pv_from_a_weather_file_equals_pvlibs_own_chain():
    weather, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data/723170TYA.CSV", coerce_year=2026)
    weather = weather.loc["2026-04-10 01:00":"2026-04-13 00:00"]
    weather.index -= pd.Timedelta("30min")
    position = pvlib.solarposition.get_solarposition(
        weather.index, site["latitude"], site["longitude"], site["altitude"]
    )
    light = pvlib.irradiance.get_total_irradiance(
        25, 150, position.apparent_zenith, position.azimuth, weather.dni, weather.ghi, weather.dhi,
        dni_extra=pvlib.irradiance.get_extra_radiation(weather.index), albedo=0.2, model="haydavies",
    ).poa_global  # fmt: skip
    cell_c = pvlib.temperature.ross(light, weather.temp_air, noct=45)
    expected = (pvlib.pvsystem.pvwatts_dc(light, cell_c, 100, -0.004) * 0.86).clip(0, 70)
    roof = {"type": "pv", "rated_kw": 100, "weather": "pvlib:723170TYA.CSV", "tilt_deg": 25, "azimuth_deg": 150}
    agents = {"roof": roof | {"inverter_kw": 70}, "town": load(100), "grid": grid(1)}
    time = {"start": "2026-04-10", "duration": "3d", "timezone": "Etc/GMT+5"}
    result = run(Study(time=time, agents=agents, operator={"policy": "load_following"}))
    assert expected.max() == 70 and kw(result, "roof", "main") == approx(expected.tolist(), abs=1e-3)


def test_farsangis_fill_factor_model():
    sheet = {"count": 100, "open_circuit_v": 21.98, "short_circuit_a": 5.32, "mpp_v": 17.32, "mpp_a": 4.76}
    sheet |= {"v_per_c": 0.0144, "a_per_c": 0.00122}
    plant = {
        "type": "pv",
        "model": "fill_factor",
        "module": sheet,
        "noct_c": 43,
        "irradiance_w_m2": [0, 800],
        "temperature_c": 30,
    }
    cell_c = 30 + 23
    watts = 17.32 * 4.76 / (21.98 * 5.32) * (21.98 - 0.0144 * cell_c) * 0.8 * (5.32 + 0.00122 * (cell_c - 25))
    assert output(plant, 2) == approx([0, 100 * watts / 1000])


def test_tostados_empirical_model_and_its_cap():
    plant = {"type": "pv", "model": "empirical", "rated_kw": 100, "irradiance_w_m2": [400, 1000], "temperature_c": 28}
    assert output(plant, 2) == approx([100 * (0.1 + 0.03 * 0.4 * 28 + (1.01 - 1.13 * 0.167) * 0.16), 110])


@pytest.mark.parametrize(
    ("fields", "at_8_m_s"),
    [
        ({}, 100 * (512 - 27) / (1728 - 27)),
        ({"model": "shifted_cubic"}, 100 * (5 / 9) ** 3),
        ({"model": "alpha_beta", "alpha": 0.06, "beta": 0.02}, 0.06 * 512 - 2),
        ({"model": "alpha_beta", "alpha": 0.1}, 0.1 * (512 - 27)),
        ({"model": "alpha_beta", "beta": 0.2}, 120 * 512 / 1728 - 20),
        ({"power_curve": [[3, 0], [13, 50], [25, 50]]}, 50),
    ],
)
def test_wind_curves(fields, at_8_m_s):
    plant = {"type": "wind", "rated_kw": 100, "speed_m_s": [2.9, 8, 13, 25, 25.1], "efficiency": 0.9, **fields}
    assert output(plant, 5) == approx(0.9 * np.array([0, at_8_m_s, 100, 100, 0]))


def test_wind_is_carried_to_the_hub():
    plant = {"type": "wind", "speed_m_s": 4, "hub_height_m": 160, "shear": 0.25, "power_curve": [[0, 0], [20, 20]]}
    assert output(plant, 1) == approx([4 * 2])
