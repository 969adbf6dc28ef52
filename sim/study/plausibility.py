"""Warnings about inputs that are valid but probably mistaken, and about the limits of the chosen method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from microcosim.agents import CHP, Dump, Generator, Grid
from microcosim.agents.operator.policies import Adaptive
from microcosim.optim.arrays import Array
from microcosim.scenarios.errors import Assumption, Problem
from microcosim.sim.study.units import StudyBuilder
from microcosim.sim.study.windows import PlanWindow

_PRICES = ("cost_per_kwh", "buy_per_kwh", "sell_per_kwh", "fuel_per_kwh", "heat_cost_per_kwh")
_SMALL_UNIT_CURRENCIES = ("", "EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD", "$", "€", "£")


def _expected_by_agent(builder: StudyBuilder) -> dict[str, dict[str, Array]]:
    """The expected values of the time-varying fields of each agent's first unit."""
    return {unit.agent: builder.expected(unit) for unit in reversed(builder.units)}


def price_warnings(builder: StudyBuilder) -> Iterator[str]:
    """Prices that look as if they were per MWh."""
    expected = _expected_by_agent(builder)
    by_unit = (unit.asset.value_of_lost_load(builder.expected(unit)) for unit in builder.units)
    lost_load_prices = [float(np.max(prices)) for prices in by_unit if prices is not None]
    for agent, fields in expected.items():
        for key in _PRICES:
            price = float(np.median(fields.get(key, 0.0)))
            if price > max(lost_load_prices, default=math.inf):
                yield (
                    f"{agent}.{key} is about {price:.4g}, above the price of lost load, so load is shed rather than "
                    "supplied. If it is per MWh, divide it by 1000; if not, raise lost_load_per_kwh."
                )
            elif price > 5 and builder.study.currency.upper() in _SMALL_UNIT_CURRENCIES:
                yield f"{agent}.{key} is about {price:.4g} per kWh. If that is per MWh, divide it by 1000."


def power_scale_warnings(builder: StudyBuilder) -> Iterator[str]:
    """Demand and supply that look as if they were in different units of power."""
    expected = [builder.expected(unit) for unit in builder.units]
    peak_kw = sum(float(fields["demand_kw"].max()) for fields in expected if "demand_kw" in fields)
    supply_kw = sum(float(fields["available_kw"].max()) for fields in expected if "available_kw" in fields)
    for unit in builder.units:
        keys = ("import_kw", "discharge_kw", "rated_kw", *(("max_kw",) if unit.family == "generator" else ()))
        supply_kw += max(getattr(unit.asset, key, None) or 0.0 for key in keys)
    if 0 < supply_kw < peak_kw / 50 or 0 < peak_kw < supply_kw / 500 < math.inf:
        yield f"Demand peaks at {peak_kw:.4g} kW against {supply_kw:.4g} kW of supply. Is one of them in W or MW?"


def omission_warnings(builder: StudyBuilder) -> Iterator[str]:
    """Fields that were probably forgotten or misread."""
    study = builder.study
    users = {
        bus
        for unit in builder.units
        if unit.family in ("load", "link", "converter")
        for bus in unit.site.buses.values()
    }
    for name, bus in study.buses.items():
        if bus.carrier != "electricity" and name not in users:
            yield f"Nothing uses the {bus.carrier} on {name}. A load of it needs bus: {name}."
    for name, asset in study.agents.items():
        if getattr(asset, "reduction", None) and not getattr(asset, "reduction_per_kwh", None):
            yield f"{name} may be cut at no cost, so it will be. Set reduction_per_kwh."
        if isinstance(asset, Generator | CHP):
            yield from _free_fuel(name, asset)
        if asset.count > 1 and getattr(asset, "budget_kwh", None):
            yield f"{name}: budget_kwh is for each of its {asset.count} units."


