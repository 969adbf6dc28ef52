"""Each kind's limits, written out again from its equations. Arrays are by hourly step and trajectory."""

import numpy as np
from numpy.testing import assert_allclose
from support.agents import assert_within


def _before(values, first):
    return np.vstack([np.full_like(values[:1], first), values[:-1]])


def _held(on, steps, excused):
    """Whether every spell that begins within the study lasts this many steps, unless it is excused."""
    began = on & ~_before(on, True)
    return all((on | excused)[k:][(began & ~excused)[:-k]].all() for k in range(1, steps))


def load(seen, unit, asset):
    served, demand = -seen.kw(unit), seen.realised(unit, "demand_kw")
    cut, lost = seen.recorded(unit, "reduced_kwh"), seen.recorded(unit, "unserved_kw")
    assert_within(served, 0, demand)
    assert_within(cut, 0, demand * getattr(asset, "reduction", 0))
    assert_allclose(served + cut + lost, demand, atol=1e-6)


def sheddable(seen, unit, asset):
    assert_allclose(-seen.kw(unit), seen.realised(unit, "demand_kw") * (1 - seen.recorded(unit, "hours_shed")))


def shiftable(seen, unit, asset):
    served, demand = -seen.kw(unit), seen.realised(unit, "demand_kw")
    missing = seen.recorded(unit, "reduced_kwh") + seen.recorded(unit, "unserved_kw")
    assert_within(served, 0, demand * (1 + asset.up))
    assert_within(served + missing, demand * (1 - asset.down), np.inf)
    for day in (slice(0, 4), slice(4, 8)):
        assert_within((served + missing - demand)[day].sum(axis=0), 0, asset.up * demand[day].sum(axis=0))


def price_levels(seen, unit, asset):
    asked, demand = seen.recorded(unit, "unserved_kw") - seen.kw(unit), seen.realised(unit, "demand_kw")
    assert_within(np.min([abs(asked - demand * level.response) for level in asset.levels], axis=0), 0, 0)


def renewable(most_kw):
    def check(seen, unit, asset):
        assert_within(seen.kw(unit) + seen.recorded(unit, "curtailed_kw"), 0, most_kw)
        assert_within(seen.recorded(unit, "curtailed_kw"), 0, most_kw * asset.curtailable)

    return check


def generator(seen, unit, asset):
    kw, down = seen.kw(unit) + seen.kw(unit, "heat"), seen.realised(unit, "up") == 0
    on, last = seen.recorded(unit, "hours_on") > 0, _before(kw, asset.initial_kw)
    assert_within(kw, asset.min_kw * on, asset.max_kw * on)
    assert_within(kw.sum(axis=0), 0, asset.budget_kwh or np.inf)
    assert_allclose(seen.recorded(unit, "starts"), on & ~_before(on, asset.initial_kw > 0))
    if ramp := asset.ramp_kw_per_h:
        step = np.where((kw > 0) & (last > 0), ramp, max(ramp, asset.min_kw))
        assert_within((kw - last) * ~down, -step, step)
    if asset.min_up:
        assert _held(on, 2, down) and _held(~on, 2, down & False)


