"""The same quantity from the same source shares its error."""

import math

import numpy as np
import pytest
from pytest import approx
from support.series import lived

from microcosim.scenarios.planning.spec import Sampling
from microcosim.scenarios.rng import normal
from microcosim.scenarios.trajectories import Futures
from microcosim.sim import Study
from microcosim.sim.study.prepare import prepare


@pytest.fixture
def file(tmp_path):
    rows = "".join(f"2026-06-01 {hour}:00,10,10,600,20\n" for hour in range(10, 16))
    (tmp_path / "site.csv").write_text(f"Latitude: 45\nLongitude: 0\ntime,wind_speed,other,ghi,temp_air\n{rows}")
    (tmp_path / "sub").mkdir()
    return tmp_path / "site.csv"


def turbine(file, **error):
    return {"type": "wind", "rated_kw": 100, "weather": file, "error": {"sigma": 0.1, **error}}


def town(file, column="wind_speed", **source):
    return {
        "type": "load",
        "demand_kw": {"forecast": {"file": file, "column": column, **source}, "error": {"sigma": 0.1}},
    }


def drawn(agents, n=4000, correlations=()):
    pairs = [{"between": pair, "value": value} for *pair, value in correlations]
    prepared = prepare(Study(time={"start": "2026-06-01 10:00", "duration": "6h"}, agents=agents, correlations=pairs))
    return Futures(prepared.series, {}, prepared.study.correlations, prepared.grid, 0, range(n)), prepared.notes


def correlation(agents, **more):
    """Between the agents' series, in the last step."""
    return np.corrcoef([values[:, -1] for values in lived(drawn(agents, **more)[0]).values()])


def test_unlike_agents_on_one_column_share_however_it_is_spelled(file):
    spelled = file.parent / "sub" / ".." / "site.csv"
    agents = {"a": turbine(file), "b": turbine(spelled, sigma=0.2) | {"hub_height_m": 80}}
    assert correlation(agents | {"c": town(spelled, "WIND_SPEED", scale=3)}) == approx(np.ones((3, 3)))


def test_arrays_share_with_each_other_but_not_with_the_wind_or_another_column(file):
    roof = {"type": "pv", "rated_kw": 10, "weather": file, "temperature_c": 20, "error": {"sigma": 0.1}}
    agents = {"a": roof, "b": roof | {"tilt_deg": 10}, "c": turbine(file), "d": town(file, "other")}
    assert correlation(agents) == approx(np.array([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]), abs=0.05)


@pytest.mark.parametrize("names", ["a", "ab", "ba"])
def test_the_first_name_keeps_its_stream_in_any_order(file, names):
    future, _ = drawn({name: turbine(file) for name in names}, n=5)
    for values in future.realise(0).values.values():
        assert values == approx(10 + normal(0, "error/a.speed_m_s", 0, range(5)))


def test_an_independent_error_is_drawn_apart(file):
    agents = {"a": turbine(file, independent=True), "b": turbine(file), "c": turbine(file)}
    assert correlation(agents) == approx(np.array([[1, 0, 0], [0, 1, 1], [0, 1, 1]]), abs=0.05)


def test_unlike_autocorrelations_are_kept_under_the_same_shocks(file):
    agents = {"a": turbine(file), "b": turbine(file, autocorrelation=0.8)}
    b = lived(drawn(agents)[0])["b.speed_m_s"]
    assert (np.corrcoef(b[:, 0], b[:, 1])[0, 1], b[:, -1].std()) == approx((0.8, 1), abs=0.04)
    assert correlation(agents)[0, 1] == approx(math.sqrt(1 - 0.8**2), abs=0.04)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([("a.speed_m_s", "b.speed_m_s", 0.4)], [0.4, 0, 0]),
        ([("b.speed_m_s", "c.demand_kw", -0.5)], [1, -0.5, -0.5]),
        ([("a.speed_m_s", "c.demand_kw", 0.5), ("b.speed_m_s", "c.demand_kw", 0.5)], [1, 0.5, 0.5]),
        ([("a.speed_m_s", "c.demand_kw", 0.5), ("b.speed_m_s", "c.demand_kw", -0.5)], [0, 0.5, -0.5]),
    ],
)
def test_correlations_hold_as_given(file, given, expected):
    agents = {"a": turbine(file), "b": turbine(file), "c": town(file, "other")}
    assert correlation(agents, correlations=given)[np.triu_indices(3, 1)] == approx(expected, abs=0.05)


def test_an_agent_with_no_error_stays_exact_with_a_warning(file):
    future, notes = drawn({"a": turbine(file), "b": turbine(file) | {"error": None}})
    assert any("no error is given for b.speed_m_s" in note for note in notes), notes
    assert list(future.series) == ["a.speed_m_s"]
    assert not any("no error is given" in note for note in drawn({"a": turbine(file), "b": turbine(file, sigma=0)})[1])


@pytest.mark.parametrize(
    ("sampling", "count"),
    [
        ({}, 10),
        ({"reduce": "kmedoids"}, 10),
        ({"reduce": "fast_forward"}, 10),
        ({"generate": "discretised"}, 7),
        ({"reduce": "marginals"}, 7),
        ({"generate": "taguchi"}, 2),
    ],
)
def test_every_kind_of_scenario_shares_the_error(file, sampling, count):
    future, _ = drawn({f"mill{n}": turbine(file, sigma=0.02 * (n + 1)) for n in range(8)})
    made = future.outlook(0, 6).scenarios(Sampling(**sampling))
    first = made.values["mill0.speed_m_s"] - 10
    assert len(made.probabilities) == count and first.std() > 0.05
    for n in range(8):
        assert made.values[f"mill{n}.speed_m_s"] - 10 == approx((n + 1) * first, abs=1e-6)


def test_a_state_in_which_the_errors_were_apart_is_continued(file):
    """As a checkpoint of format 1 holds it. The difference then fades at the autocorrelation."""
    future, _ = drawn({name: turbine(file, autocorrelation=0.5) for name in "ab"}, n=2)
    future.restore(
        {"step": np.array(3), "latent/a.speed_m_s": np.array([1.0, 0]), "latent/b.speed_m_s": np.array([0, 2.0])}
    )
    values = future.realise(3).values
    assert values["a.speed_m_s"] - values["b.speed_m_s"] == approx([0.5, -1])


def test_series_that_share_an_error_lie_at_the_same_place_in_their_bands(file):
    agents = {name: town(file, column) for name, column in (("a", "wind_speed"), ("b", "wind_speed"), ("c", "other"))}
    for agent, width in zip(agents.values(), (0.1, 0.3, 0.1), strict=True):
        agent["demand_kw"]["interval"] = width
    values = drawn(agents, n=1)[0].outlook(0, 6).within_intervals(50).values
    a, b, c = (values[f"{name}.demand_kw"].ravel() - 10 for name in "abc")
    assert b == approx(3 * a)
    assert abs(np.corrcoef(a, c)[0, 1]) < 0.3
