"""Charging stations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, TypeAdapter, model_validator

from microcosim.agents.asset import Asset, Consumer
from microcosim.agents.components.sessions import Timetabled
from microcosim.agents.context import Setup
from microcosim.agents.kinds.battery import Battery
from microcosim.agents.kinds.ev_arrivals import Arrivals, RandomStation
from microcosim.agents.kinds.load import CurtailableLoad
from microcosim.scenarios.errors import Assumption, InputError
from microcosim.scenarios.files import SessionLog, read_sessions
from microcosim.scenarios.files.spec import Text
from microcosim.scenarios.percentages import ShareOf
from microcosim.scenarios.series.load import Penalty, Power, Share
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import Limit, NonNegative, Positive, Rated, Spec
from microcosim.scenarios.timestamps import Moment

_USUAL_CHARGER_KW = 7.4


class Session(Spec):
    """One visit of one car."""

    arrive: Moment
    """When it plugs in, in local time."""
    depart: Moment
    """When it leaves."""
    energy_kwh: NonNegative
    """What it wants by then."""
    max_kw: Positive | None = None
    """Most that it can take. By default 7.4 kW, or what its stay needs if that is more."""
    name: Text | None = None
    """What the schedules call it, such as its vehicle. By default its place in the list."""


_LIST = TypeAdapter(tuple[Session, ...])


def _as_sessions(value: Any) -> tuple[Session, ...] | SessionLog:
    if hasattr(value, "to_dict") and hasattr(value, "columns"):
        value = value.to_dict("records")
    return _LIST.validate_python(value) if isinstance(value, list | tuple) else SessionLog.model_validate(value)


Sessions = Annotated[tuple[Session, ...] | SessionLog, PlainValidator(_as_sessions), AS_IT_IS]


class SwapStock(Rated):
    """Spare batteries, which can charge early and feed the station or the bus later."""

    capacity_kwh: NonNegative
    """Their energy."""
    max_kw: NonNegative
    """Their power, either way."""
    initial_kwh: NonNegative | None = None
    """Their level at the start, and the least at the end of a window. By default half."""

    _shares: ClassVar[Mapping[str, ShareOf]] = {"initial_kwh": ShareOf("capacity_kwh")}


class SessionStation(Timetabled):
    sessions: Sessions
    known_ahead: bool = True

    @property
    def foreseen(self) -> bool:
        return self.known_ahead

    def prepare(self, setup: Setup) -> None:
        grid = setup.grid
        if isinstance(self.sessions, SessionLog):
            try:
                log = read_sessions(self.sessions, grid, setup.folder)
            except InputError as error:
                raise InputError(*error.under("sessions")) from None
            setup.notes += log.notes
            rows = log.table[["arrive", "depart", "energy_kwh", "max_kw"]].to_numpy().tolist()
            names = list(log.names)
        else:
            rows = [[s.arrive, s.depart, s.energy_kwh, s.max_kw or math.nan] for s in self.sessions]
            names = [s.name or f"session {number}" for number, s in enumerate(self.sessions, 1)]
        table = np.array([[grid.position(a), grid.position(d), kwh, kw] for a, d, kwh, kw in rows]).reshape(-1, 4)
        arrive, depart, energy_kwh, max_kw = table.T
        for number in np.flatnonzero(depart <= arrive) if isinstance(self.sessions, tuple) else ():
            said = f"{rows[number][1]:%Y-%m-%d %H:%M} is not after arrive ({rows[number][0]:%Y-%m-%d %H:%M})."
            raise setup.refuse(f"sessions.{number}.depart", said)
        if unknown := int(np.isnan(max_kw).sum()):
            setup.notes.append(
                f"{unknown} of its sessions give no max_kw, so each may take {_USUAL_CHARGER_KW} kW, "
                "or what its stay needs if that is more."
            )
            needed_kw = energy_kwh / np.maximum((depart - arrive) * grid.step_h, 1e-6)
            max_kw = np.where(np.isnan(max_kw), np.maximum(needed_kw, _USUAL_CHARGER_KW), max_kw)
        self.lay_out(setup, arrive, depart, energy_kwh, max_kw, names)
        if outside := len(rows) - len(setup.data["arrive"]):
            setup.notes.append(Assumption(f"{outside} of its sessions lie outside the study, and are left out."))


class EVStation(Consumer):
    """A charging station, in one of three forms.

    `sessions`: each car gets at most its `max_kw` while it is there, all of them at most the station's at every
    moment within a step; what is missing at departure is `undelivered_kwh`. With no plan, cars charge on arrival.
    `arrivals`: the same, with sessions drawn for each trajectory. A plan works on their expected totals.
    `demand_kw`: a scheduled demand of which a share may be cut (Battistelli et al., eqs 14, 20).
    """

    kind: ClassVar[str] = "ev_station"

    sessions: Sessions | None = None
    """A list of `{arrive, depart, energy_kwh, max_kw}`, or a log file."""
    known_ahead: bool = True
    """Whether plans know of `sessions` before they arrive. A session that no plan has seen charges on arrival."""
    arrivals: Arrivals | None = None
    """Random sessions."""
    max_kw: Limit = math.inf
    """The limit that all sessions share, or `unlimited`."""
    undelivered_per_kwh: NonNegative = 10.0
    """Cost of each kWh that is missing at departure. It is not lost load."""
    demand_kw: Power | None = None
    """A scheduled demand, in place of sessions."""
    reduction: Share = 0.0
    """The share of `demand_kw` that may be cut."""
    reduction_per_kwh: Penalty = 0.0
    """Payment for each kWh cut."""
    lost_load_per_kwh: Penalty = 10.0
    """Cost of each kWh of `demand_kw` that is cut beyond that share."""
    swap_stock: SwapStock | None = None
    """Spare batteries that can level the load."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if [self.sessions, self.arrivals, self.demand_kw].count(None) != 2:
            raise ValueError("give one of sessions, arrivals and demand_kw.")
        form = self._form
        for name, field in EVStation.model_fields.items():
            if name not in (*form.model_fields, "swap_stock") and getattr(self, name) != field.default:
                raise ValueError(
                    f"{name} does not go with {'sessions or arrivals' if self.demand_kw is None else 'demand_kw'}."
                )
        self.parts()
        return self

    @property
    def _form(self) -> type[Asset]:
        return SessionStation if self.sessions is not None else RandomStation if self.arrivals else CurtailableLoad

    def parts(self) -> dict[str, Asset]:
        parts = {"": self._form.model_construct(**{name: getattr(self, name) for name in self._form.model_fields})}
        if stock := self.swap_stock:
            parts["/stock"] = Battery(
                bus=self.bus,
                outage=self.outage,
                capacity_kwh=stock.capacity_kwh,
                initial_kwh=stock.initial_kwh,
                charge_kw=stock.max_kw,
                discharge_kw=stock.max_kw,
            )
        return parts
