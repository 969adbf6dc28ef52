"""Fleets and charging stations."""

import math

import pandas as pd
import pytest
from pytest import approx
from support.agents import grid, kw, load, small, total

from microcosim.sim import Study, run

either_policy = pytest.mark.parametrize("policy", ["deterministic", "load_following"])
CAR = {"capacity_kwh": 20, "initial_kwh": 0, "charge_kw": 10, "kwh_per_km": 0.2}


def fleet(km, depart="02:00", back="03:00", **car):
    return {"type": "ev_fleet", "cars": [CAR | car | {"trips": [{"depart": depart, "back": back, "km": km}]}]}


def test_cars_charge_before_their_trip_and_never_while_away():
    result = small({"cars": fleet(54, count=2, charge_efficiency=0.9), "grid": grid([0.3, 0.2, 0.01, 0.1])}, 4)
    assert kw(result, "cars") == approx([-4, -20, 0, 0], abs=1e-4)  # 2 x 54 x 0.2 / 0.9 = 24 kWh
    assert total(result, "cars.driven_kwh") == approx(21.6)


def test_a_car_gives_back_only_what_its_trip_does_not_need():
    cars = fleet(30, discharge_kw=10, discharge_efficiency=0.5, wear_per_kwh=0.02)
    result = small({"cars": cars, "town": load(10), "grid": grid([0.1, 0.9, 2.0])}, 3)
    assert kw(result, "cars") == approx([-10, 2, 0], abs=1e-4)
    assert total(result) == approx(20 * 0.1 + 8 * 0.9 + 2 * 0.02 + 10 * 2.0)


@either_policy
def test_what_a_trip_lacks_is_undelivered(policy):
    result = small({"cars": fleet(90, depart="01:30"), "grid": grid(0.1)}, 3, policy=policy)
    assert (total(result, "cars.undelivered_kwh"), total(result)) == approx((18 - 15, 15 * 0.1 + 3 * 10))


def test_no_energy_is_bought_elsewhere_to_meet_an_end_level():
    result = small({"cars": fleet(50, "01:00", "02:00", initial_kwh=20), "town": load(1), "grid": grid(0.1)}, 2)
    assert (total(result), total(result, "planned_cost")) == approx((0.2, 0.2))


def session(arrive, depart, energy_kwh, max_kw=10):
    return {
        "arrive": f"2026-06-01 {arrive}",
        "depart": f"2026-06-01 {depart}",
        "energy_kwh": energy_kwh,
        "max_kw": max_kw,
    }


def station(*sessions, **more):
    return {"type": "ev_station", "sessions": sessions, **more}


@pytest.mark.parametrize(("policy", "expected"), [("deterministic", [3, 12, 5]), ("load_following", [12, 8, 0])])
def test_sessions_share_a_limit(policy, expected):
    garage = station(session("00:00", "02:30", 12), session("00:00", "02:00", 8), max_kw=12)
    result = small({"garage": garage, "grid": grid([0.3, 0.1, 0.2])}, 3, policy=policy)
    assert kw(result, "garage") == approx([-each for each in expected], abs=1e-4)


@either_policy
def test_energy_missing_at_departure_is_reported_and_is_not_lost_load(policy):
    garage = station(session("00:15", "01:45", 20), undelivered_per_kwh=2)
    result = small({"garage": garage, "grid": grid(0.1)}, 3, policy=policy)
    assert (total(result, "garage.undelivered_kwh"), total(result, "unserved_kwh")) == approx((5, 0))
    assert total(result) == approx(15 * 0.1 + 5 * 2)


def test_a_session_that_no_plan_has_seen_charges_on_arrival():
    garage = station(session("00:00", "03:00", 5), session("01:00", "03:00", 8), known_ahead=False)
    assert kw(small({"garage": garage, "grid": grid([0.3, 0.2, 0.1])}, 3), "garage") == approx([0, -8, -5], abs=1e-4)


def test_a_window_that_ends_during_a_stay_leaves_what_can_still_be_done():
    agents = {"garage": station(session("00:00", "04:00", 25)), "grid": grid([0.2, 0.3, 0.1, 0.1])}
    result = small(agents, 4, operator={"horizon": "2h"})
    assert kw(result, "garage") == approx([-5, 0, -10, -10], abs=1e-4)


def test_a_swap_stock_levels_the_load():
    garage = load([2, 14], type="ev_station", swap_stock={"capacity_kwh": 10, "max_kw": 10, "initial_kwh": 0})
    result = small({"garage": garage, "grid": grid(0.1, import_kw=8)}, 2)
    assert (kw(result, "garage"), total(result, "unserved_kwh")) == (approx([-8, -8]), 0)


def arriving(per_h, step, policy, hours=24, prices=0.1, **arrivals):
    arrivals = {"per_h": per_h, "stay": "2h", "energy_kwh": 6, "charger_kw": 50, "chargers": 25} | arrivals
    agents = {"garage": {"type": "ev_station", "arrivals": arrivals}, "grid": grid(prices)}
    return small(agents, hours, step=step, policy=policy, monte_carlo={"trajectories": 1000})


