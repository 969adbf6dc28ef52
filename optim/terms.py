"""The bid vocabulary: everything that an agent can say to the operator about a window ahead.

A term names its own bid's variables plainly (`output`) and another's in full (`diesel.output`). The variables are
each flow, each plain variable, each store's state of charge at the end of a step, and each commitment with its
`NAME:start` and `NAME:stop`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from microcosim.optim.arrays import Flags, Numeric

Role: TypeAlias = Literal[
    "supply", "renewable", "import", "export", "charge", "discharge", "demand", "response", "lost", "dump", "slack",
    "transfer", "conversion", "undelivered",
]  # fmt: skip
"""What a flow or band is for.

`response` is demand response, and `lost` is lost load. A `slack` only keeps a plan feasible: the model prices it, and
it costs no money. The last three are for flows only: a `transfer` joins two buses of one carrier, a `conversion` joins
two carriers, and `undelivered` stands in for energy that a vehicle or a contract does not get.
"""

Family: TypeAlias = Literal["load", "renewable", "generator", "store", "grid", "link", "converter"]


@dataclass(frozen=True)
class Flow:
    """Bounded, priced power. `into` gives the kW that enter each bus for each kW of the flow."""

    name: str
    into: Mapping[str, Numeric]
    max_kw: Numeric
    min_kw: Numeric = 0.0
    """With a commitment, both limits hold while it is on, and the flow is zero while it is off."""
    price: Numeric = 0.0
    role: Role = "supply"
    blocks: tuple[tuple[float, Numeric], ...] = ()
    """(kW, rise): above this power the price is higher by that much. Rises are not negative."""
    commitment: str | None = None
    ramp_kw: float = math.inf
    """The greatest change from one step to the next."""
    before_kw: float | None = None
    """The flow in the step before the window. With None, the first step has no ramp limit."""
    ahead: bool = False
    """Whether it is a first-stage decision, the same in every scenario."""
    asks: tuple[Numeric, ...] | None = None
    """What the agent asks in place of `price` and of each block's rise, which remain its true cost."""

    @property
    def asked(self) -> tuple[Numeric, ...]:
        """The price and each block's rise, as the operator sees them."""
        return self.asks or (self.price, *(rise for _, rise in self.blocks))


@dataclass(frozen=True)
class Variable:
    """A continuous quantity in each step that enters no bus, in any unit: a reserve, a multiplier, a rate of cost.

    With `low` equal to `high` it is a constant, which comes back to the agent in its schedule.
    """

    name: str
    low: Numeric = 0.0
    high: Numeric = math.inf
    price: Numeric = 0.0
    """The cost of holding one unit of it for an hour."""
    ahead: bool = False
    """Whether it is a first-stage decision, the same in every scenario."""
    supply_cost: bool = False
    """Whether its cost is part of the cost of the agent's output, as fuel is. `bidding` then applies to it too."""
    ask: Numeric | None = None
    """What the agent asks in place of `price`, which remains its true cost."""
    commitment: str | None = None
    """With a commitment, the limits must be finite and hold while it is on. The variable is zero while it is off."""

    @property
    def asked_price(self) -> Numeric:
        """The price as the operator sees it."""
        return self.price if self.ask is None else self.ask


@dataclass(frozen=True)
class Commitment:
    """An on/off state, as in unit commitment."""

    name: str
    no_load_per_h: Numeric = 0.0
    start_cost: float = 0.0
    stop_cost: float = 0.0
    up_steps: int = 1
    down_steps: int = 1
    was_on: bool | None = None
    """The state before the window. With None, the first step is free and pays for no start or stop."""
    owed_steps: int = 0
    """The remaining minimum up or down time of that state."""
    allowed: Numeric = 1.0
    """0 in the steps in which it cannot be on. This overrides the minimum up time."""
    ahead: bool = True
    """Whether it is a first-stage decision, the same in every scenario."""
    quick_start: bool = False
    """Whether a scenario may make a recourse start where the first stage leaves the unit off."""
    cold_surcharge: float = 0.0
    """What a cold start costs beyond `start_cost`."""
    cooling_steps: int = 0
    """A start is cold once the unit has been off for so many steps."""
    warm_steps: int = 0
    """For how many steps a unit that was off before the window is still warm."""


