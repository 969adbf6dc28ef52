"""Inputs that could be taken for something else."""

import numpy as np
import pytest

from microcosim.agents import Asset, Battery, Car, Generator, Load, PumpedHydro, Record
from microcosim.optim import Band, Curve, Flow, Offer, Store
from microcosim.scenarios import NonNegative
from microcosim.sim import InputError, Study, load_study, run

TIME = {"start": "2026-01-05", "duration": "2h"}
MAINS = {"type": "grid", "buy_per_kwh": 0.3}
BATTERY = {"capacity_kwh": 200, "min_kwh": "20%", "charge_kw": "0.5C", "discharge_kw": 10}


def base():
    return Study(time=TIME, agents={"town": Load(demand_kw=10), "mains": MAINS, "battery": Battery(**BATTERY)})


def test_a_percentage_is_a_share_of_the_rating():
    assert (Battery(**BATTERY).min_kwh, Battery(**BATTERY).charge_kw) == (40, 100)
    assert Car(capacity_kwh=60, end_kwh="50%", charge_kw=7).end_kwh == 30
    assert Generator(max_kw=500, min_kw="30 %").min_kw == 150
    hydro = PumpedHydro(head_m=50, max_flow_m3_s=2, upper={"max_m3": 900, "min_m3": "10%"}, end_m3="50%")
    assert (hydro.upper.min_m3, hydro.end_m3) == (90, 450)


def test_a_share_follows_its_rating_through_changes():
    fleet = {"type": "ev_fleet", "cars": [{"capacity_kwh": 60, "min_kwh": "10%", "charge_kw": 7}]}
    study = base().change({"agents.fleet": fleet, "agents.battery.discharge_kw": 20})
    study = study.change({"agents.battery.capacity_kwh": 50, "agents.fleet.cars.0.capacity_kwh": 80})
    assert (study.agents["battery"].min_kwh, study.agents["battery"].charge_kw) == (10, 25)
    assert study.agents["fleet"].cars[0].min_kwh == 8


@pytest.mark.parametrize(
    "changes",
    [
        {"agents.town.demand_kw": "50%"},
        {"agents.town.demand_kw": [10, "50%"]},
        {"agents.town.demand_kw": {"forecast": 10, "error": {"sigma_absolute": "5%"}}},
        {"agents.town.demand_kw": "d", "series.d": {"forecast": {"values": ["50%"], "step": "2h"}}},
        {"agents.mains.import_kw": "80%"},
        {"agents.mains.buy_per_kwh": "30%"},
        {"agents.battery.charge_kw": "50%"},
        {"agents.battery.capacity_kwh": "80%"},
        {"agents.battery.min_kwh": "120%"},
    ],
    ids=str,
)
def test_a_percentage_of_nothing_is_refused(changes):
    with pytest.raises(InputError, match="%"):
        base().change(changes)


def test_a_percentage_stays_a_fraction_where_the_field_has_no_unit():
    class Own(Asset):
        loss_per_h: NonNegative

    assert Own(loss_per_h="2%").loss_per_h == 0.02
    assert Battery(**BATTERY, self_discharge_per_h="1%").self_discharge_per_h == 0.01
    assert Load(demand_kw={"forecast": 5, "interval": "10%", "error": {"sigma": "5%"}}).demand_kw.interval == 0.1


@pytest.mark.parametrize("policy", ["deterministic", "load_following"])
def test_fuel_is_priced_in_the_dispatch_too(policy):
    # 10 kW take 0.25 x 10 + 1 = 3.5 litres an hour, which cost 2.8 against the grid's 3 or 2.
    diesel = {"type": "generator", "max_kw": 40, "fuel": {"per_kwh": 0.25, "per_h": 1, "price": 0.8}}
    agents = {"town": Load(demand_kw=10), "mains": MAINS | {"buy_per_kwh": [0.3, 0.2]}, "diesel": diesel}
    result = run(Study(time=TIME, agents=agents, operator={"policy": policy}))
    assert result.metrics.loc["cost", "mean"] == pytest.approx(2.8 + 2)
    assert result.warnings == []


