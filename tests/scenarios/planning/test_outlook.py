import pickle

import numpy as np
import pytest
from support.series import PRICE, futures, grid, lived, noisy, stamped

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.planning.spec import Sampling

FADING = 0.5 ** np.arange(1, 5)


def forecast(spec, first, **settings):
    return futures({"x": spec}, on=grid(48), **settings).outlook(first, 4).forecast().values["x"][0]


@pytest.mark.parametrize("issued", [100, "persistence"])
@pytest.mark.parametrize(
    "error",
    [
        None,
        {"sigma": 0.1, "autocorrelation": 0.8},
        {"kind": "weibull", "sigma": 0.1, "autocorrelation": 0.8},
        {"kind": "beta", "sigma": 0.1, "max": 500, "autocorrelation": 0.8},
        {"history": {"start": "2026-01-02", "duration": "3d"}},
    ],
)
@pytest.mark.parametrize("first", [0, 5, 30])
def test_an_outlook_holds_nothing_of_the_future(issued, error, first):
    def outlook(change):
        actual = 100 + 10 * np.sin(np.arange(7 * 24.0))
        actual[4 * 24 + first :] += change
        spec = {"forecast": issued, "actual": stamped(actual, "2026-01-01"), "error": error, "interval": 0.1}
        outage = {"windows": [[grid().label(first + 1), "2026-02-01"]] if change else []}
        return pickle.dumps(futures({"x": spec}, {"u": outage}, on=grid(72)).outlook(first, 36))

    assert outlook(0) == outlook(50)


def test_persistence_repeats_the_last_24_observed_hours():
    spec = {"forecast": "persistence", "actual": stamped(range(96), "2026-01-04")}
    future = futures({"x": spec}, on=grid(72))
    for first in (0, 5, 30):
        assert future.outlook(first, 30).forecast().values["x"].tolist() == [[first + n % 24 for n in range(30)]]


def test_the_last_error_fades_into_the_forecast():
    spec = noisy(autocorrelation=0.5) | {"actual": 120}
    assert forecast(spec, 3, n=50) == pytest.approx(100 + 20 * FADING)
    assert (forecast(spec, 0) == 100).all()
    assert (forecast(spec, 3, learn=False) == 100).all()


def test_only_a_lone_trajectory_learns_from_a_drawn_error():
    spec = noisy(autocorrelation=0.5)
    last = lived(futures({"x": spec}))["x"][0, 2]
    assert forecast(spec, 3) == pytest.approx(100 + (last - 100) * FADING)
    assert (forecast(spec, 3, n=2) == 100).all()


def test_nothing_is_learnt_in_the_dark_and_little_from_a_wild_ratio():
    sun, seen = [100, 0, 0, *[100] * 21], [120, 0, 0, *[100] * 21]
    assert forecast(noisy(sun, autocorrelation=0.5) | {"actual": seen}, 3) == pytest.approx(100 + 20 * FADING / 4)
    dawn = noisy([0.01, *[100] * 23], autocorrelation=0.5) | {"actual": 5}
    assert forecast(dawn, 1) == pytest.approx(100 + 4 * 10 * FADING)


@pytest.mark.parametrize("kind", [{}, {"kind": "weibull", "sigma": 0.5}, {"kind": "beta", "sigma": 0.2, "max": 140}])
def test_learning_gives_the_distribution_of_trajectories_that_saw_the_same(kind):
    spec = noisy(autocorrelation=0.8, **kind)
    drawn = lived(futures({"x": spec}, on=grid(3), n=200_000))["x"]
    alike = drawn[np.abs(drawn[:, 0] - 115) < 1.5, 1:]
    outlook = futures({"x": spec | {"actual": 115}}).outlook(1, 2)
    planned = outlook.scenarios(Sampling(count=1000)).values["x"]
    assert outlook.forecast().values["x"][0] == pytest.approx(alike.mean(axis=0), rel=0.02)
    assert planned.mean(axis=0) == pytest.approx(alike.mean(axis=0), rel=0.02)
    assert planned.std(axis=0) == pytest.approx(alike.std(axis=0), rel=0.08)


def test_scenarios_from_a_history_start_from_the_error_just_seen():
    history = {"start": "2025-12-01", "duration": "2d", "actual": [110] * 24 + [90] * 24}
    spec = {"forecast": 100, "actual": 104, "error": {"history": history, "autocorrelation": 0.5}}
    assert forecast(spec, 3) == pytest.approx(100 + 4 * FADING)
    made = futures({"x": spec}).outlook(3, 4).scenarios(Sampling())
    assert np.sort(made.values["x"], axis=0) == pytest.approx(np.array([90 + 14 * FADING, 110 - 6 * FADING]))
    assert made.probabilities == pytest.approx([0.5, 0.5])


def test_a_degree_weighs_the_lower_bound():
    series = {
        "a": {"forecast": 100, "interval": 0.1},
        "negative": {"forecast": -100, "interval": 0.1},
        "given": {"forecast": 5, "interval": {"low": 2, "high": 10}},
        "left": {"forecast": 7, "interval": 0.5},
        "plain": {"forecast": 1},
    }
    future = futures(series, measures=PRICE)
    planned = future.outlook(0, 2).interval({"a": 1, "negative": 1, "given": 0.25}).values
    assert [rows[0, 0] for rows in planned.values()] == pytest.approx([90, -110, 8, 7, 1])
    assert future.realise(0).values["a"].tolist() == [100]
    with pytest.raises(InputError, match="plain is not a series with an interval"):
        future.outlook(1, 2).interval({"plain": 1})


def test_samples_fill_the_band_evenly():
    made = futures({"a": {"forecast": 100, "interval": 0.1}, "b": {"forecast": 1}}).outlook(0, 5).within_intervals(20)
    assert (np.arange(90, 110) == np.sort(made.values["a"], axis=0).astype(int).T).all()
    assert made.values["b"].shape == (1, 5)
    assert made.one(3).values["a"].tolist() == [made.values["a"][3].tolist()]
    assert made.one(3).probabilities.tolist() == [1]


def test_scenarios_depend_on_the_seed_and_the_step_but_not_on_the_trajectories():
    def made(first=0, **settings):
        return futures({"x": noisy()}, **settings).outlook(first, 4).scenarios(Sampling()).values["x"]

    assert np.array_equal(made(), made(n=range(40, 90)))
    assert not np.isin(made(), [made(seed=1), made(first=1)]).any()
    assert not np.isin(made(), lived(futures({"x": noisy()}, n=10))["x"]).any()
