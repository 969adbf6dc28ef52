# Forecast 25, actual 40 kW. Diesel first leaves 10 x 5 = 50 for the battery.
# expect unserved_kwh = 0
# with --set operator.replan_every=1h
# expect unserved_kwh = 0
# with --set operator.policy=stochastic
# expect unserved_kwh = 0
time: {start: 2026-02-03, duration: 7h, step: 30min}
series: {d: {forecast: 25, actual: 40}}
agents:
  site: {type: load, demand_kw: d}
  diesel: {type: generator, min_kw: 10, max_kw: 30, cost_per_kwh: 0.4}
  battery: {type: battery, capacity_kwh: 55, initial_kwh: 55, end_kwh: 0, charge_kw: 40, discharge_kw: 40, wear_per_kwh: 0.25}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {windows: [[2026-02-03 01:00, 2026-02-03 06:00]]}}