def test_a_chp_unit_pays_for_its_fuel_on_heat_and_power():
    chp = {"type": "chp", "region": [[10, 5], [40, 20]], "fuel": {"per_kwh": 0.1, "per_h": 2, "price": 0.5}}
    agents = {"chp": chp, "heat": Load(demand_kw=20, bus="warm"), "town": Load(demand_kw=10)}
    metrics = run(Study(time=TIME, buses={"ac": "electricity", "warm": "heat"}, agents=agents)).metrics["mean"]
    assert metrics["cost"] == pytest.approx(2 * 0.5 * (0.1 * 30 + 2)) == metrics["planned_cost"]


def test_cash_cost_keeps_payments_for_demand_response_and_drops_the_penalties():
    session = {"arrive": "2026-01-05 00:00", "depart": "2026-01-05 01:00", "energy_kwh": 9, "max_kw": 5}
    works = {"demand_kw": 100, "reduction": 0.1, "reduction_per_kwh": 1, "lost_load_per_kwh": [4, 6]}
    agents = {
        "works": {"type": "curtailable_load", **works},
        "cars": {"type": "ev_station", "sessions": [session]},
        "mains": MAINS | {"import_kw": 60},
    }
    result = run(Study(time=TIME, agents=agents))
    cash = 2 * (60 * 0.3 + 10 * 1)
    wanted = {"cash_cost": cash, "cost": cash + 35 * 4 + 30 * 6 + 4 * 10, "unserved_share": 65 / (120 + 65)}
    assert result.metrics["mean"][list(wanted)].to_dict() == pytest.approx(wanted)
    assert [said[:30] for said in result.warnings if "default" in said] == ["cars sets no undelivered_per_k"]


def test_the_default_value_of_lost_load_is_named_when_it_counts(tmp_path):
    result = run(
        Study(time=TIME, agents={"town": Load(demand_kw=10), "mains": MAINS | {"import_kw": 8}}), tmp_path / "out"
    )
    assert any("town sets no lost_load_per_kwh" in said and "default of 10" in said for said in result.warnings)
    assert run(load_study(tmp_path / "out" / "study.yaml")).metrics.loc["cash_cost", "mean"] == pytest.approx(16 * 0.3)


def test_a_users_load_that_does_not_split_its_cost_is_named():
    class Own(Load):
        def apply(self, now, set_point):
            return Record(*super().apply(now, set_point)[:3])

    result = run(Study(time=TIME, agents={"town": Own(demand_kw=10), "mains": MAINS | {"import_kw": 8}}))
    assert result.metrics.loc["cash_cost", "mean"] == pytest.approx(16 * 0.3)
    assert any("unserved_cost" in said for said in result.warnings)


class Flywheel(Asset):
    """A store as the manual alone would have it written: no family, and names of its own."""

    def start(self, site):
        return {"soc": 20.0}

    def bid(self, ahead):
        yield Flow("in", {ahead.bus: -1.0}, 10.0, role="charge")
        yield Flow("out", {ahead.bus: 1.0}, 10.0, role="discharge")
        yield Store("soc", {"in": 1.0, "out": -1.0}, ahead.mean("soc"), 40.0)

    def offer(self, now):
        room_kw, stock_kw = np.minimum(40 - now.state["soc"], 10), np.minimum(now.state["soc"], 10)
        target_kw = now.planned("out") - now.planned("in") if now.schedule else None
        return Offer(
            Curve(-room_kw, (Band(room_kw, 0.1, "charge"), Band(stock_kw, 0.1, "discharge"))), target_kw=target_kw
        )

    def apply(self, now, set_point):
        now.state["soc"] = now.state["soc"] - set_point.kw[now.bus]
        return Record(set_point.kw)


def test_a_users_store_is_known_by_its_bid():
    result = run(Study(time=TIME, agents={"town": Load(demand_kw=10), "mains": MAINS, "wheel": Flywheel()}))
    assert result.summary["network"]["agents"]["wheel"]["family"] == "store"
    assert result.by_step("level_kwh", "plan")["wheel"].tolist() == pytest.approx([10, 0])
    assert result.metrics["mean"][["cost", "adjusted_cost"]].tolist() == pytest.approx([0, 20 * 0.3])
    assert result.warnings == []


def test_a_family_that_does_not_exist_is_refused():
    class Misnamed(Flywheel):
        family = "battery"

    with pytest.raises(InputError, match=r"wheel.*family, battery, is not one of"):
        run(Study(time=TIME, agents={"town": Load(demand_kw=10), "wheel": Misnamed()}))
