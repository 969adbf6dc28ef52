"""Payback and the rate of return of one entry of a comparison against another, from their mean cash flows."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from microcosim.optim.arrays import Array
from microcosim.sim.results.answers import amount
from microcosim.sim.results.result import Result

_RATES = np.expm1(np.linspace(np.log(0.1), np.log(101), 2000))
"""Where a rate of return is looked for: from -90% to 10,000%."""


def _by_year(flows: pd.DataFrame, column: str, years: int) -> Array:
    return np.bincount(flows["year"].astype(int), flows[column].astype(float), years + 1).astype(float)


def payback_years(savings: Array) -> float | None:
    """The time from which the savings so far stay above the outlay. Those of a year come in evenly."""
    so_far = np.cumsum(savings)
    if so_far[-1] < 0:
        return None
    year = int(np.flatnonzero(so_far < 0)[-1])
    return year - float(so_far[year] / savings[year + 1])


def rate_of_return(savings: Array) -> float | None:
    """The real rate at which their present value is zero. None unless there is exactly one."""
    from scipy.optimize import brentq

    def present(rate: Any) -> Any:
        return np.polynomial.polynomial.polyval(1 / (1 + rate), savings)

    crossings = np.flatnonzero(np.diff(present(_RATES) > 0))
    return float(brentq(present, *_RATES[crossings[0] :][:2])) if len(crossings) == 1 else None


def returns(results: Mapping[str, Result]) -> Iterator[dict[str, Any]]:
    """For each entry whose capital cost differs from the baseline's, what the dearer of the two earns back."""
    (base_name, base), *others = results.items()
    for name, result in others:
        if base.cash_flows is None or result.cash_flows is None:
            continue
        if (years := base.study["economics"]["years"]) != result.study["economics"]["years"]:
            continue
        savings, present = (
            _by_year(base.cash_flows, column, years) - _by_year(result.cash_flows, column, years)
            for column in ("cost", "present_cost")
        )
        if abs(savings[0]) < 1e-6:
            continue
        sign, dearer, cheaper = (1, name, base_name) if savings[0] < 0 else (-1, base_name, name)
        yield {
            "entry": dearer,
            "against": cheaper,
            "extra_capital": abs(float(savings[0])),
            "npv": sign * float(present.sum()),
            "payback_years": payback_years(sign * savings),
            "discounted_payback_years": payback_years(sign * present),
            "rate_of_return": rate_of_return(sign * savings),
        }


def about_return(row: Mapping[str, Any], unsure: Collection[str]) -> str:
    """`unsure` has the entries whose net present cost differs from the baseline's only within noise."""
    said = f"{row['entry']} costs {amount(row['extra_capital'])} more to buy than {row['against']}, and "
    if row["payback_years"] is None:
        said += "does not pay that back"
    else:
        discounted = row["discounted_payback_years"]
        said += f"pays that back in {row['payback_years']:.1f} years "
        said += "(never, when discounted)" if discounted is None else f"({discounted:.1f} when discounted)"
    if row["rate_of_return"] is not None:
        said += f". Its real rate of return is {row['rate_of_return']:.1%}"
    if row["entry"] in unsure or row["against"] in unsure:
        said += ". Whether it beats the discount rate is within noise, so these are rough"
    return f"{said}. Lost load is no part of this."
