"""Batteries, and tanks that work like them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from microcosim.agents.components.storage_asset import Storage


class Battery(Storage):
    """A store that never charges and discharges at once.

    level[t] = (1 - self_discharge_per_h)^h x level[t-1] + h x (charge x charge_efficiency - discharge /
    discharge_efficiency). Cost per hour = wear_per_kwh x discharge + wear_per_kw2_h x p^2 + empty_per_kwh_h x
    (capacity - level). A store that starts below its floor starts where it is, and gives nothing until it is above.
    (Tostado-Véliz et al. 2022, eqs 5, 15-19; Battistelli et al., eqs 4-8, 15.)
    """

    kind: ClassVar[str] = "battery"


class HeatTank(Battery):
    """A store of heat, with all of a battery's fields. (Farsangi et al. 2018, eqs 61-63, 68.)"""

    kind: ClassVar[str] = "heat_tank"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": "heat"}


class HydrogenTank(Battery):
    """A store of hydrogen, with all of a battery's fields. A kg is 33.33 kWh (lower heating value)."""

    kind: ClassVar[str] = "hydrogen_tank"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": "hydrogen"}
