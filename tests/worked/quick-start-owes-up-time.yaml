# A start in real time owes its up time although the plan has the unit off: 20 kW, then 5 kW twice.
# expect agents.diesel.hours_on = 3
# expect agents.diesel.starts = 1
# expect cost = 31
# with --set operator.replan_every=1h
# expect cost = 31
time: {start: 2026-01-05, duration: 4h}
series:
  demand: {forecast: 20, actual: [50, 20, 20, 20]}
agents:
  town: {type: load, demand_kw: demand}
  diesel: {type: generator, min_kw: 5, max_kw: 50, cost_per_kwh: 0.5, start_cost: 8, min_up: 3h}
  mains: {type: grid, import_kw: 30, buy_per_kwh: 0.1}
