"""Digests that the release which wrote format 1 gave for these studies. They are never recorded again."""

import hashlib

import pandas as pd
import pvlib
import pytest

from microcosim.sim import Study
from microcosim.sim.execution.format_1 import digest
from microcosim.sim.study.prepare import prepare

HALVES = {"values": [900, 100] * 24, "step": "30min"}
ROOF = {"type": "pv", "rated_kw": 50, "irradiance_w_m2": HALVES, "inverter_kw": 30}
CURVE = {"type": "wind", "speed_m_s": [2.5, 8, 22, 27] * 6, "power_curve": [[2, 0], [12, 100], [28, 100]]}
MILL = {"type": "wind", "rated_kw": 100, "weather": "pvlib:723170TYA.CSV", "error": {"sigma": 0.15}}
VISIT = {"arrive": "2026-06-01 00:30", "depart": "2026-06-01 01:00", "energy_kwh": 5, "max_kw": 10}
AGENTS = {
    "pv": [ROOF],
    "losses as they were": [ROOF | {"losses": 0.14}],
    "losses as they are": [ROOF | {"losses": 0.18, "power_per_c": -0.003}],
    "default speeds given": [CURVE | {"cut_in_m_s": 3, "cut_out_m_s": 25}],
    "other speeds given": [CURVE | {"cut_out_m_s": 20}],
    "two turbines": [MILL, MILL],
    "two shapes": [{"type": "renewable", "rated_kw": 500, "available_kw": {"forecast": 300, "actual": HALVES}}],
    "station": [{"type": "ev_station", "max_kw": 10, "sessions": [VISIT, VISIT]}],
    "sunlight": [{"type": "pv", "rated_kw": 50, "weather": "pvlib:723170TYA.CSV"}],
}
RECORDED = {
    "pv": "62b6a2b335da21ef4e5707687868c6fd5084db3e285452bedc1c12f364afc3fc",
    "losses as they were": "62b6a2b335da21ef4e5707687868c6fd5084db3e285452bedc1c12f364afc3fc",
    "losses as they are": "2d70f231a3a32e8baad2dc9c9c11bb04f20366a45d7b537847b8d2fa986ccf32",
    "default speeds given": "9d39414b1b626452a4ca994dab92ca2e3eea0f7beb418f22691c9093aa83e8c8",
    "other speeds given": "c7a83aa003e29a0cb686d605cc3af205d1c93b75d8d6587c85cc2826ab4dc191",
    "two turbines": "2fd07f2e6d93283c566891e2147c7675360277508ea29cb25ced4b8b466e83a4",
    "two shapes": "a55de3c9310be9672e30755ccc725c10e3e4f4f2fd046ce0f2bb2fd96146ba1e",
    "station": "3e7e2890c2cabb33651a7f045e6f01fdf77358232e7d17413cbfca80f6899418",
    "sunlight": "ad0056eedb27ef3719e326740edcffcb8dce0efe87be73c493df282f9eccad87",
}
SUNLIGHT = "0ac8e81c25a4fd60"


def prepared(name):
    time = {"start": "2026-06-01", "duration": "2d", "timezone": "America/New_York"}
    time |= {"step": "15min"} if name == "sunlight" else {}
    return prepare(Study(time=time, agents={f"unit{n}": agent for n, agent in enumerate(AGENTS[name])}))


def last_digits_of_sunlight():
    times = pd.date_range("2026-06-01", periods=200, freq="15min", tz="UTC")
    sun = pvlib.solarposition.get_solarposition(times, 36.1, -79.95, 273)
    light = pvlib.irradiance.get_total_irradiance(
        36, 180, sun.apparent_zenith, sun.azimuth, 500, 600, 100, dni_extra=1361, model="haydavies"
    )
    return hashlib.sha256(light.poa_global.to_numpy().tobytes()).hexdigest()[:16]


@pytest.mark.parametrize("name", AGENTS)
def test_the_digest_is_that_of_format_1(name):
    if name == "sunlight" and last_digits_of_sunlight() != SUNLIGHT:
        pytest.skip("pvlib rounds otherwise here than where the digest was recorded")
    assert digest(prepared(name)) == RECORDED[name]
