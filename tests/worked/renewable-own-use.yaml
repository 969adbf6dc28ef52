# A plant's own use is bought, its rating caps it, and what must be taken but cannot be used is surplus.
# expect cost = 7.5
# expect agents.wind.consumed_kwh = 2
# expect curtailed_kwh = 15
# with --set agents.wind.curtailable=false
# expect surplus_kwh = 15
# expect curtailed_kwh = 0
# expect cost = 9
time: {start: 2026-01-05, duration: 2h}
agents:
  house: {type: load, demand_kw: 5}
  wind: {type: renewable, available_kw: [-2, 30], rated_kw: 20, cost_per_kwh: 0.1}
  mains: {type: grid, buy_per_kwh: 1}
