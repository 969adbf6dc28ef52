# A grid that fails stays down. The battery carries the hour that the steam set needs, so no trajectory loses load.
# expect unserved_kwh = 0
time: {start: 2026-01-05, duration: 10h}
agents:
  mill: {type: load, demand_kw: 50}
  battery: {type: battery, capacity_kwh: 50, initial_kwh: 50, charge_kw: 50, discharge_kw: 50, wear_per_kwh: 0.01}
  steam: {type: generator, min_kw: 20, max_kw: 60, cost_per_kwh: 0.3, quick_start: false}
  mains: {type: grid, buy_per_kwh: 0.1, outage: {mttf: 2000h, mttr: 1000h}}
monte_carlo: {trajectories: 2000}
