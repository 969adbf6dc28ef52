"""Rules of the operator, which span several agents."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import ClassVar, TypeVar

import numpy as np

from microcosim.agents.registry import Named
from microcosim.optim.arrays import TOLERANCE_KW, Numeric, any_true, maximum, minimum, where
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Bid, Commitment, Family, Flow, Indicator, Region, Relation, Store, Term
from microcosim.scenarios.durations import Duration, seconds
from microcosim.scenarios.spec import Fraction, NonNegative
from microcosim.scenarios.timegrid import TimeGrid

T = TypeVar("T")
Limits = dict[str, tuple[Numeric, Numeric]]
"""The lowest and highest position that agents may take in this step."""


@dataclass(frozen=True)
class Roster:
    """Who is who. An agent with a `count` or with parts bids as several units, such as `diesel#1`."""

    agents: Mapping[str, str]
    """For each unit, the agent of the study to which it belongs."""
    electric: tuple[str, ...]
    """The electric buses."""

    def units(self, agents: Iterable[str]) -> list[str]:
        return [unit for agent in agents for unit, owner in self.agents.items() if owner == agent]


@dataclass(frozen=True)
class Overview:
    """The bids for one window, with their terms under full names."""

    bids: Mapping[str, Bid]
    roster: Roster
    grid: TimeGrid
    """The window's steps."""

    def terms(self, kind: type[T], units: Iterable[str]) -> list[T]:
        return [term for unit in units for term in self.bids[unit].terms if isinstance(term, kind)]

    def family(self, *families: Family) -> list[str]:
        """The units of these families that touch an electric bus."""
        return [unit for unit, bid in self.bids.items() if bid.family in families and self.net([unit])]

    def net(self, units: Iterable[str], *roles: str) -> dict[str, Numeric]:
        """The terms whose sum is what these units put into the electric buses, in flows of these roles or of any."""
        flows = [flow for flow in self.terms(Flow, units) if not roles or flow.role in roles]
        return {flow.name: flow.into[bus] for flow in flows for bus in self.roster.electric if bus in flow.into}

    def output(self, agent: str) -> dict[str, Numeric]:
        """The terms whose sum is what an agent of the study puts into the electric buses."""
        if not (units := self.roster.units([agent])):
            raise KeyError(f"the study has no agent {agent}.")
        return self.net(units)


def scaled(terms: Mapping[str, Numeric], factor: float) -> dict[str, Numeric]:
    return {name: coefficient * factor for name, coefficient in terms.items()}


class Rule(Named):
    """Subclass this to add terms of your own to every plan."""

    in_real_time: ClassVar[bool] = False

    def named_agents(self) -> dict[str, str]:
        """The agents that it names, by field, so that a wrong name is refused before the run."""
        return {}

    def terms(self, overview: Overview) -> Iterable[Term]:
        raise NotImplementedError

    def limits(self, offers: Mapping[str, Offer], kw: Mapping[str, Numeric], roster: Roster, last: bool) -> Limits:
        """Given each unit's cleared electric power, the limits under which to clear again. `last` is the last try."""
        return {}


