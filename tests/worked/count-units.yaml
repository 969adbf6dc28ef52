# Three like units start one by one: 1, 2 and 3 run, each paying its own start and no-load cost.
# expect cost = 25.5
# expect agents.diesel.starts = 3
# with --set operator.policy=load_following
# expect cost = 25.5
# with --set agents.diesel.count=2
# expect unserved_kwh = 5
time: {start: 2026-01-05, duration: 3h}
agents:
  town: {type: load, demand_kw: [5, 15, 25]}
  diesel: {type: generator, count: 3, min_kw: 4, max_kw: 10, cost_per_kwh: 0.1, no_load_per_h: 2, start_cost: 3}
