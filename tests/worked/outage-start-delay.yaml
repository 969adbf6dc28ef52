# The steam set needs three hours' notice, so 3 h x 50 kW are lost, however often the operator plans.
# expect unserved_kwh = 150
# with --set operator.replan_every=1h
# expect unserved_kwh = 150
# with --set operator.policy=load_following
# expect unserved_kwh = 150
time: {start: 2026-01-05, duration: 8h}
agents:
  mill: {type: load, demand_kw: 50}
  steam: {type: generator, min_kw: 20, max_kw: 60, cost_per_kwh: 0.3, quick_start: false, start_delay: 3h}
  mains: {type: grid, buy_per_kwh: 0.1, outage: {windows: [[2026-01-05 01:00, 2026-01-05 08:00]]}}
