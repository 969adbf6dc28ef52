"""Strategies with a memory."""

from typing import ClassVar

import numpy as np
import pytest
from pytest import approx
from support.runs import assert_same, mean

from microcosim.agents import Ask, Bidder, Strategy
from microcosim.sim import InputError, Study, load_result, run
from microcosim.sim.execution.checkpoints import Checkpoint

LEARNERS = pytest.mark.parametrize("kind", ["roth_erev", "q_learning"])


def market(strategy, hours, demand_kw=60, trajectories=None, policy="load_following", **more):
    unit = {"type": "generator", "max_kw": 100, "cost_per_kwh": 0.1, "bidding": {"strategy": strategy}}
    return Study(
        time={"start": "2026-01-05", "duration": f"{hours}h"},
        agents={"town": {"type": "load", "demand_kw": demand_kw, "lost_load_per_kwh": 2}, "unit": unit} | more,
        operator={"policy": policy},
        monte_carlo={"trajectories": trajectories},
    )


class Creeping(Bidder):
    """Asks 0.1 more after a step in which it sold, and its cost after one in which it did not."""

    seen: ClassVar[list] = []

    def start(self, site):
        return {"extra": 0.0}

    def decide(self, view):
        return Ask(view.cost_per_kwh + view.state["extra"])

    def learn(self, view):
        self.seen.append((view.time.hour, *(each[0] for each in view.last)))
        view.state["extra"] = np.where(view.last.kw > 0, view.state["extra"] + 0.1, 0.0)


def test_it_sees_the_time_and_its_trade_and_what_it_asked_is_recorded():
    Creeping.seen.clear()
    result = run(market(Creeping, 5, mains={"type": "grid", "buy_per_kwh": 0.35}))
    assert np.array(Creeping.seen[2:4]) == approx(np.array([(2, 0.3, 60, 18, 12), (3, 0.35, 0, 0, 0)]))
    assert result.by_step("asked_per_kwh")["unit"].tolist() == approx([0.1, 0.2, 0.3, 0.4, 0.1])
    assert result.agents.loc["unit", ["asked_per_kwh", "profit"]].tolist() == approx([0.22, 18])
    assert list(result.plot.asked().data[0].y[:2]) == approx([0.1, 0.2])


def test_each_trajectory_has_a_memory_of_its_own():
    prices = {"ensemble": {"members": [0.15, 0.45], "probabilities": [0.5, 0.5]}}
    result = run(market(Creeping, 4, trajectories=20, mains={"type": "grid", "buy_per_kwh": prices}))
    assert set(result.trajectories["agents.unit.asked_per_kwh"].round(9)) == {0.15, 0.25}


class Holding(Bidder):
    share: float

    def decide(self, view):
        return Ask(share=self.share)


@pytest.mark.parametrize("policy", ["load_following", "deterministic", "adaptive"])
@pytest.mark.parametrize(("share", "sold_kw", "withheld_kw"), [(0.5, 50, 50), (0.2, 0, 100)])
def test_withholding_lets_a_dearer_offer_set_the_price(policy, share, sold_kw, withheld_kw):
    study = market(Holding(share=share), 2, policy=policy, mains={"type": "grid", "buy_per_kwh": 0.5})
    result = run(study.change({"agents.unit.min_kw": 30}))
    if policy != "load_following" and not sold_kw:  # the plan has committed it, so it cannot offer less than 30 kW
        sold_kw, withheld_kw = result.by_step()["unit"].iloc[0], 100 - result.by_step()["unit"].iloc[0]
        assert sold_kw in (0, 30)
    unit = result.agents.loc["unit"]
    assert unit[["supplied_kwh", "withheld_kwh", "profit"]].tolist() == approx(
        [2 * sold_kw, 2 * withheld_kw, 0.8 * sold_kw]
    )
    assert mean(result, "residual_kwh") == approx(0)


@LEARNERS
def test_a_lone_supplier_learns_to_ask_the_cap(kind):
    """Of the six prices from 0.1 to 1.1, the one below the cap is 0.9."""
    asked = run(market({"type": kind, "price_cap_per_kwh": 1.1}, 1500, trajectories=40)).by_step("asked_per_kwh")[
        "unit"
    ]
    assert asked.iloc[:5].mean() == approx(0.6, abs=0.15)
    assert asked.iloc[-200:].mean() > 1.03


@LEARNERS
def test_with_ample_rivals_the_price_ends_near_cost(kind):
    """A unit earns nothing at its cost, so the lowest price worth asking is the next, 0.2. At random it is 0.5."""
    study = market({"type": kind, "price_cap_per_kwh": 1.1, "prices": 11}, 1500, trajectories=20)
    assert run(study.change({"agents.unit.count": 4})).by_step("price")["main"].iloc[-200:].mean() < 0.25


@LEARNERS
def test_a_pivotal_supplier_learns_to_withhold(kind):
    """It may ask no more than 0.2. Half of its power leaves the grid to set the price at 1."""
    strategy = {"type": kind, "price_cap_per_kwh": 0.2, "prices": 2, "shares": [1, 0.5]}
    result = run(market(strategy, 400, trajectories=20, mains={"type": "grid", "buy_per_kwh": 1}))
    assert result.by_step("withheld_kw")["unit"].iloc[-50:].mean() > 45


@LEARNERS
def test_a_checkpoint_keeps_the_memory_and_a_trajectory_learns_alone(kind, tmp_path, monkeypatch):
    strategy = {"type": kind, "price_cap_per_kwh": 1, "periods": 4} | ({"price_bands": 3} if kind[0] == "q" else {})
    study = market(strategy, 48, trajectories=6, policy="deterministic", mains={"type": "grid", "buy_per_kwh": 0.7})
    whole, save = run(study), Checkpoint.save

    def stopping(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Checkpoint, "save", stopping)
        run(study, tmp_path / "out", checkpoint_every_s=0)
    run(study, tmp_path / "out", resume=True)
    assert_same(load_result(tmp_path / "out"), whole)
    some, more = (
        run(study.change({"operator.policy": "load_following", "monte_carlo.trajectories": n})) for n in (2, 6)
    )
    assert some.trajectories["cost"].tolist() == approx(more.trajectories["cost"].iloc[:2].tolist())


class Forgetful(Strategy):
    def ask(self, cost_per_kwh, past_prices):
        self.last = cost_per_kwh


class Wrong(Bidder):
    def decide(self, view):
        return 0.3


@pytest.mark.parametrize(
    ("strategy", "error", "said"),
    [
        (Forgetful, AttributeError, "subclass Bidder, and keep it in view.state"),
        (Wrong, InputError, "must return an Ask"),
        (Holding(share=50), InputError, "A share is from 0 to 1"),
    ],
)
def test_a_slip_in_a_strategy_is_named(strategy, error, said):
    with pytest.raises(error, match=said):
        run(market(strategy, 2))
