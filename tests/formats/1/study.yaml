# Each day the battery moves 40 kWh from 0.3 to 0.1, and the diesel covers the 4 hours without the grid.
# A day costs 10 x (12 x 0.1 + 8 x 0.3) - 40 x 0.2 + 4 x (10 x 0.5 + 1) = 52 with the outage, and 40 without.
time: {start: 2026-01-05, duration: 2d}
series:
  demand: {forecast: 10}
agents:
  town: {type: load, demand_kw: demand}
  battery: {type: battery, capacity_kwh: 40, initial_kwh: 0, charge_kw: 20, discharge_kw: 5}
  diesel: {type: generator, min_kw: 10, max_kw: 20, cost_per_kwh: 0.5, no_load_per_h: 1}
  mains:
    type: grid
    buy_per_kwh: {values: [0.1, 0.3], step: 12h}
    outage: {maintenance: [[2026-01-06 20:00, 2026-01-07 00:00]]}
survival: {duration: 2h, starts: 2}
