"""The table of expected future cost, and all that real time needs in order to read it."""

from __future__ import annotations

from typing import Literal, NamedTuple

from microcosim.optim.arrays import Array, Integers
from microcosim.optim.terms import Role


class Axis(NamedTuple):
    """A continuous state: the level of a store or of a pool of like ones, what is left of a budget, or a peak."""

    kind: Literal["level", "budget", "peak"]
    units: tuple[str, ...]
    state: str
    """The name under which the units' offers report it."""
    points: Array
    per_charge_kw: float = 1.0
    """The kWh that a kW of charge adds in a step."""
    per_discharge_kw: float = 1.0
    kept: float = 1.0
    peak_per_kw: float = 0.0
    floor_kw: Array | None = None
    """A store's own cost curve by step, as in its bid. The prices in its offers guess at the future, and are unused."""
    segment_kw: Array | None = None
    segment_price: Array | None = None


class Switch(NamedTuple):
    """A unit that the table starts and stops. A minimum time is counted down in phases, which may span steps."""

    unit: str
    state: str | None
    """The name under which its offers report its commitment. A grid's meter has none."""
    start_cost: float = 0.0
    stop_cost: float = 0.0
    up_steps: int = 1
    down_steps: int = 1
    up_phases: int = 0
    down_phases: int = 0
    kind: int = 0
    """Units of one kind are alike, so the table only counts them."""

    @property
    def states(self) -> int:
        """Off and free comes first, then off in each phase, on and free, and on in each phase."""
        return self.down_phases + self.up_phases + 2


class Uplink(NamedTuple):
    """The link from a bus towards the hub."""

    unit: str
    bus: str
    parent: str
    efficiency: float


class Frame(NamedTuple):
    """What a table's axes are, and the network over which it weighs a step."""

    hub: str
    """The bus of the stores, budgets and peak."""
    links: tuple[Uplink, ...]
    """From the hub outwards."""
    axes: tuple[Axis, ...]
    switches: tuple[Switch, ...]
    failing: tuple[str, ...]
    """The units whose outages it holds. Each is a bit of a case, which is set while the unit is down."""
    step_h: float
    surplus_per_kwh: float
    deficit_per_kwh: float

    @property
    def buses(self) -> tuple[str, ...]:
        return self.hub, *(link.bus for link in self.links)

    @property
    def units(self) -> tuple[str, ...]:
        """Those that the table moves or switches."""
        moved = (unit for axis in self.axes for unit in axis.units)
        return tuple(dict.fromkeys((*moved, *(switch.unit for switch in self.switches))))


class Centres(NamedTuple):
    """One step's classes. Each class of net load is divided by price, and its own begin at `first[class]`."""

    net_load_kw: Array
    price: Array
    first: Integers


class CostTable(NamedTuple):
    frame: Frame
    uncertain: tuple[str, ...]
    """The loads and renewables that make up the net load of the classes."""
    priced: tuple[str, Role] | None
    """The unit and role of the price of the classes."""
    state_of_code: Integers
    """The units' joint state, by the number whose digits are their own states."""
    centres: tuple[Centres, ...]
    """By step."""
    costs: tuple[Array, ...]
    """By step: the expected cost after it, by case, units' joint state, and cell of the axes."""


class Holdings(NamedTuple):
    """The states that a table held, by unit."""

    states: int = 0
    """How many there are in a step, or 0 if there was nothing to hold."""
    levels: tuple[tuple[str, ...], ...] = ()
    """By pool."""
    budgets: tuple[str, ...] = ()
    peaks: tuple[str, ...] = ()
    switched: tuple[str, ...] = ()
    outages: tuple[str, ...] = ()
    net_load_classes: int = 1
    price_classes: int = 1
    on_plan: tuple[str, ...] = ()
    """The units that are tied across time, and follow the plan."""


class StoredValue(NamedTuple):
    """What a kWh that is in store at the end of a step saves from then on."""

    edges_kwh: Array
    per_kwh: Array
    """By step and band between two edges."""
    reserve_kwh: Array
    """By step: the level up to which a kWh is worth more than the dearest supply."""
