# A plan sheds load rather than run a unit whose minimum it would have to throw away; a unit that must run leaves a surplus.
# expect unserved_kwh = 4
# expect surplus_kwh = 0
# with --set agents.diesel.initial_kw=10 --set agents.diesel.min_up=2h --set agents.diesel.initial_for=1h
# expect surplus_kwh = 6
# expect cost = 1
time: {start: 2026-01-05, duration: 1h}
agents:
  town: {type: load, demand_kw: 4}
  diesel: {type: generator, min_kw: 10, max_kw: 50, cost_per_kwh: 0.1}
