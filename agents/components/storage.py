"""What all stores share: the energy balance, and the price at which stored energy is offered."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from microcosim.agents.context import Ahead, Now
from microcosim.optim.arrays import Numeric, clip, maximum, minimum
from microcosim.optim.offers import Band, Curve, Level, Offer, Stock
from microcosim.optim.terms import Commitment, Flow, Indicator, Relation, Store, Term, Variable
from microcosim.scenarios.percentages import ShareOf

STORE_SHARES = {
    **dict.fromkeys(("min_kwh", "initial_kwh", "end_kwh"), ShareOf("capacity_kwh")),
    **dict.fromkeys(("charge_kw", "discharge_kw"), ShareOf("capacity_kwh", c_rate=True)),
}


class Reservoir(NamedTuple):
    """level[t] = kept x level[t-1] + step_h x (charge x charge_efficiency - discharge / discharge_efficiency)"""

    min_kwh: float
    max_kwh: float
    end_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    kept: float = 1.0
    """The share of the level that is left after one step."""
    end_is_assumed: bool = False
    """Whether `end_kwh` is the default, and not the user's."""

    def terms(self, ahead: Ahead, empty_per_kwh_h: float = 0.0, leftover_per_kwh: float = 0.0) -> Iterator[Term]:
        """The store `level`, over the bid's flows `charge` and `discharge`."""
        initial_kwh, min_kwh = min(ahead.mean("level_kwh"), self.max_kwh), self.min_kwh
        flows: dict[str, Numeric] = {"charge": self.charge_efficiency, "discharge": -1 / self.discharge_efficiency}
        if initial_kwh < min_kwh - 1e-6:
            # It starts below its minimum state of charge, and may not discharge until it is above it again.
            yield Commitment("usable", ahead=False)
            yield Indicator("above_floor", "usable", {"level": 1.0}, min_kwh)
            yield Variable("discharge_limit", high=self.discharge_kw, commitment="usable")
            yield Relation("gives", {"discharge_limit": 1.0, "discharge": -1.0}, low=0.0)
            min_kwh = 0.0
        elif min_kwh and self.kept < 1:
            # Self-discharge may take it below its minimum, which must not make the plan infeasible.
            yield Flow("floor", {}, min_kwh * (1 - self.kept) / ahead.step_h, role="slack")
            flows["floor"] = 1.0
        yield Store(
            "level",
            flows,
            max(initial_kwh, min_kwh),
            self.max_kwh,
            min_kwh,
            self.kept,
            end_kwh=self.end_kwh,
            empty_per_kwh_h=empty_per_kwh_h,
            leftover_per_kwh=leftover_per_kwh,
            end_is_assumed=self.end_is_assumed and ahead.window.stop < ahead.site.grid.steps,
            end_is_default=self.end_is_assumed,
        )

    def reaching(self, level_kwh: Numeric, end_kwh: Numeric, step_h: float) -> Numeric:
        """The net injection that takes the state of charge, after self-discharge, to `end_kwh`."""
        fall_kw = (level_kwh - end_kwh) / step_h
        # A fall is a discharge and a rise is a charge. In both cases the right efficiency gives the lower number.
        return minimum(fall_kw * self.discharge_efficiency, fall_kw / self.charge_efficiency)

    def range_kw(self, level_kwh: Numeric, step_h: float) -> tuple[Numeric, Numeric]:
        floor_kw = clip((level_kwh - self.max_kwh) / (step_h * self.charge_efficiency), -self.charge_kw, 0.0)
        return floor_kw, clip((level_kwh - self.min_kwh) * (self.discharge_efficiency / step_h), 0.0, self.discharge_kw)

    def after(self, level_kwh: Numeric, kw: Numeric, step_h: float) -> Numeric:
        taken_kwh = maximum(kw * (step_h / self.discharge_efficiency), kw * (step_h * self.charge_efficiency))
        return maximum(level_kwh - taken_kwh, 0.0)

    def offer(
        self,
        now: Now,
        level_kwh: Numeric,
        floor_kw: Numeric,
        top_kw: Numeric,
        value_per_kwh: float,
        wear: tuple[float, float] = (0.0, 0.0),
    ) -> Offer:
        """Each kWh at its value: the operator's, which falls as the store fills, or with no plan `value_per_kwh`.

        `wear` is the cost of a kWh charged and of one discharged.
        """

        def priced(low_kw: Numeric, high_kw: Numeric, value: float) -> list[Band]:
            zero_kw = clip(0.0, low_kw, high_kw)
            return [
                Band(zero_kw - low_kw, value * self.charge_efficiency - wear[0], "charge"),
                Band(high_kw - zero_kw, value / self.discharge_efficiency + wear[1], "discharge"),
            ]

        step_h, schedule = now.step_h, now.schedule
        level = Level(level_kwh, self.max_kwh, step_h * self.charge_efficiency, step_h / self.discharge_efficiency)
        stock = Stock(maximum(level_kwh - self.min_kwh, 0.0) * self.discharge_efficiency, self.discharge_kw)
        target_kw = None
        edges_kwh: list[float] = []
        values = [value_per_kwh]
        if schedule is not None:
            target_kw = clip(self.reaching(level_kwh, now.planned("level"), step_h), floor_kw, top_kw)
            if "level" in schedule.storage_value:  # a plan from a checkpoint of format 1 has none
                edges_kwh, values = (rows[now.offset].tolist() for rows in schedule.storage_value["level"])
        # The lowest injection leaves the store fullest, so the bands run down the stairs from the top.
        bands: list[Band] = []
        low_kw = floor_kw
        for edge_kwh, value in zip(reversed(edges_kwh), reversed(values), strict=False):
            if edge_kwh < self.max_kwh:
                high_kw = clip(self.reaching(level_kwh, edge_kwh, step_h), floor_kw, top_kw)
                bands, low_kw = bands + priced(low_kw, high_kw, value), high_kw
        bands += priced(low_kw, top_kw, values[0])
        return Offer(Curve(floor_kw, tuple(bands)), target_kw=target_kw, level=level, stock=stock)
