"""When to call a unit that cannot start at once. It is ready after its start delay, for as long as the call stands."""

from __future__ import annotations

from microcosim.agents.operator.contingency import firm_kw
from microcosim.agents.operator.dispatch import Dispatch
from microcosim.agents.operator.market import Market
from microcosim.optim.arrays import TOLERANCE_KW, Mask, Numeric, maximum, minimum


def loses_load_it_could_serve(market: Market, dispatch: Dispatch, unit: str) -> Mask:
    """Where load is lost on a carrier that the unit supplies."""
    carriers = {market.network.carriers[bus] for bus in dispatch.positions[unit]}
    return sum((dispatch.lost_kw[carrier] for carrier in carriers), 0.0) > TOLERANCE_KW


def calls_without_a_plan(market: Market, dispatch: Dispatch) -> dict[str, Mask]:
    """Call a unit if the stores could not carry the present demand until it is ready, or if it would be cheaper."""
    calls = {}
    for unit, offer in market.offers.items():
        if standby := offer.standby:
            carriers = market.network.carriers
            supplied = {carriers[bus] for bus in dispatch.positions[unit]}
            called = loses_load_it_could_serve(market, dispatch, unit)
            for carrier in supplied:
                buses = [bus for bus in carriers if carriers[bus] == carrier]
                called = called | (_short_kw(market, unit, buses, standby.delay_h) > TOLERANCE_KW)
            if offer.family == "store":
                called = called | (dispatch.prices[offer.bus] <= 0)  # there is power to spare
            calls[unit] = called | (dispatch.prices[offer.bus] > standby.price)
    return calls


def _short_kw(market: Market, slow_unit: str, buses: list[str], delay_h: float) -> Numeric:
    """What the present demand would lack, without this unit, in the first step in which the unit could run."""
    others = {unit: offer for unit, offer in market.offers.items() if unit != slow_unit}
    short_kw = -firm_kw(others, buses, "generator", "grid", "renewable")
    for offer in others.values():
        if offer.bus in buses:
            short_kw = sum((band.kw for band in offer.curve.bands if band.role == "lost"), short_kw)
            if offer.stock:
                lasting_kw = minimum(offer.stock.kwh / (delay_h + market.step_h), offer.stock.max_kw)
                short_kw = short_kw - lasting_kw * offer.up
    return maximum(short_kw, 0.0)
