# Power that has nowhere to go is worth nothing.
# expect clearing_price <= 0
# expect agents.roof.payment <= 0
# with --set operator.policy=load_following
# expect clearing_price <= 0
# with --set 'agents.mains={type: grid, buy_per_kwh: 0.3}'
# expect clearing_price <= 0
time: {start: 2026-01-05, duration: 1h}
agents:
  town: {type: load, demand_kw: 5}
  roof: {type: renewable, available_kw: 10, curtailable: false}
