# Batteries of 10, 20 and 40 kWh, each of 10 kW. Drawing the longest-lasting first leaves all three for the 30 kW hour.
# expect unserved_kwh = 0
# with --set operator.policy=load_following
# expect unserved_kwh = 0
time: {start: 2026-01-05, duration: 5h}
series:
  demand: {forecast: 0, actual: [0, 10, 20, 30, 10]}
agents:
  site: {type: load, demand_kw: demand}
  a: {type: battery, capacity_kwh: 10, initial_kwh: 10, charge_kw: 10, discharge_kw: 10}
  b: {type: battery, capacity_kwh: 20, initial_kwh: 20, charge_kw: 10, discharge_kw: 10}
  c: {type: battery, capacity_kwh: 40, initial_kwh: 40, charge_kw: 10, discharge_kw: 10}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {windows: [[2026-01-05 01:00, 2026-01-05 05:00]]}}
