# Two cars that share one charger's power start in time, though they leave after the window ends.
# expect agents.garage.undelivered_kwh = 0
# with --set operator.policy=load_following
# expect agents.garage.undelivered_kwh = 0
time: {start: 2026-01-05, duration: 4h}
agents:
  garage:
    type: ev_station
    max_kw: 10
    sessions:
      - {arrive: 2026-01-05 00:00, depart: 2026-01-05 04:00, energy_kwh: 20, max_kw: 10}
      - {arrive: 2026-01-05 00:00, depart: 2026-01-05 04:00, energy_kwh: 20, max_kw: 10}
  mains: {type: grid, buy_per_kwh: 0.1}
operator: {horizon: 2h, replan_every: 1h}
