import datetime as dt
import math

import numpy as np
import pytest
from support.series import futures, grid, lived, refusal

from microcosim.scenarios.outages import Outage


@pytest.mark.parametrize("step_h", [0.25, 1, 6])
def test_steady_state_and_frequency_match_the_markov_process(step_h):
    on = grid(round(24 / step_h) + 1, round(step_h * 3600))
    down = ~lived(futures(outages={"u": {"mttf": "18h", "mttr": "2h"}}, on=on, n=40_000))["u"]
    assert down[:, [0, -1]].mean(axis=0) == pytest.approx([0.1, 0.1], abs=0.006)
    rate_per_h = 1 / 18 + 1 / 2
    seen_to_fail = 0.9 * 0.1 * (1 - math.exp(-rate_per_h * step_h))
    assert (~down[:, :-1] & down[:, 1:]).mean() == pytest.approx(seen_to_fail, rel=0.02)
    still_down = down[down[:, 0], round(6 / step_h)].mean()
    assert still_down == pytest.approx(0.1 + 0.9 * math.exp(-rate_per_h * 6), abs=0.02)


def test_units_and_starts_fail_independently():
    unit = {"mttf": "3h", "mttr": "1h", "fail_to_start": "20%"}
    drawn = lived(futures(outages={"a": unit, "b": unit, "c": {}}, on=grid(2), n=40_000))
    assert set(drawn) == {"a", "b", "c", "a starts", "b starts"}
    assert (~drawn["a"] & ~drawn["b"]).mean() == pytest.approx(1 / 16, abs=0.004)
    assert (drawn["a"] & ~drawn["a starts"]).mean() == pytest.approx(0.75 * 0.2, abs=0.006)
    assert (~drawn["a starts"]).all(axis=1).mean() == pytest.approx(0.04, abs=0.004)


def test_the_state_at_a_steps_start_holds_for_the_step():
    windows = [["2026-01-04", "2026-01-05 01:00"], ["2026-01-05 02:30", "2026-01-05 04:10"]]
    up = lived(futures(outages={"u": {"windows": windows}}, on=grid(6, zone="Europe/Oslo")))["u"]
    assert up.tolist() == [[0, 1, 1, 0, 0, 1]]


def test_an_outage_between_two_steps_gets_a_note():
    assert "no effect" in Outage(windows=[["2026-01-05 02:10", "2026-01-05 02:50"]]).notes(grid())[0]
    assert not Outage(maintenance=[[dt.date(2026, 1, 5), dt.date(2026, 1, 6)]]).notes(grid())


def test_maintenance_is_known_ahead_and_a_window_only_while_it_lasts():
    period = [["2026-01-05 02:00", "2026-01-05 04:00"]]
    future = futures(outages={"window": {"windows": period}, "planned": {"maintenance": period}})
    ups = [future.outlook(first, 4).forecast().up for first in (1, 2, 4)]
    assert [up["window"].tolist() for up in ups] == [[1, 1, 1, 1], [0, 0, 0, 0], [1, 1, 1, 1]]
    assert [up["planned"].tolist() for up in ups] == [[1, 0, 0, 1], [0, 0, 1, 1], [1, 1, 1, 1]]


@pytest.mark.parametrize("n", [1, 3])
def test_only_a_trajectory_that_plans_alone_plans_for_its_failure(n):
    future, cases = futures(outages={"u": {"mttf": "3h", "mttr": "150min"}}, on=grid(60), n=n), set()
    for step in range(50):
        assumed = future.outlook(step, 5).forecast().up["u"].tolist()
        up = bool(np.median(future.realise(step).up["u"]))
        assert assumed == [up or n > 1] * 5
        cases.add(up)
    assert cases == {True, False}


@pytest.mark.parametrize(
    ("spec", "path", "said"),
    [
        ({"mttf": "9h"}, "", "Give mttr"),
        ({"mttf": "9h", "mttr": "0h"}, "mttr", "longer than zero"),
        ({"mttf": 900, "mttr": "1h"}, "mttf", "not a duration"),
        ({"windows": ["2026-01-05", "2026-01-06"]}, "windows", "list of periods"),
        ({"windows": [["2026-01-05"]]}, "windows.0", "[from, to]"),
        ({"windows": [["2026-01-06", "2026-01-05"]]}, "windows.0", "not after"),
        ({"maintenance": [[2, "2026-01-05"]]}, "maintenance.0.0", "not a time"),
    ],
)
def test_refusals(spec, path, said):
    where, message = refusal(Outage, **spec)
    assert (where, said in message) == (path, True)


@pytest.mark.parametrize("kind", ["windows", "maintenance"])
@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("13:55", "14:05", ["13:55", "from 2026-01-05 14:00 to 2026-01-05 15:00", "1h in place of 10min", "of 5min"]),
        ("13:15", "15:00", ["from 2026-01-05 14:00 to 2026-01-05 15:00", "1h in place of 105min", "of 15min"]),
        ("13:30", "14:30", ["from 2026-01-05 14:00 to 2026-01-05 15:00", "time.step of 30min"]),
        ("13:10", "13:50", ["no effect", "time.step of 10min"]),
        ("13:00", "13:00:30", ["13:00:30", "time.step of 30s"]),
    ],
)
def test_an_outage_off_the_borders_of_steps_says_what_is_simulated(kind, start, end, words):
    (note,) = Outage(**{kind: [[f"2026-01-05 {start}", f"2026-01-05 {end}"]]}).notes(grid(zone="Europe/Oslo"))
    assert all(word in note for word in words), note


def test_an_end_that_is_outside_the_study_or_within_another_outage_gets_no_note():
    assert not Outage(
        windows=[["2026-01-04 23:10", "2026-01-05 02:00"], ["2026-01-05 20:00", "2026-01-06 00:20"]]
    ).notes(grid())
    halves = Outage(
        windows=[["2026-01-05 02:00", "2026-01-05 02:30"]], maintenance=[["2026-01-05 02:30", "2026-01-05 04:00"]]
    )
    assert not halves.notes(grid())
