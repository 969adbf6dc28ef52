# The checkpoint beside this file was written by the release of format 1, in the middle of a plan.
time: {start: 2026-06-01, duration: 2d, timezone: America/Anchorage}
series:
  demand: {forecast: 60, error: {sigma: 0.2, autocorrelation: 0.8}}
agents:
  town: {type: load, demand_kw: demand, lost_load_per_kwh: 3}
  sun: {type: pv, rated_kw: 30, weather: "pvlib:703165TY.csv", error: {sigma: 0.2}}
  mill: {type: wind, rated_kw: 20, weather: "pvlib:703165TY.csv", error: {sigma: 0.2}}
  battery: {type: battery, capacity_kwh: 80, charge_kw: 30, discharge_kw: 30}
  mains: {type: grid, import_kw: 55, buy_per_kwh: 0.2}
monte_carlo: {trajectories: 6, trajectories_per_plan: 6}
survival: {duration: 3h}