class GreenStorage(Rule):
    """The stores charge only from what renewables can deliver beyond the demand.

    Load that is curtailed or lost still counts as demand. Sheddable consumers and sessions count as they are served.
    With `first`, the others charge only in steps that leave that store at or above `threshold` of its capacity.
    Both hold in real time too. (Tostado-Véliz et al. 2022, eqs 33-44.)
    """

    kind: ClassVar[str] = "green_storage"
    in_real_time: ClassVar[bool] = True

    stores: tuple[str, ...]
    """The agents that it binds."""
    first: str | None = None
    """The store that is filled first."""
    threshold: Fraction = 0.8
    """The share of that store's capacity from which the others may charge."""

    def named_agents(self) -> dict[str, str]:
        return {f"stores.{k}": name for k, name in enumerate(self.stores)} | (
            {"first": self.first} if self.first else {}
        )

    def _units(self, roster: Roster) -> tuple[list[str], list[str]]:
        return roster.units([self.first or ""]), roster.units(name for name in self.stores if name != self.first)

    def terms(self, overview: Overview) -> Iterator[Term]:
        first, others = self._units(overview.roster)
        renewables = overview.family("renewable")
        available_kw = sum(flow.max_kw for flow in overview.terms(Flow, renewables) if flow.role == "renewable")
        charging = overview.net(first + others, "charge")
        yield from self._gate(overview, "surplus", first + others)
        served = overview.net(renewables, "demand")
        for unit in overview.family("load"):
            served |= overview.net([unit], "demand") if overview.net([unit], "lost") else overview.net([unit])
        yield Indicator("from_surplus", "surplus", served | charging, -available_kw)
        yield Relation("from_renewables", overview.net(renewables, "renewable") | charging, low=0.0)
        if levels := overview.terms(Store, first):
            yield from self._gate(overview, "passed", others)
            capacity_kwh = sum(store.max_kwh for store in levels)
            yield Indicator("threshold", "passed", {store.name: 1.0 for store in levels}, self.threshold * capacity_kwh)

    @staticmethod
    def _gate(overview: Overview, state: str, units: list[str]) -> Iterator[Term]:
        yield Commitment(state, ahead=False)
        for number, flow in enumerate(overview.terms(Flow, units)):
            if flow.role == "charge":
                yield Relation(f"{state}{number}", {flow.name: 1.0, state: -flow.max_kw}, high=0.0)

    def limits(self, offers: Mapping[str, Offer], kw: Mapping[str, Numeric], roster: Roster, last: bool) -> Limits:
        first, others = self._units(roster)
        charge_kw = {unit: maximum(-kw.get(unit, 0.0), 0.0) for unit in first + others}
        renewables = [unit for unit in kw if offers[unit].family == "renewable"]
        served_kw = sum(_demand_kw(offers[unit], kw[unit]) for unit in kw if offers[unit].family == "load")
        spare_kw = maximum(sum(offers[unit].curve.top_kw for unit in renewables) - served_kw, 0.0)
        total_kw = sum(charge_kw.values())
        over = total_kw > spare_kw + TOLERANCE_KW
        broken = over | (total_kw > sum(maximum(kw[unit], 0.0) for unit in renewables) + TOLERANCE_KW)
        levels = [(level, kw[unit]) for unit in first if (level := offers[unit].level) and unit in kw]
        below = sum(level.after(at_kw) - self.threshold * level.capacity_kwh for level, at_kw in levels) < -1e-4
        early = below & (sum(charge_kw[unit] for unit in others) > TOLERANCE_KW)
        if not any_true(broken | early):
            return {}
        left_kw, limits = spare_kw * (over & (not last)), Limits()
        # Where the first store could pass its threshold in this step, the others first just make way for it.
        short_kw = sum(maximum(self.threshold * lv.capacity_kwh - lv.kwh, 0.0) / lv.per_charge_kw for lv, _ in levels)
        able = short_kw <= TOLERANCE_KW - sum(offers[unit].curve.floor_kw for unit in first)
        others_kw, beside_kw = sum(charge_kw[unit] for unit in others), maximum(spare_kw - short_kw, 0.0)
        kept = (able & (others_kw > beside_kw + TOLERANCE_KW) & (not last)) * beside_kw / maximum(others_kw, 1e-9)
        for unit, wanted_kw in charge_kw.items():
            allowed_kw = minimum(wanted_kw, left_kw)
            left_kw = left_kw - allowed_kw
            floor_kw = where(broken, -allowed_kw, -math.inf)
            if unit in others:
                floor_kw = where(early, maximum(floor_kw, -wanted_kw * kept), floor_kw)
            limits[unit] = floor_kw, math.inf
        return limits


def _demand_kw(offer: Offer, kw: Numeric) -> Numeric:
    """What a load takes, with whatever has been curtailed or lost of it."""
    floor_kw, bands, *_ = offer.curve
    if all(band.role != "lost" for band in bands):
        return -kw
    asked_kw: Numeric = -minimum(kw, sum((band.kw for band in bands if band.role == "charge"), floor_kw))
    return asked_kw


