# Marzband, Alavi, Ghazimirsaeid, Uppal and Fernando (2017), "Optimal energy management system based on stochastic
# approach for a home microgrid with integrated responsive load demand and energy storage",
# doi:10.1016/j.scs.2016.09.017. Numbers are from its Table 1.
# Those marked "stand-in" are in neither its text nor its tables.
name: home-market
description: A home microgrid whose units bid into a local market (Marzband et al. 2017)
currency: EUR
time: {start: 2016-06-01, duration: 1d}

series:   # All stand-ins. Taguchi's array sets each of the four a standard deviation above or below its forecast.
  demand:
    forecast: [4, 3.5, 3, 3, 3, 4, 7, 10, 10, 8, 7, 7, 7, 7, 7, 7, 8, 10, 13, 16, 17, 15, 10, 6]
    error: {kind: normal, sigma: 0.1, autocorrelation: 0.8}
  wind:
    forecast: [4, 4, 4, 3.5, 3.5, 3, 2.5, 2, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5, 4.5, 4, 3.5, 3, 3, 3, 3.5, 4]
    error: {kind: weibull, sigma: 0.2, autocorrelation: 0.8}
  solar:
    forecast: [0, 0, 0, 0, 0, 0, 0.7, 2, 3.3, 4.3, 5, 5.3, 5.3, 5, 4.3, 3.3, 2, 0.7, 0, 0, 0, 0, 0, 0]
    error: {kind: beta, sigma: 0.1, autocorrelation: 0.8}
    max: 6
  price:
    forecast: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.18, 0.18, 0.18, 0.18, 0.18, 0.18,
               0.18, 0.18, 0.18, 0.18, 0.18, 0.18, 0.28, 0.28, 0.28, 0.28, 0.18, 0.1]
    error: {kind: normal, sigma: 0.1, autocorrelation: 0.8}

agents:
  home: {type: shiftable_load, demand_kw: demand, up: 0.2, down: 0.2}   # the shares are stand-ins
  wind: {type: renewable, available_kw: wind, rated_kw: 8}              # renewables bid zero, eq. 3's lower limit
  solar: {type: renewable, available_kw: solar, rated_kw: 6}
  turbine:
    type: generator
    min_kw: 3.6
    max_kw: 12
    ramp_kw_per_h: 6
    min_up: 6min
    min_down: 6min
    cost_per_kwh: 0.15       # stand-in: gas at 0.045 / an efficiency of 0.3
    bidding: {markup: 0.1}   # stand-in
  battery:
    type: battery
    capacity_kwh: 1.6
    min_kwh: 0.403
    initial_kwh: 1
    charge_kw: 0.816
    discharge_kw: 3.84
    charge_efficiency: 0.96
  grid: {type: grid, export_kw: unlimited, buy_per_kwh: price, sell_per_kwh: 0.05}   # stand-ins

operator:
  policy: stochastic
  scenarios: {generate: taguchi}
  horizon: 1d
  settlement: uniform   # every kWh trades at the clearing price
  rules:
    - {type: grid_tie, share: 0.5}   # eq. 24; the share is a stand-in

variants:   # The incidents are unknown to the operator until they happen. Their sizes and hours are stand-ins.
  normal: {}
  load-rise:   # 5 kW more from 15:00 to 17:00
    agents.surge:
      type: load
      demand_kw: {forecast: 0, actual: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 5, 5, 0, 0, 0, 0, 0, 0, 0]}
  renewables-trip:
    agents.wind.outage: {windows: [[2016-06-01 19:00, 2016-06-01 21:00]]}
    agents.solar.outage: {windows: [[2016-06-01 19:00, 2016-06-01 21:00]]}
  conventional: {operator.policy: conventional}   # Algorithm 1
