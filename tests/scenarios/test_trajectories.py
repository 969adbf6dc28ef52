import io
import math

import numpy as np
import pytest
from scipy import stats
from support.series import PRICE, futures, grid, lived, noisy, stamped

from microcosim.scenarios.series.field_types import Measures

N = 40_000
# On past day d, at hour h, the forecast was too low by d + h / 100.
PAST = [50 + day + hour / 100 for day in range(4) for hour in range(24)]
HISTORY = {"history": {"start": "2025-12-01", "duration": "4d", "forecast": 50, "actual": PAST}}
SERIES = {
    "normal": noisy(autocorrelation=0.8),
    "weibull": noisy(kind="weibull", autocorrelation=0.7),
    "beta": noisy([0, *range(23)], kind="beta", max=50, autocorrelation=0.8),
    "history": {"forecast": 10, "error": HISTORY},
    "ensemble": {"ensemble": {"members": [1, 2, 3]}},
    "known": noisy(autocorrelation=0.8) | {"actual": 105},
}
OUTAGES = {"unit": {"mttf": "5h", "mttr": "3h", "fail_to_start": 0.3, "windows": [["2026-01-06", "2026-01-06 02:00"]]}}
TIES = [("normal", "weibull", 0.5), ("beta", "normal", -0.3), ("known", "normal", 0.2)]


def everything(n):
    return futures(SERIES, OUTAGES, TIES, grid(48), n)


@pytest.mark.parametrize(
    ("spec", "law"),
    [
        (noisy(), stats.norm(100, 10)),
        (noisy(sigma=None, sigma_absolute=7), stats.norm(100, 7)),
        # A Weibull of shape 1 is exponential, and one of shape 2 is Rayleigh.
        (noisy(kind="weibull", sigma=1), stats.expon(scale=100)),
        (noisy(kind="weibull", sigma=math.sqrt(4 / math.pi - 1)), stats.rayleigh(scale=100 / math.sqrt(math.pi / 2))),
        # Beta(2, 3) has mean 0.4 and deviation 0.2.
        (noisy(kind="beta", sigma=0.5, max=250), stats.beta(2, 3, scale=250)),
        (noisy(kind="beta", sigma=0.5) | {"max": 250}, stats.beta(2, 3, scale=250)),
    ],
)
def test_errors_have_their_distribution_from_the_first_step_on(spec, law):
    spec = spec | {"error": spec["error"] | {"autocorrelation": 0.9}}
    for drawn in lived(futures({"x": spec}, on=grid(6), n=N))["x"].T[[0, -1]]:
        assert stats.kstest(drawn, law.cdf).pvalue > 0.001
        assert drawn.mean() == pytest.approx(100, abs=4 * law.std() / math.sqrt(N))
        assert drawn.std() == pytest.approx(law.std(), rel=0.03)


