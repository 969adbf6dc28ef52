# A car whose cheap hour is lost to an outage catches up before it leaves.
# expect agents.garage.undelivered_kwh = 0
# expect cost = 3
time: {start: 2026-01-05, duration: 2h}
agents:
  garage:
    type: ev_station
    sessions: [{arrive: 2026-01-05 00:00, depart: 2026-01-05 02:00, energy_kwh: 10, max_kw: 10}]
  mains: {type: grid, buy_per_kwh: [0.1, 0.3], outage: {windows: [[2026-01-05 00:00, 2026-01-05 01:00]]}}
