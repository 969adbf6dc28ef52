"""What a run's user asks first, as text. The terminal and the report both show it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from microcosim.sim.results.labels import is_money, is_share, label, unit, words
from microcosim.sim.results.statistics import Estimate

Totals = Mapping[str, Mapping[str, float]]
"""Estimates by name."""

BILL_CHARGES = ("import_cost", "export_credit", "flat_peak_cost", "timed_peak_cost", "standing_cost", "minimum_cost")
_NOTHING = 1e-6


def shown(estimate: Mapping[str, float], key: str = "", interval: bool = True) -> str:
    """In the unit of the label of `key`, and with the digits that the interval has earned."""
    value = Estimate(*(estimate[part] * (100 if is_share(key) else 1) for part in ("mean", "low", "high")))
    if not key or value.high - value.low > 1e-9 * abs(value.mean):
        return value.text(interval=interval)
    if is_money(key):
        is_lifetime = key.startswith(("npc", "annualised"))
        return value.text(2 if abs(value.mean) >= _NOTHING and not is_lifetime else 0)
    return amount(value.mean)


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:.4g}"


class Answer(NamedTuple):
    words: str
    unit: str
    key: str
    estimate: Mapping[str, float]

    @property
    def label(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def _is_some(totals: Totals, key: str) -> bool:
    return key in totals and abs(totals[key]["mean"]) > _NOTHING


@dataclass(frozen=True)
class Answers:
    """A result of an earlier version lacks some metrics, and those are then left out."""

    summary: Mapping[str, Any]
    study: Mapping[str, Any]

    @property
    def currency(self) -> str:
        return str(self.summary["currency"])

    @property
    def has_market(self) -> bool:
        """Whether anyone bids. If not, payments between the agents are of no interest."""
        settlement = self.study.get("operator", {}).get("settlement", "uniform")
        return settlement != "uniform" or any("bidding" in agent for agent in self.study["agents"].values())

    def _fuel_unit(self, agent: str) -> str:
        return str((self.study["agents"][agent].get("fuel") or {}).get("unit", ""))

    def metric(self, key: str) -> Answer:
        said = words(key)
        if key == "lost_load_cost" and _is_some(self.summary["metrics"], "undelivered_kwh"):
            said += " and missed charging"
        return Answer(said[:1].upper() + said[1:], unit(key, self.currency), key, self.summary["metrics"][key])

    def headline(self) -> list[Answer]:
        """Money, then what was bought for it, then what went without."""
        metrics, sampled = self.summary["metrics"], self.summary["monte_carlo"]["intervals"] != "none"
        loses = _is_some(metrics, "unserved_kwh")
        money = ["cash_cost", *["lost_load_cost"] * _is_some(metrics, "lost_load_cost")]
        has_loads = any("lole_h" in totals for totals in self.summary["agents"].values()) or loses
        reliability = [*["lolf"] * has_loads, *["lole_h", "unserved_kwh", *["loss_probability"] * sampled] * loses]
        keys = ["renewable_share", *reliability, "survival_h", "undelivered_kwh"]
        keys += ["surplus_kwh"] * _is_some(metrics, "surplus_kwh")
        return [
            *map(self.metric, money if "cash_cost" in metrics else ["cost"]),
            *self._fuels(),
            *(self.metric(key) for key in keys if key in metrics),
            *self._other_carriers(),
        ]

    def _fuels(self) -> Iterator[Answer]:
        burning = {agent: totals["fuel"] for agent, totals in self.summary["agents"].items() if "fuel" in totals}
        for agent, estimate in burning.items() if len(burning) <= 3 else ():
            yield Answer(f"Fuel for {agent}", self._fuel_unit(agent), "fuel", estimate)

    def _other_carriers(self) -> Iterator[Answer]:
        carriers = self.summary["carriers"]
        for carrier, totals in carriers.items() if len(carriers) > 1 else ():
            if carrier != "electricity" and _is_some(totals, "unserved_kwh"):
                yield Answer(f"{carrier.title()} not served", "kWh", "unserved_kwh", totals["unserved_kwh"])

    def further(self) -> list[Answer]:
        """What a study of policies asks next."""
        metrics, adaptive = self.summary["metrics"], self.summary.get("adaptive", {})
        wanted = {
            "cost": _is_some(metrics, "lost_load_cost"),
            "adjusted_cost": bool(self.summary["value_per_kwh"]),
            "planned_cost": not adaptive.get("switched"),
            "cost_cvar95": True,
            "shed_by_choice_kwh": _is_some(metrics, "shed_by_choice_kwh"),
            "curtailed_kwh": _is_some(metrics, "curtailed_kwh"),
            "co2_kg": _is_some(metrics, "co2_kg"),
            "clearing_price": self.has_market,
        }
        return [self.metric(key) for key, is_wanted in wanted.items() if is_wanted and key in metrics]

    def bill(self, agent: str) -> TextTable:
        """The means. Charges that never arise are left out."""
        bills = self.summary["bills"][agent]
        lines = [
            key
            for key in ("import_kwh", "export_kwh", "peak_kw", *BILL_CHARGES)
            if any(_is_some(b, key) for b in bills)
        ]
        rows = [
            [
                month_of(bill),
                *(shown(bill[key], key, interval=False) for key in lines),
                shown(bill["total_cost"], "cost"),
            ]
            for bill in bills
        ]
        if len(bills) > 1:
            totals = [_over_months([bill[key] for bill in bills], key) for key in lines]
            rows.append(["All", *totals, shown(self.summary["agents"][agent]["cost"], "cost")])
        return TextTable([f"Bill of {agent}", *map(label, lines), label("total_cost", self.currency)], rows)

    def generators(self) -> TextTable:
        agents = {name: totals for name, totals in self.summary["agents"].items() if "hours_on" in totals}
        families = {name: agent["family"] for name, agent in self.summary["network"]["agents"].items()}
        generators = {name: totals for name, totals in agents.items() if families[name] != "load"}
        keys = [key for key in ("hours_on", "starts", "fuel") if any(key in each for each in generators.values())]
        rows = [[name, *(self._with_unit(name, totals, key) for key in keys)] for name, totals in generators.items()]
        return TextTable(["Unit", *map(label, keys)], rows)

    def _with_unit(self, agent: str, totals: Totals, key: str) -> str:
        if key not in totals:
            return ""
        return f"{shown(totals[key], key)} {self._fuel_unit(agent) if key == 'fuel' else ''}".strip()

    @property
    def by_agent(self) -> dict[str, Totals]:
        """With each agent's `cash_cost`: its cost without the value of what it went without."""
        return {name: {**totals, "cash_cost": _cash(totals)} for name, totals in self.summary["agents"].items()}

    def agents(self) -> TextTable:
        """The means."""
        agents = self.by_agent
        keys = ["supplied_kwh", "consumed_kwh", "final_kwh", "cash_cost", "unserved_cost"]
        keys = [key for key in keys if any(_is_some(totals, key) for totals in agents.values())]
        keys += ["payment", "profit"] * self.has_market
        keys += [key for key in ("asked_per_kwh", "withheld_kwh") if any(_is_some(t, key) for t in agents.values())]
        rows = [
            [name, *(shown(totals[key], key, interval=False) if key in totals else "" for key in keys)]
            for name, totals in agents.items()
        ]
        return TextTable(["Agent", *(label(key, self.currency) for key in keys)], rows)


