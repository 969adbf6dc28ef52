# The load is always 10 kW above its forecast. The grid alone costs 600 + 1440, and a diesel that holds the planned peak
# for ten days 2420. Giving up once the diesel has cost as much as the charge wastes at most 100.
# expect cost <= 2141
time: {start: 2026-03-02, duration: 10d}
series:
  demand: {forecast: 50, actual: 60}
agents:
  plant: {type: load, demand_kw: demand}
  diesel: {type: generator, max_kw: 60, cost_per_kwh: 0.3}
  mains: {type: grid, buy_per_kwh: 0.1, peak_per_kw: 10}
