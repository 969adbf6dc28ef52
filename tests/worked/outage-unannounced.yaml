# Only perfect foresight fills the battery before an outage.
# expect unserved_kwh = 10
# with --set operator.policy=stochastic
# expect unserved_kwh = 10
# with --set operator.policy=perfect_foresight
# expect unserved_kwh = 0
# expect cost = 4
time: {start: 2026-01-05, duration: 2h}
agents:
  town: {type: load, demand_kw: 10}
  battery: {type: battery, capacity_kwh: 10, initial_kwh: 0, charge_kw: 10, discharge_kw: 10, wear_per_kwh: 0}
  mains: {type: grid, buy_per_kwh: [0.2, 0.1], outage: {windows: [[2026-01-05 01:00, 2026-01-05 02:00]]}}