class Reserve(Rule):
    """Each plan keeps this much headroom in running generators, stores and the grid. Real time is free to use it.

    A plan that cannot keep it says by how much it falls short, and sheds no load for it. A unit that also makes
    heat holds only what it could add at the same heat.
    """

    kind: ClassVar[str] = "reserve"

    kw: NonNegative = 0.0
    """A fixed amount."""
    demand_share: NonNegative = 0.0
    """Plus this share of the demand."""
    renewable_share: NonNegative = 0.0
    """Plus this share of the renewable output."""
    lasting: Duration = "1h"
    """How long a store must be able to sustain its part."""
    count_grid: bool = True
    """Whether unused import counts."""

    def terms(self, overview: Overview) -> Iterator[Term]:
        held: dict[str, Numeric] = {}
        for unit in overview.family("generator", "store", *(["grid"] if self.count_grid else [])):  # type: ignore[arg-type]
            net, states = overview.net([unit]), overview.terms(Commitment, [unit])
            heat = {flow.name for flow in overview.terms(Flow, [unit]) if flow.into and flow.name not in net}
            for flow in overview.terms(Flow, [unit]):
                if flow.name not in net or flow.role not in ("supply", "discharge", "import") or flow.ahead:
                    continue
                regions = [region for region in overview.terms(Region, [unit]) if flow.name in region.axes]
                regions = [region for region in regions if heat & set(region.axes)]
                if any(len(corners) < 3 for region in regions for corners in region.pieces):
                    continue  # its power follows from its heat
                name = f"held{len(held)}"
                held[name] = 1.0
                yield Flow(name, {}, flow.ramp_kw, role="demand")
                on = flow.commitment or (states[0].name if states and flow.role == "supply" else None)
                terms = {name: 1.0, flow.name: 1.0} | overview.net([unit], "charge", "export")
                yield Relation(
                    f"{name}_power", terms | ({on: -flow.max_kw} if on else {}), high=0.0 if on else flow.max_kw
                )
                for region in regions:
                    yield Flow(top := f"{name}_top", {}, flow.max_kw, role="demand")
                    yield Relation(f"{name}_sum", {flow.name: 1.0, name: 1.0, top: -1.0}, 0.0, 0.0)
                    axes = tuple(top if axis == flow.name else axis for axis in region.axes)
                    yield Region(f"{name}_region", axes, region.pieces, region.commitment)
                for store in overview.terms(Store, [unit]):
                    if flow.name in store.flows:
                        drawn = store.flows[flow.name] * seconds(self.lasting) / 3600
                        yield Relation(f"{name}_energy", {store.name: 1.0, name: drawn}, low=store.min_kwh)
        yield Flow("the reserve", {}, np.inf, role="slack")
        needed = scaled(overview.net(overview.family("load"), "demand"), self.demand_share)
        needed |= scaled(overview.net(overview.family("renewable"), "renewable"), -self.renewable_share)
        yield Relation("enough", held | needed | {"the reserve": 1.0}, low=self.kw)


def _top_kw(offer: Offer) -> Numeric:
    """The most electric power that an offer can put out, started if need be."""
    top_kw: Numeric = offer.curve.top_kw
    for option in offer.options:
        top_kw = maximum(top_kw, option.top_kw * option.allowed)
    if offer.coupling:
        top_kw = reduce(maximum, offer.coupling.high_kw or offer.coupling.range_kw(top_kw))
    return top_kw


class GridTie(Rule):
    """Import and export are each at most `share` of what generators, renewables and stores put out.

    It holds in real time too. (Marzband et al. 2017, eq. 24.)
    """

    kind: ClassVar[str] = "grid_tie"
    in_real_time: ClassVar[bool] = True

    share: NonNegative
    """The greatest exchange, as a share of the local output."""

    def terms(self, overview: Overview) -> Iterator[Term]:
        local = overview.net(overview.family("generator", "renewable", "store"), "supply", "renewable", "discharge")
        exchange = dict.fromkeys(overview.net(overview.family("grid")), 1.0)
        yield Relation("limit", exchange | scaled(local, -self.share), high=0.0)

    def limits(self, offers: Mapping[str, Offer], kw: Mapping[str, Numeric], roster: Roster, last: bool) -> Limits:
        grids = [unit for unit in kw if offers[unit].family == "grid"]
        local = [unit for unit in kw if offers[unit].family in ("generator", "renewable", "store")]
        local_kw = sum(maximum(kw[unit], 0.0) for unit in local)
        exchange_kw = {unit: maximum(kw[unit], -kw[unit]) for unit in grids}
        total_kw = sum(exchange_kw.values())
        broken = total_kw > self.share * local_kw + TOLERANCE_KW
        if not any_true(broken):
            return {}
        # Less export means less output, so its limit is reckoned from what stays on the site.
        sold_kw = sum(maximum(-kw[unit], 0.0) for unit in grids)
        allowed_kw = self.share * (local_kw - sold_kw) / where(sold_kw > 0, max(1 - self.share, 1e-9), 1.0)
        if not last:
            # What is not imported is made on the site, as far as there is headroom, and that raises the limit.
            headroom_kw = sum(maximum(_top_kw(offers[unit]) - maximum(kw[unit], 0.0), 0.0) for unit in local)
            made_kw = minimum((total_kw - self.share * local_kw) / (1 + self.share), headroom_kw)
            allowed_kw = where(sold_kw > 0, allowed_kw, self.share * (local_kw + made_kw))
        each = {
            unit: where(broken, maximum(allowed_kw, 0.0) * exchange_kw[unit] / maximum(total_kw, 1e-9), math.inf)
            for unit in grids
        }
        return {unit: (-limit_kw, limit_kw) for unit, limit_kw in each.items()}
