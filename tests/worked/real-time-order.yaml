# An error goes to a running unit's headroom, then the store, then a quick start, and last to shedding.
# expect agents.main.supplied_kwh = 18
# expect agents.battery.supplied_kwh = 0
# with --set series.demand.actual=24
# expect agents.battery.supplied_kwh = 4
# expect agents.spare.starts = 0
# with --set series.demand.actual=33
# expect agents.spare.starts = 1
# expect unserved_kwh = 0
# with --set series.demand.actual=40
# expect unserved_kwh = 5
# expect clearing_price = 10
# with --set series.demand.actual=2
# expect agents.battery.consumed_kwh = 3
# expect surplus_kwh = 0
time: {start: 2026-01-05, duration: 1h}
series:
  demand: {forecast: 10, actual: 18}
agents:
  town: {type: load, demand_kw: demand}
  main: {type: generator, min_kw: 5, max_kw: 20, cost_per_kwh: 0.3}
  spare: {type: generator, min_kw: 2, max_kw: 10, cost_per_kwh: 0.5, start_cost: 1}
  battery: {type: battery, capacity_kwh: 20, charge_kw: 5, discharge_kw: 5}
