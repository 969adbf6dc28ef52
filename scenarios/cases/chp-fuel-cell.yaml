# SoltaniNejad Farsangi, Hadayeghparast, Mehdinejad and Shayanfar (2018), "A novel stochastic energy management of a
# microgrid with various types of distributed energy resources in presence of demand response programs".
# Numbers are from the table named beside them.
# Those marked "stand-in" are in neither its text nor its tables.
# The gas price, 0.062 $/kWh, is FITTED to the published cost without demand response. Nothing else is fitted.
name: chp-fuel-cell
description: CHP units, fuel cells and twenty cars, planned in two stages (Farsangi et al. 2018)
currency: USD
time: {start: 2016-08-01, duration: 1d}
buses: {power: {carrier: electricity}, heat: {carrier: heat}}

series:   # Table 2. The distributions are the paper's; their widths and autocorrelations are stand-ins.
  price:
    forecast: [0.055911, 0.049592, 0.050047, 0.043933, 0.047752, 0.068417, 0.11156, 0.155334,
               0.12859, 0.099887, 0.093784, 0.089092, 0.087284, 0.081725, 0.079337, 0.082987,
               0.101716, 0.156565, 0.201701, 0.202224, 0.172936, 0.108075, 0.07469, 0.068505]
    error: {kind: normal, sigma: 0.1, autocorrelation: 0.8}
  demand:
    forecast: [666.36, 552.96, 534.6, 533.52, 629.64, 1000.08, 1693.44, 1748.52, 1470.96, 1331.64, 1260.36, 1148.04,
               1086.48, 1050.84, 1091.88, 1246.32, 1488.24, 1826.28, 2216.16, 2239.92, 2095.2, 1806.84, 1299.24, 869.4]
    error: {kind: normal, sigma: 0.05, autocorrelation: 0.8}
  sun:
    forecast: [0, 0, 0, 0, 0, 5.2, 15.4, 137.7, 298.4, 460.5, 591.3, 644.6,
               680.7, 642.7, 613.9, 548, 447.5, 268.9, 82.9, 0, 0, 0, 0, 0]
    error: {kind: beta, sigma: 0.15, autocorrelation: 0.8}
    max: 1000
  breeze:
    forecast: [10.5, 13.5, 14.9, 15.6, 19.5, 20.6, 14.4, 14.1, 11.3, 9.7, 7, 5.9,
               8.9, 9.5, 10.4, 8.8, 7.1, 8.3, 9.9, 7.5, 8.8, 9.8, 9.2, 8.4]
    error: {kind: weibull, sigma: 0.2, autocorrelation: 0.8}
  air:
    forecast: [24.7, 24.5, 24.3, 24.4, 24.5, 26.5, 27.5, 28, 28.5, 28.8, 29, 29.7,
               29.8, 30, 29.8, 29.5, 29, 27.7, 26.5, 24.8, 25, 24.8, 24.6, 24.8]
  warmth:
    forecast: [893.6, 859.6, 844.1, 843.2, 1002.4, 1108.8, 1199.4, 1219.2, 1119.6, 986.4, 920.1, 928.4,
               900.8, 928.4, 878.8, 1003.2, 1022.4, 1112.8, 1149.6, 1189.2, 1092.1, 938.4, 930.6, 904.3]

