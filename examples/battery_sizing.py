"""Sweep the size of a battery, and rank the sizes by their lifetime cost."""

from microcosim.sim import load_study, sweep

# A week keeps this quick. A real answer needs the whole year, and the result says so.
study = load_study("off-grid", changes={"time.duration": "7d", "monte_carlo.trajectories": 50})
table = sweep(study, {"agents.battery.capacity_kwh": [25, 50, 100, 200]}).table
print(table[["agents.battery.capacity_kwh", "npc", "unserved_kwh", "rank", "frontier"]].to_string())
