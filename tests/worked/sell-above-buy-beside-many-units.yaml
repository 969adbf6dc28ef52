# The plan runs six engines at 0.2 to sell at 0.3. The load is larger than all of them, so the meter turns round, and no
# load is lost. The engines stay at their minimum: 6 x 1 x 0.2 + 94 x 0.1 = 10.6.
# expect cost = 10.6
time: {start: 2026-01-05, duration: 1h}
series:
  demand: {forecast: 10, actual: 100}
agents:
  farm: {type: load, demand_kw: demand}
  engine: {type: generator, count: 6, min_kw: 1, max_kw: 10, cost_per_kwh: 0.2}
  spare: {type: generator, count: 5, min_kw: 1, max_kw: 2, cost_per_kwh: 0.9}
  mains: {type: grid, import_kw: 100, export_kw: 100, buy_per_kwh: 0.1, sell_per_kwh: 0.3}
