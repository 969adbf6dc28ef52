# A kW of the daily spike costs 6 x 0.2 from the diesel against a charge of 10, and a kW of the base load 144 x 0.2.
# 20 x 10 + 6 x 480 x 0.1 + 6 x 40 x 0.3 = 560.
# expect cost = 560
time: {start: 2026-03-02, duration: 6d}
agents:
  plant: {type: load, demand_kw: [20, 20, 20, 20, 20, 20, 20, 20, 20, 60, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20, 20]}
  diesel: {type: generator, max_kw: 60, cost_per_kwh: 0.3}
  mains: {type: grid, buy_per_kwh: 0.1, peak_per_kw: 10}
