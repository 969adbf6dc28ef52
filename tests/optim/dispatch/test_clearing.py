"""Real-time clearing over a tree of lossy links, against the same problem as a linear programme."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from microcosim.agents.operator.ranking import ByRule
from microcosim.optim.dispatch.quick_start import clear
from microcosim.optim.network import Network
from microcosim.optim.offers import Band, Curve, Line, Offer

TRAJECTORIES = 4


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
    clearing = clear(network, offers, ByRule(lambda name, offer, role, price: price, True, {}))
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
