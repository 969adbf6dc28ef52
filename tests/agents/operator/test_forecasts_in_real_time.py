"""What real time takes the plan to have expected."""

import pytest
from support.agents import generator, grid, load, sun

from microcosim.agents.operator.ranking import ByPlan
from microcosim.sim import MicrogridModel, Study


def after_one_step(agents):
    model = MicrogridModel(Study(time={"start": "2026-06-01", "duration": "2h"}, agents=agents))
    model.step()
    model.close()
    return model.operator.dispatch_plan, {name: model.agent(name).last_offer for name in agents}


def test_a_price_responsive_load_is_expected_at_the_level_that_the_plan_announces():
    levels = [{"price_per_kwh": 0.3, "response": 0.5}, {"price_per_kwh": 0.1, "response": 1.5}]
    town = {"type": "price_responsive_load", "demand_kw": 100, "levels": levels}
    plan, offers = after_one_step({"town": town, "mains": grid([0.4, 0.1])})
    assert plan.demand_kw["town"] == pytest.approx([50, 150])
    assert not ByPlan(plan, 0, offers, 0.2).has_errors


@pytest.mark.parametrize("curtailable", [True, False])
@pytest.mark.parametrize(("actual_kw", "has_errors"), [(30, False), (20, True)])
def test_a_renewable_has_an_error_only_if_it_leaves_its_forecast(curtailable, actual_kw, has_errors):
    solar = sun({"forecast": 30, "actual": actual_kw}, curtailable=curtailable)
    plan, offers = after_one_step({"town": load(100), "solar": solar, "diesel": generator(200, 0.3)})
    assert ByPlan(plan, 0, offers, 0.3).has_errors == has_errors
