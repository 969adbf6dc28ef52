# Gas has no budget, so it runs flat out and the diesel gives 10 kW x 4 h, all that it has.
# Cost: 50 x 0.1 from the grid + 40 x 0.3 diesel + 60 x 0.5 gas = 47.
# expect unserved_kwh = 0
# expect cost = 47
# with --set operator.replan_every=1h
# expect unserved_kwh = 0
# expect cost = 47
# with --set operator.policy=stochastic
# expect unserved_kwh = 0
# expect cost = 47
time: {start: 2026-02-03, duration: 6h, step: 30min}
agents:
  site: {type: load, demand_kw: 25}
  diesel: {type: generator, max_kw: 25, min_kw: 5, cost_per_kwh: 0.3, budget_kwh: 40}
  gas: {type: generator, max_kw: 15, cost_per_kwh: 0.5}
  mains: {type: grid, buy_per_kwh: 0.1, outage: {windows: [[2026-02-03 01:00, 2026-02-03 05:00]]}}