agents:
  consumers:   # Table 10. Its cap of 1% on unserved energy is not imposed: lost load is priced and reported.
    type: readiness_load
    demand_kw: demand
    tiers:
      - {share: 0.07, ready_per_kwh: 0.115}
      - {share: 0.11, ready_per_kwh: 0.125}
      - {share: 0.15, ready_per_kwh: 0.14}
    reduction_per_kwh: 2.88
    lost_load_per_kwh: 4
    buy_ahead: false   # as in eqs 47-52; true makes readiness a reserve that the plan buys
  heating: {type: load, bus: heat, demand_kw: warmth, lost_load_per_kwh: 4}   # the price is a stand-in
  grid: {type: grid, export_kw: unlimited, buy_per_kwh: price, sell_per_kwh: price}   # stand-in: no limit

  # First stage: CHP units, fuel cells and the boiler. Stand-in: all are off before the first hour.
  chp-1:   # Table 6
    type: chp
    region: [[0, 263], [210, 195], [120, 45], [0, 56]]
    cost_per_kwh: 0.0826667        # gas / 0.75
    heat_cost_per_kwh: 0.0826667
    heat_efficiency: 0.97
    start_cost: 2
    stop_cost: 1
    start_heat_kwh: 10   # stand-in
    stop_heat_kwh: 5     # stand-in
    dispatch_ahead: true
    quick_start: false
  chp-2:   # Table 6
    type: chp
    region: [[0, 142], [35, 142], [118, 120], [69, 40], [11, 48], [0, 48]]
    cost_per_kwh: 0.0826667
    heat_cost_per_kwh: 0.0826667
    heat_efficiency: 0.97
    start_cost: 1.8
    stop_cost: 1
    start_heat_kwh: 10   # stand-in
    stop_heat_kwh: 5     # stand-in
    dispatch_ahead: true
    quick_start: false
  fuel-cell-1:   # Table 5, with the curves of eq. 29. Stand-ins: 0.06 kg/kWh, stored at 0.95, from an empty tank.
    type: fuel_cell
    min_kw: 25
    max_kw: 250
    fuel_per_kwh: 0.062
    start_cost: 2
    stop_cost: 1
    tank: {min_kg: 0.2, max_kg: 14, use_kg_per_h: 2.3, pump_per_kwh: 0.012, kg_per_kwh: 0.06, efficiency: 0.95}
    dispatch_ahead: true
    quick_start: false
  fuel-cell-2:
    type: fuel_cell
    min_kw: 34
    max_kw: 200
    fuel_per_kwh: 0.062
    start_cost: 2
    stop_cost: 1
    tank: {min_kg: 0.2, max_kg: 16, use_kg_per_h: 2.8, pump_per_kwh: 0.012, kg_per_kwh: 0.06, efficiency: 0.95}
    dispatch_ahead: true
    quick_start: false
  boiler: {type: boiler, max_kw: 600, cost_per_kwh: 0.0775, dispatch_ahead: true}   # stand-ins: 600 kW, gas / 0.8
  tank:   # Table 9
    type: heat_tank
    capacity_kwh: 1000
    initial_kwh: 0   # stand-in
    charge_kw: 20
    discharge_kw: 20
    charge_efficiency: 0.95
    discharge_efficiency: 0.93

  # Second stage. Table 4's up and down times of 2 h are left out: they never bind a unit that may idle at 0 kW for free.
  turbine-1:
    type: generator
    max_kw: 135
    ramp_kw_per_h: 80
    blocks: [{up_to_kw: 50, cost_per_kwh: 0.03}, {up_to_kw: 100, cost_per_kwh: 0.037}, {up_to_kw: 135, cost_per_kwh: 0.044}]
  turbine-2:
    type: generator
    max_kw: 160
    ramp_kw_per_h: 90
    blocks: [{up_to_kw: 70, cost_per_kwh: 0.036}, {up_to_kw: 110, cost_per_kwh: 0.04}, {up_to_kw: 160, cost_per_kwh: 0.049}]
  turbine-3:
    type: generator
    max_kw: 180
    ramp_kw_per_h: 100
    blocks: [{up_to_kw: 90, cost_per_kwh: 0.039}, {up_to_kw: 135, cost_per_kwh: 0.045}, {up_to_kw: 180, cost_per_kwh: 0.054}]
  wind:   # Table 7
    type: wind
    model: shifted_cubic
    speed_m_s: breeze
    rated_kw: 300
    cut_in_m_s: 2
    rated_m_s: 14
    cut_out_m_s: 25
    curtailable: false
  solar:   # Table 8
    type: pv
    model: fill_factor
    irradiance_w_m2: sun
    temperature_c: air
    noct_c: 43
    module: {count: 320, open_circuit_v: 21.98, short_circuit_a: 5.32, mpp_v: 17.32, mpp_a: 4.76,
             v_per_c: 0.0144, a_per_c: 0.00122}
    curtailable: false
  cars:   # Table 3
    type: ev_fleet
    cars:
      - count: 20
        capacity_kwh: 25
        min_kwh: 1
        initial_kwh: 1   # stand-in
        charge_kw: 12.5
        discharge_kw: 12.5
        charge_efficiency: 0.9
        discharge_efficiency: 0.93
        kwh_per_km: 0.1666
        trips: [{depart: "08:00", back: "09:00", km: 20}, {depart: "16:00", back: "17:00", km: 20}]   # stand-ins

operator:
  policy: stochastic
  scenarios: {generate: discretised, bins: 7, reduce: marginals}   # eqs 74-86
  horizon: 1d

variants:
  no-dr: {}
  shift-10: {agents.consumers.up: 0.1, agents.consumers.down: 0.1}
  shift-20: {agents.consumers.up: 0.2, agents.consumers.down: 0.2}
  island: {agents.consumers.up: 0.1, agents.consumers.down: 0.1, agents.grid: null, series.price: null}
