"""Real-time clearing against the same problem as a linear programme, tried for every combination of starts."""

import copy
import itertools

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from microcosim.agents import Market
from microcosim.agents.operator.ranking import ByRanking, rank_offer
from microcosim.agents.operator.rules import Roster
from microcosim.optim.dispatch.clearing import clear
from microcosim.optim.dispatch.weighing import Ladder, weigh
from microcosim.optim.network import Network
from microcosim.optim.offers import Band, Coupling, Curve, Line, Offer

TRAJECTORIES = 4


def price_as_rank(name, offer, role, price):
    return price


def by_price(network, offers):
    references = dict.fromkeys(network.carriers, 0.3)
    return Market(0, offers, network, Roster({}, ()), (), references, 0.3).clear(price_as_rank)


def random_case(seed):
    """Each bus has a load that can be lost, so every case is feasible. Prices are positive, so no loss pays."""
    rng = np.random.default_rng(seed)

    def drawn(low, high):
        return rng.uniform(low, high, TRAJECTORIES) if rng.random() < 0.5 else rng.uniform(low, high)

    buses, offers, links = [f"bus{k}" for k in range(rng.integers(1, 8))], {}, {}
    for k, bus in enumerate(buses):
        demand_kw = drawn(0, 40)
        offers[f"load{k}"] = Offer(Curve(-demand_kw, (Band(demand_kw, drawn(3, 9), "lost"),)), bus=bus)
        for unit in range(rng.integers(0, 4)):
            bands = (Band(drawn(0, 20), drawn(0.01, 0.5)), Band(drawn(0, 20), drawn(0.5, 1)))
            offers[f"unit{k}.{unit}"] = Offer(Curve(-bands[0].kw * rng.integers(2), bands), bus=bus)
        if k:
            here, there = links[f"link{k}"] = tuple(map(str, rng.permutation([bus, rng.choice(buses[:k])])))
            offers[f"link{k}"] = Offer(line=Line(there, drawn(0, 30), float(rng.choice([1, 0.95, 0.7]))), bus=here)
    return Network(dict.fromkeys(map(str, rng.permutation(buses)), "electricity"), links), offers


def at(values, k):
    return np.broadcast_to(values, TRAJECTORIES)[k]


def reference(network, offers, k):
    """Each offer's position, and each bus's price."""
    row = {bus: np.eye(len(network.carriers))[number] for number, bus in enumerate(network.carriers)}
    columns = []
    for name, offer in offers.items():
        columns += [(name, row[offer.bus], at(band.price, k), at(band.kw, k)) for band in offer.curve.bands]
        if line := offer.line:
            for sender, receiver in ((offer.bus, line.to), (line.to, offer.bus)):
                columns.append((name, line.efficiency * row[receiver] - row[sender], 0, at(line.max_kw, k)))
    owners, entering, prices, sizes = zip(*columns, strict=True)
    needed = -sum(row[offer.bus] * at(offer.curve.floor_kw, k) for offer in offers.values())
    best = linprog(prices, A_eq=np.transpose(entering), b_eq=needed, bounds=[(0, size) for size in sizes])
    positions = {name: row[offer.bus] * at(offer.curve.floor_kw, k) for name, offer in offers.items()}
    for name, column, power in zip(owners, entering, best.x, strict=True):
        positions[name] = positions[name] + column * power
    return positions, best.eqlin.marginals


@pytest.mark.parametrize("seed", range(60))
def test_clearing_equals_the_linear_programme(seed):
    network, offers = random_case(seed)
    clearing = by_price(network, offers)
    found, margins = clearing.positions(), clearing.margins()
    for k in range(TRAJECTORIES):
        positions, prices = reference(network, offers, k)
        for name, expected in positions.items():
            assert [at(found[name].get(bus, 0), k) for bus in network.carriers] == approx(expected, abs=1e-6), name
        # A bus's price is unique only if some offer in its part of the network is taken in part.
        for bus, price in zip(network.carriers, prices, strict=True):
            for name, offer in offers.items():
                edges = np.cumsum([at(offer.curve.floor_kw, k), *(at(band.kw, k) for band in offer.curve.bands)])
                if offer.bus == bus and not offer.line and abs(edges - at(found[name][bus], k)).min() > 1e-3:
                    assert at(margins[bus], k) == approx(price), bus


