# Battistelli, Agalgaonkar and Pal, "Probabilistic dispatch of remote hybrid microgrids including battery storage and
# load management". Numbers are from its Tables I and II and section IV.
# Those marked "stand-in" are in neither its text nor its tables.
# The stand-in profiles were shaped to give the paper's findings, so agreement with those findings proves nothing.
#
# The paper's sweeps (cases D and E):
#   microcosim sweep hybrid-ac-dc --vary agents.converter.max_kw=400,450,500,1000,1500
#   microcosim sweep hybrid-ac-dc --vary agents.station.reduction=0.4,0.45,0.5,0.65,0.85
name: hybrid-ac-dc
description: A remote AC/DC microgrid with a converter, a battery and an EV station (Battistelli et al.)
currency: EUR
time: {start: 2016-01-01, duration: 1d}
buses: {ac: {carrier: electricity}, dc: {carrier: electricity}}

series:   # Errors are normal and independent from hour to hour, as in the paper. Their widths are stand-ins.
  wind:   # Table II
    forecast: [253.24, 261.59, 256.87, 257.92, 254.01, 260.2, 261.71, 263.07, 261.88, 265.25, 256.42, 260.53,
               263.5, 264.59, 255.96, 257.07, 255.54, 262.93, 261.55, 265.23, 262.89, 256.24, 263.28, 266.48]
    error: {kind: normal, sigma_absolute: 25}
  solar:   # Table II: PV, wind and their own battery together
    forecast: [268.32, 238.17, 222.64, 264.05, 238.25, 239.01, 230.07, 225.59, 222.57, 246.26, 227.22, 245.15,
               230.6, 240.31, 255.13, 237.54, 220.57, 227.18, 226.15, 247.32, 232.11, 236.22, 234.18, 239.76]
    error: {kind: normal, sigma_absolute: 25}
  flexible-ac:   # Table II
    forecast: [171.5, 164.55, 164.26, 168.21, 165.23, 166.46, 176.11, 169.58, 174.3, 164.84, 166.19, 166.23,
               182.72, 162.66, 165.91, 170.57, 178.42, 171.99, 184.87, 165.66, 177.66, 165.73, 169.22, 164.81]
    error: {kind: normal, sigma_absolute: 9}
  flexible-dc:   # Table II
    forecast: [180.94, 182.27, 180.1, 181.77, 192.81, 174.41, 189.31, 175.23, 174.6, 176.44, 178.02, 175.64,
               186.41, 184.42, 177.96, 179.71, 183.26, 193.55, 174.64, 179.02, 179, 174.14, 191.73, 180.64]
    error: {kind: normal, sigma_absolute: 9}
  load-price:   # Table II
    forecast: [0.157, 0.178, 0.161, 0.154, 0.152, 0.153, 0.155, 0.158, 0.153, 0.16, 0.153, 0.154,
               0.167, 0.163, 0.161, 0.161, 0.157, 0.153, 0.161, 0.164, 0.166, 0.17, 0.172, 0.155]
  ev-price:   # Table II
    forecast: [0.122, 0.122, 0.122, 0.138, 0.185, 0.174, 0.236, 0.265, 0.276, 0.274, 0.263, 0.253,
               0.25, 0.261, 0.263, 0.26, 0.26, 0.276, 0.236, 0.174, 0.141, 0.133, 0.133, 0.133]
  critical-ac:   # stand-in
    forecast: [10, 10, 10, 10, 10, 10, 130, 130, 130, 130, 130, 130,
               130, 130, 130, 130, 130, 130, 130, 130, 130, 130, 10, 10]
    error: {kind: normal, sigma: 0.05}
  critical-dc:   # stand-in
    forecast: [400, 400, 400, 400, 400, 400, 400, 400, 400, 400, 400, 400,
               400, 400, 400, 400, 400, 400, 400, 400, 400, 400, 520, 400]
    error: {kind: normal, sigma: 0.05}
  charging:   # stand-in
    forecast: [100, 100, 100, 100, 100, 100, 150, 150, 150, 150, 150, 150,
               150, 150, 150, 150, 150, 150, 150, 150, 150, 150, 800, 100]

