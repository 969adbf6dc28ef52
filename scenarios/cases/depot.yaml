# A starting point. Every figure is a stand-in: put in your own.
name: depot
description: Vans that charge overnight behind a small grid connection. A starting point
currency: EUR
time: {start: 2027-03-01, duration: 1 month, timezone: Europe/Oslo}   # the site's own zone
agents:
  workshop:
    type: load
    demand_kw:
      forecast: {weekday: [8, 8, 25, 30, 30, 25, 12, 8], weekend: 8}   # kW, spread over the day from midnight
      error: {sigma: 10%, autocorrelation: 0.8}
    lost_load_per_kwh: 10
  # For a log of charging sessions: {type: ev_station, sessions: {file: log.csv, max_kw: 11}, max_kw: 60}
  vans:
    type: ev_fleet
    undelivered_per_kwh: 2   # what a kWh that a trip lacks is worth
    cars:
      - name: early van
        count: 4
        capacity_kwh: 75
        min_kwh: 10%
        initial_kwh: 80%
        charge_kw: 11
        charge_efficiency: 0.92
        kwh_per_km: 0.28
        trips: [{depart: "06:00", back: "15:00", km: 160, days: weekdays}]
      - name: late van
        count: 3
        capacity_kwh: 75
        min_kwh: 10%
        initial_kwh: 80%
        charge_kw: 11
        charge_efficiency: 0.92
        kwh_per_km: 0.28
        trips: [{depart: "09:30", back: "19:00", km: 190, days: mon-sat}]
  mains:
    type: grid
    import_kw: 70
    tariff:
      energy:
        - {per_kwh: 0.19, days: weekdays, hours: 6-22}
        - {per_kwh: 0.12}
      demand: {per_kw: 9}
      fixed: 40
operator: {policy: deterministic}
monte_carlo: {trajectories: 200}
variants:
  charge-on-arrival: {operator.policy: load_following}
