"""A window as a Markov decision process: the steps' costs by class and outage, and the chances between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microcosim.optim.adaptive.axes import axes_of
from microcosim.optim.adaptive.classes import Chain
from microcosim.optim.adaptive.layout import Layout
from microcosim.optim.adaptive.packing import Offers, Part, packed_offers
from microcosim.optim.adaptive.parts import site_parts
from microcosim.optim.adaptive.site import SampledSite
from microcosim.optim.adaptive.table import Frame
from microcosim.optim.arrays import Array, Numeric
from microcosim.optim.offers import UNLIMITED_KW
from microcosim.optim.planning.window import Plan
from microcosim.optim.scarcity import Claimant, scarcity_price
from microcosim.optim.terms import Flow


@dataclass(frozen=True)
class Process:
    site: SampledSite
    layout: Layout
    frame: Frame
    chain: Chain
    uncertain: tuple[str, ...]
    offers: Offers
    """With the leading axes step, class and set of outages."""
    outages: Array
    """The chance of each set of outages in the next step, by the set in this one."""

    def offers_in(self, step: int) -> Offers:
        """With the classes and sets of outages as one axis of cases."""
        classes = self.chain.count(step)
        by_case = ("floor_kw", "floor_per_h", "kw", "price", "link_kw", "shortage_price")
        arrays = {name: getattr(self.offers, name)[step, :classes] for name in by_case}
        cases = classes * len(self.outages)
        return self.offers._replace(**{name: each.reshape(cases, *each.shape[2:]) for name, each in arrays.items()})


def process_of(site: SampledSite, layout: Layout, plan: Plan) -> Process:
    window, parts = site.window, site_parts(site, layout, plan)
    net_loads_kw = _net_loads_kw(site, parts)
    uncertain = {unit: kw for unit, kw in net_loads_kw.items() if np.ptp(np.atleast_2d(kw), axis=0).any()}
    chain = Chain.of(
        window.spread(sum(uncertain.values(), 0.0)),
        window.spread(_price_on_the_bus(layout.priced) if layout.priced else 0.0),
        window.probabilities,
        layout.points["net load"],
        layout.points.get("price", 1),
    )
    by_class = [_by_class(part, chain) for part in parts]
    # A peak above the net load can pay, if it fills the stores.
    charging_kw = -sum(float(np.min(part.floor_kw)) for part in by_class if part.axis is not None)
    highest_kw = max(float(np.max(chain.mean(sum(net_loads_kw.values(), 0.0)))), 0.0)
    lost_prices = [float(np.max(flow.asked[0])) for flow in window.each(Flow) if flow.role == "lost"]
    frame = Frame(
        site.hub,
        site.links,
        axes_of(site, layout, by_class, highest_kw + min(charging_kw, highest_kw / 2)),
        layout.switches,
        layout.failing,
        window.step_h,
        # Power with nowhere to go costs nothing, but should never be a way to save a start. Shedding is worse.
        math.sqrt(window.typical_per_kwh * window.cheapest_loss_per_kwh),
        2 * max(window.cheapest_loss_per_kwh, *lost_prices, 0.0),
    )
    link_kw = [chain.mean(_link_kw(site, link.unit))[..., None] for link in site.links]
    shape = (site.steps, chain.widest, 2 ** len(layout.failing))
    with_outages = [_with_outages(part, layout.failing) for part in by_class]
    offers = packed_offers(frame, with_outages, link_kw, chain.mean(_shortage_price(site, layout))[..., None], shape)
    return Process(site, layout, frame, chain, tuple(uncertain), offers, _outage_chances(site, layout.failing))


def _net_loads_kw(site: SampledSite, parts: Sequence[Part]) -> dict[str, Numeric]:
    """The most that each load takes, and less the most that each renewable gives. Real time reads the same."""
    found: dict[str, Numeric] = {}
    for part in parts:
        if (family := site.bidders[part.unit].bid.family) in ("load", "renewable") and part.choice is None:
            found[part.unit] = found.get(part.unit, 0.0) - (part.floor_kw if family == "load" else part.top_kw)
    return found


def _price_on_the_bus(flow: Flow) -> Numeric:
    return flow.asked[0] / next(iter(flow.into.values()))


def _by_class(part: Part, chain: Chain) -> Part:
    segments = [(chain.mean(kw), chain.mean(price)) for kw, price in part.segments]
    return part._replace(
        floor_kw=chain.mean(part.floor_kw), floor_per_h=chain.mean(part.floor_per_h), segments=segments
    )


def _with_outages(part: Part, failing: Sequence[str]) -> Part:
    """With a last axis for the sets of outages."""
    sets = np.arange(2 ** len(failing))
    up = (sets >> failing.index(part.unit)) & 1 == 0 if part.unit in failing else np.ones(1, dtype=bool)
    return part._replace(
        floor_kw=np.expand_dims(part.floor_kw, -1) * up,
        floor_per_h=np.where(up, np.expand_dims(part.floor_per_h, -1), math.inf if part.choice else 0.0),
        segments=[(np.expand_dims(kw, -1) * up, np.expand_dims(price, -1)) for kw, price in part.segments],
    )


def _link_kw(site: SampledSite, unit: str) -> Numeric:
    link = site.bidders[unit]
    return 0.0 if link.bid.out_of_service else np.minimum(link.flows[0].max_kw, UNLIMITED_KW)


def _shortage_price(site: SampledSite, layout: Layout) -> Numeric:
    """As a grid's offer has it: above the price of imports, and below that of any load which is worth serving."""
    for bidder in (pool[0] for pool in layout.controls if pool[0].peaks):
        buy = next(flow.asked[0] for flow in bidder.flows if flow.role == "import")
        loss = np.maximum(site.window.cheapest_loss_per_kwh, buy)
        return scarcity_price(Claimant.DEMAND_CHARGE, np.asarray(buy), np.asarray(loss))
    return math.inf


def _outage_chances(site: SampledSite, failing: Sequence[str]) -> Array:
    chances: Array = np.ones((1, 1))
    for if_up, if_down in (site.failures[unit] for unit in failing):
        chances = np.kron(np.array([[1 - if_up, if_up], [1 - if_down, if_down]]), chances)
    return chances