@pytest.mark.parametrize(("step", "policy"), [("1h", "deterministic"), ("15min", "load_following")])
def test_random_arrivals_have_a_compound_poisson_mean_and_variance(step, policy):
    result = arriving({"values": [2] * 10 + [0] * 14, "step": "1h"}, step, policy)
    energy = result.trajectories["agents.garage.consumed_kwh"]
    variance = 20 * 6**2 * (1 + 0.5**2)
    assert energy.mean() == approx(20 * 6, abs=4 * math.sqrt(variance / 1000))
    assert energy.var() == approx(variance, rel=0.15)
    assert total(result, "garage.undelivered_kwh") == approx(0, abs=1e-6)
    if policy == "deterministic":
        assert total(result, "planned_cost") == approx(20 * 6 * 0.1, rel=0.02)


def test_cars_are_turned_away_as_erlangs_formula_says():
    result = arriving(1, "15min", "load_following", hours=96, chargers=3)
    blocked = (2**3 / 6) / sum(2**k / math.factorial(k) for k in range(4))
    assert total(result, "garage.turned_away") == approx(96 * blocked, rel=0.06)


def test_a_plan_moves_random_arrivals_to_the_cheap_hour():
    same = {"hours": 4, "prices": [0.5, 0.5, 0.1, 0.5], "stay": "3h", "spread": 0}
    planned, on_arrival = (
        arriving([3, 0, 0, 0], "1h", policy, **same) for policy in ("deterministic", "load_following")
    )
    assert total(planned) == approx(total(on_arrival) * 0.1 / 0.5, rel=1e-4)


def test_a_plan_knows_that_the_stations_limit_eases_as_cars_leave():
    arrivals = {"per_h": 1, "stay": "90min", "energy_kwh": 15, "spread": 0, "charger_kw": 10, "chargers": 8}
    agents = {"garage": {"type": "ev_station", "max_kw": 15, "arrivals": arrivals}, "grid": grid(0.1)}
    # The last car has only an hour. After the first hour, two cars share 15 kW for half of each, and then one takes 10.
    wanted_kwh, given_kwh = 15 + 15 + 10, 10 + 12.5 + 12.5
    planned = total(small(agents, 3, monte_carlo={"trajectories": 2}), "planned_cost")
    assert planned == approx(given_kwh * 0.1 + (wanted_kwh - given_kwh) * 10, rel=1e-4)


class TestTrondheim:
    """January 2020 in the busiest garage."""

    START, END = pd.Timestamp("2020-01-01"), pd.Timestamp("2020-01-31")

    @pytest.fixture
    def file(self, shared):
        return shared / "data/ev-trondheim/ev_charging_sessions.csv"

    @staticmethod
    def log(file):
        rows = pd.read_csv(file, sep=";", decimal=",").query("Garage_ID == 'Bl2'")
        times = {
            new: pd.to_datetime(rows[old], dayfirst=True)
            for new, old in (("arrive", "Start_plugin"), ("depart", "End_plugout"))
        }
        return rows.assign(**times)

    @staticmethod
    def month(file, policy, max_kw="unlimited", start="2020-01-01"):
        garage = {"type": "ev_station", "sessions": {"file": file, "where": {"Garage_ID": "Bl2"}}, "max_kw": max_kw}
        agents = {"garage": garage, "grid": grid([0.3] * 6 + [0.9] * 16 + [0.3] * 2)}
        time = {"start": start, "duration": "30d", "timezone": "Europe/Oslo"}
        return run(Study(time=time, agents=agents, operator={"policy": policy}), strict=True)

    @either_policy
    def test_with_no_limit_it_delivers_the_logs_energy(self, file, policy):
        log, result = self.log(file).dropna(subset="depart"), self.month(file, policy)
        within = log.depart.clip(self.START, self.END) - log.arrive.clip(self.START, self.END)
        assert total(result, "garage.consumed_kwh") == approx((log.El_kWh * (within / (log.depart - log.arrive))).sum())
        assert total(result, "garage.undelivered_kwh") == approx(0, abs=1e-3)

    def test_with_a_tight_limit_planned_charging_costs_less(self, file):
        planned, on_arrival = (self.month(file, policy, 20) for policy in ("deterministic", "load_following"))
        assert min(kw(on_arrival, "garage", "main")) == approx(-20) and min(kw(planned, "garage", "main")) > -20.001
        assert total(planned) < total(on_arrival)
        assert total(planned, "grid.cost") < 0.9 * total(on_arrival, "grid.cost")

    def test_sessions_with_no_end_are_counted(self, file):
        log = self.log(file)
        start = log.arrive[log.depart.isna()].max().normalize() - pd.Timedelta(days=29)
        endless = (log.depart.isna() & (log.arrive >= start)).sum()
        warnings = self.month(file, "load_following", start=start).warnings
        assert any(f"{endless} " in warning and "no end" in warning for warning in warnings), warnings
