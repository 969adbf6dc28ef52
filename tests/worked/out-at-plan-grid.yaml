# When the grid comes back, the rest of the window is planned again.
# expect cost = 15
# with --set agents.diesel.min_kw=0 --set agents.diesel.no_load_per_h=0 --set agents.diesel.ramp_kw_per_h=100
# expect cost = 13
time: {start: 2026-01-05, duration: 4h}
agents:
  town: {type: load, demand_kw: 10}
  diesel: {type: generator, min_kw: 5, max_kw: 20, cost_per_kwh: 1, no_load_per_h: 2}
  mains: {type: grid, buy_per_kwh: 0.1, outage: {windows: [[2026-01-05 00:00, 2026-01-05 01:00]]}}
