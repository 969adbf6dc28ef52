# Power limits and wear count at the terminals: 10 kWh in, 9 stored, 7.2 out. Enough wear ends the trade.
# expect agents.battery.consumed_kwh = 10
# expect agents.battery.supplied_kwh = 7.2
# expect cost = 4.52
# with --set agents.battery.wear_per_kwh=0.87
# expect agents.battery.supplied_kwh = 0
time: {start: 2026-01-05, duration: 2h}
agents:
  house: {type: load, demand_kw: [0, 10]}
  battery: {type: battery, capacity_kwh: 50, initial_kwh: 0, charge_kw: 10, discharge_kw: 10, charge_efficiency: 0.9, discharge_efficiency: 0.8, wear_per_kwh: 0.1}
  mains: {type: grid, buy_per_kwh: [0.1, 1]}
