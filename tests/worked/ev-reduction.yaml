# A contracted cut is taken when it pays, and is not lost load: 2, then 1.5 + 7, then 1.5 + 70.
# expect cost = 82
# expect unserved_kwh = 7
# expect lole_h = 1
# with --set operator.policy=load_following
# expect cost = 82
# expect unserved_kwh = 7
time: {start: 2026-01-05, duration: 3h}
agents:
  depot: {type: ev_station, demand_kw: 10, reduction: 0.3, reduction_per_kwh: 0.5}
  mains: {type: grid, buy_per_kwh: [0.2, 1, 0.2], outage: {windows: [[2026-01-05 02:00, 2026-01-05 03:00]]}}
