"""What a page says, and what it leaves out."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from microcosim.sim import load_result, run, sweep
from microcosim.sim.report.page import page

SERVED = {"town": {"type": "load", "demand_kw": 10}, "diesel": {"type": "generator", "max_kw": 40, "cost_per_kwh": 0.5}}


def words(result):
    return re.sub(r"<script.*?</script>", "", page(result), flags=re.DOTALL)


def headings(result):
    return re.findall("<h2>(.*?)</h2>", words(result))


def test_the_answer_and_the_warnings_come_first(result):
    head = words(replace(result, summary=result.summary | {"warnings": ["Filled <3> gaps."]})).partition("<h2>")[0]
    assert head.count("95% interval: ") == head.count('class="card"') > 4
    assert "Filled &lt;3&gt; gaps." in head


def test_what_reproduces_a_run_is_stated(result):
    said = words(result)
    for part in ("<dt>seed</dt><dd>0</dd>", result.summary["digest"], "mosaik&nbsp;", "ends lower, at 0.3 for"):
        assert part in said


def test_one_certain_step_has_no_empty_sections(study):
    found = headings(run(study(SERVED, "1h")))
    assert found[:3] == ["Running hours and fuel", "Reliability", "Microgrid"]
    assert found[3:] == ["Dispatch", "Prices", "Cost by agent", "All totals", "Inputs"]


def test_heat_alone(study):
    said = words(run(study(SERVED, buses={"pipes": {"carrier": "heat"}})))
    assert "all heat" in said
    assert "electricity" not in said


def test_a_loss_never_seen_is_an_upper_bound(village):
    result = run(village.change({"agents.mains.import_kw": 1000, "time.duration": "3h"}))
    assert "at most 2.5" in words(result)  # 1 - 0.05 ** (1 / 120), in percent
    assert "When load is lost" not in headings(result)


def test_a_worst_trajectory_that_could_not_be_had(result):
    assert "could not be run again" in words(replace(result, dispatch=result.dispatch.assign(worst=np.nan)))


def test_the_size_does_not_grow_with_the_trajectories(result):
    costs = np.random.default_rng(0).gamma(2, size=1_000_000)
    many = replace(result, trajectories=pd.DataFrame({"cost": costs, "cash_cost": costs, "unserved_kwh": costs}))
    assert len(page(many)) < len(page(result)) + 20_000


def test_a_loaded_result_gives_the_same_page(result, comparison, swept, sized, tmp_path):
    for found in (result, comparison, swept, sized):
        found.save(tmp_path / "out")
        same = page(load_result(tmp_path / "out")) == (tmp_path / "out" / "report.html").read_text("utf-8")
        assert same


def test_a_sweep_of_one_point_and_one_in_which_all_failed(study):
    found = sweep(study(SERVED), {"agents.diesel.max_kw": [30]})
    assert "Heat map" not in headings(found)
    points = [{"values": {"agents.diesel.max_kw": 30}, "status": "failed", "error": "No licence", "frontier": False}]
    failed = replace(found, summary=found.summary | {"points": points, "failed": 1})
    assert headings(failed) == ["Points", "Inputs"]
    assert "failed: No licence" in words(failed)
