"""Each paper's case is complete, and holds for longer than the paper's day."""

import pytest

from microcosim.sim import check, load_study, run

VARIANTS = {
    "chp-fuel-cell": ["no-dr", "shift-10", "shift-20", "island"],
    "hybrid-ac-dc": [*"ABCDEFG", "v2g"],
    "green-island": ["dr", "no-dr"],
    "interval-grid": ["no-response", "response", *(f"case-{number}" for number in range(1, 7)), "monte-carlo"],
    "home-market": ["normal", "load-rise", "renewables-trip", "conventional"],
}


@pytest.mark.parametrize("case", VARIANTS)
def test_every_variant_is_valid_for_a_month(case):
    study = load_study(case, changes={"time.duration": "30d"})
    assert list(study.variants) == VARIANTS[case]
    for variant in study.variants:
        check(study.variant(variant))


@pytest.mark.parametrize("case", ["hybrid-ac-dc", "interval-grid", "home-market"])
def test_the_papers_method_plans_a_second_day(case):
    changes = {"time.duration": "2d", "monte_carlo.trajectories": 20, "operator.solver": "highs"}
    assert run(load_study(case, changes=changes)).summary["plans"] == {"solved": 2, "unproven": 0, "fallback": 0}
