# Unforecast sun: 15 kW x 4 h x 0.6 = 36 stored, 5 x 4 curtailed.
# expect agents.tank.final_kwh = 36
# expect curtailed_kwh = 20
# with --set operator.replan_every=1h
# expect agents.tank.final_kwh = 36
# expect curtailed_kwh = 20
# with --set operator.policy=stochastic
# expect agents.tank.final_kwh = 36
# expect curtailed_kwh = 20
# with --set operator.policy=load_following
# expect agents.tank.final_kwh = 36
# expect curtailed_kwh = 20
# with --set operator.policy=cycle_charging
# expect agents.tank.final_kwh = 36
# expect curtailed_kwh = 20
time: {start: 2026-02-03, duration: 4h, step: 30min}
buses: {ac: electricity, h2: hydrogen}
series: {sun: {forecast: 5, actual: 30}}
agents:
  site: {type: load, demand_kw: 10}
  pv: {type: renewable, available_kw: sun}
  ely: {type: electrolyser, max_kw: 15, efficiency: 0.6}
  cell: {type: hydrogen_generator, max_kw: 15, efficiency: 0.5}
  tank: {type: hydrogen_tank, capacity_kwh: 100, initial_kwh: 0, charge_kw: 60, discharge_kw: 60}
  mains: {type: grid, buy_per_kwh: 0.2}
