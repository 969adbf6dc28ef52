# The car needs 10 kW for both of its hours. Leaving it would cost 20 and save 200, but it is charged: 20 x 20 + 60 x 0.1.
# expect cost = 406
# with --set operator.policy=load_following
# expect cost = 406
time: {start: 2026-01-05, duration: 4h}
agents:
  office: {type: load, demand_kw: 10}
  garage:
    type: ev_station
    undelivered_per_kwh: 1
    sessions: [{arrive: 2026-01-05 00:00, depart: 2026-01-05 02:00, energy_kwh: 20, max_kw: 10}]
  mains: {type: grid, buy_per_kwh: 0.1, peak_per_kw: 20}
