# Load following stores only what would be spilled, spends it at once, and counts no-load and start costs.
# expect agents.battery.consumed_kwh = 8
# expect curtailed_kwh = 2
# expect agents.mains.supplied_kwh = 2
# expect agents.diesel.supplied_kwh = 40
# expect cost = 11
time: {start: 2026-01-05, duration: 3h}
agents:
  town: {type: load, demand_kw: [10, 10, 40]}
  roof: {type: renewable, available_kw: [20, 0, 0]}
  battery: {type: battery, capacity_kwh: 8, initial_kwh: 0, charge_kw: 20, discharge_kw: 20}
  diesel: {type: generator, max_kw: 50, cost_per_kwh: 0.1, no_load_per_h: 2, start_cost: 4}
  mains: {type: grid, buy_per_kwh: 0.5}
operator: {policy: load_following}
