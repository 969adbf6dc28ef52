# The battery holds just what the homes need, 3 h x 10 kW. After the repair the car has 4 h for 30 kWh at 11 kW.
# expect unserved_kwh = 0
# expect agents.garage.undelivered_kwh = 0
# with --set operator.replan_every=1h
# expect unserved_kwh = 0
# expect agents.garage.undelivered_kwh = 0
# with --set operator.policy=stochastic
# expect unserved_kwh = 0
# expect agents.garage.undelivered_kwh = 0
# with --set operator.policy=load_following
# expect unserved_kwh = 0
# expect agents.garage.undelivered_kwh = 0
# with --set operator.policy=cycle_charging
# expect unserved_kwh = 0
# expect agents.garage.undelivered_kwh = 0
time: {start: 2026-02-03, duration: 8h, step: 30min}
agents:
  homes: {type: load, demand_kw: [0,0,10,10,10,10,10,10,10,10,10,10,10,10,10,10], lost_load_per_kwh: 4}
  garage: {type: ev_station, sessions: [{arrive: 2026-02-03 01:00, depart: 2026-02-03 08:00, energy_kwh: 30, max_kw: 11}]}
  battery: {type: battery, capacity_kwh: 30, initial_kwh: 30, charge_kw: 25, discharge_kw: 25, wear_per_kwh: 0.01}
  mains: {type: grid, buy_per_kwh: 0.2, outage: {windows: [[2026-02-03 01:00, 2026-02-03 04:00]]}}
