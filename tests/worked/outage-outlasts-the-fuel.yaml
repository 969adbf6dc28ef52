# Fuel for 30 kWh carries three of the outage's five hours.
# expect unserved_kwh = 20
# warns diesel, budget
time: {start: 2026-01-05, duration: 6h}
agents:
  clinic: {type: load, demand_kw: 10}
  diesel: {type: generator, max_kw: 20, cost_per_kwh: 0.4, budget_kwh: 30}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {windows: [[2026-01-05 01:00, 2026-01-05 06:00]]}}
