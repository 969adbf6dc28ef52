"""A store with physics of its own, checked against the contract of an asset and then run."""

import numpy as np

from microcosim.agents import PowerLimit, Storage
from microcosim.scenarios import Temperature
from microcosim.sim import Study, run
from microcosim.sim.testing import check_asset


class ColdBattery(Storage):
    """Charging tapers off above 80% state of charge, and is derated in cells below 15 °C."""

    cell_c: Temperature
    """The cells' temperature: a number, a source or the name of a series."""

    def power_limits(self, view):
        yield PowerLimit("charge", empty_kw=4.6 * self.charge_kw, full_kw=0.1 * self.charge_kw)
        cold_kw = self.charge_kw * np.clip(view["cell_c"] / 15, 0, 1)
        yield PowerLimit("charge", cold_kw, cold_kw)


battery = ColdBattery(capacity_kwh=100, charge_kw=40, discharge_kw=40, charge_efficiency=0.95, cell_c="cells")
check_asset(battery, series={"cells": [18, 16, 12, 9, 6, 8, 14, 20]})

for cell_c in (20, 3):
    study = Study(
        time={"start": "2026-01-12", "duration": "1d"},
        series={"cells": {"forecast": cell_c}},
        agents={
            "town": {"type": "load", "demand_kw": 30},
            "grid": {"type": "grid", "buy_per_kwh": [0.3] * 12 + [0.1] * 3 + [0.3] * 9},
            "battery": battery,
        },
    )
    print(f"Cost with cells at {cell_c} °C: {run(study).metrics.loc['cost', 'mean']:.2f}")
