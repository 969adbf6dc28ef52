"""A station's limit within a step, against linear programmes over the minutes of that step."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from support.agents import grid, small, total

from microcosim.agents.components.station_limit import crowded_periods, grant, grant_until_departure

POLICIES = ["deterministic", "stochastic", "perfect_foresight", "interval", "load_following", "cycle_charging"]


def most_kwh(arrive_min, depart_min, max_kw, energy_kwh, limit_kw):
    """The most that can be delivered, with a power for each car in each five minutes."""
    slots = np.arange(0, max(depart_min), 5)
    high = ((slots >= arrive_min[:, None]) & (slots < depart_min[:, None])) * max_kw[:, None]
    cars, width = high.shape
    rows = np.vstack([np.kron(np.eye(cars), np.ones(width)) / 12, np.tile(np.eye(width), cars)])
    bounds = np.column_stack([np.zeros(high.size), high.ravel()])
    return -linprog(-np.ones(high.size) / 12, rows, [*energy_kwh, *[limit_kw] * width], bounds=bounds).fun


def random_stays(rng, cars, minutes):
    ends = np.sort([rng.choice(np.arange(0, minutes + 1, 5), 2, replace=False) for _ in range(cars)])
    return ends[:, 0], ends[:, 1], rng.choice([4.0, 7.0, 11.0], cars)


def garage(arrive_min, depart_min, max_kw, energy_kwh, limit_kw):
    def at(minute):
        return f"2026-06-01 {minute // 60:02}:{minute % 60:02}"

    rows = zip(arrive_min, depart_min, energy_kwh, max_kw, strict=True)
    sessions = [{"arrive": at(a), "depart": at(d), "energy_kwh": float(e), "max_kw": float(kw)} for a, d, e, kw in rows]
    return {"type": "ev_station", "max_kw": limit_kw, "sessions": sessions}


def assert_served_in_order(granted_kw, claims_kw, arrive, depart, max_kw, limit_kw):
    """Each claim in turn adds all that can be added to those before it."""
    so_far = np.zeros(len(arrive))
    for layer in range(claims_kw.shape[1]):
        for car in range(len(arrive)):
            so_far[car] = claims_kw[car, layer]
            best = most_kwh(arrive, depart, max_kw, so_far, limit_kw)
            so_far[car] = granted_kw[car, layer]
            assert so_far.sum() == approx(best, abs=1e-6)
    assert most_kwh(arrive, depart, max_kw, so_far, limit_kw) == approx(so_far.sum(), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_claims_get_all_that_the_limit_allows_in_every_trajectory(seed):
    rng = np.random.default_rng(seed)
    arrive, depart, max_kw = random_stays(rng, 6, 60)
    claims = np.sort(rng.random((6, 2, 5)), axis=1) * (max_kw * (depart - arrive) / 60)[:, None, None]
    granted = grant(claims, crowded_periods(arrive / 60, depart / 60, max_kw, 9))
    for n in range(5):
        assert_served_in_order(granted[..., n], claims[..., n], arrive, depart, max_kw, 9)


@pytest.mark.parametrize("seed", range(3))
def test_so_do_those_of_cars_that_only_leave_within_the_step(seed):
    rng = np.random.default_rng(seed)
    depart = rng.integers(1, 13, (5, 6)) * 5
    depart[0] = 25
    claims = np.sort(rng.random((2, 5, 6)), axis=0) * 7 * depart / 60
    granted = np.array(grant_until_departure(list(claims), depart / 60, 7, 10))
    rises = np.diff(granted, axis=0, prepend=0).reshape(10, 6)
    granted = (
        np.diff(rises.cumsum(axis=0).clip(max=10), axis=0, prepend=0).reshape(2, 5, 6).cumsum(axis=0)
    )  # the offer's cap
    for n in range(6):
        assert_served_in_order(granted[..., n].T, claims[..., n].T, np.zeros(5), depart[:, n], np.full(5, 7.0), 10)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_car_that_needs_little_leaves_its_time_to_nobody_who_has_gone(policy):
    """Two cars share the first half hour, 5 kWh. The third takes its 1 kWh in the second."""
    station = garage([0, 0, 30], [30, 30, 60], [10] * 3, [5, 5, 1], 10)
    result = small({"garage": station, "grid": grid(0.1)}, 1, policy=policy)
    assert (total(result, "garage.consumed_kwh"), total(result, "garage.undelivered_kwh")) == approx((6, 5))


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_for_staggered_sessions_delivers_the_most_that_is_possible(seed):
    rng = np.random.default_rng(seed)
    stays, energy_kwh = random_stays(rng, 7, 180), rng.uniform(1, 7, 7)
    agents = {"garage": garage(*stays, energy_kwh, 10), "grid": grid([0.3, 0.1, 0.2])}
    planned, possible_kwh = small(agents, 3), most_kwh(*stays, energy_kwh, 10)
    assert total(planned, "garage.consumed_kwh") == approx(possible_kwh, abs=1e-4)
    assert total(planned) == approx(total(planned, "planned_cost"), abs=1e-3)
    assert total(small(agents, 3, policy="load_following"), "garage.consumed_kwh") <= possible_kwh + 1e-6


@pytest.mark.parametrize("policy", ["deterministic", "load_following"])
def test_random_arrivals_that_stay_half_a_step_share_half_the_limit(policy):
    arrivals = {"per_h": 30, "stay": "30min", "energy_kwh": 5, "spread": 0, "charger_kw": 10, "chargers": 8}
    agents = {"garage": {"type": "ev_station", "max_kw": 10, "arrivals": arrivals}, "grid": grid(0.1)}
    result = small(agents, 2, policy=policy, monte_carlo={"trajectories": 20})
    assert result.trajectories["agents.garage.consumed_kwh"].tolist() == approx([2 * 5] * 20)
    if policy == "deterministic":
        assert total(result, "planned_cost") == approx(2 * (5 * 0.1 + (30 * 5 - 5) * 10), rel=1e-4)
