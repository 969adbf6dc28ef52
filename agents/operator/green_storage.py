"""The rule that stores charge only from renewable surplus."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

from microcosim.agents.operator.rules import Limits, Overview, Roster, Rule
from microcosim.optim.arrays import TOLERANCE_KW, Mask, Numeric, any_true, maximum, minimum, where
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Commitment, Flow, Indicator, Relation, Store, Term
from microcosim.scenarios.spec import Fraction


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
        """A binary `state` without which these units may not charge."""
        yield Commitment(state, ahead=False)
        for number, flow in enumerate(overview.terms(Flow, units)):
            if flow.role == "charge":
                yield Relation(f"{state}{number}", {flow.name: 1.0, state: -flow.max_kw}, high=0.0)

    def limits(self, offers: Mapping[str, Offer], kw: Mapping[str, Numeric], roster: Roster, last: bool) -> Limits:
        first, others = self._units(roster)
        charge_kw = {unit: maximum(-kw.get(unit, 0.0), 0.0) for unit in first + others}
        surplus_kw, above_surplus, broken = _renewable_surplus(offers, kw, sum(charge_kw.values()))
        levels = [(level, kw[unit]) for unit in first if (level := offers[unit].level) and unit in kw]
        below = sum(level.after(at_kw) - self.threshold * level.capacity_kwh for level, at_kw in levels) < -1e-4
        out_of_turn = below & (sum(charge_kw[unit] for unit in others) > TOLERANCE_KW)
        if not any_true(broken | out_of_turn):
            return {}
        left_kw, limits = surplus_kw * (above_surplus & (not last)), Limits()
        # Where the first store could reach its threshold in this step, the others are at first only scaled back to
        # leave it enough of the surplus. On the last try they stop charging.
        to_threshold_kw = sum(
            maximum(self.threshold * lv.capacity_kwh - lv.kwh, 0.0) / lv.per_charge_kw for lv, _ in levels
        )
        can_reach = to_threshold_kw <= TOLERANCE_KW - sum(offers[unit].curve.floor_kw for unit in first)
        others_kw, for_others_kw = sum(charge_kw[unit] for unit in others), maximum(surplus_kw - to_threshold_kw, 0.0)
        others_share = (
            (can_reach & (others_kw > for_others_kw + TOLERANCE_KW) & (not last))
            * for_others_kw
            / maximum(others_kw, 1e-9)
        )
        for unit, wanted_kw in charge_kw.items():
            allowed_kw = minimum(wanted_kw, left_kw)
            left_kw = left_kw - allowed_kw
            floor_kw = where(broken, -allowed_kw, -math.inf)
            if unit in others:
                floor_kw = where(out_of_turn, maximum(floor_kw, -wanted_kw * others_share), floor_kw)
            limits[unit] = floor_kw, math.inf
        return limits


def _renewable_surplus(
    offers: Mapping[str, Offer], kw: Mapping[str, Numeric], charge_kw: Numeric
) -> tuple[Numeric, Mask, Mask]:
    """The renewable power beyond the demand, where the charging exceeds it, and where the rule is broken.

    The rule is also broken where the charging exceeds the renewable output that was dispatched.
    """
    renewables = [unit for unit in kw if offers[unit].family == "renewable"]
    demand_kw = sum(_demand_kw(offers[unit], kw[unit]) for unit in kw if offers[unit].family == "load")
    surplus_kw = maximum(sum(offers[unit].curve.top_kw for unit in renewables) - demand_kw, 0.0)
    dispatched_kw = sum(maximum(kw[unit], 0.0) for unit in renewables)
    above_surplus = charge_kw > surplus_kw + TOLERANCE_KW
    return surplus_kw, above_surplus, above_surplus | (charge_kw > dispatched_kw + TOLERANCE_KW)


def _demand_kw(offer: Offer, kw: Numeric) -> Numeric:
    """What a load takes, with whatever has been curtailed or lost of it."""
    floor_kw, bands, *_ = offer.curve
    if all(band.role != "lost" for band in bands):
        return -kw
    asked_kw: Numeric = -minimum(kw, sum((band.kw for band in bands if band.role == "charge"), floor_kw))
    return asked_kw
