"""The rule that ties the exchange with the grid to the local output."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import ClassVar

from microcosim.agents.operator.rules import Limits, Overview, Roster, Rule, scaled
from microcosim.optim.arrays import TOLERANCE_KW, Numeric, any_true, maximum, minimum, where
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Relation, Term
from microcosim.scenarios.spec import NonNegative


def _top_kw(offer: Offer) -> Numeric:
    """The most electric power that an offer can put out, started if need be."""
    top_kw = offer.most_kw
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
        # Less export means less output, so the export limit is computed from the output used on the site.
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
