"""The two cases whose costs an independent MILP has given on the same inputs."""

import pytest

CHP = {"no-dr": 4141.34, "shift-10": 4019.54, "shift-20": 3897.74, "island": 8163.12}
HYBRID = {"A": 839.75, "B": 1350.81, "C": 841.80, "D": 849.72, "E": 849.95, "F": 1955.49, "G": 1905.89}
GAP = 1e-4


def mean(result, metric):
    return result.metrics.loc[metric, "mean"]


@pytest.mark.parametrize(("variant", "solver"), [*((variant, "cbc") for variant in CHP), ("no-dr", "highs")])
def test_chp_fuel_cell_meets_its_reference(as_bundled, variant, solver):
    result = as_bundled("chp-fuel-cell", variant, solver)
    assert mean(result, "planned_cost") == pytest.approx(CHP[variant], rel=0.002)
    # The plan's fuel may be off by 0.5% of what 450 kW burn at the full-load efficiency of 0.3242.
    assert mean(result, "cost") == pytest.approx(mean(result, "planned_cost"), abs=0.005 * 450 / 0.3242 * 0.062 * 24)
    assert mean(result, "unserved_kwh") + mean(result, "surplus_kwh") == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("variant", "saving"), [("shift-10", 121.7998), ("shift-20", 243.5996)])
def test_shifting_saves_what_the_prices_allow(as_bundled, variant, saving):
    without, shifted = (mean(as_bundled("chp-fuel-cell", name, "cbc"), "planned_cost") for name in ("no-dr", variant))
    assert without - shifted == pytest.approx(saving, abs=GAP * CHP["no-dr"])


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("variant", HYBRID)
def test_hybrid_ac_dc_meets_its_reference(as_bundled, variant, solver):
    result = as_bundled("hybrid-ac-dc", variant, solver)
    assert mean(result, "planned_cost") == pytest.approx(HYBRID[variant], rel=0.002)
    assert mean(result, "cost") == pytest.approx(mean(result, "planned_cost"), rel=1e-6)


def test_an_optimised_v2g_programme_beats_the_fixed_one(as_bundled):
    result = as_bundled("hybrid-ac-dc", "v2g")
    assert mean(result, "planned_cost") < HYBRID["G"]
    assert mean(result, "cost") == pytest.approx(mean(result, "planned_cost"), rel=1e-6)


@pytest.mark.parametrize(("max_kw", "lost_kwh"), [(453.76, 0), (453.65, 0.1025)])
def test_load_is_lost_below_a_converter_of_453_75_kw(on_forecast, max_kw, lost_kwh):
    """In hour 23 the DC side lacks 520 + 0.25 x 191.73 + 0.15 x 800 - 234.18 = 453.7525 kW."""
    result = on_forecast("hybrid-ac-dc", changes={"agents.converter.max_kw": max_kw})
    assert mean(result, "unserved_kwh") == pytest.approx(lost_kwh, abs=1e-4)


@pytest.mark.parametrize(("band", "loses"), [(0.4886, False), (0.4884, True)])
def test_load_is_lost_below_an_ev_band_of_48_85_percent(on_forecast, band, loses):
    result = on_forecast("hybrid-ac-dc", changes={"agents.station.reduction": band})
    assert (mean(result, "unserved_kwh") > 1e-3) == loses
