"""Cuts, pools and the first plan only shorten the search: the optimum is that of the plain model."""

from contextlib import suppress
from dataclasses import replace
from unittest.mock import patch

import highspy
import numpy as np
import pytest
from pyomo.core import Reals, value
from pytest import approx
from support.random_microgrids import microgrid

from microcosim.optim import Commitment, Flow, Relation, Store
from microcosim.optim.planning import formulation
from microcosim.optim.planning import solve as solving
from microcosim.optim.planning.costing import cost_by_step
from microcosim.optim.planning.first_plan import FirstPlan
from microcosim.optim.planning.formulation import add_objective, build
from microcosim.optim.planning.pooling import pooled
from microcosim.optim.planning.solver import Solver, steps_of_integers, write_lp
from microcosim.optim.planning.window import Window, qualify
from microcosim.sim import Study, run

IN, OUT = {"bus": 1.0}, {"bus": -1.0}
HYDRO = {"type": "pumped_hydro", "head_m": 20, "min_flow_m3_s": 0.05, "max_flow_m3_s": 0.3, "upper": {"max_m3": 1500}}


@pytest.fixture(scope="module", params=["cbc", "highs"])
def solver(request):
    with Solver(request.param, gap=0) as opened:
        yield opened


class Caught(BaseException):
    pass


def first_window(fields):
    with patch.object(solving, "solve", side_effect=Caught) as solve, suppress(Caught):
        run(Study(**fields))
    return solve.call_args.args[0]


def random_window(seed, agents=None, rules=()):
    """Odd seeds have three scenarios."""
    fields = microgrid(seed, errors=bool(seed % 2))
    fields["agents"] |= {name: agent | {"bus": "a"} for name, agent in (agents or {}).items()}
    fields["operator"] |= {"rules": list(rules)}
    if seed % 2:
        fields["operator"] |= {"policy": "stochastic", "scenarios": {"samples": 20, "count": 3}}
    return first_window(fields)


def by_hand(demand_kw, **bids):
    demand_kw = np.array(demand_kw, dtype=float)
    bids["town"] = [Flow("demand", OUT, demand_kw, demand_kw, role="demand"), Flow("lost", IN, 999, 0, 5, "lost")]
    terms = tuple(qualify(owner, term) for owner, own in bids.items() for term in own)
    return Window(terms, ("bus",), tuple(map(str, range(len(demand_kw)))), 1.0)


def unit(max_kw, price, no_load_per_h, min_kw=0):
    return [Commitment("on", no_load_per_h), Flow("output", IN, max_kw, min_kw, price, commitment="on")]


def with_goal(model, imbalance_per_kw):
    sides = [model[f"{bus}:{side}"] for bus in model.window.buses for side in ("surplus", "deficit")]
    model.pyomo.goal.set_value(add_objective(model) + imbalance_per_kw * model.expected(sides))
    return model


def optimum(model, solver, imbalance_per_kw=100.0):
    assert solver.solve(with_goal(model, imbalance_per_kw)).proven
    return value(model.pyomo.goal)


def without_cuts(window):
    with patch.object(formulation, "add_cuts"):
        return build(window)


def cuts_named(model, ending):
    return [row for row in model.cuts if model.rows[row.index()][0].endswith(ending)]


@pytest.mark.parametrize("seed", range(12))
def test_cuts_keep_the_optimum_of_a_random_site(solver, seed):
    genset = {"type": "generator", "min_kw": 25, "max_kw": 90, "cost_per_kwh": 0.09, "no_load_per_h": 6}
    rules = [{"type": "reserve", "kw": 5, "demand_share": 0.2}, {"type": "green_storage", "stores": ["hydro"]}]
    window = random_window(seed, {"hydro": HYDRO | {"start_cost": 0.5}, "genset": genset}, rules[: seed % 3])
    price = 0.3 if seed % 4 == 0 else 100.0  # the cuts must also hold where a bus does not balance
    tightened = build(window)
    assert tightened.cuts
    assert optimum(tightened, solver, price) == approx(optimum(without_cuts(window), solver, price), rel=1e-6)


def test_a_cheap_unit_that_is_partly_on_serves_only_that_part_of_the_load(solver):
    # Whole units cost 30 + 0.1 x 40 = 34 and 1 + 0.8 x 40 = 33. A tenth of the large one would serve all for 3 + 4.
    model = build(by_hand([40], large=unit(400, 0.1, 30), small=unit(50, 0.8, 1)))
    for item in model.integers:
        item.domain = Reals
    model.integers = []
    assert optimum(model, solver) == approx(33)


