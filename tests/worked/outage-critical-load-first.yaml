# Both loads have the same value, but only the ward is critical. It gets all 40 kWh, and the shop loses 4 h x 10 kW. In
# the first three of those hours the battery could have served the shop, and in the last it holds only the ward's 10 kWh.
# expect agents.ward.unserved_kwh = 0
# expect agents.shop.unserved_kwh = 40
# expect shed_by_choice_kwh = 30
time: {start: 2026-01-05, duration: 5h}
agents:
  shop: {type: load, demand_kw: 10, critical: false}
  ward: {type: load, demand_kw: 10}
  battery: {type: battery, capacity_kwh: 40, initial_kwh: 40, charge_kw: 40, discharge_kw: 40, wear_per_kwh: 0.01}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {windows: [[2026-01-05 01:00, 2026-01-05 05:00]]}}