def with_starts_and_converters(seed):
    """The same, with up to four units that may start, and heat and hydrogen buses that each have a converter."""
    network, offers = random_case(seed)
    rng, electric = np.random.default_rng([seed, 1]), list(network.carriers)
    carriers = dict(network.carriers)
    for carrier in ("heat", "hydrogen")[: rng.integers(3)]:
        carriers[carrier], demand_kw = carrier, rng.uniform(0, 30, TRAJECTORIES)
        offers[f"{carrier} load"] = Offer(Curve(-demand_kw, (Band(demand_kw, rng.uniform(3, 9), "lost"),)), bus=carrier)
        bands = (Band(rng.uniform(0, 20), rng.uniform(0.01, 0.2)), Band(rng.uniform(0, 20), rng.uniform(0.2, 0.6)))
        offers[f"{carrier} supply"] = Offer(Curve(0.0, bands), bus=carrier)
        size_kw, coupling = rng.uniform(5, 25), Coupling.ratio(str(rng.choice(electric)), -rng.uniform(0.3, 1.5))
        floor_kw = -size_kw * rng.integers(2)  # it makes electricity from this carrier, or the reverse
        curve = Curve(floor_kw, (Band(size_kw, 0.0),))
        offers[f"{carrier} converter"] = Offer(curve, coupling=coupling, bus=carrier, family="converter")
    for number in range(rng.integers(1, 5)):
        bands = (Band(rng.uniform(5, 25), rng.uniform(0.05, 0.6)),)
        started = Curve(rng.uniform(0, 10), bands, rng.uniform(0, 6), rng.random(TRAJECTORIES) < 0.8)
        offers[f"genset{number}"] = Offer(Curve(), (started,), bus=str(rng.choice(electric)))
    for bus in electric:  # so that a minimum output always has somewhere to go
        offers[f"dump on {bus}"] = Offer(Curve(-500.0, (Band(500.0, 0.0, "dump"),)), bus=bus, family="converter")
    return Network(carriers, network.links), offers


def outcome(network, offers, curves, k):
    """The value of the lost load, and the cost, of the cheapest dispatch on these curves."""
    row = {bus: np.eye(len(network.carriers))[number] for number, bus in enumerate(network.carriers)}
    columns, needed, fixed = [], 0, 0
    for name, offer in offers.items():
        curve = curves.get(name, offer.curve)
        into = row[offer.bus] + (offer.coupling.low_kw[1] * row[offer.coupling.bus] if offer.coupling else 0)
        columns += [(into, at(band.price, k), at(band.kw, k), band.role == "lost") for band in curve.bands]
        needed = needed - into * at(curve.floor_kw, k)
        fixed += curve.fixed_per_h + curve.floor_kw * curve.bands[0].price if name in curves else 0
        if line := offer.line:
            for sender, receiver in ((offer.bus, line.to), (line.to, offer.bus)):
                columns.append((line.efficiency * row[receiver] - row[sender], 0, at(line.max_kw, k), False))
    entering, prices, sizes, lost = map(np.array, zip(*columns, strict=True))
    best = linprog(prices, A_eq=entering.T, b_eq=needed, bounds=[(0, size) for size in sizes])
    return round(best.x @ (prices * lost), 6), best.fun + fixed


def achieved(clearing, k):
    """The same two figures, from the positions alone."""
    lost = cost = 0
    for name, offer in clearing.offers.items():
        started = at(clearing.choices.get(name, 0), k)
        curve = offer.options[0] if started else offer.curve
        left_kw = 0 if offer.line else at(clearing.positions()[name][offer.bus], k) - at(curve.floor_kw, k)
        cost += curve.fixed_per_h + curve.floor_kw * curve.bands[0].price if started else 0
        for band in curve.bands:
            kw = min(left_kw, at(band.kw, k))
            left_kw, cost = left_kw - kw, cost + kw * at(band.price, k)
            lost += kw * at(band.price, k) * (band.role == "lost")
        assert left_kw == approx(0, abs=1e-6), name
    return lost, cost


