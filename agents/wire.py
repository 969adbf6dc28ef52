"""The JSON form of every message, for an agent in another process and for checkpoints.

A message is an object with its name under `$`. An array is `{"$": "array", "dtype", "shape", "data"}`, flat in row
order. An infinite number is `{"$": "number", "value": "inf"}`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from microcosim.agents import messages
from microcosim.optim import offers, terms
from microcosim.optim.adaptive import table

_FORMS: dict[str, tuple[type, str]] = {
    "Balance": (messages.Balance, "step price surplus_kw deficit_kw forced shed_by_choice_kw exhausted"),
    "Forecast": (messages.Forecast, "step steps values probabilities up notes after_failure samples"),
    "Outcome": (
        messages.Outcome,
        "step until scenarios status seconds gap cost message warnings kw level_kwh price holdings stored_values",
    ),
    "Realised": (messages.Realised, "step values up can_start"),
    "Record": (
        messages.Record,
        "kw cost unserved_kw curtailed_kw level_kwh totals payment step unserved_cost charging "
        "asked_per_kwh withheld_kw",
    ),
    "Charge": (messages.Charge, "session kw planned_kw missing_kwh"),
    "Schedule": (
        messages.Schedule,
        "step until values worth dear_per_kwh=scarcity_per_kwh ceiling_per_kwh=price_cap_per_kwh "
        "storage_value after_failure tabled surcharges",
    ),
    "SetPoint": (messages.SetPoint, "step kw choice price payment called"),
    "Brief": (
        messages.DispatchPlan,
        "step until schedules kw prices lost_kw surplus_kw out=out_of_service counted_on demand_kw renewable_kw table",
    ),
    "Offer": (
        offers.Offer,
        "curve options target_kw coupling line level last_kw bus family step stock standby up critical "
        "peak_price_cap deferrable_kw reported demand_charges keeping barred command_kw",
    ),
    "Stock": (offers.Stock, "kwh max_kw used_up"),
    "Keeping": (offers.Keeping, "reserve_kw refill_kw target_kw"),
    "Standby": (offers.Standby, "delay_h price"),
    "Band": (offers.Band, "kw price role"),
    "Coupling": (offers.Coupling, "bus at_kw low_kw high_kw price target_kw"),
    "Curve": (offers.Curve, "floor_kw bands fixed_per_h allowed running"),
    "Level": (offers.Level, "kwh capacity_kwh per_charge_kw per_discharge_kw"),
    "Line": (offers.Line, "to max_kw efficiency"),
    "Bid": (terms.Bid, "step family terms critical out_of_service sampled reported down barred"),
    "Flow": (terms.Flow, "name into max_kw min_kw price role blocks commitment ramp_kw before_kw ahead asks"),
    "Variable": (terms.Variable, "name low high price ahead supply_cost ask commitment"),
    "Commitment": (
        terms.Commitment,
        "name no_load_per_h start_cost stop_cost up_steps down_steps was_on owed_steps allowed ahead quick_start "
        "cold_surcharge cooling_steps warm_steps",
    ),
    "Store": (
        terms.Store,
        "name flows initial_kwh max_kwh min_kwh kept drain_kwh end_kwh empty_per_kwh_h leftover_per_kwh "
        "end_is_assumed end_is_default reserve_kwh target_kwh refill_kwh",
    ),
    "Relation": (terms.Relation, "name terms low high"),
    "Indicator": (terms.Indicator, "name state terms low"),
    "Region": (terms.Region, "name axes pieces commitment ahead"),
    "Budget": (terms.Budget, "name terms low high first last short_price due"),
    "Exclusive": (terms.Exclusive, "name flows"),
    "Peak": (terms.Peak, "name flow price_per_kw so_far_kw first last share counted charge"),
    "Tier": (terms.Tier, "name price excess flows peaks first last share due"),
    "CostTable": (table.CostTable, "frame uncertain priced state_of_code centres costs"),
    "Frame": (table.Frame, "hub links axes switches failing step_h surplus_per_kwh deficit_per_kwh"),
    "Axis": (
        table.Axis,
        "kind units state points per_charge_kw per_discharge_kw kept peak_per_kw floor_kw segment_kw segment_price",
    ),
    "Switch": (table.Switch, "unit state start_cost stop_cost up_steps down_steps up_phases down_phases kind"),
    "Uplink": (table.Uplink, "unit bus parent efficiency"),
    "Centres": (table.Centres, "net_load_kw price first"),
    "Holdings": (table.Holdings, "states levels budgets peaks switched outages net_load_classes price_classes on_plan"),
    "StoredValue": (table.StoredValue, "edges_kwh per_kwh reserve_kwh"),
}
"""Each message's name in JSON, its class, and its keys. `key=attribute` marks a key whose attribute differs.

Checkpoints and other programs rely on the names and keys, so they stay when a class or an attribute is renamed.
"""


class Form(NamedTuple):
    name: str
    cls: type
    attributes: Mapping[str, str]
    """By key."""


FORMS = {
    name: Form(name, cls, {key.partition("=")[0]: key.rpartition("=")[2] for key in keys.split()})
    for name, (cls, keys) in _FORMS.items()
}
_BY_CLASS = {form.cls: form for form in FORMS.values()}


def _inline(array: np.ndarray[Any, Any]) -> dict[str, Any]:
    data = array.ravel().tolist()
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        data = [number if math.isfinite(number) else str(number) for number in data]
    dtype = {"f": "float", "b": "bool"}.get(array.dtype.kind, "int")
    return {"$": "array", "dtype": dtype, "shape": list(array.shape), "data": data}


def to_json(value: Any, array: Callable[[Any], Any] = _inline) -> Any:
    """Plain dicts, lists and numbers. `array` says what stands for an array."""
    if isinstance(value, np.ndarray):
        return array(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$": "number", "value": str(value)}
    if form := _BY_CLASS.get(type(value)):
        return {"$": form.name, **{key: to_json(getattr(value, name), array) for key, name in form.attributes.items()}}
    if isinstance(value, Mapping):
        items = {str(key): to_json(item, array) for key, item in value.items()}
        return {"$": "mapping", "items": [list(item) for item in items.items()]} if "$" in items else items
    return [to_json(item, array) for item in value] if isinstance(value, tuple | list) else value


def from_json(value: Any, stored: Callable[[str], Any] | None = None) -> Any:
    """The inverse, with tuples for lists. `stored` finds the arrays that stand as `{"$": "stored", "key"}`."""
    if isinstance(value, list):
        return tuple(from_json(item, stored) for item in value)
    if not isinstance(value, dict):
        return value
    kind = value.get("$")
    if kind == "array":
        return np.array(value["data"], dtype={"float": float, "bool": bool, "int": int}[value["dtype"]]).reshape(
            value["shape"]
        )
    if kind == "number":
        return float(value["value"])
    if kind == "stored" and stored is not None:
        return stored(value["key"])
    if kind == "mapping":
        return dict(from_json(value["items"], stored))
    items = {key: from_json(item, stored) for key, item in value.items() if key != "$"}
    if kind is None:
        return items
    form = FORMS[kind]
    return form.cls(**{form.attributes[key]: item for key, item in items.items()})
