# Each local month pays for its own peak, once, however the windows fall.
# expect cost = 100
# expect planned_cost = 100
# with --set agents.mains.peak_period=study
# expect cost = 60
# with --set operator.horizon=1h --set operator.replan_every=1h
# expect cost = 100
# expect planned_cost = 100
# with --set operator.policy=load_following
# expect cost = 100
# with --set operator.horizon=3h --set operator.replan_every=1h
# expect planned_cost = 100
time: {start: 2026-01-31 22:00, duration: 4h, timezone: Europe/Oslo}
agents:
  works: {type: load, demand_kw: [10, 20, 30, 5]}
  mains: {type: grid, buy_per_kwh: 0, peak_per_kw: 2}
