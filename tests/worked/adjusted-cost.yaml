# Energy taken from a store is charged in adjusted_cost, and its value does not sway the plan.
# expect cost = 2
# expect adjusted_cost = 52
# with --set agents.battery.end_kwh=20
# expect cost = 6
# expect adjusted_cost = -44
# with --set operator.policy=load_following
# expect adjusted_cost = 52
time: {start: 2026-01-05, duration: 2h}
agents:
  house: {type: load, demand_kw: 10}
  battery: {type: battery, capacity_kwh: 20, end_kwh: 0, charge_kw: 10, discharge_kw: 10, value_per_kwh: 5}
  mains: {type: grid, buy_per_kwh: 0.2}
