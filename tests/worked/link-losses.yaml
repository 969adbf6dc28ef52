# A link's limit is on the sending side, either way, and its losses raise the price at the far end.
# expect agents.mains.supplied_kwh = 10
# expect clearing_price = 0.25
# expect agents.town.payment = -2
# expect agents.cable.payment = 0
# with --set agents.town.demand_kw=30
# expect agents.diesel.supplied_kwh = 14
# expect cost = 18
# expect clearing_price = 1
# expect agents.mains.payment = 4
# expect agents.cable.payment = 12
# with --set agents.town.demand_kw=30 --set agents.cable.from=island --set agents.cable.to=shore
# expect cost = 18
# with --set agents.town.demand_kw=30 --set operator.policy=load_following
# expect cost = 18
time: {start: 2026-01-05, duration: 1h}
buses: {island: {carrier: electricity}, shore: {carrier: electricity}}
agents:
  town: {type: load, bus: island, demand_kw: 8}
  diesel: {type: generator, bus: island, max_kw: 50, cost_per_kwh: 1}
  cable: {type: link, from: shore, to: island, max_kw: 20, efficiency: 0.8}
  mains: {type: grid, bus: shore, buy_per_kwh: 0.2}
