# A expensive unit ramps down to its minimum before it may stop: 50, 30, 0 kW, and pays for the stop.
# expect agents.turbine.supplied_kwh = 80
# expect cost = 115
# with --set operator.horizon=1h --set operator.replan_every=1h
# expect cost = 115
# with --set operator.policy=load_following
# expect cost = 115
# with --set agents.turbine.stop_cost=100
# expect cost = 166
time: {start: 2026-01-05, duration: 4h}
agents:
  town: {type: load, demand_kw: 100}
  turbine: {type: generator, min_kw: 30, max_kw: 100, cost_per_kwh: 1, ramp_kw_per_h: 20, initial_kw: 70, stop_cost: 3}
  mains: {type: grid, buy_per_kwh: 0.1}
