# A car present for half of each of two steps takes half a step's energy in each.
# expect agents.garage.consumed_kwh = 10
# expect agents.garage.undelivered_kwh = 2
# expect cost = 22
# with --set time.step=15min
# expect cost = 22
# with --set operator.policy=load_following
# expect cost = 22
# with --set operator.horizon=1h --set operator.replan_every=1h
# expect cost = 22
time: {start: 2026-01-05, duration: 2h}
agents:
  garage:
    type: ev_station
    sessions: [{arrive: 2026-01-05 00:30, depart: 2026-01-05 01:30, energy_kwh: 12, max_kw: 10}]
  mains: {type: grid, buy_per_kwh: {values: [0.1, 0.3], step: 1h}}
