# Cycle charging runs a unit flat out to fill the battery, which then carries the load alone.
# expect agents.diesel.hours_on = 1
# expect cost = 8
# with --set operator.policy=load_following
# expect agents.diesel.hours_on = 3
# expect cost = 18
time: {start: 2026-01-05, duration: 3h}
agents:
  town: {type: load, demand_kw: 10}
  battery: {type: battery, capacity_kwh: 20, initial_kwh: 0, charge_kw: 20, discharge_kw: 20}
  diesel: {type: generator, max_kw: 30, cost_per_kwh: 0.1, no_load_per_h: 5}
operator: {policy: cycle_charging}
