# A full link keeps the two prices apart.
# expect surplus_kwh = 5
# expect unserved_kwh = 6
# expect agents.cable.payment = 40
time: {start: 2026-01-05, duration: 1h}
buses: {a: {carrier: electricity}, b: {carrier: electricity}}
agents:
  roof: {type: renewable, bus: a, available_kw: 10, curtailable: false}
  cable: {type: link, from: a, to: b, max_kw: 5, efficiency: 0.8}
  town: {type: load, bus: b, demand_kw: 10}
