# A plan empties a store below its end level rather than shed, however cheap the load, but buys at any price to keep it.
# expect unserved_kwh = 0
# expect agents.battery.final_kwh = 0
# with --set agents.house.lost_load_per_kwh=0.01
# expect unserved_kwh = 0
# with --set agents.mains.import_kw=10
# expect agents.battery.final_kwh = 10
# expect cost = 90
time: {start: 2026-01-05, duration: 2h}
agents:
  house: {type: load, demand_kw: 5}
  battery: {type: battery, capacity_kwh: 20, charge_kw: 10, discharge_kw: 10}
  mains: {type: grid, import_kw: 0, buy_per_kwh: 9}
