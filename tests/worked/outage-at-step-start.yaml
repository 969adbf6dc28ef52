# The state at a step's start holds for the step: an outage from 00:30 to 02:15 takes two whole hours.
# expect unserved_kwh = 20
# expect lolf = 1
# expect lolp = 0.5
# with --set time.step=15min
# expect unserved_kwh = 17.5
# expect lole_h = 1.75
# with --set time.timezone=Asia/Tokyo
# expect unserved_kwh = 20
time: {start: 2026-01-05, duration: 4h}
agents:
  town: {type: load, demand_kw: 10}
  mains: {type: grid, buy_per_kwh: 0.1, outage: {windows: [[2026-01-05 00:30, 2026-01-05 02:15]]}}
