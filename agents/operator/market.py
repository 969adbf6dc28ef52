"""One step's offers, as a policy gets them to clear."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from microcosim.agents.operator.ranking import ByRanking, Ranker, Ranking, rank_offer, with_endurance
from microcosim.agents.operator.rules import Roster, Rule
from microcosim.optim.arrays import Mask, Numeric
from microcosim.optim.dispatch.clearing import Choices, Clearing, clear
from microcosim.optim.dispatch.quick_start import SURPLUS_PRICE, commit
from microcosim.optim.network import Network
from microcosim.optim.offers import Offer

_ROUNDS_OF_RULES = 3


@dataclass(frozen=True)
class Market:
    """The offers of one step, with the network and the rules that bind in real time."""

    step: int
    offers: Mapping[str, Offer]
    network: Network
    roster: Roster
    rules: Sequence[Rule]
    references: Mapping[str, float]
    """A typical cost of supply on each bus."""
    typical_per_kwh: float
    step_h: float = 1.0

    def clear(self, ranking: Ranking, starts_count: bool = True, choices: Choices | None = None) -> Clearing:
        """Clear by a rule: the lowest rank is accepted first. Without `starts_count`, units start at no cost."""
        return self.clear_in(ByRanking(ranking, starts_count, self.references), None, choices)

    def clear_in(
        self, order: Ranker, unsettled: Callable[[Clearing], Mask] | None, choices: Choices | None = None
    ) -> Clearing:
        """Clear in any order, and up to three more times within the limits that a broken `Rule` sets.

        `choices` fixes which curve each unit is on. Without it, starts are weighed in the trajectories for which
        `unsettled` holds, or else in all.
        """
        offers = dict(self.offers)
        clearing = self._clear_once(offers, order, unsettled, choices)
        for round_ in range(1, _ROUNDS_OF_RULES + 1) if self.rules else ():
            kw, is_last = self.electric_kw(clearing), round_ == _ROUNDS_OF_RULES
            limits = [item for rule in self.rules for item in rule.limits(offers, kw, self.roster, is_last).items()]
            if not limits:
                break
            for unit, (low_kw, high_kw) in limits:
                offers[unit] = offers[unit].within(low_kw, high_kw)
            clearing = self._clear_once(offers, order, unsettled, choices)
        return clearing

    def _clear_once(
        self,
        offers: Mapping[str, Offer],
        ranker: Ranker,
        needs_recommitment: Callable[[Clearing], Mask] | None,
        choices: Choices | None,
    ) -> Clearing:
        """Rank the offers, and clear them with the starts that do best."""
        ranked = {unit: rank_offer(unit, offer, ranker) for unit, offer in offers.items()}
        if sum(offer.stock is not None for offer in offers.values()) > 1:
            ranked = {unit: with_endurance(each, self.step_h) for unit, each in ranked.items()}
        if choices is not None:
            return clear(self.network, ranked, choices)
        surplus_per_kwh = ranker.surplus_per_kwh or SURPLUS_PRICE * self.typical_per_kwh
        return commit(self.network, ranked, needs_recommitment, self.typical_per_kwh, surplus_per_kwh)

    def electric_kw(self, clearing: Clearing) -> dict[str, Numeric]:
        """What each unit that touches an electric bus puts into them."""
        each = {
            unit: [kw for bus, kw in into.items() if bus in self.roster.electric]
            for unit, into in clearing.positions().items()
        }
        return {unit: sum(kw) for unit, kw in each.items() if kw}
