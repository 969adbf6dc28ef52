"""What an agent can do in the present step. A position is a net injection into a bus, so consuming is negative."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from microcosim.optim.arrays import Mask, Numeric, any_true, both, clip, logical_not, maximum, minimum, total, where
from microcosim.optim.terms import Family, Role

UNLIMITED_KW = float(2**26)
"""Stands for no limit. It is far above any microgrid, and small enough to keep sums exact to 1e-8 kW."""

_NONE: Mapping[str, Any] = {}


class Band(NamedTuple):
    """A segment of a curve at one price: to supply that much more, or to consume that much less."""

    kw: Numeric
    price: Numeric
    role: Role = "supply"


class Curve(NamedTuple):
    """An offer curve: the minimum injection, and the segments above it in order."""

    floor_kw: Numeric = 0.0
    bands: tuple[Band, ...] = ()
    fixed_per_h: Numeric = 0.0
    """What being on this curve costs beyond its energy, with the floor's energy at the first band's price."""
    allowed: Mask = True
    running: Mask = True
    """Where the offer's coupling applies."""

    @property
    def top_kw(self) -> Numeric:
        return total([band.kw for band in self.bands], self.floor_kw)

    def within(self, low_kw: Numeric, high_kw: Numeric) -> Curve:
        """The part between two positions. Where there is none, the agent stands at zero."""
        edge_kw, bands = self.floor_kw, []
        for band in self.bands:
            inside_kw = maximum(minimum(edge_kw + band.kw, high_kw) - maximum(edge_kw, low_kw), 0.0)
            bands.append(band._replace(kw=inside_kw))
            edge_kw = edge_kw + band.kw
        outside = (edge_kw < low_kw - 1e-7) | (self.floor_kw > high_kw + 1e-7)
        floor_kw = where(outside, 0.0, clip(low_kw, self.floor_kw, edge_kw))
        return self._replace(floor_kw=floor_kw, bands=tuple(bands), running=self.running & logical_not(outside))

    def only(self, mask: Mask) -> Curve:
        """The curve where the mask holds, and zero elsewhere."""
        share = mask * 1.0
        bands = tuple([Band(band.kw * share, band.price, band.role) for band in self.bands])
        return Curve(self.floor_kw * share, bands, self.fixed_per_h, both(self.allowed, mask), both(self.running, mask))


def import_bands(
    most_kw: Numeric, price: Numeric, charges: Iterable[tuple[Numeric, Numeric]], price_cap: Numeric
) -> list[Band]:
    """Imports at a price that rises with each demand charge, given as the import paid for and the rise above it."""
    charges = list(charges)
    edges_kw = [paid_kw for paid_kw, _ in charges]
    for end in reversed(range(len(edges_kw))):  # a sort for each trajectory
        for k in range(end):
            edges_kw[k : k + 2] = minimum(*edges_kw[k : k + 2]), maximum(*edges_kw[k : k + 2])
    bands = [Band(edges_kw[0] if edges_kw else most_kw, price, "import")]
    for low_kw, high_kw in pairwise([*edges_kw, most_kw]):
        rises = (rise if paid_kw is low_kw else rise * (paid_kw <= low_kw) for paid_kw, rise in charges)
        bands.append(Band(high_kw - low_kw, minimum(sum(rises, price), price_cap), "import"))
    return bands


class Coupling(NamedTuple):
    """What an offer on a heat or hydrogen bus does to an electric one: a range for each of its own positions."""

    bus: str
    at_kw: tuple[Numeric, ...]
    low_kw: tuple[Numeric, ...]
    high_kw: tuple[Numeric, ...] | None = None
    """None where the electric power follows from the position."""
    price: Numeric = 0.0
    """The cost of each kWh into the electric bus."""
    target_kw: Numeric | None = None

    @staticmethod
    def ratio(bus: str, kw_per_kw: Numeric) -> Coupling:
        """A converter that puts `kw_per_kw` into the electric bus for each kW of its position."""
        return Coupling(bus, (0.0, 1.0), (0.0, kw_per_kw))

    def range_kw(self, position_kw: Numeric) -> tuple[Numeric, Numeric]:
        low_kw = self._along(self.low_kw, position_kw)
        return low_kw, low_kw if self.high_kw is None else maximum(low_kw, self._along(self.high_kw, position_kw))

    def _along(self, knots_kw: tuple[Numeric, ...], position_kw: Numeric) -> Numeric:
        value_kw = knots_kw[0]
        for k in range(len(knots_kw) - 1):
            width_kw, beyond_kw = self.at_kw[k + 1] - self.at_kw[k], position_kw - self.at_kw[k]
            share = beyond_kw / width_kw if len(knots_kw) == 2 else clip(beyond_kw / width_kw, 0.0, 1.0)
            value_kw = value_kw + share * (knots_kw[k + 1] - knots_kw[k])
        return value_kw


