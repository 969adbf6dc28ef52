"""PV and wind, against pvlib and against the papers' equations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from pydantic import ValidationError
from pytest import approx
from support.agents import grid, kw, load, small, sun, total

from microcosim.agents import Wind
from microcosim.agents.context import Ahead
from microcosim.agents.messages import Forecast
from microcosim.sim import Study, load_study, run
from microcosim.sim.study.prepare import prepare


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


SAPM = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]


@pytest.mark.parametrize(("fields", "height_m"), [({}, 10), ({}, 2), ({"noct_c": 45}, 10)])
def test_pv_from_a_weather_file_equals_pvlibs_own_chain_and_so_in_a_rerun(fields, height_m, tmp_path):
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
    if "noct_c" in fields:
        cell_c = pvlib.temperature.ross(light, weather.temp_air, noct=45)
    else:
        wind_m_s = weather.wind_speed * (10 / height_m) ** (1 / 7)
        cell_c = pvlib.temperature.sapm_cell(light, weather.temp_air, wind_m_s, **SAPM)
    expected = (pvlib.pvsystem.pvwatts_dc(light, cell_c, 100, -0.004) * 0.81).clip(0, 70)
    source = {"file": "pvlib:723170TYA.CSV", "wind_height_m": height_m}
    roof = {"type": "pv", "rated_kw": 100, "weather": source, "tilt_deg": 25, "azimuth_deg": 150, **fields}
    agents = {"roof": roof | {"inverter_kw": 70}, "town": load(100), "grid": grid(1)}
    time = {"start": "2026-04-10", "duration": "3d", "timezone": "Etc/GMT+5"}
    result = run(Study(time=time, agents=agents, operator={"policy": "load_following"}))
    assert expected.max() == 70 and kw(result, "roof", "main") == approx(expected.tolist(), abs=1e-3)
    result.save(tmp_path / "out")
    assert kw(run(load_study(tmp_path / "out/study.yaml")), "roof", "main") == kw(result, "roof", "main")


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


LONG_CURVE = {"type": "wind", "speed_m_s": [2.5, 8, 22, 27], "power_curve": [[2, 0], [12, 100], [28, 100]]}


def alone(plant, hours=4):
    return small({"plant": plant, "town": load(1e3), "grid": grid(1)}, hours, policy="load_following")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, [5, 60, 100, 100]),
        ({"cut_in_m_s": 3}, [0, 60, 100, 100]),
        ({"cut_out_m_s": 25}, [5, 60, 100, 0]),
        ({"cut_out_m_s": 10}, [5, 60, 0, 0]),
        ({"cut_in_m_s": 13}, [0, 0, 100, 100]),
        ({"cut_in_m_s": 3, "cut_out_m_s": 25, "rated_m_s": 12, "model": "cubic"}, [0, 60, 100, 0]),
    ],
)
def test_only_speeds_that_are_given_cut_a_curve_short_and_so_in_a_rerun(fields, expected, tmp_path):
    result = alone(LONG_CURVE | fields)
    result.save(tmp_path / "out")
    assert kw(result, "plant") == approx(expected)
    assert kw(run(load_study(tmp_path / "out/study.yaml")), "plant") == approx(expected)


@pytest.mark.parametrize(("cut_out_m_s", "expected"), [(25.0, [5, 60, 100, 100]), (20.0, [5, 60, 0, 0])])
def test_the_defaults_in_a_resolved_study_of_format_1_do_not_cut_a_curve_short(cut_out_m_s, expected, tmp_path):
    filled = {"count": 1, "cost_per_kwh": 0.0, "curtailable": True, "shear": 0.143, "model": "cubic"}
    filled |= {"cut_in_m_s": 3.0, "rated_m_s": 12.0, "cut_out_m_s": cut_out_m_s, "efficiency": 1.0}
    result = alone(LONG_CURVE | filled)
    result.save(tmp_path / "out")
    assert kw(result, "plant") == approx(expected)
    assert any("cut_in_m_s: 3 is taken for a default" in warning for warning in result.warnings)
    assert kw(run(load_study(tmp_path / "out/study.yaml")), "plant") == approx(expected)


@pytest.mark.parametrize("fields", [{"cut_in_m_s": 9, "cut_out_m_s": 8}, {"cut_in_m_s": 30}, {"cut_out_m_s": 1}])
def test_speeds_that_leave_nothing_of_a_curve_are_refused(fields):
    with pytest.raises(ValidationError, match="leave nothing"):
        Wind(**LONG_CURVE | fields)


ROOF = {"type": "pv", "rated_kw": 100, "irradiance_w_m2": 500, "temperature_c": 20}


@pytest.mark.parametrize(
    ("plant", "fields"),
    [
        (LONG_CURVE, {"rated_m_s": 30}),
        (LONG_CURVE, {"model": "shifted_cubic"}),
        (LONG_CURVE, {"shear": 0.2}),
        (LONG_CURVE, {"measured_height_m": 50}),
        (LONG_CURVE | {"correct_density": False}, {"altitude_m": 900}),
        (ROOF, {"tilt_deg": 30}),
        (ROOF, {"efficiency": 0.2}),
        (ROOF | {"model": "empirical"}, {"losses": 0.1}),
        (ROOF | {"model": "empirical"}, {"noct_c": 40}),
    ],
)
def test_a_field_with_no_effect_gets_a_warning(plant, fields):
    without, beside = alone(plant), alone(plant | fields)
    assert kw(beside, "plant") == kw(without, "plant")
    (warning,) = set(beside.warnings) - set(without.warnings)
    assert f"{next(iter(fields))} has no effect" in warning


@pytest.mark.parametrize("source", ["field", "file"])
def test_thin_air_lowers_the_output_but_not_the_rating_or_the_cut_out(source, tmp_path):
    """The standard atmosphere has 1.0065 kg/m3 at 2,000 m."""
    speeds = [8, 20, 24.9, 25.5]
    rows = "".join(f"2026-06-01 0{hour}:00,{speed}\n" for hour, speed in enumerate(speeds))
    (file := tmp_path / "site.csv").write_text(f"Elevation: 2000\ntime,wind_speed\n{rows}")
    plant = {"type": "wind", "rated_kw": 100, "cut_in_m_s": 0}
    plant |= {"weather": file} if source == "file" else {"speed_m_s": speeds, "altitude_m": 2000}
    at_sea_kw, thin = 100 * (8 / 12) ** 3, 1.0065 / 1.225
    assert output(plant, 4) == approx([at_sea_kw * thin, 100, 100, 0], rel=1e-4)
    assert any("IEC 61400-12-1" in said for said in alone(plant).assumptions)
    for off in ({"correct_density": False}, {"altitude_m": 0}):
        assert output(plant | off, 4) == approx([at_sea_kw, 100, 100, 0])
    curve = {"power_curve": [[0, 0], [10, 100], [25, 100], [26, 0]]}
    assert output(plant | curve, 4) == approx([80 * thin ** (1 / 3), 100, 100, 50], rel=1e-4)


def pv_kw(file, start, duration, step, zone):
    """What a default array of 100 kW offers to a plan, by step."""
    roof = {"type": "pv", "rated_kw": 100, "weather": file}
    time = {"start": start, "duration": duration, "step": step, "timezone": zone}
    prepared = prepare(Study(time=time, agents={"roof": roof}, operator={"policy": "load_following"}))
    (member,) = prepared.units
    values = {key: prepared.series[name].expected[None] for key, name in member.series.items()}
    ahead = Ahead(member.site, {}, Forecast(0, prepared.grid.steps, values, np.ones(1)))
    return pd.Series(member.asset.available(ahead)[0], prepared.grid.index)


def pvwatts_kwh(weather, latitude, longitude, altitude_m):
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=latitude,
        surface_azimuth=180,
        albedo=0.2,
        module_parameters={"pdc0": 100, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 100 / 0.96},
        temperature_model_parameters=SAPM,
    )
    site = pvlib.location.Location(latitude, longitude, altitude=altitude_m)
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, site, transposition_model="haydavies")
    return chain.run_model(weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]).results.ac.sum()


@pytest.mark.parametrize(("name", "zone"), [("723170TYA.CSV", "Etc/GMT+5"), ("703165TY.csv", "Etc/GMT+9")])
def test_a_default_year_is_within_1_percent_of_pvwatts(name, zone):
    weather, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / name, coerce_year=2026)
    weather.index -= pd.Timedelta("30min")
    expected = pvwatts_kwh(weather, site["latitude"], site["longitude"], site["altitude"])
    assert pv_kw(f"pvlib:{name}", "2026-01-01", "365d", "1h", zone).sum() == approx(expected, rel=0.01)


def test_so_is_a_year_in_warm_and_windy_miami(tmp_path):
    tmy2, site = pvlib.iotools.read_tmy2(Path(pvlib.__file__).parent / "data/12839.tm2")
    columns = {"ghi": tmy2.GHI, "dni": tmy2.DNI, "dhi": tmy2.DHI, "temp_air": tmy2.DryBulb / 10}
    weather = pd.DataFrame(columns | {"wind_speed": tmy2.Wspd / 10})
    weather.index = pd.date_range("2026-01-01", periods=8760, freq="h", tz="Etc/GMT+5", name="time")
    weather.to_csv(tmp_path / "miami.csv")
    source = {"file": tmp_path / "miami.csv", "latitude": site["latitude"], "longitude": site["longitude"]}
    weather.index += pd.Timedelta("30min")
    expected = pvwatts_kwh(weather, site["latitude"], site["longitude"], site["altitude"])
    assert pv_kw(source, "2026-01-01", "365d", "1h", "Etc/GMT+5").sum() == approx(expected, rel=0.01)


def test_so_is_a_year_from_pvgis(shared):
    weather, _ = pvlib.iotools.read_pvgis_tmy(file := shared / "data/files/pvgis_tmy.csv")
    weather.index += pd.Timedelta(hours=0.1761)
    assert pv_kw(file, "2026-01-01", "365d", "1h", "UTC").sum() == approx(pvwatts_kwh(weather, 45, 8, 250), rel=0.01)


def test_pv_energy_hardly_depends_on_the_step_and_the_night_gives_none():
    by_step = {
        step: pv_kw("pvlib:723170TYA.CSV", "2026-03-01", "30d", step, "Etc/GMT+5") for step in ("5min", "20min", "1h")
    }
    assert [kw.mean() for kw in by_step.values()] == approx([by_step["1h"].mean()] * 3, rel=1e-3)
    elevation = pvlib.solarposition.get_solarposition(
        by_step["5min"].index + pd.Timedelta("150s"), 36.1, -79.95
    ).elevation
    assert by_step["5min"][elevation.to_numpy() < 0].max() == 0
