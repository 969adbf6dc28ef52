"""Run a study on a meter export and on a pandas series of prices."""

import tempfile
from pathlib import Path

import pandas as pd

from microcosim.agents import Battery, Grid, Load
from microcosim.scenarios import FileSource, inspect_file
from microcosim.sim import Study, Time, run

quarters = pd.date_range("2026-03-16", periods=192, freq="15min")
hours = pd.date_range("2026-03-16", periods=48, freq="h", tz="Europe/Berlin")
prices = pd.Series([0.35 if 17 <= time.hour < 21 else 0.15 for time in hours], index=hours)

with tempfile.TemporaryDirectory() as folder:
    # It stands in for your own export: a title line, semicolons, decimal commas and energy by the quarter hour.
    meter = Path(folder, "meter.csv")
    rows = [f"{time:%d.%m.%Y %H:%M};{'7,5' if 8 <= time.hour < 20 else '2,5'}" for time in quarters]
    meter.write_text("\n".join(["Zähler 4711", "Zeit;Verbrauch (kWh)", *rows]), "utf-8")
    print(inspect_file(meter, timezone="Europe/Berlin").as_text())

    study = Study(
        time=Time(start="2026-03-16", duration="2d", timezone="Europe/Berlin"),
        agents={
            "workshop": Load(demand_kw=FileSource(file=meter, column="Verbrauch (kWh)")),
            "battery": Battery(capacity_kwh=60, charge_kw=30, discharge_kw=30, charge_efficiency=0.9),
            "mains": Grid(buy_per_kwh=prices),
        },
    )
    print(run(study))
