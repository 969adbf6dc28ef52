# A plan does not commit ahead a unit that can start when it is needed; one that cannot is committed.
# expect agents.diesel.hours_on = 0
# expect cost = 2
# with --set agents.diesel.quick_start=false
# expect agents.diesel.hours_on = 1
# expect cost = 7
# expect planned_cost = 9.6
time: {start: 2026-01-05, duration: 1h}
series:
  demand: {ensemble: {members: [10, 60], probabilities: [0.8, 0.2]}, actual: 10}
agents:
  town: {type: load, demand_kw: demand, lost_load_per_kwh: 4}
  diesel: {type: generator, max_kw: 50, cost_per_kwh: 0.3, no_load_per_h: 5, quick_start: true}
  mains: {type: grid, import_kw: 30, buy_per_kwh: 0.2}
operator: {policy: stochastic}
