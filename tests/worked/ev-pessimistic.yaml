# A car that the plan gave up on is charged when there is power after all.
# expect agents.garage.undelivered_kwh = 0
time: {start: 2026-01-05, duration: 2h}
series:
  demand: {forecast: 10, actual: 0}
agents:
  town: {type: load, demand_kw: demand, lost_load_per_kwh: 20}
  garage:
    type: ev_station
    sessions: [{arrive: 2026-01-05 00:00, depart: 2026-01-05 02:00, energy_kwh: 10, max_kw: 10}]
  mains: {type: grid, import_kw: 10, buy_per_kwh: 0.1}
