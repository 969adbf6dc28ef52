"""The connection to the main grid."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

from microcosim.agents.asset import Asset
from microcosim.agents.context import Ahead, Now, Site, State
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import Array, Numeric, any_true, clip, maximum, minimum
from microcosim.optim.offers import UNLIMITED_KW, Band, Curve, Offer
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
        return {"peak_kw": 0.0}

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        yield Flow("import", {ahead.bus: 1.0}, self.import_kw, price=ahead["buy_per_kwh"], role="import")
        yield Flow("export", {ahead.bus: -1.0}, self.export_kw, price=-ahead["sell_per_kwh"], role="export")
        if self.import_kw and self.export_kw:
            yield Exclusive("meter", ("import", "export"))
        for first, last in ahead.periods(self.peak_period) if self.peak_per_kw else ():
            yield Peak(f"peak{first}", "import", self.peak_per_kw, 0.0 if first else ahead.mean("peak_kw"), first, last)

    def offer(self, now: Now) -> Offer:
        import_kw, export_kw = min(self.import_kw, UNLIMITED_KW), min(self.export_kw, UNLIMITED_KW)
        buy, sell = now["buy_per_kwh"], now["sell_per_kwh"]
        bands, target_kw = [Band(export_kw, sell, "export")], None
        if self.peak_per_kw:
            paid_kw, peak_price = self._above_peak(now)
            paid_kw = minimum(paid_kw, import_kw)
            bands += [Band(paid_kw, buy, "import"), Band(import_kw - paid_kw, maximum(peak_price, buy), "import")]
        else:
            bands.append(Band(import_kw, buy, "import"))
        if now.schedule and export_kw and any_true(sell > buy):
            # No merit order can express an export price above the import price, so the plan's choice stands.
            target_kw = now.planned("import") - now.planned("export")
        return Offer(Curve(-export_kw, tuple(bands)), target_kw=target_kw)

    def _above_peak(self, now: Now) -> tuple[Numeric, Numeric]:
        """The import up to the peak so far or the planned peak, and the price of importing more."""
        numbers = now.site.periods(self.peak_period)
        left = int(numbers.searchsorted(numbers[now.step], side="right")) - now.step
        if now.schedule is None:
            # A higher peak serves for the rest of the period, so a rule spreads its charge over that time.
            return now.state["peak_kw"], now["buy_per_kwh"] + self.peak_per_kw / (left * now.step_h)
        planned_kw = float(now.onward("import")[:left].max())
        peak_price = minimum(now["buy_per_kwh"] + self.peak_per_kw / now.step_h, now.schedule.price_cap_per_kwh)
        return maximum(now.state["peak_kw"], planned_kw), peak_price

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        kw = clip(set_point.kw[now.bus], -self.export_kw, self.import_kw) * now.up
        bought_kw = maximum(kw, 0.0)
        cost = (bought_kw * now["buy_per_kwh"] + (kw - bought_kw) * now["sell_per_kwh"]) * now.step_h
        totals = {}
        if self.peak_per_kw:
            peak_kw = maximum(now.state["peak_kw"], bought_kw)
            totals["peak_cost"] = (peak_kw - now.state["peak_kw"]) * self.peak_per_kw
            cost = cost + totals["peak_cost"]
            now.state["peak_kw"] = 0.0 if now.site.ends(self.peak_period, now.step) else peak_kw
        if self.co2_kg_per_kwh is not None:
            totals["co2_kg"] = bought_kw * now["co2_kg_per_kwh"] * now.step_h
        return Record({now.bus: kw}, cost, totals=totals)
