# A peak paid for in one window is free in the next: the diesel shaves only what lies above it.
# expect cost = 118
# expect agents.diesel.supplied_kwh = 15
# with --set operator.policy=load_following
# expect cost = 118
time: {start: 2026-01-05, duration: 3h}
agents:
  works: {type: load, demand_kw: [30, 20, 25]}
  diesel: {type: generator, max_kw: 10, cost_per_kwh: 0.8}
  mains: {type: grid, buy_per_kwh: 0.1, peak_per_kw: 5}
operator: {horizon: 1h, replan_every: 1h}
