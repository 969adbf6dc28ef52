# A fuel stock holds in real time too, and under the simple rules.
# expect agents.diesel.supplied_kwh = 25
# expect unserved_kwh = 15
# with --set operator.policy=load_following
# expect agents.diesel.supplied_kwh = 25
# with --set time.step=15min
# expect agents.diesel.supplied_kwh = 25
time: {start: 2026-01-05, duration: 2h}
series:
  demand: {forecast: 10, actual: 20}
agents:
  town: {type: load, demand_kw: demand}
  diesel: {type: generator, max_kw: 50, cost_per_kwh: 0.1, budget_kwh: 25}
