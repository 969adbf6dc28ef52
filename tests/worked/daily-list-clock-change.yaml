# A one-day list follows the local clock: the hour from 02:00 is missing in spring and comes twice in autumn.
# expect agents.house.consumed_kwh = 209
# expect plans.solved = 3
# with --set time.start=2025-10-25
# expect agents.house.consumed_kwh = 409
# expect plans.solved = 3
# with --set time.duration=72h
# expect agents.house.consumed_kwh = 210
time: {start: 2025-03-29, duration: 3d, timezone: Europe/Berlin}
agents:
  house: {type: load, demand_kw: [1, 0, 100, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2]}
  mains: {type: grid, buy_per_kwh: 1}
