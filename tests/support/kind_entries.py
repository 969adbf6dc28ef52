"""One entry for each kind of asset, and for each form of it that works differently, all on the same site."""

from collections.abc import Callable
from typing import NamedTuple

from support import kind_limits as limits
from support.agents import BUSES, ROOT, generator, grid, load, store, sun

from microcosim.agents.registry import import_class
from microcosim.sim import Study

HeatPump = import_class(f"{ROOT / 'examples/heat_pump.py'}:HeatPump")

HOURLY = {
    "town": [60, 75, 90, 50, 30, 45, 85, 70],
    "sun": [10, 0, 20, 95, 90, 30, 0, 15],
    "price": [0.11, 0.32, 0.45, 0.08, 0.06, 0.17, 0.51, 0.29],
    "warmth": [40, 22, 35, 60, 55, 14, 30, 48],
    "gas": [0.05, 0.12, 0.14, 0.04, 0.07, 0.13, 0.15, 0.06],
    "fuelling": [5, 9, 0, 4, 2, 12, 7, 3],
    "own": [12, 20, 16, 8, 10, 22, 18, 6],
    "light": [0, 150, 600, 950, 800, 400, 50, 0],
    "breeze": [2, 5, 8, 11, 14, 26, 9, 4],
    "cop": [2.2, 2.5, 3.1, 3.6, 3.4, 2.9, 2.4, 2.0],
}
SITE = {
    "ac": {
        "town": load("town", bus="ac", lost_load_per_kwh=5),
        "sun": sun("sun", bus="ac"),
        "grid": grid("price", bus="ac", import_kw=110, export_kw=15, sell_per_kwh=0.03),
    },
    "heat": {"homes": load("warmth", bus="heat"), "gas": grid("gas", bus="heat", import_kw=70)},
    "h2": {
        "pump": load("fuelling", bus="h2"),
        "trailer": grid(0.21, bus="h2", import_kw=10),
        "h2tank": store(30, 15, 9, bus="h2"),
    },
    "dc": {"servers": load("own", bus="dc"), "roof": sun("fuelling", bus="dc"), "cell": generator(30, 0.25, bus="dc")},
}


class Entry(NamedTuple):
    fields: dict
    limits: Callable
    bus: str = "ac"
    """The bus that the site needs beside `ac`."""
    off_kw: float = 1e-3
    """How far its linearised curves may put the physics from the plan."""
    off_cost: float = 1e-3
    finer: float = 0.0
    """The share of the cost by which shorter steps may differ, where they can do what whole hours cannot."""


def kind(name, **fields):
    return {"type": name, **fields}


def _at(hour, minute=0):
    return f"2026-06-0{1 if hour >= 20 else 2} {hour:02}:{minute:02}"


LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
UNIT = {"min_kw": 15, "no_load_per_h": 1, "start_cost": 2, "stop_cost": 0.5}
COGENERATOR = {"cost_per_kwh": 0.2, "heat_cost_per_kwh": 0.03, "no_load_per_h": 0.5, "start_cost": 1}
NOTCHED = [[0, 50], [15, 50], [45, 40], [45, 30], [15, 10], [0, 12]]
CELL = {"max_kw": 40, "min_kw": 8, "fuel_per_kwh": 0.09, "start_cost": 0.5}
HYDRO = {
    "head_m": 50,
    "max_flow_m3_s": 0.05,
    "upper": {"max_m3": 600, "min_m3": 50, "initial_m3": 300},
    "lower": {"max_m3": 420, "initial_m3": 200},
    "cost_per_kwh": 0.005,
}
CAR = {"capacity_kwh": 40, "min_kwh": 5, "initial_kwh": 15, "charge_kw": 11, **LOSSY}
TRIP = {"trips": [{"depart": "23:00", "back": "01:00", "km": 80}]}
SESSIONS = [
    {"arrive": _at(20), "depart": _at(1), "energy_kwh": 25, "max_kw": 11},
    {"arrive": _at(21), "depart": _at(23), "energy_kwh": 9, "max_kw": 7},
    {"arrive": _at(22), "depart": _at(4), "energy_kwh": 30, "max_kw": 11},
]
ARRIVALS = {"per_h": 1.5, "stay": "3h", "energy_kwh": 8, "charger_kw": 7, "chargers": 6}
TIERS = {"tiers": [{"share": 0.1, "ready_per_kwh": 0.02}, {"share": 0.2, "ready_per_kwh": 0.15}]}
READY = {"demand_kw": "own", "up": 0.1, "down": 0.1, "reduction_per_kwh": 0.25, **TIERS}
CUT = {"demand_kw": "own", "reduction": 0.3, "reduction_per_kwh": 0.3}
LEVELS = [
    {"price_per_kwh": 0.4, "response": 0.8},
    {"price_per_kwh": 0.2, "response": 1},
    {"price_per_kwh": 0.1, "response": 1.2},
]


