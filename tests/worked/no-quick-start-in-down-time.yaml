# A unit that stopped an hour ago is not started in real time until its down time has passed.
# expect unserved_kwh = 20
# expect agents.diesel.hours_on = 1
time: {start: 2026-01-05, duration: 3h}
series:
  demand: {forecast: 20, actual: [20, 50, 50]}
agents:
  town: {type: load, demand_kw: demand}
  diesel: {type: generator, min_kw: 5, max_kw: 50, cost_per_kwh: 0.5, initial_kw: 5, min_down: 2h}
  mains: {type: grid, import_kw: 30, buy_per_kwh: 0.1}
