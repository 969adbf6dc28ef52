# The fuel cell gives 15 of the 20 kW, and the battery covers 5 kW x 8 h, which is the whole study.
# expect unserved_kwh = 0
# with --set monte_carlo.trajectories_per_plan=1 --set monte_carlo.trajectories=5
# expect unserved_kwh = 0
time: {start: 2026-02-03, duration: 8h, step: 1h}
buses: {ac: electricity, h2: hydrogen}
monte_carlo: {trajectories: 40, seed: 3}
agents:
  site: {type: load, demand_kw: 20}
  cell: {type: hydrogen_generator, max_kw: 15, efficiency: 0.5}
  tank: {type: hydrogen_tank, capacity_kwh: 600, initial_kwh: 600, charge_kw: 60, discharge_kw: 60}
  battery: {type: battery, capacity_kwh: 40, initial_kwh: 40, charge_kw: 20, discharge_kw: 20, wear_per_kwh: 0.01}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {mttf: 6h, mttr: 3h}}
