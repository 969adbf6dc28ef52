"""The connection to the main grid."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

from microcosim.agents.asset import Asset
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import TOLERANCE_KW, Array, Numeric, any_true, clip, maximum, minimum
from microcosim.optim.offers import UNLIMITED_KW, Band, Curve, Offer
from microcosim.optim.scarcity import Claimant
from microcosim.optim.terms import Exclusive, Family, Flow, Peak, Term
from microcosim.scenarios.series.load import Amount, Price
from microcosim.scenarios.spec import Limit, NonNegative


class Grid(Asset):
    """One meter, which never imports and exports at once.

    Cost = buy_per_kwh x import - sell_per_kwh x export + peak_per_kw x each period's highest import.
    The demand charge is booked in the steps that raise the peak. An `outage` islands the site.
    """

    kind: ClassVar[str] = "grid"
    family: ClassVar[Family] = "grid"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": None}

    import_kw: Limit = math.inf
    """Most that can be bought, or `unlimited`."""
    export_kw: Limit = 0.0
    """Most that can be sold, or `unlimited`."""
    buy_per_kwh: Price
    """Price of imports."""
    sell_per_kwh: Price = 0.0
    """Price of exports."""
    peak_per_kw: NonNegative = 0.0
    """Demand charge on the highest import of each period."""
    peak_period: Literal["month", "study"] = "month"
    """The period of the demand charge: each calendar month, or the whole study."""
    co2_kg_per_kwh: Amount | None = None
    """Reports `co2_kg` of the imports."""

    def supply_per_kwh(self, expected: Mapping[str, Array]) -> float | None:
        return float(expected["buy_per_kwh"].mean()) if self.import_kw else None

    def start(self, site: Site) -> State:
        return {"peak_kw": 0.0, "hours_at_peak": 0.0}

    def _reported(self, state: State) -> dict[str, Numeric]:
        return {"import": state["peak_kw"]}

    def _steps_left(self, site: Site, step: int) -> int:
        """In the period of the demand charge, this step included."""
        numbers = site.periods(self.peak_period)
        return int(numbers.searchsorted(numbers[step], side="right")) - step

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        yield Flow("import", {ahead.bus: 1.0}, self.import_kw, price=ahead["buy_per_kwh"], role="import")
        yield Flow("export", {ahead.bus: -1.0}, self.export_kw, price=-ahead["sell_per_kwh"], role="export")
        if self.import_kw and self.export_kw:
            yield Exclusive("meter", ("import", "export"))
        for first, last in ahead.periods(self.peak_period) if self.peak_per_kw else ():
            so_far_kw = 0.0 if first else ahead.mean("peak_kw")
            share = (last - first) / self._steps_left(ahead.site, ahead.step + first)
            yield Peak(f"peak{first}", "import", self.peak_per_kw, so_far_kw, first, last, share)

    def offer(self, now: Now) -> Offer:
        import_kw, export_kw = min(self.import_kw, UNLIMITED_KW), min(self.export_kw, UNLIMITED_KW)
        buy, sell = now["buy_per_kwh"], now["sell_per_kwh"]
        exports, imports = (Band(export_kw, sell, "export"),), [Band(import_kw, buy, "import")]
        cap = None
        if self.peak_per_kw:
            now.memo = paid_kw = minimum(self._paid_kw(now), import_kw)
            cap = now.site._outbidding(Claimant.DEMAND_CHARGE, buy)  # so that it never causes shedding
            above_peak = minimum(buy + self.peak_per_kw / self._hours_served(now), cap)
            imports = [Band(paid_kw, buy, "import"), Band(import_kw - paid_kw, above_peak, "import")]
        if not (now.schedule and export_kw and import_kw and any_true(sell > buy)):
            return Offer(Curve(-export_kw, (*exports, *imports)), peak_price_cap=cap)
        # No merit order can express an export price above the import price, so each direction is a curve of its own.
        exporting, importing = Curve(-export_kw, exports), Curve(0.0, tuple(imports))
        plans_to_export = now.planned("export") > now.planned("import")
        planned, other = (exporting, importing) if plans_to_export else (importing, exporting)
        return Offer(planned, (other,), peak_price_cap=cap)

    def _paid_kw(self, now: Now) -> Numeric:
        """The import up to the peak so far, or the planned peak."""
        peak_kw: Numeric = now.state["peak_kw"]
        if now.schedule is None:
            return peak_kw
        return maximum(peak_kw, float(now.onward("import")[: self._steps_left(now.site, now.step)].max()))

    def _hours_served(self, now: Now) -> Numeric:
        """The hours over which the charge for a new peak is spread."""
        if now.schedule is None:
            return self._steps_left(now.site, now.step) * now.step_h
        # Those for which the peak has been held down, and this step. A generator then goes on holding it down until
        # that has cost as much as the charge.
        held_h: Numeric = now.state.get("hours_at_peak", 0.0)
        return held_h + now.step_h

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        kw = clip(set_point.kw[now.bus], -self.export_kw, self.import_kw) * now.up
        bought_kw = maximum(kw, 0.0)
        cost = (bought_kw * now["buy_per_kwh"] + (kw - bought_kw) * now["sell_per_kwh"]) * now.step_h
        totals = {}
        if self.peak_per_kw:
            peak_kw = maximum(now.state["peak_kw"], bought_kw)
            totals["peak_cost"] = (peak_kw - now.state["peak_kw"]) * self.peak_per_kw
            cost = cost + totals["peak_cost"]
            held_down = (bought_kw > now.memo - TOLERANCE_KW) & (set_point.price > now["buy_per_kwh"])
            hours = now.state.get("hours_at_peak", 0.0) + held_down * now.step_h
            period_ends = now.site.ends(self.peak_period, now.step)
            now.state["peak_kw"], now.state["hours_at_peak"] = (0.0, 0.0) if period_ends else (peak_kw, hours)
        if self.co2_kg_per_kwh is not None:
            totals["co2_kg"] = bought_kw * now["co2_kg_per_kwh"] * now.step_h
        return Record({now.bus: kw}, cost, totals=totals)