def blocks(*prices):
    return [{"up_to_kw": 20 * (k + 1), "cost_per_kwh": price} for k, price in enumerate(prices)]


ENTRIES = {
    "load": Entry(load("own"), limits.load),
    "curtailable_load": Entry(kind("curtailable_load", **CUT), limits.load),
    "sheddable_load": Entry(kind("sheddable_load", demand_kw="own", shed_per_h=6.5), limits.sheddable, finer=0.01),
    "shiftable_load": Entry(kind("shiftable_load", demand_kw="own", up=0.3, down=0.2), limits.shiftable),
    "readiness_load": Entry(kind("readiness_load", **READY), limits.shiftable),
    "readiness bought ahead": Entry(kind("readiness_load", **READY, buy_ahead=True), limits.shiftable),
    "price_responsive_load": Entry(
        kind("price_responsive_load", demand_kw="own", levels=LEVELS), limits.price_levels, finer=0.01
    ),
    "energy_agreement": Entry(
        kind("energy_agreement", energy_kwh=180, max_kw=12, undelivered_per_kwh=0.25), limits.deadlines(60)
    ),
    "renewable": Entry(sun("own", rated_kw=19, cost_per_kwh=0.07), limits.renewable(19)),
    "renewable that must be taken": Entry(sun("own", rated_kw=19, curtailable=False), limits.renewable(19)),
    "pv": Entry(kind("pv", rated_kw=30, irradiance_w_m2="light", inverter_kw=20), limits.renewable(20)),
    "wind": Entry(kind("wind", rated_kw=25, speed_m_s="breeze"), limits.renewable(25)),
    "generator": Entry(generator(40, 0.2), limits.generator),
    "committed generator": Entry(generator(40, 0.2, **UNIT, min_up="2h", min_down="2h"), limits.generator),
    "ramping generator": Entry(
        generator(60, 0.2, **UNIT, ramp_kw_per_h=20, initial_kw=30), limits.generator, finer=0.1
    ),
    "generator on a budget": Entry(generator(40, 0.2, **UNIT, budget_kwh=100), limits.generator, finer=0.01),
    "generator fixed ahead": Entry(generator(40, 0.2, **UNIT, dispatch_ahead=True), limits.generator),
    "quadratic generator": Entry(
        generator(60, 0.1, quadratic_per_kw2_h=0.003), limits.generator, off_cost=8 * 0.001 * 0.003 * 60**2
    ),
    "convex blocks": Entry(generator(60, 0, blocks=blocks(0.1, 0.25, 0.4), **UNIT), limits.generator),
    "non-convex blocks": Entry(generator(60, 0, blocks=blocks(0.35, 0.1, 0.4)), limits.generator, finer=0.01),
    "boiler": Entry(kind("boiler", max_kw=40, cost_per_kwh=0.06, min_kw=10, start_cost=0.3), limits.generator, "heat"),
    "chp": Entry(kind("chp", region=[[0, 50], [45, 40], [45, 20], [0, 10]], **COGENERATOR), limits.chp, "heat"),
    "chp on a line": Entry(kind("chp", region=[[10, 8], [45, 36]], **COGENERATOR), limits.chp, "heat"),
    "chp with a notch": Entry(
        kind("chp", region=[[0, 50], [15, 35], [45, 45], [45, 12], [15, 25], [0, 10]], **COGENERATOR),
        limits.chp,
        "heat",
    ),
    "chp with start heat": Entry(
        kind("chp", region=NOTCHED, heat_efficiency=0.9, start_heat_kwh=3, stop_heat_kwh=2, **COGENERATOR),
        limits.chp,
        "heat",
        finer=0.01,
    ),
    "chp fixed ahead": Entry(kind("chp", region=NOTCHED, dispatch_ahead=True, **COGENERATOR), limits.chp, "heat"),
    "fuel_cell": Entry(kind("fuel_cell", **CELL), limits.fuel_cell, "heat", 0.21, 0.4),
    "fuel cell with a tank": Entry(
        kind("fuel_cell", **CELL, tank={"max_kg": 2, "initial_kg": 0.5, "use_kg_per_h": 0.9}),
        limits.fuel_cell,
        "heat",
        0.21,
        0.4,
        0.01,
    ),
    "battery": Entry(store(60, 25, 30, min_kwh=10, wear_per_kwh=0.01, **LOSSY), limits.battery),
    "leaking battery": Entry(
        store(60, 25, 30, min_kwh=10, self_discharge_per_h=0.02, empty_per_kwh_h=0.002), limits.battery, finer=0.01
    ),
    "battery with quadratic wear": Entry(
        store(60, 25, 30, wear_per_kw2_h=0.004), limits.battery, off_cost=8 * 0.01 * 0.004 * 25**2
    ),
    "heat_tank": Entry(store(60, 25, 30, type="heat_tank", **LOSSY), limits.battery, "heat"),
    "hydrogen_tank": Entry(store(60, 25, 30, type="hydrogen_tank", end_kwh=10, **LOSSY), limits.battery, "h2"),
    "pumped_hydro": Entry(kind("pumped_hydro", **HYDRO), limits.pumped_hydro),
    "pumped hydro with starts": Entry(
        kind("pumped_hydro", **HYDRO, min_flow_m3_s=0.01, ramp_kw_per_h=15, start_cost=0.3, stop_cost=0.1),
        limits.pumped_hydro,
        finer=0.05,
    ),
    "electrolyser": Entry(
        kind("electrolyser", max_kw=20, efficiency=0.7, cost_per_kwh=0.01), limits.converter("h2", -1, 0.7), "h2"
    ),
    "hydrogen_generator": Entry(
        kind("hydrogen_generator", max_kw=8, efficiency=0.6, cost_per_kwh=0.01),
        limits.converter("h2", 1, -1 / 0.6),
        "h2",
    ),
    "ev_fleet": Entry(
        kind("ev_fleet", cars=[CAR | TRIP, CAR | TRIP | {"discharge_kw": 7, "initial_kwh": 30}]), limits.car
    ),
    "station with sessions": Entry(kind("ev_station", sessions=SESSIONS, max_kw=14), limits.deadlines(64)),
    "station with arrivals": Entry(kind("ev_station", arrivals=ARRIVALS, max_kw=18), limits.deadlines()),
    "station with a demand": Entry(
        kind("ev_station", **CUT, swap_stock={"capacity_kwh": 20, "max_kw": 8, "initial_kwh": 10}),
        limits.station_with_stock,
    ),
    "grid": Entry(grid(0.2, import_kw=40, export_kw=20, sell_per_kwh=0.02, peak_per_kw=0.3), limits.grid),
    "link": Entry(kind("link", from_="ac", to="dc", max_kw=12, efficiency=0.9), limits.link, "dc"),
    "dump": Entry(kind("dump", max_kw=20, cost_per_kwh=0.01), limits.dump),
    "heat pump": Entry(kind(HeatPump.type_name(), max_kw=12, cop="cop"), limits.converter("heat", -1, None), "heat"),
}


def study(name, step="1h", policy="deterministic", every="study", errors=False):
    """Eight hours across a midnight, with the entry as the agent `it`. With `errors` it also fails at random."""
    entry = ENTRIES[name]
    agents = SITE["ac"] | SITE[entry.bus] | {"it": entry.fields}
    if name == "dump":
        agents["sun"] = agents["sun"] | {"curtailable": False}
        agents["grid"] = agents["grid"] | {"export_kw": 45}
    if errors:
        agents |= {who: agents[who] | {"outage": {"mttf": "8h", "mttr": "2h"}} for who in ("it", "grid")}
    error = {"error": {"sigma": 0.6, "autocorrelation": 0.5}} if errors else {}
    used = {value for fields in agents.values() for value in fields.values() if isinstance(value, str)}
    return Study(
        time={"start": _at(20), "duration": "8h", "step": step},
        buses={bus: BUSES.get(bus, "electricity") for bus in ("ac", entry.bus)},
        series={key: {"forecast": {"values": HOURLY[key], "step": "1h"}, **error} for key in HOURLY if key in used},
        agents=agents,
        operator={"policy": policy, "horizon": "study", "replan_every": every, "gap": 0},
        monte_carlo={"trajectories": 40 if errors else 1, "seed": 7},
    )
