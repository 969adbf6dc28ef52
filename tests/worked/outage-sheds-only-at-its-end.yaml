# The battery gives 50 x 0.9 = 45 kWh of the 50 that the outage takes, across a midnight plan. The last half hour is lost.
# expect unserved_kwh = 5
# expect lole_h = 0.5
# expect shed_by_choice_kwh = 0
time: {start: 2026-01-05 18:00, duration: 12h, step: 15min}
agents:
  clinic: {type: load, demand_kw: 10}
  battery: {type: battery, capacity_kwh: 50, initial_kwh: 50, charge_kw: 20, discharge_kw: 20, discharge_efficiency: 0.9}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {windows: [[2026-01-05 22:00, 2026-01-06 03:00]]}}
operator: {replan_every: 6h}
