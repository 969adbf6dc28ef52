# A unit that stops in the second hour rests for three, whoever plans and whatever is shed meanwhile.
# expect agents.diesel.hours_on = 2
# expect cost = 22
# with --set agents.mains.import_kw=0
# expect unserved_kwh = 20
# with --set operator.policy=load_following
# expect cost = 22
# with --set operator.policy=cycle_charging
# expect cost = 22
time: {start: 2026-01-05, duration: 5h}
agents:
  town: {type: load, demand_kw: [10, 0, 10, 10, 10]}
  diesel: {type: generator, min_kw: 5, max_kw: 20, cost_per_kwh: 0.1, min_down: 3h}
  mains: {type: grid, buy_per_kwh: 1}
operator: {horizon: 2h, replan_every: 2h}
