# With no limit either way and a feed-in price above the tariff, the meter still runs one way at a time.
# expect cost = -2.2
# with --set operator.policy=load_following
# expect cost = -2.2
time: {start: 2026-01-05, duration: 2h}
agents:
  house: {type: load, demand_kw: 2}
  roof: {type: renewable, available_kw: [10, 0]}
  mains: {type: grid, export_kw: unlimited, buy_per_kwh: 0.1, sell_per_kwh: 0.3}
