"""Energy that is wanted by a deadline: charging sessions, and agreements that work like them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from microcosim.agents.asset import Consumer
from microcosim.agents.components.station_limit import Periods, crowded_periods, grant
from microcosim.agents.context import Ahead, Now, Setup
from microcosim.agents.messages import Charge, Record, SetPoint
from microcosim.optim.arrays import Array, Numeric, clip, maximum, mean, minimum
from microcosim.optim.offers import UNLIMITED_KW, Band, Curve, Offer
from microcosim.optim.terms import Budget, Flow, Relation, Term, Variable
from microcosim.scenarios.errors import Assumption
from microcosim.scenarios.spec import Limit, NonNegative


class Claim(NamedTuple):
    """The powers that one session asks for in this step, in rising order."""

    must_kw: Numeric
    """The least with which it can still be served in full."""
    wanted_kw: Numeric
    """What keeps it on its schedule."""
    eager_kw: Numeric
    """What also makes up the energy that the plan leaves undelivered."""
    most_kw: Numeric


def undelivered(name: str, most_kw: Array, price: float) -> Iterator[Term]:
    """A flow that stands in for missing energy.

    It is priced through budgets, so that the plan counts it as unserved energy and never raises it just to reach a
    store's end level.
    """
    yield Flow(name, {}, most_kw, role="undelivered")
    for step in np.flatnonzero(most_kw).tolist():
        yield Budget(f"{name}{step}", {name: -1.0}, 0.0, first=step, last=step + 1, short_price=price)


class Deadlines(Consumer):
    """Shares a limit among sessions: first what each must have, then what it is due, the earliest to leave first."""

    max_kw: Limit = math.inf
    """The limit that all sessions share, or `unlimited`."""
    undelivered_per_kwh: NonNegative = 10.0
    """Cost of each kWh that is missing at departure. It is not lost load."""

    def value_of_going_without(self, values: Mapping[str, Array]) -> Array | None:
        return np.array(self.undelivered_per_kwh)

    def offer_for(self, now: Now, claims: Sequence[Claim]) -> Offer:
        limit_kw = min(self.max_kw, UNLIMITED_KW)
        must_kw, wanted_kw, eager_kw, most_kw = (minimum(sum(each[k] for each in claims), limit_kw) for k in range(4))
        price = self.undelivered_per_kwh
        put_off = min(now.schedule.scarcity_per_kwh, price) if now.schedule else price
        put_off = min(put_off, now.site._deferrable_per_kwh)
        bands = (
            Band(most_kw - eager_kw, 0.01 * min(now.site.typical_per_kwh, price), "charge"),
            Band(eager_kw - wanted_kw, price, "response"),
            Band(wanted_kw - must_kw, put_off, "response"),
            Band(must_kw, price, "response"),
        )
        return Offer(
            Curve(-most_kw, bands), target_kw=-wanted_kw if now.schedule else None, deferrable_kw=most_kw - must_kw
        )

    def share(self, now: Now, set_point: SetPoint, claims: Sequence[Claim]) -> list[Numeric]:
        """The power of each claim."""
        left_kw = clip(-set_point.kw[now.bus], 0.0, self.max_kw) * now.up
        shares: list[Numeric] = [0.0] * len(claims)
        for layer in range(4):
            for number, claim in enumerate(claims):
                taken_kw = minimum(claim[layer] - shares[number], left_kw)
                shares[number], left_kw = shares[number] + taken_kw, left_kw - taken_kw
        return shares


class Timetabled(Deadlines):
    """Sessions that are the same in every trajectory. `site.data` holds their times in steps, energies and powers."""

    @property
    def foreseen(self) -> bool:
        """Whether a plan knows of sessions that have yet to arrive."""
        return True

    def lay_out(
        self, setup: Setup, arrive: Array, depart: Array, energy_kwh: Array, max_kw: Array, names: Sequence[str] = ()
    ) -> None:
        """Keep the sessions for the run, in order of departure. One that crosses the study's edge counts pro rata."""
        first, last = np.clip(arrive, 0, setup.grid.steps), np.clip(depart, 0, setup.grid.steps)
        share = np.where(depart > arrive, (last - first) / np.maximum(depart - arrive, 1e-12), 1.0)
        kept = (share > 0) & (first < setup.grid.steps) & (depart >= 0)
        if crossing := int((kept & (share < 1 - 1e-9)).sum()):
            cut_kwh = float((energy_kwh * (1 - share))[kept].sum())
            setup.notes.append(
                Assumption(
                    f"{crossing} of its sessions cross the study's start or end, and count by their share of time "
                    f"within it; that leaves out {cut_kwh:.4g} kWh."
                )
            )
        order = np.flatnonzero(kept)[np.argsort(last[kept], kind="stable")]
        columns = {"arrive": first, "depart": last, "energy_kwh": energy_kwh * share, "max_kw": max_kw}
        setup.data |= {name: column[order] for name, column in columns.items()}
        setup.session_names += [names[number] for number in order] if names else []
        # The step after the last one in which it is present.
        setup.data["gone"] = np.maximum(np.ceil(setup.data["depart"] - 1e-9), np.floor(setup.data["arrive"]) + 1)

    @staticmethod
    def _present(view: Ahead | Now, until: int) -> list[int]:
        data = view.site.data
        return list(np.flatnonzero((data["arrive"] < until) & (data["gone"] > view.step)).tolist())

    @staticmethod
    def _most_kw(view: Ahead | Now, session: int, steps: Numeric) -> Numeric:
        data = view.site.data
        stay = clip(minimum(data["depart"][session], steps + 1) - maximum(data["arrive"][session], steps), 0.0, 1.0)
        return stay * float(data["max_kw"][session])

    def _later_kwh(self, view: Ahead | Now, session: int, step: int) -> float:
        """The energy that a session is sure to get from `step` on, given its share of the station's limit."""
        data = view.site.data
        arrive, depart = data["arrive"], data["depart"]
        first, last, max_kw = max(step, arrive[session]), depart[session], data["max_kw"]
        if isinstance(view, Now) or last <= first or math.isinf(self.max_kw):
            return float(max(last - first, 0.0) * min(max_kw[session], self.max_kw) * view.step_h)
        rivals = np.flatnonzero((arrive < (last if self.foreseen else view.step + 1)) & (depart > first))
        edges = np.unique(np.concatenate([[first, last], arrive[rivals], depart[rivals]]).clip(first, last))
        asked_kw = max_kw[rivals] @ ((arrive[rivals, None] <= edges[:-1]) & (depart[rivals, None] >= edges[1:]))
        share = np.minimum(self.max_kw / np.maximum(asked_kw, 1e-12), 1.0)
        return float(max_kw[session] * (share @ np.diff(edges))) * view.step_h

    def _left_kwh(self, view: Ahead | Now, session: int) -> Numeric:
        left_kwh: Numeric = view.state.get(f"left{session}", float(view.site.data["energy_kwh"][session]))
        return left_kwh

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        end, flows, planned = ahead.step + ahead.steps, {}, []
        for session in self._present(ahead, end):
            if self.foreseen or ahead.site.data["arrive"][session] <= ahead.step:
                name, left_kwh = f"session{session}", mean(self._left_kwh(ahead, session))
                gone, flows[name] = int(ahead.site.data["gone"][session]), 1.0
                planned.append(session)
                yield Flow(
                    name,
                    {ahead.bus: -1.0},
                    self._most_kw(ahead, session, np.arange(ahead.step, end, dtype=float)),
                    role="demand",
                )
                yield Variable(f"left{session}", left_kwh, left_kwh)  # a constant that `offer` reads from the schedule
                low_kwh, last = left_kwh - self._later_kwh(ahead, session, end), min(gone, end) - ahead.step
                yield Budget(
                    f"energy{session}", {name: 1.0}, low_kwh, left_kwh, 0, last, self.undelivered_per_kwh, gone <= end
                )
        if flows and math.isfinite(self.max_kw):
            yield Relation("limit", flows, high=self.max_kw)
            yield from self._limits_within_steps(ahead, planned)

    def _periods(self, view: Ahead | Now, sessions: Sequence[int], step: int) -> Periods | None:
        arrive, depart, max_kw = (view.site.data[key][list(sessions)] for key in ("arrive", "depart", "max_kw"))
        return crowded_periods(arrive - step, depart - step, max_kw, self.max_kw)

    def _limits_within_steps(self, ahead: Ahead, sessions: Sequence[int]) -> Iterator[Term]:
        """Where cars come or go within a step, each gets a variable per crowded period, and each period a limit."""
        free_kw = np.full((len(sessions), ahead.steps), math.inf)
        most_kw: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros(ahead.steps))
        limit_kw: dict[int, Array] = defaultdict(lambda: np.full(ahead.steps, math.inf))
        for offset in range(ahead.steps):
            if periods := self._periods(ahead, sessions, ahead.step + offset):
                crowded = periods.crowded_kw.any(axis=1)
                free_kw[crowded, offset] = periods.free_kw[crowded]
                for car, period in np.argwhere(periods.crowded_kw).tolist():
                    most_kw[sessions[car], period][offset] = periods.crowded_kw[car, period]
                    limit_kw[period][offset] = periods.limit_kw[period]
        names = {(session, period): f"session{session}:period{period}" for session, period in most_kw}
        for key, name in names.items():
            yield Variable(name, high=most_kw[key])
        for session, high_kw in zip(sessions, free_kw, strict=True):
            if own := {name: -1.0 for key, name in names.items() if key[0] == session}:
                yield Relation(f"periods{session}", {f"session{session}": 1.0, **own}, high=high_kw)
        for period, high_kw in limit_kw.items():
            sharing = {name: 1.0 for key, name in names.items() if key[1] == period}
            yield Relation(f"limit{period}", sharing, high=high_kw)

    def offer(self, now: Now) -> Offer:
        sessions, claims = self._present(now, now.step + 1), []
        for session in sessions:
            left_kwh = self._left_kwh(now, session)
            wanted_kw = eager_kw = most_kw = minimum(left_kwh / now.step_h, self._most_kw(now, session, now.step))
            if now.schedule and f"session{session}" in now.schedule.values:
                # Aim for the remaining energy that the plan has at the end of this step.
                at_plan_kwh = now.planned(f"left{session}")
                done_kwh = float(now.schedule.values[f"session{session}"][: now.offset + 1].sum()) * now.step_h
                wanted_kw = clip((left_kwh - at_plan_kwh + done_kwh) / now.step_h, 0.0, most_kw)
                # Energy that the plan leaves undelivered is still taken if power turns out to be available.
                planned_kw = now.onward(f"session{session}")
                later_kwh = float(planned_kw[1:].sum()) * now.step_h + self._later_kwh(
                    now, session, now.step + len(planned_kw)
                )
                eager_kw = clip((left_kwh - later_kwh) / now.step_h, wanted_kw, most_kw)
            must_kw = clip((left_kwh - self._later_kwh(now, session, now.step + 1)) / now.step_h, 0.0, wanted_kw)
            claims.append(Claim(must_kw, wanted_kw, eager_kw, most_kw))
        if math.isfinite(self.max_kw) and (periods := self._periods(now, sessions, now.step)):
            granted_kw = grant(claims, periods)
            claims = [Claim(*car) for car in (granted_kw if granted_kw.shape[-1] > 1 else granted_kw[..., 0].tolist())]
        now.memo = sessions, claims
        return self.offer_for(now, claims)

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        sessions, claims = now.memo
        shares = self.share(now, set_point, claims)
        charging = []
        for session, kw in zip(sessions, shares, strict=True):
            now.state[f"left{session}"] = maximum(self._left_kwh(now, session) - kw * now.step_h, 0.0)
            missing_kwh = now.state.pop(f"left{session}") if now.site.data["gone"][session] <= now.step + 1 else 0.0
            is_planned = now.schedule and f"session{session}" in now.schedule.values
            charging.append(Charge(session, kw, now.planned(f"session{session}") if is_planned else None, missing_kwh))
        undelivered_kwh = sum((each.missing_kwh for each in charging), 0.0)
        cost, totals = undelivered_kwh * self.undelivered_per_kwh, {"undelivered_kwh": undelivered_kwh}
        return Record({now.bus: -sum(shares, 0.0)}, cost, totals=totals, unserved_cost=cost, charging=tuple(charging))
