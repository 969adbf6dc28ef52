import pickle
from pathlib import Path

import numpy as np
import pytest
from support.series import POWER, PRICE, futures, grid, load, noisy, refusal, stamped

from microcosim.scenarios.errors import InputError
from microcosim.scenarios.series.field_types import Measures, Power, Price, Share, measures_of
from microcosim.scenarios.series.load import derived
from microcosim.scenarios.series.spec import Correlation, Series, SeriesError
from microcosim.scenarios.spec import Spec
from microcosim.scenarios.trajectories import check_futures


class Asset(Spec):
    demand_kw: Power = 0
    buy_per_kwh: Price | None = None
    share: Share = 0
    max_kw: float | None = None


def past(start="2025-12-01", duration="3d", **sources):
    return {"history": {"start": start, "duration": duration, **sources}}


def test_time_varying_fields_are_found_even_when_optional():
    found = [measures_of(field) for field in Asset.model_fields.values()]
    assert found == [POWER, PRICE, Measures("number", most=1), None]


@pytest.mark.parametrize(
    "value",
    [
        3,
        [1, 2],
        "demand",
        {"file": "a.csv"},
        noisy(),
        {"ensemble": {"members": np.eye(2)}, "interval": {"low": 0, "high": [1, 2]}},
        {"forecast": "persistence", "actual": stamped([1, 2], "2026-01-01"), "error": past(), "interval": "10%"},
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_field_takes_a_source_a_name_or_a_series(value):
    asset = Asset(demand_kw=value, buy_per_kwh=value)
    assert Asset(**asset.model_dump(mode="json")) == Asset(**asset.model_dump()) == asset


@pytest.mark.parametrize(
    ("fields", "path", "said"),
    [
        ({"demand_kw": -5}, "demand_kw", "-5 kW is negative"),
        ({"share": 20}, "share", "above 1"),
        ({"buy_per_kwh": "0,2"}, "buy_per_kwh", "decimal comma"),
        ({"buy_per_kwh": noisy(sigma=-1)}, "buy_per_kwh.error.sigma", "greater than or equal to 0"),
    ],
)
def test_a_mistake_in_a_field_has_a_clean_path(fields, path, said):
    where, message = refusal(Asset, **fields)
    assert (where, said in message) == (path, True)


@pytest.mark.parametrize(
    ("spec", "path", "said"),
    [
        ({}, "", "give a forecast"),
        ({"file": "a.csv"}, "", "under forecast or actual"),
        ({"forecast": "persistance"}, "forecast", "Give persistence"),
        ({"forecast": "persistence"}, "", "needs an actual"),
        ({"forecast": 1, "min": 2, "max": 1}, "", "above max"),
        ({"forecast": 1, "interval": 10}, "interval", "10%"),
        ({"forecast": 1, "interval": {"low": 1}}, "interval.high", "required"),
        ({"forecast": 1, "error": 0.1}, "error", "kind and size"),
        ({"forecast": 1, "error": {"kind": "history"}}, "error", "needs history"),
        ({"forecast": 1, "error": past(start=2025)}, "error.history.start", "not a time"),
        (noisy(sigma=None), "error", "either sigma"),
        (noisy(sigma=10), "error.sigma", "Write 10%"),
        (noisy(max=5), "error", "top of a beta"),
        ({"forecast": 1, "ensemble": {"members": [1]}}, "", "mean is the forecast"),
        ({"ensemble": {"members": [1, "x"]}}, "ensemble.members.1", "not a source"),
        ({"ensemble": {"members": [1, 2], "probabilities": [1]}}, "ensemble", "1 probabilities for 2"),
        ({"ensemble": {"members": [1, 2], "probabilities": [0.5, 0.4]}}, "ensemble", "add up to 0.9"),
    ],
)
def test_a_series_that_makes_no_sense_is_refused(spec, path, said):
    where, message = refusal(Series, **spec)
    assert (where, said in message) == (path, True)


@pytest.mark.parametrize(
    ("spec", "fields", "said"),
    [
        ({"forecast": [1, -2.5, 1], "actual": [1, 2]}, ["actual", "forecast"], "-2.5 kW at 2026-01-05 01:00"),
        ({"forecast": "persistence", "actual": [1, 2, 3]}, ["forecast"], "24 hours before 2026-01-05 00:00"),
        ({"forecast": "persistence", "actual": stamped([1] * 9, "2026-01-04 20:00")}, ["forecast"], "24 hours before"),
        ({"forecast": 1, "interval": {"low": [0, 0, 3], "high": 2}}, ["interval"], "02:00"),
        (noisy(kind="beta"), ["error"], "needs max"),
        (noisy(kind="beta", max=50), ["error.max"], "100 kW"),
        ({"forecast": 1, "error": past()}, ["error.history"], "history's actual"),
        ({"forecast": 1, "error": past(duration="1d", actual=1)}, ["error.history"], "two whole days"),
        ({"forecast": 1, "error": past(duration="999999d", actual=1)}, ["error.history"], "limit"),
        ({"forecast": 1, "error": past(actual=[1, 2])}, ["error.history.actual"], "72 steps"),
    ],
)
def test_data_that_cannot_be_used_is_refused_at_its_field(spec, fields, said):
    with pytest.raises(InputError) as caught:
        load(spec, grid(3))
    assert [problem.field for problem in caught.value.problems] == fields
    assert said in str(caught.value)


def test_min_and_max_mend_the_data():
    assert load({"forecast": [-1, 5, 9], "min": 0, "max": 6}, grid(3)).expected.tolist() == [0, 5, 6]


@pytest.mark.parametrize(
    ("spec", "expected", "low", "high", "random", "uncertain"),
    [
        ({"forecast": 4, "interval": 0.1}, 4, 4, 4, False, False),
        ({"actual": 4}, 4, 4, 4, False, False),
        ({"forecast": 4, "actual": 7}, 4, 4, 7, False, True),
        ({"forecast": "persistence", "actual": 7}, 7, 7, 7, False, True),
        (noisy(4), 4, 4, 4, True, True),
        (noisy(4, sigma=0), 4, 4, 4, False, False),
        (noisy(4) | {"actual": 3}, 4, 3, 4, False, True),
        ({"ensemble": {"members": [10, 60], "probabilities": [0.8, 0.2]}}, 20, 10, 60, True, True),
    ],
)
def test_what_a_series_says_of_itself(spec, expected, low, high, random, uncertain):
    data = pickle.loads(pickle.dumps(load(spec)))
    assert (data.expected[0], data.low[0], data.high[0]) == pytest.approx((expected, low, high))
    assert (data.random, data.uncertain) == (random, uncertain)


def test_the_digest_follows_the_data_and_not_how_it_was_given():
    same = derived(np.full(24, 100.0), SeriesError(sigma=0.1), grid(), POWER, Path())
    others = [noisy(), noisy(101), noisy(sigma=0.2), noisy(autocorrelation=0.5), noisy() | {"actual": 100}]
    assert same.digest() == load(noisy()).digest()
    assert len({load(spec).digest() for spec in others}) == len(others)


def test_doubtful_error_models_get_a_note():
    assert not load(noisy()).notes
    assert "lifts its mean" in load(noisy(sigma=0.8)).notes[0]
    assert "narrower" in load(noisy(kind="beta", max=101)).notes[0]
    assert not load({"forecast": 1, "error": past("2026-01-02", actual=2)}).notes
    assert "could not have seen" in load({"forecast": 1, "error": past("2026-01-03", actual=2)}).notes[0]


def test_series_that_do_not_fit_together_are_all_reported():
    specs = {
        "sun": noisy(),
        "a": {"ensemble": {"members": [1, 2]}},
        "b": {"ensemble": {"members": [1, 2, 3]}},
        "c": {"ensemble": {"members": [1, 2], "probabilities": [0.1, 0.9]}},
        "d": {"forecast": 1, "error": past(actual=1)},
        "e": {"forecast": 1, "error": past(duration="4d", actual=1)},
    }
    pairs = [Correlation(between=("sun", other), value=0.5) for other in ("snu", "a")]
    problems = check_futures({name: load(spec) for name, spec in specs.items()}, pairs, grid())
    assert [problem.field for problem in problems] == [
        "correlations.0.between",
        "correlations.1.between",
        "series.b.ensemble",
        "series.c.ensemble",
        "series.e.error.history",
    ]


def test_impossible_correlations_are_refused_by_name():
    with pytest.raises(InputError, match="between a, b and c contradict"):
        futures(dict.fromkeys("abcd", noisy()), correlations=[("a", "b", 0.9), ("b", "c", 0.9), ("a", "c", -0.9)])
    # With autocorrelations of 0 and 0.8, the most is sqrt(1 - 0.8^2) = 0.6.
    unlike = {"a": noisy(), "b": noisy(autocorrelation=0.8)}
    futures(unlike, correlations=[("a", "b", 0.59)])
    with pytest.raises(InputError, match="a and b fade"):
        futures(unlike, correlations=[("a", "b", 0.61)])
