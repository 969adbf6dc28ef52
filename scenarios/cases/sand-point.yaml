# Weather: the TMY3 typical year of Sand Point, Alaska (NREL), which pvlib installs.
# Everything else is a stand-in for a small village. None of it describes the real town's system.
name: sand-point
description: A village with wind, solar, diesel, a battery and an EV station, on real Alaskan weather
currency: USD
time: {start: 2026-04-06, duration: 7d, timezone: America/Anchorage}
series:
  demand:
    forecast: [215, 205, 200, 200, 205, 230, 285, 340, 360, 355, 350, 350,
               345, 340, 335, 340, 365, 405, 420, 400, 365, 320, 270, 235]
    error: {kind: normal, sigma: 0.07, autocorrelation: 0.8}
agents:
  village: {type: load, demand_kw: demand, lost_load_per_kwh: 5}
  wind:
    type: wind
    rated_kw: 300
    hub_height_m: 40
    weather: pvlib:703165TY.csv
    error: {kind: weibull, sigma: 0.15, autocorrelation: 0.9}
  solar:
    type: pv
    rated_kw: 200
    weather: pvlib:703165TY.csv
    error: {kind: normal, sigma: 0.25, autocorrelation: 0.8}
  diesel:
    type: generator
    count: 2
    min_kw: 75
    max_kw: 250
    cost_per_kwh: 0.32
    no_load_per_h: 14
    start_cost: 10
    min_up: 2h
    fuel: {per_kwh: 0.25, per_h: 11, co2_kg_per_unit: 2.68, unit: L}
    outage: {mttf: 1500h, mttr: 12h}
  battery:
    type: battery
    capacity_kwh: 600
    min_kwh: 60
    charge_kw: 250
    discharge_kw: 250
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    wear_per_kwh: 0.01
  chargers:
    type: ev_station
    max_kw: 40
    undelivered_per_kwh: 2
    arrivals:
      per_h: [0, 0, 0, 0, 0, 0, 0, 0.4, 0.6, 0.3, 0.1, 0.1, 0.2, 0.1, 0.1, 0.2, 0.5, 0.9, 0.8, 0.4, 0.2, 0.1, 0, 0]
      stay: 9h
      energy_kwh: 18
      charger_kw: 11
      chargers: 6
operator: {policy: adaptive}
monte_carlo: {trajectories: 1000, seed: 1}
variants:
  no-battery: {agents.battery: null}
  more-wind: {agents.wind.count: 2}
