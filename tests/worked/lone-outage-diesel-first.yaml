# Trajectories lose the grid at random, under one plan. With the diesel first, 12 h x 10 kW always fit in the battery.
# expect unserved_kwh = 0
time: {start: 2026-01-05, duration: 12h}
agents:
  clinic: {type: load, demand_kw: 40}
  battery: {type: battery, capacity_kwh: 120, initial_kwh: 120, charge_kw: 40, discharge_kw: 40, wear_per_kwh: 0.01}
  diesel: {type: generator, min_kw: 10, max_kw: 30, cost_per_kwh: 0.4, start_cost: 5}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {mttf: 10h, mttr: 6h}}
monte_carlo: {trajectories: 200}