class Line(NamedTuple):
    """A link from the offer's bus. The limit is on the sending side, either way."""

    to: str
    max_kw: Numeric
    efficiency: float = 1.0


class Level(NamedTuple):
    """A store's state of charge, and the kWh of level that a kW of charge adds or of discharge takes in this step."""

    kwh: Numeric
    capacity_kwh: float
    per_charge_kw: float
    per_discharge_kw: float

    def after(self, position_kw: Numeric) -> Numeric:
        """The state of charge at the end of the step, at this net injection."""
        return self.kwh - position_kw * where(position_kw < 0, self.per_charge_kw, self.per_discharge_kw)


class Stock(NamedTuple):
    """The energy that a store, or a generator with a budget, can still give to its bus."""

    kwh: Numeric
    max_kw: float
    used_up: Mask = False
    """Where a generator has too little left to run."""


class Keeping(NamedTuple):
    """The highest positions at which a store keeps what it should. A negative one is a charge."""

    reserve_kw: Numeric | None
    """It holds unless there is an outage."""
    refill_kw: Numeric
    """Back up to the reserve. It gives way to load, and to a demand charge."""
    target_kw: Numeric
    """So that a target stays within reach. It gives way to load."""


class Standby(NamedTuple):
    """A unit that cannot start at once, but can be called."""

    delay_h: float
    price: float
    """Roughly what its output costs."""


class Offer(NamedTuple):
    """`curve` holds unless the operator switches the agent to one of its `options`, such as a start."""

    curve: Curve = Curve()
    options: tuple[Curve, ...] = ()
    target_kw: Numeric | None = None
    """Given by an agent with intertemporal constraints: the position that keeps it on its schedule."""
    coupling: Coupling | None = None
    line: Line | None = None
    level: Level | None = None
    last_kw: Numeric = 0.0
    """A generator's output in the step before."""
    bus: str = ""
    family: Family = "generator"
    step: int = 0
    stock: Stock | None = None
    standby: Standby | None = None
    up: Mask = True
    """Where the agent is in service."""
    critical: bool = True
    """False for a load that gives way to others of the same value."""
    peak_price_cap: Numeric | None = None
    """For a grid whose bands of imports after the first carry demand charges: the most at which those may rank."""
    deferrable_kw: Numeric = 0.0
    """How much of a load, from its lowest position up, could as well be served later."""
    reported: Mapping[str, Numeric] = _NONE
    """If its schedule is `tabled`, the state of its bid's terms before the step: a store's level, what is left of a
    budget, a flow's peak so far, and the steps for which a commitment has been on, or off if negative; 0 if free."""
    demand_charges: Mapping[str, tuple[Numeric, Numeric]] = _NONE
    """What makes up a grid's bands: for each charge, the import that is paid for and what a kWh above it bears."""
    keeping: Keeping | None = None
    barred: tuple[Role, ...] = ()
    """As in its bid."""
    command_kw: Numeric | None = None
    """The position that a controller wants, where the unit's set-points are handed to one."""

    @property
    def most_kw(self) -> Numeric:
        """The highest position on any curve that is allowed."""
        most_kw = self.curve.top_kw
        for option in self.options:
            most_kw = maximum(most_kw, option.top_kw * option.allowed)
        return most_kw

    def only(self, mask: Mask) -> Offer:
        """The offer of an agent that is out of service where the mask does not hold."""
        options = tuple(option.only(mask) for option in self.options if any_true(mask))
        stock = self.stock and self.stock._replace(kwh=self.stock.kwh * mask)
        line = self.line and self.line._replace(max_kw=self.line.max_kw * mask)
        return self._replace(curve=self.curve.only(mask), options=options, line=line, up=mask, stock=stock)

    def within(self, low_kw: Numeric, high_kw: Numeric) -> Offer:
        options = tuple(option.within(low_kw, high_kw) for option in self.options)
        return self._replace(curve=self.curve.within(low_kw, high_kw), options=options)
