"""Reading a record of OpenEI's Utility Rate Database (URDB).

The fields are those of https://openei.org/services/doc/rest/util_rates/, in the old versions and the new.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from microcosim.scenarios.errors import InputError, suggest
from microcosim.scenarios.files.parsing.text import decode
from microcosim.scenarios.tariffs.periods import SLOTS, DemandPeriod, EnergyPeriod, Slots
from microcosim.scenarios.tariffs.spec import DemandCharge, EnergyCharge, Ratchet, Recurring, Tariff

MAX_FILE_MB = 20
_DEEPEST = 8
_NO_CEILING = 1e30
_KW_PER_HP = 0.7457
_CHARGES = ("energyratestructure", "flatdemandstructure", "demandratestructure")
_ENERGY_UNITS = ("kwh", "kwh daily", "kwh/kw", "kwh/kw daily", "kwh/kva", "kwh/kva daily", "kwh/hp")
_NOT_MODELLED = {
    "coincidentratestructure": "a charge on coincident demand",
    "demandreactivepowercharge": "a charge on reactive power",
    "fueladjustmentsmonthly": "monthly fuel adjustments",
    "demandratchetpercentage": "a ratchet by month",
    "energyattrs": "terms on energy",
    "demandattrs": "terms on demand",
    "fixedattrs": "terms on fixed charges",
    "energykeyvals": "terms on energy",
    "demandkeyvals": "terms on demand",
    "fixedkeyvals": "terms on fixed charges",
}
_COMMENTS = ("description", "basicinformationcomments", "energycomments", "demandcomments")


class Record(NamedTuple):
    name: str
    energy: list[EnergyPeriod]
    demand: list[DemandPeriod]
    settings: dict[str, Any]
    """Further fields of a `Tariff`."""
    left_out: list[str]
    """The charges and terms that it has and that are not modelled."""
    comments: list[str]
    has_net_metering: bool


def read_record(path: Path, tariff: Tariff) -> Record:
    try:
        if path.stat().st_size > MAX_FILE_MB * 1e6:
            raise InputError(f"is above the limit of {MAX_FILE_MB} MB. Download the one record.")
        fields = _chosen(list(_records(_parsed(path.read_bytes()), 0)), tariff.record)
        return _Reader(fields, tariff).record()
    except OSError as error:
        near = [file.name for file in path.parent.glob("*.json")]
        raise InputError(
            f"{path} cannot be opened: {error.strerror}. {suggest(path.name, near) * bool(near)}"
        ) from None
    except InputError as error:
        raise InputError(f"{path.name} {error}") from None


def _parsed(data: bytes) -> object:
    try:
        return json.loads(decode(data), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"is not JSON, from line {error.lineno}. Download the record from the URDB as JSON.") from None
    except (ValueError, RecursionError):
        raise InputError("is not JSON that can be read. Download the record from the URDB as JSON.") from None


def _records(value: object, depth: int) -> Iterator[dict[str, Any]]:
    """Whatever has rates in it: bare, under `items`, within a REopt scenario, or in a string of JSON."""
    if depth > _DEEPEST:
        return
    if isinstance(value, str) and value.lstrip()[:1] == "{" and "structure" in value.lower():
        yield from _records(_parsed(value.encode(errors="replace")), depth + 1)
    elif isinstance(value, Mapping) and _lower(value).keys() & set(_CHARGES):
        yield _lower(value)
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _records(item, depth + 1)


def _lower(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in fields.items() if value not in (None, "", [])}


def _chosen(records: Sequence[dict[str, Any]], wanted: str | None) -> dict[str, Any]:
    if not records:
        raise InputError(
            "holds no URDB record with rates in it, such as energyratestructure. "
            "From the API, ask for format=json and detail=full."
        )
    found = [each for each in records if wanted in (None, each.get("label"), each.get("name"))]
    if not found or any(each != found[0] for each in found):
        listed = "; ".join(f"{each.get('label')} ({each.get('name')})" for each in (found or records)[:10])
        raise InputError(f"has {len(found) or 'no such'} records. Set record to one of the labels: {listed}.")
    return found[0]


class _Reader:
    def __init__(self, fields: dict[str, Any], tariff: Tariff) -> None:
        self.fields, self.tariff = fields, tariff

    def record(self) -> Record:
        fields = self.fields
        try:
            settings = self._settings()
            energy = list(self._energy()) if self.tariff.energy is None else []
            demand = [*self._demand("flatdemandstructure"), *self._demand("demandratestructure")]
        except ValidationError as error:
            first = error.errors()[0]
            said = f"{'.'.join(map(str, first['loc']))} {first['msg'].removeprefix('Value error, ')}".strip()
            raise InputError(f"has a charge that cannot be billed: {said}") from None
        named = ((key, what) for key, what in _NOT_MODELLED.items() if _is_set(fields.get(key)))
        left_out = [f"{what} ({key}{_names(fields[key])})" for key, what in named]
        if _is_set(fields.get("annualmincharge")) and settings["minimum"] and settings["minimum"].per != "year":
            left_out.append("a yearly minimum beside another (annualmincharge)")
        return Record(
            ", ".join(str(fields[key]) for key in ("utility", "name") if key in fields),
            energy,
            demand,
            settings,
            left_out,
            [" ".join(str(fields[key]).split()) for key in _COMMENTS if key in fields],
            "net metering" in str(fields.get("dgrules", "")).lower() or fields.get("usenetmetering") is True,
        )

    def _number(self, fields: Mapping[str, Any], key: str, default: float = 0.0) -> float:
        value = fields.get(key, default)
        try:
            if not isinstance(value, bool) and (math.isfinite(number := float(value)) or key == "max"):
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        raise InputError(f"has {str(value)[:40]} as {key}, which is not a number.")

    def _periods(self, key: str) -> list[list[dict[str, Any]]]:
        periods = self.fields.get(key, [])
        if not isinstance(periods, list) or not all(
            isinstance(tiers, list) and all(isinstance(tier, Mapping) for tier in tiers) for tiers in periods
        ):
            raise InputError(f"has a {key} that is not a list of periods, each a list of tiers.")
        return [[_lower(tier) for tier in tiers] for tiers in periods]

    def _table(self, key: str, shape: tuple[int, ...], periods: Sequence[Sequence[object]]) -> np.ndarray:
        """A schedule of periods. One period needs none."""
        if key not in self.fields and len(periods) == 1:
            return np.zeros(shape, dtype=int)
        try:
            table = np.array(self.fields[key], dtype=float)
        except (KeyError, TypeError, ValueError, OverflowError):
            table = np.zeros(0)
        if table.shape != shape:
            raise InputError(f"needs {key}, with {' x '.join(map(str, shape))} numbers of periods.")
        if (unknown := ~np.isin(table, [number for number, tiers in enumerate(periods) if tiers])).any():
            raise InputError(f"has period {table[unknown][0]:g} in {key}, but no rate for it. Periods count from 0.")
        return table.astype(int)

    def _schedule(self, prefix: str, periods: Sequence[Sequence[object]]) -> np.ndarray:
        """The period by month, day of the week and minute."""
        weekday, weekend = (self._table(f"{prefix}{d}schedule", (12, 24), periods) for d in ("weekday", "weekend"))
        return np.stack([weekday] * 5 + [weekend] * 2, axis=1).repeat(60, axis=2)

    def _price(self, tier: Mapping[str, Any]) -> float:
        return self._number(tier, "rate") + self._number(tier, "adj")

    def _ceiling(self, tier: Mapping[str, Any]) -> float | None:
        return ceiling if 0 != (ceiling := self._number(tier, "max", math.inf)) < _NO_CEILING else None

    def _kw_per_unit(self, unit: str) -> float:
        if unit == "kva" and self.tariff.power_factor is None:
            raise InputError("bills demand in kVA. Set the tariff's power_factor, such as 0.9.")
        factors = {"kw": 1.0, "hp": _KW_PER_HP, "kva": self.tariff.power_factor or 1.0}
        if unit not in factors:
            raise InputError(f"bills demand in {unit}, which is not modelled. Write the tariff's demand in the study.")
        return factors[unit]

    def _energy(self) -> Iterator[EnergyPeriod]:
        if not (periods := self._periods("energyratestructure")):
            return
        schedule = self._schedule("energy", periods)
        for number in np.unique(schedule):
            first = periods[number][0]
            sell_per_kwh = self._number(first, "sell") if "sell" in first else None
            charge = EnergyCharge(tiers=_open_ended(self._energy_tiers(periods[number])), sell_per_kwh=sell_per_kwh)
            yield EnergyPeriod(schedule == number, charge)

    def _energy_tiers(self, tiers: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """A tier in kWh for each kW that is followed by ceilings in kWh is a block, which those tiers divide."""
        units, found, block = list[str](), [], dict[str, Any]()
        for tier in tiers:
            units.append(str(tier.get("unit", units[-1] if units else "kWh")).lower())
            if units[-1] not in _ENERGY_UNITS:
                raise InputError(f"has a tier in {tier['unit']}. Known: kWh, kWh daily, kWh/kW and kWh/kW daily.")
        for number, (tier, unit) in enumerate(zip(tiers, units, strict=True)):
            own = {"per_kwh": self._price(tier), "daily": unit.endswith("daily")}
            ceiling, following = self._ceiling(tier), tiers[number + 1 : number + 2]
            if "/" not in unit:
                found.append(own | block | {"up_to_kwh": ceiling})
                continue
            per_kw = {"up_to_kwh_per_kw": ceiling and ceiling / self._kw_per_unit(unit.split()[0].split("/")[1])}
            is_block = bool(following and "/" not in units[number + 1] and self._ceiling(following[0]))
            block = per_kw if is_block else {}
            found += [] if is_block else [own | per_kw]
        return found

    def _demand(self, key: str) -> Iterator[DemandPeriod]:
        periods, is_flat = self._periods(key), key.startswith("flat")
        if self.tariff.demand is not None or not any(self._price(tier) for tiers in periods for tier in tiers):
            return
        unit = self.fields.get("flatdemandunit" if is_flat else "demandrateunit", self.fields.get("demandunits", "kW"))
        kw = self._kw_per_unit(str(unit).lower())
        if is_flat:
            schedule = np.broadcast_to(self._table("flatdemandmonths", (12,), periods)[:, None, None], SLOTS)
        else:
            schedule = self._schedule("demand", periods)
        for number in np.unique(schedule):
            tiers = [
                {"per_kw": self._price(tier) / kw, "up_to_kw": (ceiling := self._ceiling(tier)) and ceiling * kw}
                for tier in periods[number]
            ]
            slots: Slots = schedule == number
            yield DemandPeriod(slots, DemandCharge(tiers=_open_ended(tiers)), at_all_hours=is_flat)

    def _recurring(self, key: str, units: str, older: Mapping[str, str]) -> Recurring | None:
        if amount := self._number(self.fields, key):
            per = str(self.fields.get(units, "$/month")).lower().rpartition("/")[2]
            if per not in ("day", "month", "year"):
                raise InputError(f"has {key} in {self.fields[units]}. Known: $/day, $/month and $/year.")
            return Recurring(amount=amount, per=per)
        amounts = ((self._number(self.fields, old), per) for old, per in older.items())
        return next((Recurring(amount=amount, per=per) for amount, per in amounts if amount), None)

    def _settings(self) -> dict[str, Any]:
        fields = self.fields
        minimums = {"minmonthlycharge": "month", "annualmincharge": "year"}
        minutes = self._number(fields, "demandwindow")
        return {
            "fixed": self._recurring("fixedchargefirstmeter", "fixedchargeunits", {"fixedmonthlycharge": "month"}),
            "minimum": self._recurring("mincharge", "minchargeunits", minimums),
            "demand_interval": Tariff(demand_interval=f"{minutes:g}min").demand_interval if minutes else None,
            "ratchet": self._ratchet(),
        }

    def _ratchet(self) -> Ratchet | None:
        share, reach = self._number(self.fields, "lookbackpercent"), int(self._number(self.fields, "lookbackrange"))
        flags = self.fields.get("lookbackmonths", [0] * 12)
        if not isinstance(flags, list) or len(flags) != 12 or any(flag not in (0, 1) for flag in flags):
            raise InputError("has a lookbackmonths that is not twelve of true or false.")
        months = [month for month, flag in enumerate(flags, 1) if flag]
        if share and not (reach or months) and self.tariff.ratchet is None:
            raise InputError("has a lookbackpercent, but no months to look back on. Give the tariff's ratchet.")
        if not share or not (reach or months):
            return None
        return Ratchet(share=share / 100 if share > 1 else share, lookback_months=reach or 11, months=months or None)


def _open_ended(tiers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The last tier's price goes on above any ceiling that it has."""
    return [*tiers[:-1], {key: value for key, value in tiers[-1].items() if not key.startswith("up_to")}]


def _is_set(value: object, depth: int = 0) -> bool:
    if isinstance(value, Mapping | list) and depth < _DEEPEST:
        return any(_is_set(item, depth + 1) for item in (value.values() if isinstance(value, Mapping) else value))
    return bool(value)


def _names(value: object) -> str:
    """The headings of a list of terms, such as voltage discounts."""
    entries = [each for each in value if isinstance(each, Mapping)] if isinstance(value, list) else []
    names = [str(name) for each in entries for name in ([each["key"]] if "key" in each else each)]
    return f": {', '.join(names)}" if names else ""
