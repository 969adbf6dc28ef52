# A starting point. Every figure is a stand-in: put in your own.
name: off-grid
description: A clinic with solar panels, a battery and a diesel generator. A starting point
currency: USD
time: {start: 2027-01-01, duration: 1y, timezone: America/New_York}   # the site's own zone
series:
  demand:
    forecast:   # kW by hour from midnight; or {file: meter.csv, year: 2025, keep_weekdays: true}
      weekday: [4, 4, 4, 4, 4, 5, 7, 10, 13, 14, 14, 14, 13, 14, 14, 13, 11, 9, 8, 8, 7, 6, 5, 4]
      weekend: [4, 4, 4, 4, 4, 4, 5, 6, 7, 8, 8, 8, 8, 7, 7, 7, 7, 7, 8, 8, 7, 6, 5, 4]
    error: {sigma: 15%, autocorrelation: 0.8}
agents:
  clinic: {type: load, demand_kw: demand, lost_load_per_kwh: 10}   # what a kWh that is not served is worth
  solar:
    type: pv
    rated_kw: 35
    weather: {file: "pvlib:723170TYA.CSV"}   # Greensboro; or your download from PVGIS, NSRDB or Open-Meteo
    error: {sigma: 25%, autocorrelation: 0.8}
    investment: {per_kw: 1300, om_per_kw_year: 20, life_years: 25}
  battery:
    type: battery
    capacity_kwh: 100
    min_kwh: 10%
    charge_kw: 0.5C
    discharge_kw: 0.5C
    round_trip_efficiency: 90%
    ageing: true
    investment: {per_kwh: 450, om_per_kwh_year: 5, life_years: 15}
  diesel:
    type: generator
    max_kw: 20
    min_kw: 30%
    start_cost: 1
    fuel: {unit: L, price: 1.4, per_kwh: 0.25, per_kw_h: 0.08, co2_kg_per_unit: 2.68}
    outage: {mttf: 2000h, mttr: 24h}
    investment: {fixed: 3000, per_kw: 400, om_per_kw_h: 0.03, life_hours: 15000, life_years: 20}
operator: {policy: load_following}   # as most sites are run; adaptive shows what a good controller saves
monte_carlo: {trajectories: 500}
economics: {years: 20, discount_rate: 6%}   # real, so net of inflation
sizing:   # for `microcosim size`. 0 means none
  vary:
    agents.solar.rated_kw: {low: 0, high: 150}
    agents.battery.capacity_kwh: {low: 0, high: 400}
    agents.diesel.max_kw: {low: 0, high: 30}
  at_most: {unserved_share: 0.2%}
variants:
  more-solar: {agents.solar.rated_kw: 55}
  larger-battery: {agents.battery.capacity_kwh: 160}
