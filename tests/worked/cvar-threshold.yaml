# Off: mean 26.8, worst half 51.6. On: mean 29.6, worst half 32.2. The unit is committed from a weight of 0.126.
# expect agents.diesel.hours_on = 0
# expect planned_cost = 26.8
# with --set operator.risk.weight=0.13
# expect agents.diesel.hours_on = 1
# expect planned_cost = 29.6
# with --set operator.risk.weight=1
# expect planned_cost = 29.6
time: {start: 2026-01-05, duration: 1h}
series:
  demand: {ensemble: {members: [10, 60], probabilities: [0.8, 0.2]}}
agents:
  town: {type: load, demand_kw: demand, lost_load_per_kwh: 4}
  diesel: {type: generator, max_kw: 50, cost_per_kwh: 0.3, no_load_per_h: 25, quick_start: false}
  mains: {type: grid, import_kw: 30, buy_per_kwh: 0.2}
operator: {policy: stochastic, risk: {weight: 0.12, level: 0.5}}
monte_carlo: {trajectories: 10}
