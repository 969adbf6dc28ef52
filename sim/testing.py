"""Checking a kind of asset of your own against what every built-in kind must do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from microcosim.agents import Asset
from microcosim.sim import InputError, Study
from microcosim.sim.contract import Contract, Trial

__all__ = ["ContractError", "check_asset"]

_AGENT = "asset"
_HOURS = 8
_DEMAND = (0.60, 0.75, 0.90, 0.50, 0.30, 0.45, 0.85, 0.70)
"""As shares of the site's size."""
_PRICES_PER_KWH = (0.11, 0.32, 0.45, 0.08, 0.06, 0.17, 0.51, 0.29)
_OTHER_PRICES_PER_KWH = (0.19, 0.13, 0.23, 0.27, 0.21, 0.09, 0.15, 0.12)


class ContractError(AssertionError):
    """An asset breaks the contract. The message has a line for each fault."""


def check_asset(
    asset: Asset,
    series: Mapping[str, Sequence[float]] | None = None,
    *,
    site_kw: float = 100.0,
    start: str = "2026-06-01 20:00",
    tolerance_kw: float = 1e-3,
    tolerance_cost: float = 1e-3,
    step_tolerance: float = 0.01,
) -> None:
    """Run an asset for eight hours on a test site, in several ways, and raise `ContractError` if it misbehaves.

    Each of its buses gets a load of up to `site_kw`, and a grid with prices between 0.06 and 0.51 a kWh.
    `series` gives eight hourly values for each series that the asset's fields name. Some runs add large errors to them.
    `tolerance_kw` and `tolerance_cost` say how far the physics may be from the plan, as with linearised curves.
    `step_tolerance` is the share of the site's cost by which steps of 15 and of 60 minutes may differ.
    An exception from the asset's own code is passed on as it is.
    """
    if not isinstance(asset, Asset):
        raise InputError("check_asset needs an asset with its fields given, such as MyStore(capacity_kwh=100).")
    for name, values in (series or {}).items():
        if len(values) != _HOURS:
            raise InputError(f"The series {name} has {len(values)} values. Give one for each of {_HOURS} hours.")
    study = partial(_test_site, asset, series or {}, site_kw, start)
    faults = list(Contract(study, _AGENT, tolerance_kw, tolerance_cost, step_tolerance).faults())
    if faults:
        raise ContractError("\n- ".join([f"{type(asset).__name__} breaks the contract of an asset:", *faults]))


def _test_site(asset: Asset, series: Mapping[str, Sequence[float]], site_kw: float, start: str, trial: Trial) -> Study:
    buses = {}
    for field, carrier in asset.carriers.items():
        buses[getattr(asset, field) or carrier or "electricity"] = carrier or "electricity"
    hourly = {**series, "site_demand": [share * site_kw for share in _DEMAND]}
    agents: dict[str, Any] = {_AGENT: asset}
    for number, bus in enumerate(buses):
        # Prices that differ between buses and hours leave one cheapest plan, which real time must then follow.
        prices = _OTHER_PRICES_PER_KWH if number else _PRICES_PER_KWH
        agents[f"{bus}_load"] = {"type": "load", "bus": bus, "demand_kw": "site_demand"}
        agents[f"{bus}_grid"] = {
            "type": "grid",
            "bus": bus,
            "buy_per_kwh": {"values": list(prices), "step": "1h"},
            "export_kw": "unlimited",
            "sell_per_kwh": 0.03,
        }
    error = {"error": {"sigma": 0.6, "autocorrelation": 0.5}} if trial.errors else {}
    study = Study.model_validate(
        {
            "time": {"start": start, "duration": f"{_HOURS}h", "step": trial.step},
            "buses": buses,
            "series": {
                name: {"forecast": {"values": list(values), "step": "1h"}, **error} for name, values in hourly.items()
            },
            "agents": agents,
            "operator": {"policy": trial.policy, "horizon": "study", "replan_every": trial.replan_every, "gap": 0},
            "monte_carlo": {"trajectories": 40 if trial.errors else 1, "seed": 7},
        }
    )
    # The checks replay the agent's messages, so it runs in this process. A markup would move it off its true cost.
    outage = {"mttf": "8h", "mttr": "2h"} if trial.errors else None
    changes = {"outage": outage, "process": None, "bidding": None}
    return study.change({f"agents.{_AGENT}.{key}": value for key, value in changes.items()})
