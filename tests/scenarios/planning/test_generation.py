import itertools

import numpy as np
import pytest
from scipy import stats
from support.series import futures, grid, noisy, refusal

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.planning.generation import orthogonal_array
from microcosim.scenarios.planning.spec import Sampling

METHODS = [
    {},
    {"reduce": "kmedoids", "samples": 100},
    {"reduce": "fast_forward", "samples": 100},
    {"count": "auto", "samples": 100},
    {"generate": "taguchi"},
    {"generate": "discretised"},
    {"reduce": "marginals"},
]
ENSEMBLE = {"ensemble": {"members": [10, 60], "probabilities": [0.8, 0.2]}}
EDGES = np.array([-np.inf, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, np.inf])


def made(series, ties=(), steps=4, **sampling):
    return futures(series, {}, ties, grid(steps), n=2).outlook(0, steps).scenarios(Sampling(**sampling))


def covariance(scenarios, step=0):
    return np.cov([rows[:, step] for rows in scenarios.values.values()], aweights=scenarios.probabilities, ddof=0)


@pytest.mark.parametrize("method", METHODS)
def test_with_nothing_uncertain_there_is_one_scenario(method):
    scenarios = made({"a": {"forecast": 5}, "b": noisy(sigma=0), "night": noisy(0)}, **method)
    assert scenarios.probabilities.tolist() == [1]
    assert [rows.tolist() for rows in scenarios.values.values()] == [[[5] * 4], [[100] * 4], [[0] * 4]]


@pytest.mark.parametrize("method", METHODS)
def test_an_ensemble_is_the_scenarios(method):
    scenarios = made({"a": ENSEMBLE, "b": {"forecast": 5}}, **method)
    assert scenarios.values["a"].tolist() == [[10] * 4, [60] * 4]
    assert scenarios.probabilities.tolist() == [0.8, 0.2]
    assert scenarios.values["b"].shape == (1, 4)


@pytest.mark.parametrize("method", METHODS)
def test_members_keep_their_probabilities_beside_other_errors(method):
    scenarios = made({"a": ENSEMBLE, "b": noisy()}, **method)
    for value, probability in [(10, 0.8), (60, 0.2)]:
        rows = scenarios.values["a"][:, 0] == value
        assert scenarios.probabilities[rows].sum() == pytest.approx(probability)
        assert len(np.unique(scenarios.values["b"][rows, 0])) > 1


def test_an_ensemble_is_reduced_only_when_it_has_too_many_different_members():
    series = {"a": {"ensemble": {"members": [1, 2, 3, 50, 50]}}}
    assert made(series, count=4).probabilities == pytest.approx([0.2, 0.2, 0.2, 0.4])
    scenarios = made(series, count=2, reduce="kmedoids")
    assert scenarios.values["a"][:, 0].tolist() == [2, 50]
    assert scenarios.probabilities == pytest.approx([0.6, 0.4])
    assert "reduced" in made(series, count=2).notes[0]


def test_monte_carlo_has_the_moments_of_the_errors():
    series = {"a": noisy(autocorrelation=0.8), "b": noisy(autocorrelation=0.7)}
    scenarios = made(series, [("a", "b", 0.6)], count=1000)
    assert scenarios.values["a"].mean(axis=0) == pytest.approx(100)
    assert np.corrcoef(scenarios.values["a"].T)[0] == pytest.approx(0.8 ** np.arange(4), abs=0.07)
    assert covariance(scenarios, -1) == pytest.approx(np.array([[100, 60], [60, 100]]), abs=13)


@pytest.mark.parametrize("count", [10, 7])
def test_a_few_scenarios_cover_every_part_of_the_days_total(count):
    hours = np.arange(24)
    deviations = 0.1 * (50 + hours)
    total = stats.norm((50 + hours).sum(), np.sqrt(deviations @ 0.8 ** abs(hours - hours[:, None]) @ deviations))
    rows = made({"a": noisy(50 + hours, autocorrelation=0.8)}, steps=24, count=count).values["a"]
    assert sorted((total.cdf(rows.sum(axis=1)) * count).astype(int)) == list(range(count))


def test_one_unreduced_scenario_is_the_forecast():
    assert made({"a": noisy()}, count=1).values["a"].tolist() == [[100] * 4]


