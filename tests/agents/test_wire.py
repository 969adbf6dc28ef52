import inspect
from typing import get_args

from microcosim.agents.messages import Schedule
from microcosim.agents.wire import FORMS, from_json, to_json
from microcosim.optim import Term


def test_every_field_of_every_message_has_a_key():
    assert set(get_args(Term)) <= {form.cls for form in FORMS.values()}
    for form in FORMS.values():
        assert sorted(form.attributes.values()) == sorted(inspect.signature(form.cls).parameters), form.name


def test_a_key_outlives_the_name_of_its_attribute():
    schedule = from_json({"$": "Schedule", "step": 0, "until": 2, "values": {}, "dear_per_kwh": 0.4})
    assert isinstance(schedule, Schedule) and schedule.scarcity_per_kwh == schedule.dear_per_kwh == 0.4
    assert to_json(schedule)["dear_per_kwh"] == 0.4
