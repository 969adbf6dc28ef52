name: study
description: ''
currency: ''
time: {start: '2026-01-05T00:00:00', duration: 2d, step: 1h, timezone: UTC}
buses:
  main: {carrier: electricity}
series:
  demand: {forecast: 10.0}
agents:
  town: {type: load, count: 1, critical: true, demand_kw: demand, lost_load_per_kwh: 10.0}
  battery: {type: battery, count: 1, capacity_kwh: 40.0, min_kwh: 0.0, initial_kwh: 0.0, charge_kw: 20.0, discharge_kw: 
      5.0, charge_efficiency: 1.0, discharge_efficiency: 1.0, self_discharge_per_h: 0.0, wear_per_kwh: 0.0, 
      wear_per_kw2_h: 0.0, empty_per_kwh_h: 0.0, leftover_per_kwh: 0.0, tolerance: 0.01}
  diesel: {type: generator, count: 1, no_load_per_h: 1.0, start_cost: 0.0, stop_cost: 0.0, quick_start: true, 
      commit_ahead: true, max_kw: 20.0, min_kw: 10.0, cost_per_kwh: 0.5, quadratic_per_kw2_h: 0.0, tolerance: 0.001, 
      initial_kw: 0.0, dispatch_ahead: false}
  mains:
    type: grid
    count: 1
    outage:
      maintenance:
      - ['2026-01-06T20:00:00', '2026-01-07T00:00:00']
      fail_to_start: 0.0
      retry_after: 1h
    import_kw: unlimited
    export_kw: 0.0
    buy_per_kwh:
      values: [0.1, 0.3]
      step: 12h
    sell_per_kwh: 0.0
    peak_per_kw: 0.0
    peak_period: month
operator:
  policy: deterministic
  scenarios: {count: 10, generate: monte_carlo, bins: 7, samples: 1000, reduce: none}
  settlement: uniform
  solver: cbc
  gap: 0.001
  time_limit: 60s
monte_carlo: {seed: 0, trajectories_per_plan: all}
survival: {duration: 2h, starts: 2}
