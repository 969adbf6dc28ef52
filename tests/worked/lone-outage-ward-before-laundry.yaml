# Whenever the grid fails, the 60 kWh are kept for the ward, which needs at most 6 h x 10 kW.
# expect agents.ward.unserved_kwh = 0
time: {start: 2026-01-05, duration: 6h}
agents:
  ward: {type: load, demand_kw: 10, lost_load_per_kwh: 100}
  laundry: {type: load, demand_kw: 30, lost_load_per_kwh: 0.5}
  battery: {type: battery, capacity_kwh: 60, initial_kwh: 60, charge_kw: 40, discharge_kw: 40, wear_per_kwh: 0.01}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {mttf: 20h, mttr: 5h}}
monte_carlo: {trajectories: 200}
