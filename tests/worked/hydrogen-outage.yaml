# The tank lasts 20 h, so it goes first: 15 kW; the battery gives 5 x 4 = 20.
# expect unserved_kwh = 0
# with --set operator.replan_every=1h
# expect unserved_kwh = 0
# with --set operator.policy=stochastic
# expect unserved_kwh = 0
time: {start: 2026-02-03, duration: 6h, step: 1h}
buses: {ac: electricity, h2: hydrogen}
agents:
  site: {type: load, demand_kw: 20}
  cell: {type: hydrogen_generator, max_kw: 15, efficiency: 0.5}
  tank: {type: hydrogen_tank, capacity_kwh: 600, initial_kwh: 600, charge_kw: 60, discharge_kw: 60}
  battery: {type: battery, capacity_kwh: 20, initial_kwh: 20, charge_kw: 20, discharge_kw: 20, wear_per_kwh: 0.01}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {windows: [[2026-02-03 01:00, 2026-02-03 05:00]]}}
