import pandas as pd
import pytest

from microcosim.sim import Study, run


def test_a_study_runs_on_pvgis_entsoe_and_green_button_as_they_come(shared):
    files = shared / "data" / "files"
    meter, prices = files / "greenbutton_pge_15min.csv", files / "entsoe_price_PL_2022.csv"
    study = Study(
        time={"start": "2025-01-20", "duration": "3d", "timezone": "Europe/Warsaw"},
        agents={
            "home": {"type": "load", "demand_kw": {"file": meter, "column": "USAGE (kWh)"}},
            "roof": {"type": "pv", "rated_kw": 4, "weather": files / "pvgis_tmy.csv"},
            "mains": {"type": "grid", "buy_per_kwh": {"file": prices, "year": 2022}},
        },
    )
    result = run(study)
    used = pd.read_csv(meter, skiprows=5).query("DATE in ['1/20/25', '1/21/25', '1/22/25']")["USAGE (kWh)"]
    per_mwh = pd.read_csv(prices, index_col=False).iloc[19 * 24 : 22 * 24, 1].astype(float).to_numpy()
    kw = result.by_step()
    assert -kw["home"].to_numpy() == pytest.approx(used.to_numpy().reshape(72, 4).sum(axis=1))
    assert result.metrics.loc["cost", "mean"] == pytest.approx(kw["mains"] @ per_mwh / 1000)
    assert set(kw.index[kw["roof"] > 0.01].hour) <= set(range(7, 19))
    assert kw["roof"].sum() > 1
