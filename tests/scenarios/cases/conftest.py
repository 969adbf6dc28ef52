from functools import cache

import pytest

from microcosim.sim import load_study, run


def _on_forecast(case, variant=None, changes=None, solver="highs", gap=1e-4):
    study = load_study(case, variant)
    exact = {f"series.{name}.error": None for name in study.series}
    operator = {"operator.policy": "deterministic", "operator.solver": solver, "operator.gap": gap}
    return run(study.change(exact | operator | (changes or {})), strict=True)


@pytest.fixture(scope="session")
def on_forecast():
    """Runs a case with its errors removed. A window with no plan raises."""
    return _on_forecast


@pytest.fixture(scope="session")
def as_bundled():
    """The same with no changes of input, run once for all tests."""
    once = cache(_on_forecast)
    return lambda case, variant, solver="highs": once(case, variant, None, solver)
