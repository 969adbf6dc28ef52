"""The formulation and its checker, on bids written by hand."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from microcosim.optim import Budget, Commitment, Exclusive, Flow, Indicator, Peak, Region, Relation, Store, Variable
from microcosim.optim.planning.checker import faults
from microcosim.optim.planning.costing import cost_by_step
from microcosim.optim.planning.solve import solve
from microcosim.optim.planning.solver import Solver
from microcosim.optim.planning.window import Window, qualify

IN, OUT = {"bus": 1.0}, {"bus": -1.0}


@pytest.fixture(scope="module", params=["cbc", "highs"])
def solver(request):
    with Solver(request.param, gap=0) as opened:
        yield opened


def window(demand_kw, **bids):
    demand_kw = np.array(demand_kw, dtype=float)
    bids["town"] = [
        Flow("demand", OUT, demand_kw, demand_kw, role="demand"),
        Flow("lost", IN, demand_kw, price=5, role="lost"),
    ]
    terms = tuple(qualify(owner, term) for owner, own in bids.items() for term in own)
    return Window(terms, ("bus",), tuple(map(str, range(len(demand_kw)))), 1.0)


def unit(min_kw, max_kw, price, **commitment):
    return [Commitment("on", was_on=False, **commitment), Flow("output", IN, max_kw, min_kw, price, commitment="on")]


def by_trying_every_pattern(demand_kw, units):
    def lawful(line, up_steps):
        return all(line[t : t + up_steps].all() for t in np.flatnonzero(np.diff(line, prepend=0) > 0))

    def cost(on):
        total = sum(
            u["no_load"] * line.sum() + u["start"] * (np.diff(line, prepend=0) > 0).sum()
            for u, line in zip(units, on, strict=True)
        )
        for step, kw in enumerate(demand_kw):
            running = sorted((u for u, line in zip(units, on, strict=True) if line[step]), key=lambda u: u["price"])
            kw -= sum(u["min"] for u in running)
            if kw < 0:
                return np.inf
            for u in running:
                more = min(kw, u["max"] - u["min"])
                total, kw = total + u["price"] * (u["min"] + more), kw - more
            total += 5 * kw
        return total

    lines = [np.array(line) for line in itertools.product([0, 1], repeat=len(demand_kw))]
    return min(map(cost, itertools.product(*([line for line in lines if lawful(line, u["up"])] for u in units))))


@pytest.mark.parametrize("seed", range(8))
def test_commitment_with_its_tightening_equals_exhaustive_search(solver, seed):
    random = np.random.default_rng(seed)
    ranges = {"min": (0, 20), "max": (25, 70), "price": (0.1, 0.5), "no_load": (0, 9), "start": (0, 9)}
    units = [
        {key: random.uniform(*ends) for key, ends in ranges.items()} | {"up": int(random.integers(1, 4))}
        for _ in range(3)
    ]
    units[1] = units[seed % 2]  # every other case has twins
    demand_kw = random.uniform(5, 150, 4)
    bids = {
        f"unit{k}": unit(
            u["min"], u["max"], u["price"], no_load_per_h=u["no_load"], start_cost=u["start"], up_steps=u["up"]
        )
        for k, u in enumerate(units)
    }
    problem = window(demand_kw, **bids)
    assert cost_by_step(problem, solve(problem, solver)).sum() == pytest.approx(
        by_trying_every_pattern(demand_kw, units)
    )


def test_twins_that_a_rule_tells_apart_are_still_planned_exactly(solver):
    twin = unit(10, 50, 0.2, no_load_per_h=4)
    rule = [Relation("a", {"a.on": 1.0}, high=0.5), Relation("b", {"b.on": 1.0}, high=0.5)]
    problem = window([20], a=twin, b=twin, rule=rule)
    assert cost_by_step(problem, solve(problem, solver)).sum() == pytest.approx(20 * 5)


def test_prices_and_the_worth_of_stored_energy(solver):
    store = [
        Flow("charge", OUT, 5),
        Flow("discharge", IN, 50),
        Store("level", {"charge": 1.0, "discharge": -1.25}, 0, 50),
    ]
    plan = solve(window([10, 10], mains=[Flow("import", IN, np.inf, price=np.array([0.1, 0.5]))], store=store), solver)
    assert plan.prices["bus"] == pytest.approx([0.1, 0.5], abs=1e-4)
    assert plan.worth["store.level"] == pytest.approx([0.4, 0.4], abs=1e-4)


def test_a_budget_on_starts_and_hours(solver):
    for budget, cost in [
        (Budget("starts", {"on:start": 1.0}, high=1), 4 + 50),
        (Budget("hours", {"on": 1.0}, high=1), 4 + 50),
    ]:
        problem = window([20, 0, 10], diesel=[*unit(5, 50, 0.2), budget])
        assert cost_by_step(problem, solve(problem, solver)).sum() == pytest.approx(cost)


@pytest.mark.parametrize(
    ("name", "step", "change", "condition"),
    [
        ("diesel.on", 1, -0.5, "on/off state"),
        ("diesel.on", 1, -1, "up or down time"),
        ("diesel.output", 0, 60, "maximum"),
        ("diesel.output", 0, -30, "minimum"),
        ("diesel.output", 1, 25, "ramp"),
        ("diesel.output", 2, 1, "bus breaks its balance"),
        ("diesel.output", 2, 100, "diesel.fuel breaks"),
        ("store.level", 1, 1, "energy balance"),
        ("store.level", 2, -9, "end level"),
        ("store.level", 1, -30, "condition"),
        ("store.charge", slice(None), 1, "exclusiveness"),
        ("other.x", 0, 0.5, "region"),
        ("other.y", 0, -5, "other.sum breaks"),
    ],
)
def test_the_checker_catches_a_spoilt_plan(solver, name, step, change, condition):
    commitment, output = unit(10, 50, 0.2, up_steps=3)
    problem = window(
        [20, 20, 60],
        diesel=[
            commitment,
            replace(output, ramp_kw=25, before_kw=0),
            Budget("fuel", {"output": 1.0}, high=150),
            Peak("peak", "output", 0.01),
        ],
        store=[
            Flow("charge", OUT, 20),
            Flow("discharge", IN, 20),
            Exclusive("way", ("charge", "discharge")),
            Store("level", {"charge": 1.0, "discharge": -1.0}, 10, 50, end_kwh=10),
            Indicator("kept", "diesel.on", {"level": 1.0}, 5),
        ],
        other=[
            Flow("x", {}, 9, price=1),
            Variable("y", high=9),
            Region("line", ("x", "y"), (((0, 0), (4, 4)),)),
            Relation("sum", {"x": 1.0, "y": 1.0}, low=2),
        ],
    )
    plan = solve(problem, solver)
    assert faults(problem, plan) == []
    spoilt = plan.values[name].copy()
    spoilt[0, step] += change
    assert any(condition in fault for fault in faults(problem, replace(plan, values={**plan.values, name: spoilt})))
