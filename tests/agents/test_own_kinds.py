"""The blocks that a user's own kind is built on, and the helper that checks one."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from support.agents import grid, kw, load, small, total
from support.kind_entries import HeatPump

from microcosim.agents import Asset, CommittedUnit, Link, Load, OperatingRange, PowerLimit, Record, Storage
from microcosim.optim import Band, Budget, Commitment, Curve, Flow, Indicator, Offer, PlanningError, Relation, Variable
from microcosim.scenarios import Amount
from microcosim.sim import InputError
from microcosim.sim.testing import ContractError, check_asset


class Flywheel(Storage):
    def power_limits(self, view):
        yield PowerLimit("charge", 100, 0)
        yield PowerLimit("discharge", 0, 100)


class Turbine(CommittedUnit):
    rating_kw: Amount

    def operating_range(self, view):
        return OperatingRange(20, view["rating_kw"], 0.2)


class Engine(Asset):
    """10 kW from a stock of 25 kWh, with one fault at most."""

    fault: str = ""

    def start(self, site):
        return {"left_kwh": 25.0} | ({"seen": {1}} if self.fault == "set" else {})

    def bid(self, ahead):
        yield Flow("output", {ahead.bus: 1.0}, 10.0, price=9 if self.fault == "idle" else 0.1)
        yield Budget("stock", {"output": 1.0}, high=25 if self.fault == "forgets" else ahead.mean("left_kwh"))

    def offer(self, now):
        now.memo = max_kw = np.minimum(10, now.state["left_kwh"] / now.step_h)
        return Offer(
            Curve(0.0, (Band(max_kw, 9 if self.fault == "idle" else 0.1),)),
            target_kw=now.planned("output") if now.schedule else None,
        )

    def apply(self, now, set_point):
        power_kw = np.clip(set_point.kw[now.bus], 0, now.memo)
        power_kw = {"short": 0.9 * power_kw, "outage": np.maximum(power_kw, 1 - now.up)}.get(self.fault, power_kw)
        now.state["left_kwh"] = np.maximum(now.state["left_kwh"] - power_kw * now.step_h, 0)
        cost = 0.1 * power_kw * (1 if self.fault == "step" else now.step_h)
        return Record({now.bus: power_kw}, np.mean(cost) if self.fault == "mean" else cost)


def test_power_limits_follow_the_state_of_charge():
    """c = 100 - level after, so it charges 50 and 25. Then d = level after, so it gives half of 75."""
    wheel = Flywheel(capacity_kwh=100, initial_kwh=0, charge_kw=99, discharge_kw=99)
    result = small({"town": load(100), "grid": grid([0.1, 0.11, 1]), "wheel": wheel}, 3)
    assert kw(result, "wheel") == approx([-50, -25, 37.5], abs=1e-4)
    assert total(result) == approx(total(result, "planned_cost"))


@pytest.mark.parametrize("limit", [("charge", -1, 5), ("charge", 1, np.inf), ("up", 1, 5)])
def test_a_senseless_power_limit_is_refused(limit):
    with pytest.raises(ValueError, match="PowerLimit"):
        PowerLimit(*limit)


@pytest.mark.parametrize("policy", ["deterministic", "load_following"])
def test_a_committed_unit_stops_where_its_range_is_empty(policy):
    turbine = Turbine(rating_kw=[40, 10, 30], start_cost=1)
    result = small({"town": load(50), "grid": grid(1), "turbine": turbine}, 3, policy=policy)
    assert kw(result, "turbine") == approx([40, 0, 30])
    assert total(result) == approx(70 * 0.2 + 2 + 80)


@pytest.mark.parametrize(
    ("asset", "series"),
    [
        (Engine(), {}),
        (Turbine(rating_kw="hot", start_cost=2, min_up="2h"), {"hot": [40, 35, 30, 10, 25, 40, 45, 30]}),
        (
            Flywheel(capacity_kwh=400, charge_kw=30, discharge_kw=40, charge_efficiency=0.9, discharge_efficiency=0.8),
            {},
        ),
        (HeatPump(max_kw=12, cop="cop"), {"cop": [2.2, 2.5, 3.1, 3.6, 3.4, 2.9, 2.4, 2.0]}),
        (Link(from_="a", to="b", max_kw=10, efficiency=0.9), {}),
        (Load(demand_kw=5, count=2), {}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_sound_kinds_pass(asset, series):
    assert check_asset(asset, series) is None


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("short", "puts 9 kW into electricity in step 2, but the plan has 10 kW|out of balance by 1 kW"),
        ("step", "missing step_h"),
        ("forgets", "new plan every 3h"),
        ("outage", "exchanges 1 kW while it is out of service"),
        ("mean", "alone than in a batch"),
        ("set", "cannot be saved"),
        ("idle", "never runs"),
    ],
)
def test_broken_kinds_are_caught(fault, said):
    with pytest.raises(ContractError, match=said):
        check_asset(Engine(fault=fault))


def test_the_helper_refuses_bad_arguments():
    with pytest.raises(InputError, match="fields given"):
        check_asset(Engine)
    with pytest.raises(InputError, match="hot has 2 values"):
        check_asset(Turbine(rating_kw="hot"), {"hot": [1, 2]})


class Burner(Engine):
    """Burns 2 units of fuel, at 0.1, for each kWh. The old form gives the fuel as a flow into no bus."""

    old_form: bool = False

    def bid(self, ahead):
        yield Flow("output", {ahead.bus: 1.0}, 10.0)
        yield Flow("fuel", {}, 20, price=0.1) if self.old_form else Variable("fuel", price=0.1, supply_cost=True)
        yield Relation("burn", {"fuel": 1.0, "output": -2.0}, 0.0, 0.0)


@pytest.mark.parametrize("old_form", [False, True])
@pytest.mark.parametrize(("markup", "planned_cost"), [(0.4, 10 * 0.2), (0.6, 10 * 0.3)])
def test_a_variable_is_costed_and_marked_up(old_form, markup, planned_cost):
    agents = {"town": load(10), "grid": grid(0.3), "it": Burner(old_form=old_form, bidding={"markup": markup})}
    assert total(small(agents, 1, step="30min"), "planned_cost") == approx(planned_cost)


def test_an_indicator_on_an_unbounded_variable_is_refused():
    class Unbounded(Engine):
        def bid(self, ahead):
            yield from super().bid(ahead)
            yield from (Variable("x"), Commitment("on"), Indicator("low", "on", {"x": -1.0}, -5))

    with pytest.raises(PlanningError, match=r"it\.low needs finite limits on it\.x"):
        small({"town": load(10), "it": Unbounded()}, 1)


def test_the_exports_import_neither_pyomo_nor_pytest():
    code = "import sys, microcosim.optim; assert 'pyomo' not in sys.modules; "
    code += "import microcosim.sim.testing; assert 'pytest' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
