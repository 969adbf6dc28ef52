# The fuel cell gives 15 of the 20 kW, so the battery lasts 20 kWh / 5 kW = 4 h.
# expect survival_h = 4
time: {start: 2026-02-03, duration: 9h, step: 1h}
buses: {ac: electricity, h2: hydrogen}
survival: {duration: 8h, starts: 1}
agents:
  site: {type: load, demand_kw: 20}
  cell: {type: hydrogen_generator, max_kw: 15, efficiency: 0.5}
  tank: {type: hydrogen_tank, capacity_kwh: 600, initial_kwh: 600, charge_kw: 60, discharge_kw: 60}
  battery: {type: battery, capacity_kwh: 20, initial_kwh: 20, charge_kw: 20, discharge_kw: 20, wear_per_kwh: 0.01}
  mains: {type: grid, buy_per_kwh: 0.2, export_kw: 0}