def _free_fuel(name: str, unit: Generator | CHP) -> Iterator[str]:
    if unit.fuel is None or unit.fuel.price is not None:
        return
    on_output = ("cost_per_kwh", "heat_cost_per_kwh", "quadratic_per_kw2_h", "blocks")
    remedy = "Set fuel.price; 0 says that this is meant."
    if unit.fuel.per_kwh and not any(getattr(unit, field, None) for field in on_output):
        yield f"{name} burns fuel, but neither that fuel nor its output has a price, so it runs for free. {remedy}"
    elif unit.fuel.per_h and not unit.no_load_per_h:
        yield f"{name} burns fuel for each hour that it runs, but that fuel is free: no_load_per_h is 0. {remedy}"


def endless_trade(builder: StudyBuilder) -> Iterator[Problem]:
    """Buying without limit to sell or dump without limit at a profit has no optimum."""
    for buyer in builder.units:
        if isinstance(buyer.asset, Grid) and math.isinf(buyer.asset.import_kw):
            for seller in builder.units:
                sink = seller.asset
                if seller is buyer or seller.site.bus != buyer.site.bus:
                    continue
                gain: Array
                if isinstance(sink, Grid) and math.isinf(sink.export_kw):
                    gain = builder.expected(seller)["sell_per_kwh"] - builder.expected(buyer)["buy_per_kwh"]
                elif isinstance(sink, Dump) and math.isinf(sink.max_kw):
                    gain = -sink.cost_per_kwh - builder.expected(buyer)["buy_per_kwh"]
                else:
                    continue
                if (gain > 0).any():
                    when = builder.grid.label(int((gain > 0).argmax()))
                    message = (
                        f"at {when} it could buy without limit and pass it to {seller.agent} at a profit. Set a limit."
                    )
                    yield Problem(message, f"agents.{buyer.agent}.import_kw")


def method_warnings(builder: StudyBuilder, group_size: int, windows: Mapping[int, PlanWindow]) -> Iterator[str]:
    """What the chosen policy and sampling leave out of the result."""
    settings, policy = builder.study.operator, builder.study.operator.chosen
    if policy.caveat:
        yield Assumption(policy.caveat)
    if not policy.plans:
        yield from _without_plans(builder)
    elif group_size > 1:
        yield from _with_shared_plans(builder, group_size, windows)
    if isinstance(policy, Adaptive):
        yield from _with_a_table(builder)
    if policy.kind == "interval" and not settings.degrees:
        yield "operator.degrees is empty, so the interval policy plans on the forecast."
    for unit in builder.units:
        if unit.asset.outage and unit.asset.outage.fail_to_start and not hasattr(unit.asset, "min_up"):
            yield f"{unit.agent} has no starts that can fail, so fail_to_start has no effect."


def _with_a_table(builder: StudyBuilder) -> Iterator[str]:
    without_error = {name: data for name, data in builder.series.items() if not data.has_error and data.members is None}
    if blind := [name for name, data in without_error.items() if data.uncertain]:
        yield (
            f"The adaptive policy takes the forecast of {', '.join(blind)} as certain, and keeps no reserve for its "
            "errors. Give the series an error, such as one of kind history."
        )
    if (risk := builder.study.operator.risk) and risk.weight:
        yield "operator.risk weighs only the first stage of a plan. The adaptive policy's table minimises the mean."


def _without_plans(builder: StudyBuilder) -> Iterator[str]:
    for rule in builder.study.operator.rules:
        if not rule.in_real_time:
            yield f"The rule {rule.type_name()} binds only plans, and this policy makes none."


def _with_shared_plans(builder: StudyBuilder, group_size: int, windows: Mapping[int, PlanWindow]) -> Iterator[str]:
    intraday = len(windows) > 1 and windows[0].until * builder.grid.step_s < 23 * 3600
    if intraday and any(data.random for data in builder.series.values()):
        yield (
            f"{group_size:,} trajectories share each plan, so no plan reacts to one trajectory's forecast error; only "
            "real time does. For that, set monte_carlo.trajectories_per_plan: 1."
        )
