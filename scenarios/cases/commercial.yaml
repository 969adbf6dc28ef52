# A starting point. Every figure is a stand-in: put in your own.
name: commercial
description: An office with a demand charge, solar panels and a battery. A starting point
currency: USD
time: {start: 2027-07-01, duration: 1 month, timezone: America/New_York}   # the site's own zone
series:
  demand:
    forecast:   # kW by hour from midnight; or {file: meter.csv, year: 2025, keep_weekdays: true}
      weekday: [70, 68, 66, 66, 70, 85, 120, 160, 190, 205, 215, 225,
                230, 240, 245, 240, 225, 195, 160, 130, 110, 95, 82, 74]
      weekend: [66, 64, 62, 62, 62, 64, 68, 72, 78, 84, 88, 92, 94, 96, 96, 94, 90, 86, 80, 76, 72, 70, 68, 66]
      holidays: US
    error: {sigma: 5%, autocorrelation: 0.8}
agents:
  office: {type: load, demand_kw: demand, lost_load_per_kwh: 20}
  roof:
    type: pv
    rated_kw: 120
    weather: {file: "pvlib:723170TYA.CSV"}   # Greensboro; or your download from PVGIS, NSRDB or Open-Meteo
    error: {sigma: 20%, autocorrelation: 0.8}
  battery:
    type: battery
    capacity_kwh: 300
    charge_kw: 100
    discharge_kw: 100
    round_trip_efficiency: 88%
    reserve_kwh: 20%   # kept for an outage
    discharge_to_grid: false
  mains:
    type: grid
    export_kw: unlimited
    sell_per_kwh: 0.04   # or net_metering: {true_up_per_kwh: 0.03}
    tariff:   # or {file: record.json}, a record of the Utility Rate Database
      energy:
        - {per_kwh: 0.16, months: jun-sep, days: weekdays, hours: 13-19}
        - {per_kwh: 0.08}
      demand:
        - {per_kw: 12}
        - {per_kw: 9, months: jun-sep, days: weekdays, hours: 13-19}
      fixed: 150
      holidays: US
operator: {policy: adaptive}
monte_carlo: {trajectories: 200}
variants:
  no-battery: {agents.battery: null}
