"""The connection to the main grid."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from microcosim.agents.asset import Asset
from microcosim.agents.components.meter import Meter, key
from microcosim.agents.components.tariff_terms import tariff_terms
from microcosim.agents.context import Ahead, Now, Setup, Site, State
from microcosim.agents.messages import Record, SetPoint
from microcosim.optim.arrays import TOLERANCE_KW, Array, Numeric, any_true, clip, maximum, minimum
from microcosim.optim.offers import UNLIMITED_KW, Band, Curve, Offer, import_bands
from microcosim.optim.scarcity import Claimant
from microcosim.optim.terms import Exclusive, Family, Flow, Term
from microcosim.scenarios.errors import Assumption, InputError
from microcosim.scenarios.series.load import Amount, Measures, Price, derived
from microcosim.scenarios.spec import Limit, NonNegative
from microcosim.scenarios.tariffs.load import load_tariff, parts_of_months
from microcosim.scenarios.tariffs.rates import Rates, plain_rates, with_periods_by_price
from microcosim.scenarios.tariffs.spec import NetMetering, Tariff

_MOST_NETTED_PRICES = 24


class Grid(Asset):
    """One meter, which never imports and exports at once.

    Cost = buy_per_kwh x import - sell_per_kwh x export + peak_per_kw x each period's highest import, or else the bill
    of its `tariff`. A demand charge is booked in the steps that raise the peak. An `outage` islands the site.
    """

    kind: ClassVar[str] = "grid"
    family: ClassVar[Family] = "grid"
    carriers: ClassVar[Mapping[str, str | None]] = {"bus": None}

    import_kw: Limit = math.inf
    """Most that can be bought, or `unlimited`."""
    export_kw: Limit = 0.0
    """Most that can be sold, or `unlimited`."""
    buy_per_kwh: Price | None = None
    """Price of imports. It is required unless the `tariff` has prices of energy."""
    sell_per_kwh: Price = 0.0
    """Price of exports. Imports and exports are netted within each step."""
    peak_per_kw: NonNegative = 0.0
    """Demand charge on the highest import of each period."""
    peak_period: Literal["month", "study"] = "month"
    """The period of the demand charge: each calendar month, or the whole study."""
    co2_kg_per_kwh: Amount | None = None
    """Reports `co2_kg` of the imports."""
    tariff: Tariff | None = None
    """A utility's [tariff](tariffs.md), in place of `buy_per_kwh` and `peak_per_kw`."""
    net_metering: NetMetering | None = None
    """In place of `sell_per_kwh`."""

    @model_validator(mode="after")
    def _one_price_for_each(self) -> Self:
        if self.tariff is None and self.buy_per_kwh is None:
            raise ValueError("give buy_per_kwh, or a tariff.")
        if self.tariff and self.peak_per_kw:
            raise ValueError("give peak_per_kw or a tariff. A tariff has its demand charges under demand.")
        if self.net_metering and self.sell_per_kwh != 0:
            raise ValueError("give net_metering, which credits exports in kWh, or sell_per_kwh, which pays for them.")
        if (self.tariff or self.net_metering) and self.peak_period != "month":
            raise ValueError("a tariff and net_metering are billed by the month, so leave out peak_period.")
        return self

    def prepare(self, setup: Setup) -> None:
        rates = self._load(self.tariff, setup) if self.tariff else None
        rates = rates or plain_rates(setup.grid, self.peak_per_kw, self.peak_period)
        if self.net_metering:
            prices = setup.series["sell_per_kwh"] = setup.series["buy_per_kwh"]
            if not len(rates.period_per_kwh):
                if prices.uncertain or len(np.unique(prices.expected)) > _MOST_NETTED_PRICES:
                    message = "kWh are netted within periods of one price, but buy_per_kwh has none. Use sell_per_kwh."
                    raise setup.refuse("net_metering", message)
                rates = with_periods_by_price(rates, prices.expected)
            setup.notes.append(
                Assumption("the operator values a spare kWh by taking the rest of the year to be like its window.")
            )
        if not self.export_kw and (self.net_metering or self.sell_per_kwh != 0):
            setup.notes.append("exports have a price, but export_kw is 0. Set it, for instance to unlimited.")
        if self.tariff or self.net_metering:
            setup.data.update(rates._asdict())
        setup.notes += map(Assumption, parts_of_months(rates, setup.grid))

    def _load(self, tariff: Tariff, setup: Setup) -> Rates:
        try:
            loaded = load_tariff(tariff, setup.grid, setup.folder, self.net_metering is not None)
        except InputError as error:
            raise InputError(*error.under("tariff")) from None
        if (loaded.buy_per_kwh is None) == (self.buy_per_kwh is None):
            has = "has no prices of energy, so give it" if self.buy_per_kwh is None else "has prices of energy: drop it"
            raise setup.refuse("buy_per_kwh", f"the tariff {has}.")
        prices = {
            "buy_per_kwh": loaded.buy_per_kwh,
            "sell_per_kwh": loaded.sell_per_kwh if self.sell_per_kwh == 0 else None,
        }
        for name, per_kwh in prices.items():
            if per_kwh is not None:
                setup.series[name] = derived(per_kwh, None, setup.grid, Measures("price", signed=True), setup.folder)
        if self.export_kw and not self.net_metering and not setup.series["sell_per_kwh"].expected.any():
            offered = ", although its record names net metering" if loaded.offers_net_metering else ""
            setup.notes.append(f"exports earn nothing{offered}. Set net_metering or sell_per_kwh.")
        setup.notes += loaded.notes
        return loaded.rates

    def _meter(self, site: Site) -> Meter:
        def new() -> Meter:
            # A plain grid has no data, so that the checkpoints of its studies stay valid.
            data = {name: np.asarray(site.data[name], dtype=np.float64) for name in Rates._fields if name in site.data}
            rates = Rates(**data) if data else plain_rates(site.grid, self.peak_per_kw, self.peak_period)
            return Meter(
                rates, site.grid.step_h, self.net_metering, self.tariff.earlier_peaks_kw if self.tariff else ()
            )

        return site._once("meter", new)

    @property
    def _sized_fields(self) -> tuple[str, ...]:
        return ("import_kw",)

    def supply_per_kwh(self, expected: Mapping[str, Array]) -> float | None:
        return float(expected["buy_per_kwh"].mean()) if self.import_kw else None

    def start(self, site: Site) -> State:
        return self._meter(site).start()

    def _reported(self, state: State) -> dict[str, Numeric]:
        return {"import": state["peak_kw"]}

    def bid(self, ahead: Ahead) -> Iterator[Term]:
        yield Flow("import", {ahead.bus: 1.0}, self.import_kw, price=ahead["buy_per_kwh"], role="import")
        yield Flow("export", {ahead.bus: -1.0}, self.export_kw, price=-ahead["sell_per_kwh"], role="export")
        if self.import_kw and self.export_kw:
            yield Exclusive("meter", ("import", "export"))
        yield from tariff_terms(self._meter(ahead.site), ahead)

    def offer(self, now: Now) -> Offer:
        import_kw, export_kw = minimum(self.import_kw, UNLIMITED_KW), min(self.export_kw, UNLIMITED_KW)
        meter = self._meter(now.site)
        buy, sell = self._marginal_prices(meter, now)
        charges = self._demand_charges(meter, now, import_kw)
        cap = now.site._outbidding(Claimant.DEMAND_CHARGE, buy) if meter.peaks else None  # so that it sheds no load
        exports = (Band(export_kw, sell, "export"),)
        imports = import_bands(import_kw, buy, charges.values(), math.inf if cap is None else cap)
        now.memo = meter, buy, charges
        if not (now.schedule and export_kw and import_kw and any_true(sell > buy)):
            return Offer(Curve(-export_kw, (*exports, *imports)), peak_price_cap=cap, demand_charges=charges)
        # No merit order can express an export price above the import price, so each direction is a curve of its own.
        exporting, importing = Curve(-export_kw, exports), Curve(0.0, tuple(imports))
        plans_to_export = now.planned("export") > now.planned("import")
        planned, other = (exporting, importing) if plans_to_export else (importing, exporting)
        return Offer(planned, (other,), peak_price_cap=cap, demand_charges=charges)

    def _marginal_prices(self, meter: Meter, now: Now) -> tuple[Numeric, Numeric]:
        """Of an import and an export: in the tier in which the plan expects the month to end, or else in today's."""
        buy, sell = now["buy_per_kwh"], now["sell_per_kwh"]
        if now.schedule and now.schedule.surcharges:
            added = {name: float(per_kwh[now.offset]) for name, per_kwh in now.schedule.surcharges.items()}
            return buy + added.get("import", 0.0), sell - added.get("export", 0.0)
        if now.schedule is None and len(meter.rates.energy_tiers):
            buy = buy + meter.tier_rise(now.state, now.step)
        return buy, buy if self.net_metering else sell

    def _demand_charges(self, meter: Meter, now: Now, import_kw: Numeric) -> dict[str, tuple[Numeric, Numeric]]:
        """For each that counts this step: the peak so far or the planned one, and what a kWh above that bears."""
        charges = {}
        for peak in meter.counting(now.step):
            paid_kw, steps = now.state[key("peak_kw", peak)], meter.counted_from(now.step, peak)
            if now.schedule is None:
                served_h = float(steps.sum()) * now.step_h
            else:
                planned_kw = now.onward("import")[: len(steps)]
                paid_kw = maximum(paid_kw, float((planned_kw * steps[: len(planned_kw)]).max()))
                # The charge is spread over the hours for which the peak has been held down, and this step. A
                # generator then goes on holding it down until that has cost as much as the charge.
                served_h = now.state.get(key("hours_at_peak", peak), 0.0) + now.step_h
            per_kw = meter.demand_per_kw(meter.bill_of[now.step], peak, paid_kw)
            charges[key("import", peak)] = minimum(paid_kw, import_kw), per_kw / served_h
        return charges

    def apply(self, now: Now, set_point: SetPoint) -> Record:
        meter, buy, charges = now.memo
        kw = clip(set_point.kw[now.bus], -self.export_kw, self.import_kw) * now.up
        cost, totals = meter.book(now.state, now.step, kw, now["buy_per_kwh"], now["sell_per_kwh"])
        for peak in meter.counting(now.step):
            held_down = (maximum(kw, 0.0) > charges[key("import", peak)][0] - TOLERANCE_KW) & (set_point.price > buy)
            hours = key("hours_at_peak", peak)
            now.state[hours] = now.state.get(hours, 0.0) + held_down * now.step_h
        if meter.steps_left(now.step) == 1 and now.step + 1 < now.site.grid.steps:
            now.state.update(meter.next_bill(now.state, meter.bill_of[now.step]))
        if self.export_kw and not self.net_metering:
            totals["export_credit"] = maximum(-kw, 0.0) * now["sell_per_kwh"] * now.step_h
        if self.co2_kg_per_kwh is not None:
            totals["co2_kg"] = maximum(kw, 0.0) * now["co2_kg_per_kwh"] * now.step_h
        return Record({now.bus: kw}, cost, totals=totals)