def test_the_reserves_cut_does_not_depend_on_the_order_of_terms():
    window = random_window(2, rules=[{"type": "reserve", "kw": 20}])
    backwards = [
        replace(t, terms=dict(reversed(t.terms.items()))) if isinstance(t, Relation) else t for t in window.terms
    ]
    for each in (window, replace(window, terms=tuple(backwards))):
        assert len(cuts_named(build(each), "enough:cover")) == len(window.times)


def test_the_reserves_cut_counts_the_running_capacity():
    genset = {"type": "generator", "min_kw": 10, "max_kw": 70, "cost_per_kwh": 0.3}
    fields = {"time": {"start": "2026-01-05", "duration": "1h"}, "operator": {"rules": [{"type": "reserve", "kw": 20}]}}
    model = build(first_window(fields | {"agents": {"town": {"type": "load", "demand_kw": 45}, "genset": genset}}))
    (row,) = cuts_named(model, "enough:cover")
    for item in model.pyomo.x.values():
        item.set_value(0)
    model["genset.on"][0, 0].set_value(1)
    assert row.lslack() == approx(70 - 45 - 20)


def fleet(seed):
    random = np.random.default_rng(seed)
    cars = [
        {"capacity_kwh": random.uniform(8, 20), "charge_kw": random.uniform(1, 4), "discharge_kw": random.uniform(1, 3)}
        | {
            "charge_efficiency": 0.9,
            "trips": [{"depart": f"0{k % 2}:30", "back": "02:00", "km": random.uniform(5, 40)}],
        }
        for k in range(14)
    ]
    return random_window(seed, {"fleet": {"type": "ev_fleet", "cars": cars}})


@pytest.mark.parametrize("seed", range(6))
def test_pools_are_a_relaxation_and_leave_the_plans_cost_as_it_is(solver, seed):
    window = fleet(seed)
    pools = pooled(window)
    assert len(window.each(Store)) - len(pools.each(Store)) == 14 - 2
    assert optimum(build(pools), solver) <= optimum(build(window), solver) + 1e-5
    with patch.object(solving, "pooled", return_value=None):
        plain = solving.solve(window, solver)
    cost = cost_by_step(window, solving.solve(window, solver)).sum()
    assert cost == approx(cost_by_step(window, plain).sum(), rel=1e-4)


def stores(levels_kwh, powers_kw):
    return {
        f"store{k}": [Flow("discharge", IN, kw, role="discharge"), Store("level", {"discharge": -1.0}, kwh, 100)]
        for k, (kwh, kw) in enumerate(zip(levels_kwh, powers_kw, strict=True))
    }


def test_like_stores_are_planned_without_a_search_over_all_of_them(solver):
    window = by_hand([30, 30], diesel=unit(50, 0.2, 4), **stores([3] * 12, [3] * 12))
    with patch.object(solver, "solve", wraps=solver.solve) as solve:
        plan = solving.solve(window, solver)
    assert [len(call.args[0].window.each(Store)) for call in solve.call_args_list] == [1, 12]
    assert cost_by_step(window, plan).sum() == approx(4 + 0.2 * (60 - 36))
    assert plan.proven and plan.gap == approx(0, abs=1e-6)


def test_states_that_suit_only_the_pool_are_not_kept(solver):
    # The pool could give all 30 kW. But the full stores are weak and the strong ones empty, so they give 6 kW.
    window = by_hand([30], diesel=unit(50, 0.2, 4), **stores([50, 0] * 6, [1, 20] * 6))
    assert cost_by_step(window, solving.solve(window, solver)).sum() == approx(4 + 0.2 * 24)


def test_a_store_that_a_rule_names_stays_out_of_the_pool():
    window = by_hand([30], rule=[Relation("limit", {"store3.discharge": 1.0}, high=1)], **stores([3] * 13, [2] * 13))
    assert {store.name: store.initial_kwh for store in pooled(window).each(Store)} == {
        "store0.level": 12 * 3,
        "store3.level": 3,
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_first_plan_is_whole_and_holds(tmp_path, seed):
    model = with_goal(build(random_window(seed, {"hydro": HYDRO})), 100.0)
    write_lp(model, tmp_path / "model.lp")
    search = highspy.Highs()
    search.setOptionValue("output_flag", False)
    search.readModel(str(tmp_path / "model.lp"))
    plan = FirstPlan(search, steps_of_integers(model))
    plan.find()
    found = dict(zip(search.getLp().col_names_, plan.values, strict=True))
    for index, item in model.pyomo.x.items():
        item.set_value(found.get(f"x{index}", item.lb), skip_validation=True)
    assert [item.value for item in model.integers] == approx([round(item.value) for item in model.integers], abs=1e-5)
    assert min(min(row.lslack(), row.uslack()) for row in model.pyomo.rows.values()) > -1e-5
    assert value(model.pyomo.goal) == approx(plan.cost)
