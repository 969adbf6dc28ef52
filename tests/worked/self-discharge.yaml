# Self-discharge compounds by the hour at any step length, and may take a store below its floor.
# expect agents.battery.final_kwh = 81
# with --set time.step=15min
# expect agents.battery.final_kwh = 81
# with --set agents.battery.min_kwh=95
# expect agents.battery.final_kwh = 81
# expect plans.fallback = 0
# with --set agents.battery.min_kwh=95 --set agents.house.demand_kw=1
# expect unserved_kwh = 2
time: {start: 2026-01-05, duration: 2h}
agents:
  house: {type: load, demand_kw: 0}
  battery: {type: battery, capacity_kwh: 100, initial_kwh: 100, charge_kw: 10, discharge_kw: 10, self_discharge_per_h: 0.1}
