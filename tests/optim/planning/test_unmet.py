"""What cannot be met is named with its agent, time and amount."""

import numpy as np
import pytest
from support.runs import SMALL, cli, mean, written

from microcosim.agents import Rule
from microcosim.optim import PlanningError
from microcosim.optim.terms import Relation
from microcosim.sim import Study, check, load_study, run


class AtLeast(Rule):
    def terms(self, overview):
        yield Relation("floor", overview.output("diesel"), low=np.array([0, 0, 27.0, 0]))


def warnings_of(how, study):
    return "\n".join(check(study) if how == "check" else run(study).warnings)


def test_check_finds_a_shortage_long_after_the_first_window():
    demand_kw = [10] * 4000 + [35] + [10] * 198
    study = Study(
        time={"start": "2026-01-01", "duration": "175d", "timezone": "Europe/Oslo"},
        agents={"town": {"type": "load", "demand_kw": demand_kw}, "diesel": {"type": "generator", "max_kw": 30}},
    )
    # 4,000 hours are 166 days and 16 hours, and the clocks have gone forward.
    assert "The demand of town is 5 kW above all that can be supplied at 2026-06-16 17:00." in check(study)


def test_a_contradictory_rule_is_named(tmp_path):
    study = load_study(written(tmp_path), changes={"operator.rules": [AtLeast()], "agents.mains.export_kw": 50})
    said = r"AtLeast.*floor cannot be met at 2026-01-05 02:00: it is missed by 7\b"  # 27 kW from a unit of 20
    with pytest.raises(PlanningError, match=said):
        run(study, strict=True)
    assert "missed by 7" in warnings_of("run", study)


@pytest.mark.parametrize("how", ["run", "check"])
def test_must_take_output_with_nowhere_to_go(tmp_path, how):
    river = {"type": "renewable", "available_kw": [0, 0, 0, 17, 0, 0, 0, 0], "curtailable": False}
    study = load_study(written(tmp_path), changes={"agents.river": river})
    said = warnings_of(how, study)
    assert "river" in said and "2026-01-05 03:00" in said and "7 kW" in said and "infeasible" not in said


@pytest.mark.parametrize("how", ["run", "check"])
def test_an_end_level_out_of_reach(tmp_path, how):
    battery = {"capacity_kwh": 100, "initial_kwh": 10, "end_kwh": 90, "charge_kw": 5, "discharge_kw": 5}
    study = load_study(written(tmp_path), changes={"agents.bank": {"type": "battery", **battery}})
    said = warnings_of(how, study)
    assert "bank is 60 kWh short of its end level" in said and "2026-01-05 03:00" in said  # 90 - (10 + 4 x 5)


def test_demand_above_all_supply(tmp_path):
    study = load_study(written(tmp_path), changes={"agents.mains": None, "agents.town.demand_kw": [10] * 7 + [26]})
    assert "town is 6 kW above all that can be supplied at 2026-01-05 07:00" in warnings_of("check", study)


def test_check_finds_a_late_surplus_beside_random_arrivals():
    arrivals = {"per_h": 1, "stay": "2h", "energy_kwh": 6, "spread": 0, "charger_kw": 10, "chargers": 8}
    river = {"type": "renewable", "available_kw": [0] * 2400 + [27] * 24, "curtailable": False}
    study = Study(
        time={"start": "2026-01-01", "duration": "101d", "step": "1h"},
        agents={"river": river, "garage": {"type": "ev_station", "arrivals": arrivals}},
    )
    said = warnings_of("check", study)
    assert "At least 7 kW from river" in said and "2026-04-11 00:00" in said  # two cars take 10 kW each


def test_a_store_below_its_floor_starts_where_it_is(tmp_path):
    battery = {"capacity_kwh": 100, "min_kwh": 30, "initial_kwh": 10, "charge_kw": 0, "discharge_kw": 5}
    result = run(load_study(written(tmp_path), changes={"agents.bank": {"type": "battery", **battery}}), strict=True)
    assert result.summary["agents"]["bank"]["final_kwh"]["mean"] == pytest.approx(10)
    assert mean(result) == pytest.approx(32)


@pytest.mark.parametrize(
    ("typed", "slip", "said"),
    [
        ("buy_per_kwh: 0.5", "buy_per_kwh: 85", "If it is per MWh"),
        ("cost_per_kwh: 0.3", "cost_per_kwh: 7", "If that is per MWh"),
        ("demand_kw: 10", "demand_kw: 10000", "in W or MW"),
    ],
)
def test_likely_mistakes_of_unit(tmp_path, typed, slip, said):
    sound = SMALL.replace("type: grid", "type: grid, import_kw: 20")
    assert "Warning" not in cli("check", written(tmp_path, sound)).out
    found = cli("check", written(tmp_path, sound.replace(typed, slip)))
    assert found.status == 0 and said in found.out
