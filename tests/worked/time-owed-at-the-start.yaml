# A unit that has run for one of its three hours owes two; one that has rested for one of three waits two.
# expect agents.diesel.hours_on = 2
# expect cost = 13
# with --set operator.policy=load_following
# expect cost = 13
# with --set time.step=15min
# expect cost = 13
# with --set agents.diesel.initial_for=90min
# expect agents.diesel.hours_on = 2
# with --set agents.diesel.initial_kw=0 --set agents.mains.buy_per_kwh=2
# expect cost = 60
# with --set agents.diesel.initial_kw=0 --set agents.mains.import_kw=0
# expect unserved_kwh = 20
time: {start: 2026-01-05, duration: 4h}
agents:
  town: {type: load, demand_kw: 10}
  diesel: {type: generator, min_kw: 5, max_kw: 20, cost_per_kwh: 1, initial_kw: 5, initial_for: 1h, min_up: 3h, min_down: 3h}
  mains: {type: grid, buy_per_kwh: 0.1}
