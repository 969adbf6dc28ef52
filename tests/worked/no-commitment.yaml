# A unit with no minimum, fixed cost or up or down time is always available, and is on while it produces.
# expect unserved_kwh = 0
# expect agents.hydro.hours_on = 2
# expect agents.hydro.starts = 2
time: {start: 2026-01-05, duration: 3h}
series:
  demand: {forecast: 0, actual: [10, 0, 10]}
agents:
  town: {type: load, demand_kw: demand}
  hydro: {type: generator, max_kw: 50, cost_per_kwh: 0.1, quick_start: false}
