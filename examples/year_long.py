"""A year of daily plans for a grid-connected site with solar panels and a battery.

The run saves checkpoints, so if it is stopped, running this again continues it.
"""

from microcosim.agents import PV, Battery, Grid, Load, Operator
from microcosim.scenarios import Series, SeriesError
from microcosim.sim import MonteCarlo, Study, Time, run

demand = Series(forecast=[20] * 7 + [45] * 12 + [30] * 5, error=SeriesError(sigma=0.1, autocorrelation=0.8))
study = Study(
    time=Time(start="2026-01-01", duration="365d", timezone="America/New_York"),
    agents={
        "school": Load(demand_kw=demand),
        "roof": PV(rated_kw=100, weather="pvlib:723170TYA.CSV", error=SeriesError(sigma=0.2, autocorrelation=0.8)),
        "battery": Battery(capacity_kwh=150, charge_kw=50, discharge_kw=50, charge_efficiency=0.9),
        "mains": Grid(buy_per_kwh=[0.1] * 14 + [0.25] * 7 + [0.1] * 3, peak_per_kw=12),
    },
    operator=Operator(solver="highs"),
    monte_carlo=MonteCarlo(trajectories=100),
)
result = run(study, "results/year-long", resume=True, progress=True)
print(result)
print(result.by_step().resample("MS").sum().round())
