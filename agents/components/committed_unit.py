"""The base class of a user's own unit that starts and stops."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from microcosim.agents.components.commitment import Committable
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import Numeric, clip, minimum
from microcosim.optim.offers import Band, Curve, Offer
from microcosim.optim.terms import Flow, Term


@dataclass(frozen=True)
class OperatingRange:
    """What a unit can put out while it runs, and at what cost. Where `max_kw` is below `min_kw` it cannot run."""

    min_kw: Numeric
    max_kw: Numeric
    cost_per_kwh: Numeric = 0.0


class CommittedUnit(Committable):
    """Subclass this for a generator of your own, and supply `operating_range`.

    It has a generator's fields for unit commitment. It bids, offers, keeps the minimum up and down times, and books
    the costs of running, starting and stopping.
    """

    initially_on: bool = False
    """Whether it runs before the first step."""

    def operating_range(self, view: Ahead | Now) -> OperatingRange:
        """`view["field"]` is a time-varying field: by scenario and step for a plan, and by trajectory in real time."""
        raise NotImplementedError

    def start(self, site: Site) -> State:
        return self.unit_state(site, self.initially_on)

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        limits = self.operating_range(ahead)
        commitment = self.commitment(ahead, self.quick_start and not self.dispatch_ahead)
        yield replace(commitment, allowed=commitment.allowed * (limits.max_kw >= limits.min_kw))
        yield Flow(
            "output",
            {ahead.bus: 1.0},
            limits.max_kw,
            minimum(limits.min_kw, limits.max_kw),
            limits.cost_per_kwh,
            commitment=commitment.name,
            ahead=self.dispatch_ahead,
        )

    def offer(self, now: Now) -> Offer:
        limits = self.operating_range(now)
        low_kw, high_kw = minimum(limits.min_kw, limits.max_kw), limits.max_kw
        if now.schedule and self.dispatch_ahead:
            low_kw = high_kw = clip(now.planned("output"), low_kw, high_kw)
        switch = self.switch(now, able=limits.max_kw >= limits.min_kw)
        now.memo = switch, OperatingRange(low_kw, high_kw, limits.cost_per_kwh)
        return Offer(*self.curves(now, switch, Curve(low_kw, (Band(high_kw - low_kw, limits.cost_per_kwh),))))

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        switch, limits = now.memo
        on = switch.running(set_point)
        kw = clip(set_point.kw[now.bus], limits.min_kw, limits.max_kw) * on
        commitment_cost, totals = self.turn(now, on)
        return Record({now.bus: kw}, commitment_cost + kw * limits.cost_per_kwh * now.step_h, totals=totals)
