# Tostado-Véliz et al. (2022), "A novel stochastic mixed-integer-linear-logical programming model for optimal
# coordination of hybrid storage systems in isolated microgrids considering demand response", Batteries,
# doi:10.3390/batteries8110198. Numbers are from the table named beside them.
# Those marked "stand-in" are in neither its text nor its tables.
name: green-island
description: An island whose battery and pumped hydro store only renewable surplus (Tostado-Véliz et al. 2022)
currency: USD
time: {start: 2016-05-03, duration: 1d, step: 30min}

series:   # All stand-ins: a clear day in the trade winds. The paper's errors are normal, of unstated width.
  sun:
    forecast: {step: 1h, values: [0, 0, 0, 0, 0, 0, 120, 340, 550, 710, 830, 890,
                                  890, 830, 710, 550, 340, 120, 0, 0, 0, 0, 0, 0]}
    error: {kind: normal, sigma: 0.1, autocorrelation: 0.8}
  air:
    forecast: {step: 1h, values: [26, 26, 26, 26, 26, 26, 26, 27, 28, 28, 29, 29,
                                  30, 30, 30, 29, 29, 28, 27, 27, 27, 26, 26, 26]}
  breeze:
    forecast: {step: 1h, values: [8.5, 8.5, 8.5, 8.5, 8.5, 8.5, 8.5, 9, 9, 9, 9.5, 9.5,
                                  9.5, 9.5, 9.5, 9.5, 9, 9, 9, 9, 8.5, 8.5, 8.5, 8.5]}
    error: {kind: normal, sigma: 0.1, autocorrelation: 0.8}
  town:
    forecast: {step: 1h, values: [115, 105, 100, 100, 100, 105, 120, 140, 155, 160, 165, 165,
                                  170, 165, 160, 155, 155, 160, 165, 175, 195, 190, 160, 135]}
    error: {kind: normal, sigma: 0.05, autocorrelation: 0.8}
  workshop:
    forecast: {step: 1h, values: [15, 15, 15, 15, 15, 15, 15, 40, 40, 40, 40, 40,
                                  40, 40, 40, 40, 40, 40, 15, 15, 15, 15, 15, 15]}
    error: {kind: normal, sigma: 0.05, autocorrelation: 0.8}
  factory:
    forecast: {step: 1h, values: [30, 30, 30, 30, 30, 30, 55, 55, 55, 55, 55, 55,
                                  55, 55, 55, 55, 55, 55, 55, 55, 30, 30, 30, 30]}
    error: {kind: normal, sigma: 0.05, autocorrelation: 0.8}

agents:
  # Table 7. Stand-in: lost load costs 25 $/kWh, which is above the diesel's dearest kWh.
  town: {type: curtailable_load, demand_kw: town, reduction: 1, reduction_per_kwh: 1.5, lost_load_per_kwh: 25}
  workshop: {type: sheddable_load, demand_kw: workshop, shed_per_h: 50}
  factory: {type: sheddable_load, demand_kw: factory, shed_per_h: 75}
  depot-1: {type: energy_agreement, energy_kwh: 750, max_kw: 100, undelivered_per_kwh: 0.24}
  depot-2: {type: energy_agreement, energy_kwh: 900, max_kw: 150, undelivered_per_kwh: 0.24}
  diesel:   # Table 2. As printed, it costs 5026 $/h at full output.
    type: generator
    min_kw: 50
    max_kw: 500
    ramp_kw_per_h: 200   # 100 kW a step
    initial_kw: free
    no_load_per_h: 0.6
    cost_per_kwh: 0.05
    quadratic_per_kw2_h: 0.02
  solar:   # Table 3
    type: pv
    model: empirical
    irradiance_w_m2: sun
    temperature_c: air
    rated_kw: 250
    efficiency: 0.167
    cost_per_kwh: 0.24
  wind:   # Table 4
    type: wind
    model: alpha_beta
    speed_m_s: breeze
    rated_kw: 300
    cut_in_m_s: 2
    rated_m_s: 11
    cut_out_m_s: 21
    alpha: 0.2268
    beta: 0.006
    efficiency: 0.88
    cost_per_kwh: 0.19
  battery:   # Table 5; full at both ends of the day (eq. 19)
    type: battery
    capacity_kwh: 100
    min_kwh: 30
    initial_kwh: 100
    charge_kw: 25
    discharge_kw: 25
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    wear_per_kw2_h: 0.000001
  hydro:   # Table 6; full at both ends of the day (eqs 28-29)
    type: pumped_hydro
    head_m: 20   # stand-in: 314 kW and 240 kWh
    min_flow_m3_s: 0.1
    max_flow_m3_s: 2
    efficiency: 0.8
    upper: {min_m3: 500, max_m3: 6000, initial_m3: 6000}
    lower: {min_m3: 500, max_m3: 6000, initial_m3: 500}
    ramp_kw_per_h: 300   # 150 kW a step
    cost_per_kwh: 0.31
    start_cost: 10
    stop_cost: 10

operator:
  policy: wait_and_see   # every variable of the paper's model follows the scenario; stochastic gives one plan to send out
  scenarios: {samples: 1000, count: 10, reduce: kmedoids}
  gap: 0.01   # proving the last percent takes most of the time
  horizon: 1d
  rules:
    - {type: green_storage, stores: [battery, hydro], first: battery, threshold: 0.8}   # eqs 33-44

variants:
  dr: {}
  no-dr:   # all demand must be met, though the depots still take theirs at any time of day
    agents.town.reduction: 0
    agents.workshop: {type: load, demand_kw: workshop, lost_load_per_kwh: 25}
    agents.factory: {type: load, demand_kw: factory, lost_load_per_kwh: 25}
    agents.depot-1.undelivered_per_kwh: 25
    agents.depot-2.undelivered_per_kwh: 25