def test_bins_have_the_probabilities_and_means_of_a_normal():
    scenarios = made({"a": noisy()}, generate="discretised")
    probabilities = np.diff(stats.norm.cdf(EDGES))
    assert scenarios.probabilities == pytest.approx(probabilities)
    assert scenarios.values["a"][:, 0] == pytest.approx(100 - 10 * np.diff(stats.norm.pdf(EDGES)) / probabilities)


@pytest.mark.parametrize(
    ("spec", "law"),
    [
        (noisy(kind="weibull", sigma=1), stats.expon(scale=100)),
        (noisy(kind="beta", sigma=0.5, max=250), stats.beta(2, 3, scale=250)),
    ],
)
def test_bins_of_a_skewed_error_are_one_deviation_wide_and_keep_the_mean(spec, law):
    scenarios = made({"a": spec}, generate="discretised")
    probabilities = np.diff(law.cdf(100 + law.std() * EDGES))
    assert scenarios.probabilities == pytest.approx(probabilities[probabilities > 0], abs=1e-6)
    assert scenarios.probabilities @ scenarios.values["a"] == pytest.approx(100, rel=1e-4)


def test_bins_combine_as_a_product_or_by_their_correlation():
    series = {"a": noisy(), "b": noisy()}
    single = np.diff(stats.norm.cdf(EDGES))
    assert made(series, generate="discretised").probabilities == pytest.approx(np.outer(single, single).ravel())
    tied = made(series, [("a", "b", 0.5)], generate="discretised", bins=2)
    # Sheppard: both are above their means with probability 1/4 + asin(r) / (2 pi).
    assert tied.probabilities == pytest.approx([1 / 3, 1 / 6, 1 / 6, 1 / 3], abs=1e-3)


@pytest.mark.parametrize(("factors", "runs"), [(1, 2), (2, 4), (3, 4), (4, 8), (7, 8), (8, 16)])
def test_in_an_orthogonal_array_every_pair_of_levels_is_equally_common(factors, runs):
    array = orthogonal_array(factors)
    assert array.shape == (runs, factors)
    assert not array.sum(axis=0).any()
    for one, other in itertools.combinations(array.T, 2):
        assert np.unique(2 * one + other, return_counts=True)[1].tolist() == [runs // 4] * 4


def test_taguchi_scenarios_have_the_mean_and_covariance_of_the_errors():
    series = {"a": noisy(), "b": noisy(kind="weibull", sigma=0.2), "c": noisy(kind="beta", max=200)}
    scenarios = made(series, [("a", "b", 0.5)], generate="taguchi")
    assert sorted(scenarios.values["c"][:, 0]) == pytest.approx([90, 90, 110, 110])
    assert scenarios.values["b"].mean() == pytest.approx(100)
    assert covariance(scenarios) == pytest.approx(np.array([[100, 100, 0], [100, 400, 0], [0, 0, 100]]), abs=1e-9)


@pytest.mark.parametrize(
    ("sampling", "path", "said"),
    [
        ({"count": 0}, "count", "from 1"),
        ({"count": 2.5}, "count", "whole number"),
        ({"count": 1001}, "count", "limit of 1,000"),
        ({"samples": 10**6}, "samples", "limit of 100,000"),
        ({"count": "auto", "reduce": "fast_forward"}, "", "reduce: kmedoids"),
        ({"reduce": "marginals", "generate": "taguchi"}, "", "generate: discretised"),
        ({"reduce": "kmedoids", "samples": 5}, "", "Raise samples"),
    ],
)
def test_settings_that_do_not_fit_are_refused(sampling, path, said):
    where, message = refusal(Sampling, **sampling)
    assert (where, said in message) == (path, True)


def test_too_much_work_is_refused_before_it_begins():
    with pytest.raises(InputError, match=r"2,401 scenarios.*limit of 1,000"):
        made(dict.fromkeys("abcd", noisy()), generate="discretised")
    with pytest.raises(InputError, match=r"117,649 scenarios.*limit of 100,000"):
        made(dict.fromkeys("abcdef", noisy()), generate="discretised", reduce="kmedoids")
    with pytest.raises(InputError, match="limit of 25,000,000 values"):
        made({"a": noisy()}, steps=300, samples=100_000, reduce="kmedoids")
    history = {"history": {"start": "2025-12-01", "duration": "2d", "actual": 2}}
    with pytest.raises(InputError, match="a draws past days"):
        made({"a": {"forecast": 1, "error": history}}, generate="taguchi")