def chp(seen, unit, asset):
    on = seen.recorded(unit, "hours_on") > 0
    started, stopped = on & ~_before(on, False), ~on & _before(on, False) & (seen.realised(unit, "up") > 0)
    made = seen.kw(unit, "heat") + asset.start_heat_kwh * started - asset.stop_heat_kwh * stopped
    heat, power = made / asset.heat_efficiency, seen.kw(unit)
    assert_within((abs(heat) + abs(power))[~on], 0, 0)
    # The regions in use list their upper side from left to right, and then their lower side back.
    corners = np.array(asset.region)
    upper, lower = (
        (corners, corners) if len(corners) == 2 else (corners[: len(corners) // 2], corners[::-1][: len(corners) // 2])
    )
    assert_within(heat[on], corners[:, 0].min(), corners[:, 0].max())
    assert_within(power[on], np.interp(heat[on], *lower.T), np.interp(heat[on], *upper.T))


def fuel_cell(seen, unit, asset):
    on, gross = seen.recorded(unit, "hours_on"), seen.kw(unit)
    if tank := asset.tank:
        level = seen.recorded(unit, "level_kwh")
        rise = level - _before(level, tank.initial_kg / tank.kg_per_kwh)
        assert_within(level * tank.kg_per_kwh, tank.min_kg, tank.max_kg)
        assert_within(-rise * tank.kg_per_kwh, -np.inf, tank.use_kg_per_h * on)
        gross = gross + np.maximum(rise / tank.efficiency, rise)
    assert_within(gross, asset.min_kw * on, asset.max_kw * on)
    assert_allclose(seen.kw(unit, "heat"), gross * np.polyval(asset.heat_ratio[::-1], gross / asset.max_kw), atol=1e-5)


def battery(seen, unit, asset):
    kw, level = sum(seen.kw(unit, bus) for bus in ("ac", "heat", "h2")), seen.recorded(unit, "level_kwh")
    kept = _before(level, asset.initial_kwh) * (1 - asset.self_discharge_per_h)
    assert_within(kw, -asset.charge_kw, asset.discharge_kw)
    assert_within(level, np.minimum(asset.min_kwh, kept), asset.capacity_kwh)
    drawn = np.where(kw > 0, kw / asset.discharge_efficiency, kw * asset.charge_efficiency)
    assert_allclose(level, kept - drawn, atol=1e-6)


def pumped_hydro(seen, unit, asset):
    kw, per_flow = seen.kw(unit), 9.81 * asset.head_m
    flow = np.where(kw > 0, kw / asset.efficiency, kw * asset.efficiency) / per_flow
    upper = asset.upper.initial_m3 - 3600 * flow.cumsum(axis=0)
    assert_within(abs(flow[abs(kw) > 1e-5]), asset.min_flow_m3_s, asset.max_flow_m3_s, 1e-6)
    assert_within(upper, asset.upper.min_m3, asset.upper.max_m3, 1e-3)
    assert_within(asset.lower.initial_m3 + asset.upper.initial_m3 - upper, 0, asset.lower.max_m3, 1e-3)
    assert_allclose(seen.recorded(unit, "level_kwh"), upper * per_flow / 3600, atol=1e-5)
    for power in (kw.clip(0), (-kw).clip(0)) if asset.ramp_kw_per_h else ():
        assert_within(power - _before(power, 0), -np.inf, asset.ramp_kw_per_h)


def car(seen, unit, asset):
    car, kw, level = asset.car, seen.kw(unit), seen.recorded(unit, "level_kwh")
    assert_within(kw, -car.charge_kw, car.discharge_kw)
    assert_within(kw[3:5], 0, 0)
    assert_within(level, car.min_kwh, car.capacity_kwh)
    driven = np.array([0, 0, 0, 0.5, 0.5, 0, 0, 0])[:, None] * car.trips[0].km * car.kwh_per_km
    drawn = np.where(kw > 0, kw / car.discharge_efficiency, kw * car.charge_efficiency)
    assert_allclose(level, car.initial_kwh + (seen.recorded(unit, "undelivered_kwh") - driven - drawn).cumsum(axis=0))


def deadlines(energy_kwh=None):
    def check(seen, unit, asset):
        assert_within(-seen.kw(unit), 0, asset.max_kw)
        if energy_kwh:
            assert_allclose((seen.recorded(unit, "undelivered_kwh") - seen.kw(unit)).sum(axis=0), energy_kwh)

    return check


def station_with_stock(seen, unit, asset):
    (battery if unit.endswith("/stock") else load)(seen, unit, asset)


def grid(seen, unit, asset):
    kw = seen.kw(unit)
    assert_within(kw, -asset.export_kw, asset.import_kw)
    assert_allclose(seen.recorded(unit, "peak_cost").sum(axis=0), asset.peak_per_kw * kw.clip(0).max(axis=0), atol=1e-6)


def link(seen, unit, asset):
    ends = np.array([seen.kw(unit), seen.kw(unit, "dc")])
    assert_within(-ends.min(axis=0), 0, asset.max_kw)
    assert_allclose(ends.max(axis=0), -ends.min(axis=0) * asset.efficiency, atol=1e-6)


def dump(seen, unit, asset):
    assert_within(-seen.kw(unit), 0, asset.max_kw)


def converter(bus, sign, ratio):
    def check(seen, unit, asset):
        power = sign * seen.kw(unit)
        assert_within(power, 0, asset.max_kw)
        assert_allclose(seen.kw(unit, bus), power * (ratio or seen.realised(unit, "cop").clip(1)), atol=1e-6)

    return check
