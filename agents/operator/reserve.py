"""The operating reserve rule."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

from microcosim.agents.operator.rules import Overview, Rule, scaled
from microcosim.optim.arrays import Numeric
from microcosim.optim.terms import (
    Commitment,
    Family,
    Flow,
    Headroom,
    Region,
    Relation,
    ReserveRequirement,
    Store,
    Term,
    Variable,
)
from microcosim.scenarios.durations import Duration, seconds
from microcosim.scenarios.spec import NonNegative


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
        """sum(held) + shortfall >= kw + demand_share x demand + renewable_share x renewable output"""
        held: dict[str, Numeric] = {}
        for unit, flow in self._providers(overview):
            name = f"held{len(held)}"
            held[name] = 1.0
            yield Variable(name, high=flow.ramp_kw)
            yield _within_capacity(overview, unit, flow, name)
            yield from _within_regions(overview, unit, flow, name)
            yield from self._within_stored_energy(overview, unit, flow, name)
        yield Flow("the reserve", {}, math.inf, role="slack")
        # A demand flow's coefficient is negative already.
        needed = scaled(overview.net(overview.family("load"), "demand"), self.demand_share)
        needed |= scaled(overview.net(overview.family("renewable"), "renewable"), -self.renewable_share)
        yield ReserveRequirement("enough", held | needed | {"the reserve": 1.0}, low=self.kw)

    def _providers(self, overview: Overview) -> Iterator[tuple[str, Flow]]:
        """Each electric flow that real time could raise, with its unit."""
        families: tuple[Family, ...] = ("generator", "store", "grid") if self.count_grid else ("generator", "store")
        for unit in overview.family(*families):
            sources = overview.net([unit], "supply", "discharge", "import")
            for flow in overview.terms(Flow, [unit]):
                if flow.name in sources and not flow.ahead and not _is_heat_led(overview, unit, flow):
                    yield unit, flow

    def _within_stored_energy(self, overview: Overview, unit: str, flow: Flow, held: str) -> Iterator[Term]:
        """A store must stay above its minimum state of charge after delivering its reserve for `lasting`."""
        for store in overview.terms(Store, [unit]):
            if flow.name in store.flows:
                kwh_per_kw = store.flows[flow.name] * seconds(self.lasting) / 3600
                yield Relation(f"{held}_energy", {store.name: 1.0, held: kwh_per_kw}, low=store.min_kwh)


def _within_capacity(overview: Overview, unit: str, flow: Flow, held: str) -> Relation:
    """held + output - charge - export <= max_kw x on. Charging and exporting count, since they can be stopped."""
    on = flow.commitment
    if not on and flow.role == "supply":
        on = next((commitment.name for commitment in overview.terms(Commitment, [unit])), None)
    terms = {held: 1.0, flow.name: 1.0} | overview.net([unit], "charge", "export")
    if on:
        return Headroom(f"{held}_power", terms | {on: -flow.max_kw}, high=0.0, held=held, flow=flow.name)
    return Relation(f"{held}_power", terms, high=flow.max_kw)


def _within_regions(overview: Overview, unit: str, flow: Flow, held: str) -> Iterator[Term]:
    """The point (heat, power + held) must lie in a cogenerator's operating region too."""
    raised = f"{held}_top"
    for region in _heat_and_power_regions(overview, unit, flow):
        yield Variable(raised, high=flow.max_kw)
        yield Relation(f"{held}_sum", {flow.name: 1.0, held: 1.0, raised: -1.0}, 0.0, 0.0)
        axes = tuple(raised if axis == flow.name else axis for axis in region.axes)
        yield Region(f"{held}_region", axes, region.pieces, region.commitment)


def _heat_and_power_regions(overview: Overview, unit: str, power: Flow) -> list[Region]:
    electric = overview.net([unit])
    heat = {flow.name for flow in overview.terms(Flow, [unit]) if flow.into and flow.name not in electric}
    return [
        region for region in overview.terms(Region, [unit]) if power.name in region.axes and heat & set(region.axes)
    ]


def _is_heat_led(overview: Overview, unit: str, power: Flow) -> bool:
    """Whether its region is a line, so that its heat fixes its power."""
    regions = _heat_and_power_regions(overview, unit, power)
    return any(len(corners) < 3 for region in regions for corners in region.pieces)