def _cash(totals: Totals) -> Mapping[str, float]:
    if "cash_cost" in totals or "unserved_kwh" not in totals:
        return totals.get("cash_cost", totals["cost"])
    # An earlier version kept only the whole cost, which for a load is that of its lost load.
    return dict.fromkeys(totals["cost"], totals["cost"]["mean"] - totals.get("unserved_cost", totals["cost"])["mean"])


def _over_months(estimates: Sequence[Mapping[str, float]], key: str) -> str:
    combine = max if key == "peak_kw" else sum
    return shown({part: combine(each[part] for each in estimates) for part in ("mean", "low", "high")}, key, False)


def month_of(bill: Mapping[str, Any]) -> str:
    start, end = (dt.datetime.fromisoformat(bill[key]) for key in ("start", "end"))
    if bill["whole_month"] and start.day == 1:
        return f"{start:%b %Y}"
    last = end - dt.timedelta(minutes=1)
    is_part = not bill["whole_month"] and end - start < dt.timedelta(days=31)
    return f"{start.day} {start:%b} to {last.day} {last:%b %Y}{' (part of a month)' * is_part}"


def compared(entries: Iterable[Totals]) -> list[str]:
    """The metrics by which the entries of a comparison or the points of a sweep are set side by side."""
    entries = list(entries)
    keys = ["npc", "cash_cost", "adjusted_cost", "unserved_kwh"]
    keys = [key for key in keys if all(key in each for each in entries) and (entries or key != "npc")]
    return keys + ["undelivered_kwh"] * (
        all("undelivered_kwh" in each for each in entries)
        and any(_is_some(each, "undelivered_kwh") for each in entries)
    )
