# An unforecast load and an unannounced car on a sound grid: all served.
# expect agents.garage.undelivered_kwh = 0
# expect unserved_kwh = 0
# with --set operator.replan_every=1h
# expect agents.garage.undelivered_kwh = 0
# expect unserved_kwh = 0
# with --set operator.policy=stochastic
# expect agents.garage.undelivered_kwh = 0
# expect unserved_kwh = 0
# with --set operator.policy=load_following
# expect agents.garage.undelivered_kwh = 0
# expect unserved_kwh = 0
# with --set operator.policy=cycle_charging
# expect agents.garage.undelivered_kwh = 0
# expect unserved_kwh = 0
time: {start: 2026-02-03, duration: 4h, step: 15min}
series: {d: {forecast: 10, actual: {values: [10,10,45,10], step: 1h}}}
agents:
  site: {type: load, demand_kw: d, lost_load_per_kwh: 2}
  garage: {type: ev_station, known_ahead: false, undelivered_per_kwh: 1, sessions: [{arrive: 2026-02-03 01:00, depart: 2026-02-03 03:00, energy_kwh: 40, max_kw: 22}]}
  mains: {type: grid, buy_per_kwh: 0.1, peak_per_kw: 50}