agents:   # Stand-in: lost load costs the default 10 EUR/kWh. In the paper it makes the problem infeasible.
  generators: {type: generator, bus: ac, max_kw: 500, ramp_kw_per_h: 200, initial_kw: free, cost_per_kwh: 0.06}
  wind: {type: renewable, bus: ac, available_kw: wind, curtailable: false}
  battery:
    type: battery
    bus: ac
    capacity_kwh: 40
    min_kwh: 8
    initial_kwh: 40            # stand-in: full at both ends of the day
    charge_kw: 35
    discharge_kw: 35
    empty_per_kwh_h: 0.01284   # eq. 15: 0.107 x 0.15 x (1 - 0.2)
  critical-ac: {type: load, bus: ac, demand_kw: critical-ac}
  flexible-ac: {type: curtailable_load, bus: ac, demand_kw: flexible-ac, reduction: 0.75, reduction_per_kwh: load-price}
  converter: {type: link, from: ac, to: dc, max_kw: 1500}
  solar: {type: renewable, bus: dc, available_kw: solar, curtailable: false}
  critical-dc: {type: load, bus: dc, demand_kw: critical-dc}
  flexible-dc: {type: curtailable_load, bus: dc, demand_kw: flexible-dc, reduction: 0.75, reduction_per_kwh: load-price}
  station: {type: ev_station, bus: dc, demand_kw: charging, reduction: 0.85, reduction_per_kwh: ev-price}

operator:
  policy: wait_and_see   # every variable of the paper's model follows the scenario
  scenarios: {samples: 1000, count: 20, reduce: fast_forward}   # the paper reduces 10000 to 1000
  horizon: 1d

variants:
  A: {}
  B: {agents.generators.max_kw: 250}
  C:
    agents.battery: null
    agents.flexible-ac.reduction: 1
    agents.flexible-dc.reduction: 1
    agents.station.reduction: 1
  D: {agents.converter.max_kw: 500}
  E: {agents.station.reduction: 0.5}
  F: &F   # the tariff and the bands are the paper's; the three profiles are stand-ins
    agents.generators.cost_per_kwh: [0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.12, 0.12, 0.12, 0.12,
                                     0.12, 0.12, 0.12, 0.12, 0.12, 0.12, 0.16, 0.16, 0.16, 0.16, 0.16, 0.16]
    agents.flexible-ac.reduction: 1
    agents.flexible-dc.reduction: 1
    agents.station.reduction: 1
    series.solar:
      forecast: [0, 0, 0, 0, 0, 0, 25, 75, 125, 175, 225, 250,
                 250, 225, 175, 125, 75, 25, 0, 0, 0, 0, 0, 0]
      error: {kind: normal, sigma: 0.1}
    series.critical-ac:
      forecast: [50, 50, 50, 50, 50, 50, 100, 200, 200, 200, 200, 200,
                 100, 100, 100, 100, 100, 100, 250, 250, 250, 250, 250, 100]
    series.critical-dc:
      forecast: [150, 150, 150, 150, 150, 150, 300, 400, 400, 400, 400, 400,
                 300, 300, 300, 300, 300, 300, 450, 450, 450, 450, 450, 300]
  G:   # a stand-in for the paper's fixed V2G programme, which moves 780 kWh from the day to the night
    <<: *F
    series.charging:
      forecast: [230, 230, 230, 230, 230, 230, 150, 90, 90, 90, 90, 90,
                 90, 90, 90, 90, 90, 90, 90, 90, 150, 150, 800, 100]
  v2g:   # the stock of batteries that G's programme needs, with the programme left to the operator
    <<: *F
    agents.station.swap_stock: {capacity_kwh: 780, max_kw: 130, initial_kwh: 0}