@dataclass(frozen=True)
class Store:
    """level[t] = kept * level[t-1] + step_h * sum(flows) - drain_kwh[t]"""

    name: str
    flows: Mapping[str, Numeric]
    """The kWh of level that each kWh of a flow adds."""
    initial_kwh: float
    max_kwh: Numeric
    min_kwh: Numeric = 0.0
    kept: float = 1.0
    drain_kwh: Numeric = 0.0
    end_kwh: float | None = None
    """The least level at the end of the window. The plan gets as near as it can without shedding load."""
    empty_per_kwh_h: float = 0.0
    """A price on the space that is empty at the end of a step."""
    leftover_per_kwh: float = 0.0
    """What the objective credits for energy left at the end. It is no money."""
    end_is_assumed: bool = False
    """Whether `end_kwh` is only a guess at what later windows need. Such a guess never raises a peak."""
    end_is_default: bool = False
    """Whether the user left `end_kwh` open. The adaptive policy then values the energy that is left, in its place."""
    reserve_kwh: float = 0.0
    """The level that only an outage releases. The operator turns it into `min_kwh` and `refill_kwh`."""
    target_kwh: Numeric = 0.0
    """By step, a level to have reached. The plan gets as near as it can without shedding load."""
    refill_kwh: Numeric = 0.0
    """The same, but it never raises a peak."""


@dataclass(frozen=True)
class Relation:
    """low <= sum(coefficient * variable) <= high, in each step."""

    name: str
    terms: Mapping[str, Numeric]
    low: Numeric = -math.inf
    high: Numeric = math.inf


@dataclass(frozen=True, kw_only=True)
class Headroom(Relation):
    """The reserve rule's row that limits the variable `held` to what a running unit could add to its `flow`."""

    held: str
    flow: str


@dataclass(frozen=True)
class ReserveRequirement(Relation):
    """The reserve rule's row that sums what is `held` under each `Headroom`, each with a coefficient of 1."""


@dataclass(frozen=True)
class Indicator:
    """The commitment `state` may be on only while sum(coefficient * variable) >= low."""

    name: str
    state: str
    terms: Mapping[str, Numeric]
    low: Numeric


@dataclass(frozen=True)
class Region:
    """The flows or variables `axes` make a point in one of the convex `pieces`, each given by its corners."""

    name: str
    axes: tuple[str, ...]
    pieces: tuple[tuple[tuple[float, ...], ...], ...]
    commitment: str | None = None
    """While it is off, the point is the origin."""
    ahead: bool = False


@dataclass(frozen=True)
class Budget:
    """Limits on a total over the steps `first` to `last`: kWh of flows, hours of commitments, numbers of starts."""

    name: str
    terms: Mapping[str, Numeric]
    low: Numeric = -math.inf
    high: Numeric = math.inf
    first: int = 0
    last: int | None = None
    """One past the last step. By default the window's end."""
    short_price: float | None = None
    """With a price, the total may fall short of `low` and pay it on what is missing."""
    due: bool = True
    """Whether that payment falls due in the last step, or is only foreseen."""


@dataclass(frozen=True)
class Exclusive:
    """At most one of these flows runs at a time."""

    name: str
    flows: tuple[str, ...]


@dataclass(frozen=True)
class Peak:
    """A price on what a flow's highest value in the steps `first` to `last` adds to `so_far_kw`."""

    name: str
    flow: str
    price_per_kw: float
    so_far_kw: float = 0.0
    first: int = 0
    last: int | None = None
    share: float = 1.0
    """The part of the price that this window bears, since a higher peak also serves the rest of its period."""
    counted: Numeric = 1.0
    """0 in the steps of the window that do not count."""
    charge: str = ""
    """Which of its agent's demand charges this is a period of. By default the flow's name."""


@dataclass(frozen=True)
class Tier:
    """price * max(excess + the flows' kWh / share + the peaks' rises, 0), of which the window bears its share.

    It is a change of price that a total over a longer period meets, if the rest of that period is like the steps
    `first` to `last`. A negative price takes a binary.
    """

    name: str
    price: float
    excess: float
    """By how much the total is above the threshold before these steps."""
    flows: Mapping[str, Numeric] = field(default_factory=dict)
    """What each kWh of a flow adds to the total."""
    peaks: Mapping[str, float] = field(default_factory=dict)
    """What each kW by which a `Peak` rises adds to it."""
    first: int = 0
    last: int | None = None
    share: float = 1.0
    due: bool = True
    """Whether it is paid as the total passes the threshold, or is only foreseen."""


Term: TypeAlias = (
    Flow | Commitment | Store | Relation | Indicator | Region | Budget | Exclusive | Peak | Variable | Tier
)


@dataclass(frozen=True)
class Bid:
    """An agent's terms for the window that begins at `step`."""

    step: int
    family: Family
    terms: tuple[Term, ...] = field(default_factory=tuple)
    critical: bool = True
    """False for a load that gives way to others of the same value."""
    out_of_service: bool = False
    """Whether the agent is down, and is taken to stay so."""
    sampled: tuple[Term, ...] = ()
    """Its terms for the forecast's `samples`."""
    reported: tuple[str, ...] = ()
    """The terms whose state its offers can report."""
    down: Flags | None = None
    """The steps in which it is expected to be out of service, if there are any."""
    barred: tuple[Role, ...] = ()
    """For a store: `import` if it may not charge from a grid, and `export` if it may not discharge into one."""
