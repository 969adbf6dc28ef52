# The checkpoint beside this file was written at the first midnight, in the middle of the outage.
# The battery gives 10 of the outage's 40 kWh and the diesel 30, at 0.5. The grid gives 44 h x 10 kW at 0.2,
# and its peak of 10 kW costs 2 a kW: 15 + 88 + 20 = 123.
time: {start: 2026-01-05, duration: 2d}
agents:
  town: {type: load, demand_kw: 10}
  battery: {type: battery, capacity_kwh: 10, initial_kwh: 10, end_kwh: 0, charge_kw: 5, discharge_kw: 5}
  diesel: {type: generator, max_kw: 20, cost_per_kwh: 0.5}
  mains:
    type: grid
    buy_per_kwh: 0.2
    peak_per_kw: 2
    outage: {maintenance: [[2026-01-05 22:00, 2026-01-06 02:00]]}
monte_carlo: {trajectories: 3}
survival: {duration: 2h, starts: 2}
