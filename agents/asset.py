"""An asset: validated parameters, a bid, an offer and its physics."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Annotated, Any, ClassVar, Self, cast

from numpy import ndarray
from pydantic import Field, ValidationInfo, field_validator, model_validator

from microcosim.agents.bidder import Bidder
from microcosim.agents.bidding import Bidding
from microcosim.agents.context import Ahead, Now, Setup, Site, State
from microcosim.agents.investment import Investment, Ratings
from microcosim.agents.messages import Record, SetPoint
from microcosim.agents.registry import Named, require_consent
from microcosim.optim.arrays import Array, Numeric, maximum
from microcosim.optim.offers import Offer, Standby
from microcosim.optim.terms import Family, Role, Term
from microcosim.scenarios.durations import Duration
from microcosim.scenarios.outages import Outage
from microcosim.scenarios.spec import Spec

MOST_UNITS = 5000


class Process(Spec):
    """Where an asset runs, if not in the study's own process. With no field given, microcosim starts one for it."""

    command: str | None = None
    """A program to start. mosaik puts the address to connect to in place of `%(addr)s`."""
    connect: Annotated[str, Field(pattern=r"^[^\s:]+:\d+$")] | None = None
    """`host:port` of a simulator that is already listening."""
    timeout: Duration = "60s"
    """How long it may take over any one answer."""

    @model_validator(mode="after")
    def _allowed(self) -> Self:
        if self.command and self.connect:
            raise ValueError("give either command or connect.")
        if self.command or self.connect:
            require_consent(f"it names {'a program to start' if self.command else 'a simulator to connect to'}")
        return self


class Asset(Named):
    """Subclass this for a kind of your own. It is immutable: whatever it must remember goes in the state."""

    family: ClassVar[Family] = "generator"
    """What the operator's rules take it for. If a subclass declares none, it is inferred from the bid."""
    level_state: ClassVar[str] = "level_kwh"
    """For a store, the entry of its state that holds its state of charge in kWh. It enters the adjusted cost."""
    level_store: ClassVar[str] = "level"
    """For a store, the `Store` in its bid that is its planned state of charge."""
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": "electricity"}
    """Each field that names a bus, and that bus's carrier. None takes any, and electricity by default.
    The asset makes its offer on the first."""

    bus: str | None = None
    """Its bus. By default the first of a carrier that suits it."""
    count: Annotated[int, Field(ge=0, le=MOST_UNITS)] = 1
    """How many there are. Each fails by itself, and results add them up."""
    outage: Outage | None = None
    """How it fails."""
    bidding: Bidding | None = None
    """What it asks, if not its cost."""
    process: Process | None = None
    """Run it in another process."""
    investment: Investment | None = None
    """What it costs to buy and to keep."""

    @field_validator("process", mode="before")
    @classmethod
    def _yes_or_no(cls, value: Any) -> Any:
        return ({} if value else None) if isinstance(value, bool) else value

    def parts(self) -> dict[str, Asset]:
        """The assets that it consists of, by the suffix of their names."""
        return {"": self}

    @property
    def random(self) -> bool:
        """Whether it draws random numbers of its own."""
        return False

    def prepare(self, setup: Setup) -> None:
        """Read files, and refuse parameters that contradict each other or the study's dates."""

    def supply_per_kwh(self, expected: Mapping[str, Array]) -> float | None:
        """What its supply usually costs, given its time-varying fields. Stored energy is valued from these."""
        return None

    def value_of_lost_load(self, values: Mapping[str, Array]) -> Array | None:
        """For a load, the cost of a kWh that is not served, given its time-varying fields."""
        return values.get("lost_load_per_kwh")

    def value_of_going_without(self, values: Mapping[str, Array]) -> Array | None:
        """The same, or for a charging station the cost of a kWh that is not delivered."""
        return self.value_of_lost_load(values)

    @property
    def _ratings(self) -> Ratings:
        """Its size, from the fields that have the usual names."""

        def highest(*fields: str) -> Numeric | None:
            given = (getattr(self, field, None) for field in fields)
            sizes = [s for s in given if isinstance(s, ndarray) or (isinstance(s, float) and s < math.inf)]
            return reduce(maximum, sizes) if sizes else None

        powers = (("rated_kw",), ("max_kw",), ("charge_kw", "discharge_kw"), ("import_kw",))
        kw = next((size for fields in powers if (size := highest(*fields)) is not None), None)
        return Ratings(kw, highest("capacity_kwh"))

    @property
    def _upkeep_per_h(self) -> Numeric:
        return self.investment.upkeep_per_h(self._ratings) if self.investment else 0.0

    @property
    def _sized_fields(self) -> tuple[str, ...]:
        """The fields that, without a plan, may hold an array with a value for each trajectory."""
        return ()

    def _resized(self, sizes: Mapping[str, Any]) -> Self:
        """A copy with these of its `_sized_fields`. They are not checked, and nothing that was cached is kept."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return cast(Self, type(self).model_construct(self.model_fields_set, **(fields | dict(sizes))))

    def _standby(self, now: Now) -> Standby | None:
        """For a unit that cannot start at once, what the operator needs in order to call it."""
        return None

    def _reported(self, state: State) -> dict[str, Numeric]:
        """The state of those of its bid's terms that a table may hold, as `Offer.reported` has it, but for a level."""
        return {}

    @property
    def _barred(self) -> tuple[Role, ...]:
        """As `Bid.barred`."""
        return ()

    @property
    def _bidder(self) -> Bidder | None:
        strategy = self.bidding.strategy if self.bidding else None
        return strategy if isinstance(strategy, Bidder) else None

    @property
    def is_critical(self) -> bool:
        """Whether it stays connected in a survival study, where any load that it loses ends the survival."""
        return bool(getattr(self, "critical", True))

    def start(self, site: Site) -> State:
        """Its state before the first step."""
        return {}

    def stored_per_kwh(self, site: Site) -> float:
        """The value of a kWh of its level in the adjusted cost."""
        return site.typical_per_kwh

    def bid(self, ahead: Ahead) -> Iterable[Term]:
        """What it can do over a window."""
        raise NotImplementedError

    def offer(self, now: Now) -> Offer:
        """What it can do in this step."""
        raise NotImplementedError

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        """Carry out the set-point, and update `now.state`."""
        raise NotImplementedError


class Consumer(Asset):
    """What all loads share."""

    family: ClassVar[Family] = "load"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": None}

    critical: bool = True
    """Whether it must be kept served in a survival study. Other loads are switched off there."""


def not_above(field: str, limit: str) -> Any:
    """A validator that refuses `field` above `limit`, which must be declared before it."""

    def check(cls: type, value: Any, info: ValidationInfo) -> Any:
        most = info.data.get(limit)
        if isinstance(value, float) and isinstance(most, float) and value > most:
            raise ValueError(f"{value:g} is above {limit} ({most:g}).")
        return value

    return field_validator(field)(classmethod(check))