@pytest.mark.parametrize("seed", range(40))
def test_clearing_with_starts_and_converters_equals_brute_force(seed):
    network, offers = with_starts_and_converters(seed)
    clearing = by_price(network, offers)
    for bus in network.carriers:
        assert sum(into.get(bus, 0) for into in clearing.positions().values()) == approx(0, abs=1e-6), bus
    for k in range(TRAJECTORIES):
        able = [name for name, offer in offers.items() if offer.options and offer.options[0].allowed[k]]
        starts = (chosen for count in range(len(able) + 1) for chosen in itertools.combinations(able, count))
        best = min(outcome(network, offers, {name: offers[name].options[0] for name in each}, k) for each in starts)
        assert achieved(clearing, k) == approx(best, abs=1e-5)


def test_clearing_changes_none_of_its_arguments():
    network, offers = with_starts_and_converters(3)
    by_rule = ByRanking(price_as_rank, True, dict.fromkeys(network.carriers, 0.3))
    ranked = {name: rank_offer(name, offer, by_rule) for name, offer in offers.items()}
    before, first = copy.deepcopy(ranked), clear(network, ranked, {})
    positions = copy.deepcopy(first.positions())
    clear(network, ranked, {"genset0": 1})
    np.testing.assert_equal(ranked, before)
    np.testing.assert_equal(first.positions(), positions)


def on_one_bus(seed):
    """Prices that hold for all trajectories, with ties. Some cases cannot absorb a start, or serve a fixed demand."""
    rng = np.random.default_rng([seed, 2])

    def kw(high):
        return rng.uniform(0, high, TRAJECTORIES) if rng.random() < 0.7 else rng.uniform(0, high)

    demand_kw = kw(80)
    offers = {
        "load": Offer(Curve(-demand_kw, (Band(demand_kw, float(rng.choice([0.3, 5])), "lost"),))),
        "own use": Offer(Curve(-kw(30) * float(rng.integers(2)))),
        "sun": Offer(Curve(0.0, (Band(kw(30), 0.0, "renewable"),))),
    }
    for number in range(rng.integers(1, 5)):
        bands = tuple(Band(kw(15), float(price)) for price in np.sort(rng.choice([0.1, 0.2, 0.3, 0.4], 2)))
        started = Curve(rng.uniform(0, 20), bands, rng.uniform(0, 6), rng.random(TRAJECTORIES) < 0.8)
        offers[f"genset{number}"] = Offer(Curve(), (started,))
    return Network({"": "electricity"}, {}), offers


@pytest.mark.parametrize("seed", range(30))
def test_starts_on_a_lone_bus_equal_brute_force(seed):
    network, offers = on_one_bus(seed)
    offers["dump"] = Offer(Curve(-500.0, (Band(500.0, 0.0, "dump"),)), family="converter")
    offers["load"] = Offer(Curve(-offers["load"].curve.bands[0].kw, (offers["load"].curve.bands[0]._replace(price=5),)))
    del offers["own use"]
    clearing = by_price(network, offers)
    for k in range(TRAJECTORIES):
        able = [name for name, offer in offers.items() if offer.options and offer.options[0].allowed[k]]
        starts = (chosen for count in range(len(able) + 1) for chosen in itertools.combinations(able, count))
        best = min(outcome(network, offers, {name: offers[name].options[0] for name in each}, k) for each in starts)
        assert achieved(clearing, k) == approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_the_ladder_weighs_each_set_of_starts_as_its_clearing_does(seed):
    network, offers = on_one_bus(seed)
    by_rule = ByRanking(price_as_rank, True, {"": 0.3})
    ranked = {name: rank_offer(name, offer, by_rule) for name, offer in offers.items()}
    assert Ladder.fits(network, ranked)
    gensets = [name for name, offer in offers.items() if offer.options]
    for numbers in itertools.product((0, 1), repeat=len(gensets)):
        choices = dict(zip(gensets, numbers, strict=True))
        walked, cleared = Ladder(ranked).weigh(choices, 0.4, 0.01), weigh(clear(network, ranked, choices), 0.4, 0.01)
        for found, expected in zip(walked.objective, cleared.objective, strict=True):
            assert found - expected == approx(0, abs=1e-9)
        for rank in (0.0, 0.1, 0.25, 0.4, 6.0):
            assert walked.uses_above(rank) == cleared.uses_above(rank)
