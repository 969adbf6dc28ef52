"""Two real sites with published results, run on what happened there."""

from __future__ import annotations

from island import DATA

from microcosim.sim import Study


def solar_home() -> Study:
    """Haessig's solar home control bench: 30 days of a house, forecast by the mean day of the month before."""

    def series(name: str) -> dict[str, object]:
        file = str(DATA / "solar-home" / "house.csv")
        return {
            "forecast": {"file": file, "column": f"{name}_mean_kw"},
            "actual": {"file": file, "column": f"{name}_kw"},
            "error": {"kind": "history", "history": {"start": "2011-10-29", "duration": "31d"}},
            "min": 0,
        }

    battery = {"capacity_kwh": 8, "initial_kwh": 4, "end_kwh": 0, "charge_kw": 20, "discharge_kw": 20}
    return Study(
        name="solar home",
        currency="EUR",
        time={"start": "2011-11-29", "duration": "30d", "step": "30min"},
        series={"demand": series("load"), "sun": series("pv")},
        agents={
            "house": {"type": "load", "demand_kw": "demand"},
            "pv": {"type": "renewable", "available_kw": "sun"},
            "battery": {"type": "battery", "value_per_kwh": 0.1, **battery},
            "mains": {"type": "grid", "import_kw": 3, "buy_per_kwh": {"values": [0.1, 0.2, 0.2, 0.2], "step": "6h"}},
        },
    )


def rye(start: str = "2021-02-01 01:00", history_start: str = "2020-12-03", history: str = "60d") -> Study:
    """The Rye microgrid in its contest month. The forecast is the day before, and leftover energy earns nothing."""
    files = [str(DATA / "rye" / name) for name in ("train.csv", "test.csv")]
    error = {"kind": "history", "history": {"start": history_start, "duration": history}}
    columns = {"demand": "consumption", "sun": "pv_production", "breeze": "wind_production"}
    store = {"type": "battery", "initial_kwh": 0, "value_per_kwh": 0}
    price = {"file": files, "column": "spot_market_price", "offset": 0.05}
    return Study(
        name="Rye",
        currency="NOK",
        time={"start": start, "duration": "720h"},
        series={
            name: {"forecast": "persistence", "actual": {"file": files, "column": column}, "error": error}
            for name, column in columns.items()
        },
        agents={
            "farm": {"type": "load", "demand_kw": "demand", "lost_load_per_kwh": 1000},
            "solar": {"type": "renewable", "available_kw": "sun"},
            "wind": {"type": "renewable", "available_kw": "breeze"},
            "battery": store | {"capacity_kwh": 500, "charge_kw": 400, "discharge_kw": 400, "charge_efficiency": 0.85},
            "hydrogen": store
            | {"capacity_kwh": 1670, "charge_kw": 55, "discharge_kw": 100, "charge_efficiency": 0.325},
            "mains": {"type": "grid", "buy_per_kwh": price, "peak_per_kw": 49, "peak_period": "study"},
        },
    )
