"""Build a study from typed objects, run it, and read its tables."""

from microcosim.agents import Battery, Grid, Load
from microcosim.scenarios import Series, SeriesError
from microcosim.sim import Study, Time, run

study = Study(
    time=Time(start="2026-06-01", duration="2d"),
    series={"demand": Series(forecast=[40] * 7 + [70] * 10 + [95] * 4 + [50] * 3, error=SeriesError(sigma=0.15))},
    agents={
        "town": Load(demand_kw="demand"),
        "battery": Battery(capacity_kwh=200, charge_kw=50, discharge_kw=50, charge_efficiency=0.9),
        "mains": Grid(import_kw=80, buy_per_kwh=[0.1] * 7 + [0.3] * 17),
    },
)
result = run(study)
print(result)
print(result.by_step().head())
