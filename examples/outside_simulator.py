"""The operator plans on a forecast, while mosaik-csv plays back the demand that a meter saw.

It needs: pip install "microcosim[couplings]"
"""

import tempfile
from pathlib import Path

import mosaik
import pandas as pd

from microcosim.agents import Battery, Grid, Load
from microcosim.sim import Simulation, Study, Time

METERED_KW = [38.0, 41.0, 47.0, 66.0, 71.0, 52.0]

study = Study(
    name="metered evening",
    time=Time(start="2026-01-05 15:00", duration="6h"),
    agents={
        "town": Load(demand_kw=[40, 40, 50, 60, 60, 50]),
        "battery": Battery(capacity_kwh=60, charge_kw=30, discharge_kw=30),
        "mains": Grid(import_kw=80, buy_per_kwh=[0.1, 0.1, 0.2, 0.4, 0.4, 0.1]),
    },
)

with tempfile.TemporaryDirectory() as folder, Simulation(study) as simulation:
    file = Path(folder, "meter.csv")
    pd.DataFrame({"kw": METERED_KW}, pd.date_range("2026-01-05 15:00", periods=6, freq="h", name="time")).to_csv(file)

    simulators = {"CSV": {"python": "mosaik_csv:CSV"}}
    with mosaik.World(
        simulators, time_resolution=simulation.time_resolution, skip_greetings=True, configure_logging=False
    ) as world:
        microgrid = simulation.attach(world)
        meter = world.start("CSV", sim_start="2026-01-05 15:00", datafile=file).Data()
        world.connect(meter, microgrid.assets["town"], ("kw", "demand_kw"))
        world.run(simulation.ticks, print_progress=False)
    result = simulation.result()

print(result)
print(result.by_step().round(1))
