# One window over the whole study carries the first day's cheap energy to the third, which daily windows cannot.
# expect plans.solved = 1
# expect cost = 2.4
# with --set operator.horizon=36h
# expect plans.solved = 3
# expect cost = 24
time: {start: 2026-01-05, duration: 3d}
agents:
  house: {type: load, demand_kw: {values: [0, 0, 1], step: 24h}}
  battery: {type: battery, capacity_kwh: 24, initial_kwh: 0, charge_kw: 10, discharge_kw: 10}
  mains: {type: grid, buy_per_kwh: {values: [0.1, 1, 1], step: 24h}}
operator: {horizon: study}
