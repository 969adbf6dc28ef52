# A starting unit reaches the larger of its minimum and one step's ramp: 30, 50, 70 kW, or 20, 40, 60.
# expect agents.turbine.supplied_kwh = 150
# expect cost = 170
# expect agents.turbine.starts = 1
# with --set agents.turbine.min_kw=10
# expect agents.turbine.supplied_kwh = 120
# with --set operator.horizon=1h --set operator.replan_every=1h
# expect cost = 170
# with --set operator.policy=load_following
# expect cost = 170
# with --set time.step=30min
# expect agents.turbine.supplied_kwh = 165
# with --set agents.turbine.initial_kw=free
# expect agents.turbine.supplied_kwh = 300
# with --set agents.turbine.initial_kw=60
# expect agents.turbine.supplied_kwh = 280
# expect agents.turbine.starts = 0
time: {start: 2026-01-05, duration: 3h}
agents:
  town: {type: load, demand_kw: 100}
  turbine: {type: generator, min_kw: 30, max_kw: 100, cost_per_kwh: 0.1, ramp_kw_per_h: 20, start_cost: 5}
  mains: {type: grid, buy_per_kwh: 1}
