"""Loads and their contracts, against optima worked out by hand."""

import pytest
from pytest import approx
from support.agents import generator, grid, kw, load, small, store, sun, total

either_policy = pytest.mark.parametrize("policy", ["deterministic", "load_following"])


@either_policy
def test_the_cheapest_load_is_lost_first(policy):
    agents = {"clinic": load(8, lost_load_per_kwh=50), "homes": load(8, lost_load_per_kwh=2)}
    result = small(agents | {"grid": grid(0.1, import_kw=10)}, 1, policy=policy)
    assert (total(result), total(result, "homes.unserved_kwh")) == approx((1 + 6 * 2, 6))


@either_policy
@pytest.mark.parametrize("kind", ["curtailable_load", "ev_station"])
def test_only_what_is_cut_beyond_the_band_is_lost(policy, kind):
    town = load(10, type=kind, reduction=0.2, reduction_per_kwh=0.3, lost_load_per_kwh=4)
    result = small(
        {"town": town, "grid": grid([0.1, 0.5, 0.1]) | {"import_kw": 7}, "sun": sun([3, 3, 0])}, 3, policy=policy
    )
    assert total(result) == approx(7 * 0.1 + (5 * 0.5 + 2 * 0.3) + (7 * 0.1 + 2 * 0.3 + 1 * 4))
    assert (total(result, "town.reduced_kwh"), total(result, "unserved_kwh")) == approx((4, 1))


@either_policy
def test_a_sheddable_load_is_all_or_nothing(policy):
    mill = load([10, 10, 13, 0], type="sheddable_load", shed_per_h=3)
    result = small({"mill": mill, "grid": grid([0.2, 0.4, 0.1, 0.1], import_kw=12)}, 4, policy=policy)
    assert kw(result, "mill") == approx([-10, 0, 0, 0])
    assert (total(result), total(result, "unserved_kwh")) == approx((2 + 3 + 3, 0))


def test_an_agreement_takes_the_hours_that_are_cheaper_than_its_penalty():
    pump = {"type": "energy_agreement", "energy_kwh": 25, "max_kw": 10, "undelivered_per_kwh": 0.3}
    result = small({"pump": pump, "grid": grid([0.5] * 20 + [0.1, 0.5, 0.2, 0.5])}, 48)
    assert (total(result), total(result, "pump.undelivered_kwh")) == approx((2 * (1 + 2 + 5 * 0.3), 10))


def test_load_shifts_within_its_fractions_and_not_across_midnight():
    town = load(10, type="shiftable_load", up=0.3, down=0.2)
    result = small({"town": town, "grid": grid([0.5, 0.4, 0.2, 0.1])}, 4, start="2026-06-01 21:00")
    assert kw(result, "town") == approx([-8, -9, -13, -10], abs=1e-4)


def test_load_that_is_put_off_and_never_made_up_is_lost():
    agents = {"town": load(10, type="shiftable_load", up=0.5, down=0.5), "sun": sun([6, 11])}
    result = small(agents, 2, start="2026-06-01 22:00", policy="load_following")
    assert (total(result, "unserved_kwh"), total(result)) == approx((3, 30))


def test_price_levels_move_demand_and_keep_the_days_energy():
    levels = [{"price_per_kwh": p, "response": r} for p, r in ((0.4, 0.8), (0.2, 1), (0.1, 1.2))]
    result = small({"town": load(10, type="price_responsive_load", levels=levels), "grid": grid([0.5, 0.3, 0.1])}, 3)
    assert kw(result, "town") == approx([-8, -10, -12])
    assert total(result, "town.billed") == approx(8 * 0.4 + 10 * 0.2 + 12 * 0.1)


TIERS = [{"share": 0.1, "ready_per_kwh": 0.05}, {"share": 0.2, "ready_per_kwh": 0.5}]
READY = {"type": "readiness_load", "tiers": TIERS, "reduction_per_kwh": 0.2, "lost_load_per_kwh": 4}


@either_policy
def test_tiers_are_used_in_order_and_load_is_lost_beyond_them(policy):
    agents = {"town": load(100, **READY), "grid": grid(0.3, import_kw=60), "sun": sun([40, 0])}
    result = small(agents, 2, policy=policy)
    assert total(result) == approx((50 * 0.3 + 10 * 0.25) + (60 * 0.3 + 10 * 0.25 + 20 * 0.7 + 10 * 4))
    assert total(result, "unserved_kwh") == approx(10)


def test_readiness_bought_ahead_is_paid_for_even_if_unused():
    supply = sun({"ensemble": {"members": [100, 85]}, "actual": 100})
    result = small({"town": load(100, **READY, buy_ahead=True), "sun": supply}, 1, policy="stochastic")
    ready = 10 * 0.05 + 5 * 0.5
    assert (total(result), total(result, "planned_cost")) == approx((ready, ready + 0.5 * 15 * 0.2))


def test_a_rule_puts_off_no_more_than_the_day_can_take_back():
    agents = {"town": load([20, 20, 4], type="shiftable_load", up=0.25, down=0.5), "grid": grid(0.1)}
    result = small(agents, 3, start="2026-06-01 21:00", policy="conventional")
    assert kw(result, "town") == approx([-14, -25, -5])
    assert total(result, "unserved_kwh") == approx(0)


@pytest.mark.parametrize(
    "kind",
    [{"type": "curtailable_load", "reduction": 0.5}, {"type": "shiftable_load", "up": 0.5, "down": 0.5}],
    ids=str,
)
def test_a_flexible_load_that_is_cut_off_loses_all_of_its_demand(kind):
    outage = {"windows": [["2026-06-01 01:00", "2026-06-01 02:00"]]}
    result = small({"town": load(10, outage=outage) | kind, "grid": grid(0.1)}, 3, policy="load_following")
    assert total(result, "unserved_kwh") == approx(10)


def test_room_to_shift_that_cannot_be_used_changes_no_outage():
    site = {
        "grid": grid(0.1, outage={"mttf": "6h", "mttr": "3h"}),
        "diesel": generator(12, 0.4),
        "battery": store(20, 10),
    }
    towns = load(10), load(10, type="shiftable_load", up=0.5, down=0)
    plain, rigid = (total(small(site | {"town": town}, 12, monte_carlo={"trajectories": 20})) for town in towns)
    assert rigid == approx(plain)
