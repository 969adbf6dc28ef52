# A unit that was out when the plan was made runs again once it is back.
# expect unserved_kwh = 10
# with --set agents.diesel.quick_start=false
# expect unserved_kwh = 10
# with --set operator.policy=load_following
# expect unserved_kwh = 10
# with --set operator.policy=stochastic
# expect unserved_kwh = 10
time: {start: 2026-01-05, duration: 24h}
agents:
  town: {type: load, demand_kw: 10}
  diesel: {type: generator, min_kw: 5, max_kw: 20, cost_per_kwh: 0.1, no_load_per_h: 1, outage: {windows: [[2026-01-05 00:00, 2026-01-05 01:00]]}}