@pytest.mark.parametrize("step_s", [300, 1800, 3600, 7200])
def test_correlations_in_time_and_between_series_do_not_depend_on_the_step(step_s):
    series = {"a": noisy(autocorrelation=0.8), "b": noisy(autocorrelation=0.6), "c": noisy()}
    drawn = lived(futures(series, {}, [("a", "b", -0.7)], grid(7200 // step_s + 1, step_s), N))
    a, b, c = drawn.values()
    pairs = [(a[:, 0], a[:, -1]), (b[:, 0], b[:, -1]), (a[:, 0], b[:, 0]), (a[:, -1], b[:, -1]), (a[:, 0], c[:, 0])]
    assert [np.corrcoef(*pair)[0, 1] for pair in pairs] == pytest.approx([0.64, 0.36, -0.7, -0.7, 0], abs=0.02)
    assert b[:, -1].std() == pytest.approx(10, rel=0.02)


def test_other_margins_have_the_rank_correlation_of_a_gaussian_copula():
    series = {"a": noisy(kind="weibull", sigma=0.6), "b": noisy(kind="beta", max=120)}
    drawn = lived(futures(series, {}, [("a", "b", 0.6)], grid(1), N))
    assert stats.spearmanr(drawn["a"], drawn["b"])[0] == pytest.approx(6 / math.pi * math.asin(0.3), abs=0.015)


def test_correlations_of_one_are_allowed():
    drawn = lived(futures(dict.fromkeys("ab", noisy(autocorrelation=1)), {}, [("a", "b", 1)], n=5))
    assert (drawn["a"] == drawn["b"]).all()
    assert (drawn["a"] == drawn["a"][:, :1]).all()


@pytest.mark.parametrize("kind", [{}, {"kind": "weibull"}, {"kind": "beta", "max": 30}])
def test_a_power_keeps_the_sign_of_its_forecast(kind):
    series = {"x": noisy([-5, 0, 5], sigma=None, sigma_absolute=6, **kind)}
    low, nil, high = lived(futures(series, on=grid(3), n=1000, measures=Measures("power", signed=True)))["x"].T
    assert low.min() < low.max() <= 0 <= high.min() < high.max()
    assert not nil.any()


def test_a_price_may_change_sign_within_its_limits():
    series = {"x": noisy(0, sigma=None, sigma_absolute=1) | {"min": -0.5, "max": 2}}
    drawn = lived(futures(series, n=100, measures=PRICE))["x"]
    assert (drawn.min(), drawn.max()) == (-0.5, 2)


def test_ensembles_pair_by_position_for_the_whole_study():
    series = {
        name: {"ensemble": {"members": members, "probabilities": [0.8, 0, 0.2]}}
        for name, members in {"a": [1, 2, 3], "b": [10, 20, 30]}.items()
    }
    drawn = lived(futures(series, on=grid(3), n=N))
    assert (drawn["b"] == 10 * drawn["a"][:, :1]).all()
    assert set(drawn["a"][:, 0]) == {1, 3}
    assert (drawn["a"] == 3).mean() == pytest.approx(0.2, abs=0.008)


def test_histories_give_whole_past_days_and_the_same_to_every_series():
    series = {"a": {"forecast": 10, "error": HISTORY}, "b": {"forecast": 30, "error": HISTORY}}
    drawn = lived(futures(series, on=grid(48), n=4000))
    days = (drawn["a"] - 10).reshape(-1, 2, 24) - np.arange(24) / 100
    assert np.allclose(days, days[:, :, :1].round())
    assert np.allclose(drawn["b"], drawn["a"] + 20)
    pairs = (days[:, 0, 0] * 4 + days[:, 1, 0]).round().astype(int)
    assert np.bincount(pairs) / 4000 == pytest.approx([1 / 16] * 16, abs=0.015)


def test_histories_keep_to_the_local_clock_when_it_changes():
    history = {"start": "2025-10-25", "duration": "3d", "forecast": 0, "actual": list(range(24))}
    on = grid(23, start="2026-03-29", zone="Europe/Oslo")
    drawn = lived(futures({"x": {"forecast": 10, "error": {"history": history}}}, on=on, n=20))["x"]
    assert (drawn - 10 == [0, 1, *range(3, 24)]).all()


def test_a_history_defaults_to_the_series_own_past():
    actual = stamped(np.repeat([10, 11, 13, 16, 20], 24), "2026-01-01")
    error = {"history": {"start": "2026-01-02", "duration": "3d"}}
    data = futures({"x": {"forecast": "persistence", "actual": actual, "error": error}}).series["x"]
    assert data.past.errors.tolist() == [[1] * 24, [2] * 24, [3] * 24]


@pytest.mark.parametrize("group", [range(500, 600), range(777, 778)])
def test_trajectories_do_not_depend_on_their_group(group):
    whole = lived(everything(1000))
    for name, drawn in lived(everything(group)).items():
        assert np.array_equal(drawn, whole[name][group]), name


def test_a_series_does_not_depend_on_unrelated_ones_or_on_planning():
    alone = lived(futures({"m": noisy(autocorrelation=0.5)}, n=3))["m"]
    among = futures({"a": noisy(), "m": noisy(autocorrelation=0.5), "z": noisy()}, OUTAGES, [("a", "z", 0.5)], n=3)
    among.outlook(5, 10)
    assert np.array_equal(lived(among)["m"], alone)


@pytest.mark.parametrize("n", [1, 7])
@pytest.mark.parametrize("stop", [0, 13, 25])
def test_a_restored_run_continues_bit_for_bit(n, stop):
    unbroken, restored, saved = everything(n), everything(n), io.BytesIO()
    for step in range(stop):
        unbroken.realise(step)
    np.savez(saved, **unbroken.state())
    saved.seek(0)
    restored.restore(dict(np.load(saved, allow_pickle=False)))
    np.testing.assert_equal(vars(restored.outlook(stop, 9).forecast()), vars(unbroken.outlook(stop, 9).forecast()))
    np.testing.assert_equal(lived(restored, stop), lived(unbroken, stop))


def test_foresight_is_what_then_happens():
    future = everything(range(3, 4))
    future.realise(0)
    truth = future.outlook(1, 100, foresight=True).truth()
    happened = lived(future, 1)
    np.testing.assert_equal(truth.values, {name: happened[name] for name in SERIES})
    assert np.array_equal(truth.up["unit"], happened["unit"][0])


def test_misuse_is_stopped():
    future = everything(2)
    with pytest.raises(ValueError, match="one trajectory"):
        future.outlook(0, 5, foresight=True)
    with pytest.raises(ValueError, match="without foresight"):
        future.outlook(0, 5).truth()
    with pytest.raises(ValueError, match="read-only"):
        future.realise(0).values["known"][0] = 1
    with pytest.raises(ValueError, match="not ahead"):
        future.realise(0)
