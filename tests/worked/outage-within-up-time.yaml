# A trip cancels the up time that is owed, in the plan as in real time.
# expect cost = 12
# expect planned_cost = 12
time: {start: 2026-01-05, duration: 3h}
agents:
  town: {type: load, demand_kw: 10}
  diesel: {type: generator, min_kw: 5, max_kw: 20, cost_per_kwh: 0.1, min_up: 3h, outage: {windows: [[2026-01-05 01:00, 2026-01-05 02:00]]}}
  mains: {type: grid, buy_per_kwh: 1}
operator: {policy: perfect_foresight}
