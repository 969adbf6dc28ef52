"""The names of metrics and fields, as words with units."""

from __future__ import annotations

import re

_WORDS = {
    "cash_cost": "money paid",
    "lost_load_cost": "value of lost load",
    "unserved_cost": "value of lost load",
    "cost": "cost with lost load",
    "adjusted_cost": "adjusted cost",
    "planned_cost": "cost that the plans expected",
    "cost_p95": "cost that 5% of trajectories exceed",
    "cost_cvar95": "cost of the dearest 5%",
    "unserved_kwh": "energy not served",
    "unserved_kwh_p95": "energy not served that 5% of trajectories exceed",
    "unserved_kwh_cvar95": "energy not served in the worst 5%",
    "unserved_share": "share of the demand not served",
    "shed_by_choice_kwh": "load shed that could have been served",
    "undelivered_kwh": "charging missed",
    "lole_h": "hours with lost load",
    "lole_d": "days with lost load",
    "lolp": "share of the time with lost load",
    "lolf": "blackouts",
    "lold_h": "mean length of a blackout",
    "loss_probability": "chance of any lost load",
    "survival_h": "time survived without the grid",
    "survival_probability": "chance of outlasting the whole outage",
    "renewable_share": "renewable share",
    "demand_kwh": "energy demanded",
    "curtailed_kwh": "renewable energy not taken",
    "surplus_kwh": "energy that nothing could absorb",
    "residual_kwh": "imbalance within the linearisation tolerance",
    "clearing_price": "mean real-time price",
    "co2_kg": "CO2",
    "supplied_kwh": "supplied",
    "consumed_kwh": "taken",
    "final_kwh": "stored at the end",
    "hours_on": "running hours",
    "payment": "payment received",
    "asked_per_kwh": "mean price asked",
    "energy_cost": "energy",
    "peak_cost": "demand charges",
    "fixed_cost": "fixed and minimum charges",
    "peak_kw": "highest import",
    "import_kwh": "imports",
    "export_kwh": "exports",
    "import_cost": "energy",
    "export_credit": "export credit",
    "flat_peak_cost": "demand",
    "timed_peak_cost": "time-of-use demand",
    "standing_cost": "fixed",
    "minimum_cost": "up to the minimum",
    "total_cost": "total",
    "npc": "net present cost",
    "lcoe": "cost per kWh served",
    "annualised_cost": "annualised cost",
    "npc_capital": "capital",
    "npc_grant": "grant",
    "npc_replacement": "replacements",
    "npc_salvage": "salvage",
    "npc_upkeep": "upkeep",
    "npc_fuel": "fuel",
    "npc_grid": "grid bill",
    "npc_running": "other running costs",
    "replacement_year": "replaced after",
    "calendar_loss": "lost by calendar",
    "cycle_loss": "lost by cycling",
    "per_kwh": "per kWh",
    "per_kw": "per kW",
}
_UNITS = {
    "_per_kwh": "{money} per kWh",
    "_per_kw": "{money} per kW",
    "_kw_per_h": "kW per hour",
    "_kwh": "kWh",
    "_kw": "kW",
    "_kg": "kg",
    "_km": "km",
    "_deg": "degrees",
    "_m_s": "m/s",
    "_m": "m",
}
"""By the end of a name. The first that fits holds."""
_OWN_UNITS = {"survival_h": "h", "lold_h": "h", "clearing_price": "{money} per kWh"}
_OWN_UNITS |= {"lcoe": "{money}", "replacement_year": "years", "per_kwh": "", "per_kw": ""}
_SHARES: tuple[str, ...] = ("unserved_share", "lolp", "loss_probability", "renewable_share")
_SHARES += ("survival_probability", "capacity_left", "calendar_loss", "cycle_loss")
_SECTIONS = ("agents", "series", "carriers", "buses")


def _name(key: str) -> str:
    return re.sub(r"_(p95|cvar95)$", "", key.rpartition(".")[2])


def is_money(key: str) -> bool:
    return bool(re.search(r"(^|_)(cost|credit)$|^(payment|profit|npc(_\w+)?)$", _name(key)))


def is_share(key: str) -> bool:
    """Such a metric is shown as a percentage."""
    return _name(key) in _SHARES


def words(key: str) -> str:
    """For a metric, a column such as `agents.diesel.starts`, or a path into the study."""
    *owners, name = key.split(".")
    owners = owners[1:] if owners[1:] and owners[0] in _SECTIONS else owners
    if owners and name in ("cost", "peak_kw"):
        said = name.removesuffix("_kw")
    else:
        said = _WORDS.get(name) or name.removesuffix(next(filter(name.endswith, _UNITS), ""))
    return " ".join([*(owner.replace("monte_carlo", "Monte Carlo") for owner in owners), said.replace("_", " ")])


def unit(key: str, currency: str = "") -> str:
    name = _name(key)
    if is_money(key) or is_share(key):
        return currency if is_money(key) else "%"
    written = _OWN_UNITS.get(name, next((each for end, each in _UNITS.items() if name.endswith(end)), ""))
    return written.replace("{money}", currency).strip()


def label(key: str, currency: str = "") -> str:
    """Such as "Energy not served (kWh)". The name of an agent is left as it is written."""
    said, measure = words(key), unit(key, currency)
    said = said if key.partition(".")[0] in _SECTIONS else said[:1].upper() + said[1:]
    return f"{said} ({measure})" if measure else said
