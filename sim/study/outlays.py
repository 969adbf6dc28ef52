"""Each agent's investment as sums of money and lives, with what a user should know about the lifetime cost."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from microcosim.agents.asset import Asset
from microcosim.agents.components.commitment import Committable
from microcosim.agents.investment import Investment, Purchase
from microcosim.optim.arrays import Numeric
from microcosim.scenarios.errors import Assumption, Problem
from microcosim.sim.study.sections import Economics
from microcosim.sim.study.units import StudyBuilder

YEAR_H = 8760.0


class Outlay(NamedTuple):
    """Of all an agent's units together. Where designs share a run, each field has a value for each trajectory."""

    units: Numeric
    """Zero if its size is."""
    capital: Numeric
    grant: Numeric
    replacement: Numeric
    upkeep_per_year: Numeric
    upkeep_per_h: Numeric
    """For an hour in which one unit runs."""
    life_years: Numeric
    life_hours: Numeric
    """The running hours of all units, which are taken to share them evenly."""
    life_kwh: Numeric
    """What they can charge and discharge."""


def outlays(agents: Mapping[str, Asset], economics: Economics | None) -> dict[str, Outlay]:
    """For every agent. A fixed grant is shared out by the capital cost that is left."""
    found = {name: _outlay(asset, economics.grant_share if economics else 0.0) for name, asset in agents.items()}
    left = float(sum(each.capital - each.grant for each in found.values()))
    share = min(economics.grant / left, 1.0) if economics and left else 0.0
    return {name: o._replace(grant=o.grant + share * (o.capital - o.grant)) for name, o in found.items()}


_FREE = Investment()


def _outlay(asset: Asset, grant_share: float) -> Outlay:
    terms, own = asset.investment or _FREE, asset._ratings
    units = asset.count if all(size != 0 for size in (*own, *terms.priced(own))) else 0
    kw, kwh = (size or 0.0 for size in terms.priced(own))

    def price(purchase: Purchase) -> Numeric:
        return units * (purchase.fixed + purchase.per_kw * kw + purchase.per_kwh * kwh)

    capital, again = price(terms), terms.replacement
    return Outlay(
        units,
        capital,
        capital * (grant_share if terms.grant_share is None else terms.grant_share),
        capital * float(again[:-1]) / 100 if isinstance(again, str) else price(again),
        units * (terms.om_per_year + terms.om_per_kw_year * kw + terms.om_per_kwh_year * kwh),
        terms.upkeep_per_h(own),
        terms.life_years or math.inf,
        (terms.life_hours or 0) * units or math.inf,
        (terms.life_cycles or 0) * 2 * kwh * units or math.inf,
    )


def investment_problems(agents: Mapping[str, Asset]) -> Iterator[Problem]:
    for name, asset in agents.items():
        if not (terms := asset.investment):
            continue
        for field, rating in terms.without_a_rating(asset._ratings):
            message = f"{name} has no rating in {'kW' if rating == 'rated_kw' else 'kWh'}. Give investment.{rating}."
            yield Problem(message, f"agents.{name}.investment.{field}")
        if terms.counts_hours and list(asset.parts()) != [""]:
            yield Problem(f"{name} consists of parts, and has no running hours.", f"agents.{name}.investment")


def lifetime_notes(builder: StudyBuilder) -> Iterator[str]:
    study, hours = builder.study, builder.grid.steps * builder.grid.step_h
    for name, asset in study.agents.items():
        yield from _about_agent(name, asset, study.economics)
    ages = any(getattr(asset, "ageing", None) for asset in study.agents.values())
    if not (study.economics or ages):
        return
    what = "The lifetime cost" if study.economics else "The year of a battery's replacement"
    scaled = f"{what} scales these {hours / 24:,.4g} days to a year, by {YEAR_H / hours:,.4g}"
    if hours < YEAR_H - 1:  # a change of the clocks may take an hour
        has_peaks = study.economics and any(unit.family == "grid" for unit in builder.units)
        scaled += " (any monthly demand charge by 12)" if has_peaks else ""
        yield f"{scaled}, as if every season were like them. Run a whole year: time.duration: 1y."
    elif hours > YEAR_H + 1:
        yield Assumption(f"{scaled}.")
    if study.economics:
        yield from _about_economics(study.economics, list(study.agents.values()), builder)


def _about_agent(name: str, asset: Asset, economics: Economics | None) -> Iterator[str]:
    terms, ages = asset.investment, getattr(asset, "ageing", None)
    if ages:
        yield Assumption(f"{name}: it ages as a durable LFP cell does, but is run at its full capacity throughout.")
    if not terms:
        return
    if (terms.om_per_h or terms.om_per_kw_h) and not isinstance(asset, Committable):
        yield Assumption(
            f"{name}: its upkeep by the hour is paid, but with no commitment the operator cannot weigh it."
        )
    wears = bool(getattr(asset, "wear_per_kwh", 0))
    if economics and wears and (terms.life_cycles or ages) and terms.includes_wear is None:
        yield (
            f"{name}: the lifetime cost counts both its wear_per_kwh and its replacement. If those are the same thing, "
            "set investment.includes_wear: true, and otherwise false."
        )


def _about_economics(economics: Economics, assets: Sequence[Asset], builder: StudyBuilder) -> Iterator[str]:
    if not any(asset.investment for asset in assets):
        yield Assumption("No agent has an investment, so the lifetime cost is that of running alone.")
    if len({bus.carrier for bus in builder.study.buses.values()}) > 1:
        yield Assumption("The cost per kWh puts every cost, that of heat and hydrogen too, on the electricity served.")
    generators = {unit.agent: unit.asset for unit in builder.units if unit.family == "generator"}
    unpriced = [name for name, asset in generators.items() if fuel_price(asset) is None]
    if economics.fuel_escalation and unpriced:
        yield Assumption(f"With no fuel.price, the whole running cost of {', '.join(unpriced)} escalates as fuel.")


def fuel_price(asset: Asset) -> float | None:
    price: float | None = getattr(getattr(asset, "fuel", None), "price", None)
    return price
