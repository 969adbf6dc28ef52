"""One step's offers as a policy gets them, and who is paid what afterwards."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from microcosim.agents.operator.ranking import ByRule, Ranking
from microcosim.agents.operator.rules import Roster, Rule
from microcosim.optim.arrays import Mask, Numeric, clip, maximum, where
from microcosim.optim.dispatch.clearing import Clearing
from microcosim.optim.dispatch.merit_order import Order
from microcosim.optim.dispatch.quick_start import Choices, clear
from microcosim.optim.network import Network
from microcosim.optim.offers import Offer

Positions = Mapping[str, Mapping[str, Numeric]]
_TRIES = 3


@dataclass(frozen=True)
class Market:
    step: int
    offers: Mapping[str, Offer]
    network: Network
    roster: Roster
    rules: Sequence[Rule]
    references: Mapping[str, float]
    """A typical cost of supply on each bus."""
    typical_per_kwh: float

    def clear(self, ranking: Ranking, starts_count: bool = True, choices: Choices | None = None) -> Clearing:
        """Clear by a rule: the lowest rank is taken first. Without `starts_count`, units start at no cost."""
        return self.clear_in(ByRule(ranking, starts_count, self.references), None, choices)

    def clear_in(
        self, order: Order, unsettled: Callable[[Clearing], Mask] | None, choices: Choices | None = None
    ) -> Clearing:
        offers = self.offers
        clearing = clear(self.network, offers, order, self.typical_per_kwh, unsettled, choices)
        for attempt in range(1, _TRIES + 1) if self.rules else ():
            kw = self.electric_kw(clearing)
            limits = [
                item for rule in self.rules for item in rule.limits(offers, kw, self.roster, attempt == _TRIES).items()
            ]
            if not limits:
                break
            offers = dict(offers)
            for unit, (low_kw, high_kw) in limits:
                offers[unit] = offers[unit].within(low_kw, high_kw)
            clearing = clear(self.network, offers, order, self.typical_per_kwh, unsettled, choices)
        return clearing

    def electric_kw(self, clearing: Clearing) -> dict[str, Numeric]:
        """What each unit that touches an electric bus puts into them."""
        each = {
            unit: [kw for bus, kw in into.items() if bus in self.roster.electric]
            for unit, into in clearing.positions().items()
        }
        return {unit: sum(kw) for unit, kw in each.items() if kw}


def uniform(positions: Positions, prices: Mapping[str, Numeric]) -> dict[str, Numeric]:
    """What each unit receives per hour when every kWh trades at its bus's clearing price."""
    return {unit: sum(kw * prices[bus] for bus, kw in into.items()) for unit, into in positions.items()}


def pay_as_bid(positions: Positions, clearing: Clearing) -> dict[str, Numeric]:
    """Suppliers receive what they asked. The consumers of each connected network share that by the kWh."""
    paid: dict[str, Numeric] = dict.fromkeys(positions, 0.0)
    for tree in clearing.network.trees:
        buses = {branch.bus for branch in tree}
        trades = [
            (u, bus, kw)
            for u, into in positions.items()
            if not clearing.offers[u].line
            for bus, kw in into.items()
            if bus in buses
        ]
        bill: Numeric = 0.0
        for unit, bus, kw in trades:
            asked = _asked(clearing.offers[unit], clearing.choices.get(unit, 0), bus, maximum(kw, 0.0))
            paid[unit], bill = paid[unit] + asked, bill + asked
        per_kwh = bill / maximum(sum(maximum(-kw, 0.0) for _, _, kw in trades), 1e-9)
        for unit, _, kw in trades:
            paid[unit] = paid[unit] - maximum(-kw, 0.0) * per_kwh
    return paid


def _asked(offer: Offer, choice: Numeric, bus: str, kw: Numeric) -> Numeric:
    if offer.coupling and bus != offer.bus:
        return kw * offer.coupling.price
    asked: Numeric = 0.0
    for number, curve in enumerate((offer.curve, *offer.options)):
        edge_kw = curve.floor_kw
        own = maximum(edge_kw, 0.0) * curve.bands[0].price if curve.bands else 0.0
        for band in curve.bands:
            own, edge_kw = (
                own + (clip(edge_kw + band.kw, 0.0, kw) - clip(edge_kw, 0.0, kw)) * band.price,
                edge_kw + band.kw,
            )
        asked = where(choice == number, own, asked)
    return asked
