"""Sweep the size of the battery. The table holds running costs only: add what the battery costs to buy."""

from microcosim.sim import load_study, sweep

study = load_study("sand-point", changes={"time.duration": "3d", "operator.policy": "cycle_charging"})
table = sweep(study, {"agents.battery.capacity_kwh": [100, 300, 600, 1200]}).table
table["with_capital"] = table["adjusted_cost"] + table["agents.battery.capacity_kwh"] * 0.1 * 3  # 0.1 a kWh and day
print(table[["agents.battery.capacity_kwh", "adjusted_cost", "with_capital", "unserved_kwh", "frontier"]].to_string())
