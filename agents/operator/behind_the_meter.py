"""Stores that may not charge from a grid, or discharge into one.

Power has no label, so each bar is a bound in each step. The stores barred from imports charge no faster than the site
supplies power. The site exports no more than it supplies without the stores barred from exports.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from microcosim.agents.operator.rules import Limits, Overview, Roster, Rule
from microcosim.optim.arrays import TOLERANCE_KW, Numeric, any_true, maximum, minimum, where
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Bid, Family, Flow, Relation, Term

_SUPPLIERS: tuple[Family, ...] = ("renewable", "generator", "store", "converter")


class BehindTheMeter(Rule):
    """The operator applies it wherever a bid or an offer is `barred`."""

    in_real_time: ClassVar[bool] = True

    def terms(self, overview: Overview) -> Iterator[Term]:
        def barred(role: str) -> list[str]:
            return [unit for unit, bid in overview.bids.items() if role in bid.barred]

        def supply(without: list[str]) -> dict[str, Numeric]:
            units = [unit for unit in overview.family(*_SUPPLIERS) if unit not in without]
            return {name: factor for name, factor in overview.net(units).items() if np.all(factor >= 0)}

        if charging := overview.net(barred("import"), "charge"):
            yield Relation("from_the_site", supply(barred("import")) | charging, low=0.0)
        if barred("export") and (exports := overview.net(overview.family("grid"), "export")):
            yield Relation("to_the_site", supply(barred("export")) | exports, low=0.0)

    def limits(self, offers: Mapping[str, Offer], kw: Mapping[str, Numeric], roster: Roster, last: bool) -> Limits:
        exports_kw = sum((maximum(-kw[unit], 0.0) for unit in kw if offers[unit].family == "grid"), 0.0)
        limits = Limits()
        for role, sign in (("import", -1.0), ("export", 1.0)):
            own_kw = {unit: maximum(sign * kw[unit], 0.0) for unit in kw if role in offers[unit].barred}
            others = (unit for unit in kw if offers[unit].family in _SUPPLIERS and unit not in own_kw)
            total_kw, supply_kw = sum(own_kw.values(), 0.0), sum((maximum(kw[unit], 0.0) for unit in others), 0.0)
            excess_kw = minimum((total_kw if role == "import" else exports_kw) - supply_kw, total_kw)
            for unit in own_kw if any_true(broken := excess_kw > TOLERANCE_KW) else ():
                kept = 0.0 if last else 1 - excess_kw / maximum(total_kw, 1e-9)
                most_kw = where(broken, own_kw[unit] * kept, math.inf)
                low_kw, high_kw = limits.get(unit, (-math.inf, math.inf))
                limits[unit] = (-most_kw, high_kw) if role == "import" else (low_kw, most_kw)
        return limits


def within_the_site(bids: Mapping[str, Bid]) -> dict[str, Bid]:
    """For a table, which knows no rule: each barred store's power within what the site can supply or take."""

    def most_kw(families: tuple[str, ...], sign: float) -> Numeric:
        flows = (t for bid in bids.values() if bid.family in families for t in bid.terms if isinstance(t, Flow))
        return sum((flow.max_kw for flow in flows if any(np.all(sign * f > 0) for f in flow.into.values())), 0.0)

    def capped(term: Term, bid: Bid) -> Term:
        if isinstance(term, Flow) and term.role == "charge" and "import" in bid.barred:
            return replace(term, max_kw=minimum(term.max_kw, most_kw(("renewable", "generator"), 1.0)))
        if isinstance(term, Flow) and term.role == "discharge" and "export" in bid.barred:
            return replace(term, max_kw=minimum(term.max_kw, most_kw(("load", "converter"), -1.0)))
        return term

    return {unit: replace(bid, terms=tuple(capped(term, bid) for term in bid.terms)) for unit, bid in bids.items()}
