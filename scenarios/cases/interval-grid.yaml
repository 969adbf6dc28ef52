# Ahmadi, Tostado-Véliz, Ghadimi, Miveh and Jurado (2022), "A novel interval-based formulation for optimal scheduling of
# microgrids with pumped-hydro and battery energy storage under uncertainty", doi:10.1002/er.8058.
# Numbers are from its Table 2 and section 4.3.
# Those marked "stand-in" are in neither its text nor its tables.
name: interval-grid
description: A grid-connected microgrid with five price levels, planned on intervals (Ahmadi et al. 2022)
currency: USD
time: {start: 2016-05-03, duration: 1d, step: 15min}

series:   # The intervals are the paper's. The profiles are stand-ins, and so are the errors: half an interval each.
  demand:   # within the paper's 75 to 300 kW, and near its 4671 kWh a day
    forecast: {step: 1h, values: [110, 90, 75, 75, 80, 100, 145, 195, 225, 235, 240, 245,
                                  250, 240, 225, 215, 215, 225, 245, 280, 300, 280, 220, 160]}
    interval: 0.025
    error: {kind: normal, sigma: 0.0125, autocorrelation: 0.8}
  solar:   # eqs 1-2 for 250 kW on green-island's clear day, given as power because the interval is on power
    forecast: {step: 1h, values: [0, 0, 0, 0, 0, 0, 34, 114, 212, 250, 250, 250,
                                  250, 250, 250, 216, 119, 36, 0, 0, 0, 0, 0, 0]}
    interval: 0.1
    error: {kind: normal, sigma: 0.05, autocorrelation: 0.8}
  price:   # two peaks, as in the paper
    forecast: {step: 1h, values: [0.1, 0.09, 0.08, 0.08, 0.09, 0.11, 0.15, 0.19, 0.18, 0.15, 0.13, 0.12,
                                  0.12, 0.12, 0.12, 0.13, 0.17, 0.22, 0.21, 0.18, 0.16, 0.14, 0.12, 0.11]}
    interval: 0.05
    error: {kind: normal, sigma: 0.025, autocorrelation: 0.8}

agents:
  consumers:
    type: price_responsive_load
    demand_kw: demand
    levels:   # stand-ins
      - {price_per_kwh: 0.08, response: 1.2}
      - {price_per_kwh: 0.11, response: 1.1}
      - {price_per_kwh: 0.14, response: 1}
      - {price_per_kwh: 0.17, response: 0.9}
      - {price_per_kwh: 0.2, response: 0.8}
  grid: {type: grid, import_kw: 500, export_kw: 500, buy_per_kwh: price, sell_per_kwh: price}   # the limits are stand-ins
  solar: {type: renewable, available_kw: solar}   # free, as the text says and Table 3 needs; Table 2 has 0.24 $/kWh
  battery:   # full at both ends of the day (eq. 9)
    type: battery
    capacity_kwh: 100
    min_kwh: 30   # stand-in
    initial_kwh: 100
    charge_kw: 25
    discharge_kw: 25
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    wear_per_kw2_h: 0.000001
  hydro:   # full at both ends of the day (eqs 18-19)
    type: pumped_hydro
    head_m: 20   # stand-in
    min_flow_m3_s: 0.1
    max_flow_m3_s: 2
    efficiency: 0.8
    upper: {min_m3: 500, max_m3: 6000, initial_m3: 6000}
    lower: {min_m3: 500, max_m3: 6000, initial_m3: 500}
    ramp_kw_per_h: 600   # 150 kW a step
    cost_per_kwh: 0.31   # as printed; at this cost it never pays to run
    start_cost: 5
    stop_cost: 5

operator:
  policy: interval
  degrees: {demand: 0.7, solar: 0.6, price: 0.5}   # Table 3, case 6. A degree of 1 is the lower bound.
  horizon: 1d

variants:
  no-response: {operator.policy: deterministic, agents.consumers: {type: load, demand_kw: demand}}
  response: {operator.policy: deterministic}
  case-1: {operator.degrees: {demand: 0, solar: 1, price: 0}}
  case-2: {operator.degrees: {demand: 0.5, solar: 1, price: 0.5}}
  case-3: {operator.degrees: {demand: 1, solar: 1, price: 1}}
  case-4: {operator.degrees: {demand: 1, solar: 0.5, price: 1}}
  case-5: {operator.degrees: {demand: 1, solar: 0, price: 1}}
  case-6: {operator.degrees: {demand: 0.7, solar: 0.6, price: 0.5}}
  monte-carlo: {operator.policy: {type: wait_and_see, within_intervals: true}, operator.scenarios: 100}
