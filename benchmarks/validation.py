"""Writes docs/validation.md: the five bundled papers beside their published figures.

Run `python benchmarks/validation.py`. Every sentence that depends on a result is computed here.
"""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from microcosim.sim import Result, Study, load_study, run, sweep

PAGE = Path(__file__).resolve().parents[1] / "docs" / "validation.md"
SOLVER = {"operator.solver": "highs", "operator.time_limit": "5min"}
FORECAST = {"operator.policy": "deterministic", "operator.gap": 0.0001}
CHP, HYBRID, GREEN, INTERVAL, HOME = "chp-fuel-cell", "hybrid-ac-dc", "green-island", "interval-grid", "home-market"

# The published cost, and that of an independent MILP on the same inputs.
COSTS = {
    (CHP, "no-dr"): (4143.16, 4141.34),
    (CHP, "shift-10"): (4019.87, 4019.54),
    (CHP, "shift-20"): (3896.66, 3897.74),
    (CHP, "island"): (12287.71, 8163.12),
    (HYBRID, "A"): (9475, 839.75),
    (HYBRID, "B"): (14933, 1350.81),
    (HYBRID, "C"): (18637, 841.80),
    (HYBRID, "D"): (9395, 849.72),
    (HYBRID, "E"): (9486, 849.95),
    (HYBRID, "F"): (22492, 1955.49),
    (HYBRID, "G"): (20682, 1905.89),
}
TABLE_3 = {"case-1": 358.72, "case-2": 333.25, "case-3": 313.16, "case-4": 311.86, "case-5": 310.55, "case-6": 328.29}
SWEEPS = {"agents.converter.max_kw": (400, 453, 454, 500, 1500), "agents.station.reduction": (0.45, 0.488, 0.489, 0.85)}
WIDER = 3
troubled: list[str] = []


def solved(study: Study, changes: Mapping[str, Any] | None = None) -> Result:
    print(study.name, dict(changes or {}), file=sys.stderr)
    result = run(study.change({**SOLVER, **(changes or {})}), strict=True)
    if result.summary["plans"]["unproven"]:
        troubled.append(study.name)
    return result


@cache
def as_bundled(case: str, variant: str) -> Result:
    return solved(load_study(case, variant))


@cache
def on_forecast(case: str, variant: str) -> Result:
    """Planned on the forecast. The errors stay, so the plan is replayed too."""
    exact = FORECAST | {"operator.solver": "cbc"} if case in (CHP, HYBRID) else {"operator.policy": "deterministic"}
    return solved(load_study(case, variant), exact)


def mean(result: Result, metric: str) -> float:
    return float(result.metrics.loc[metric, "mean"])


def promised(result: Result) -> float:
    return mean(result, "planned_cost")


def realised(result: Result) -> str:
    found = result.metrics.loc["cost"]
    digits = 0 if found["mean"] >= 500 else 2
    return f"{found['mean']:.{digits}f} ± {(found['high'] - found['low']) / 2:.{digits}f}"


def table(header: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [header, " | ".join("---" for _ in header.split("|")), *(" | ".join(map(str, row)) for row in rows)]
    return "\n".join(f"| {line} |" for line in lines)


def references() -> Iterator[str]:
    ours = {key: promised(on_forecast(*key)) for key in COSTS}
    off = {key: ours[key] / reference - 1 for key, (_, reference) in COSTS.items()}
    yield "## Costs on the forecast"
    yield f"""The reference is an independent MILP on the same inputs. Ours is `planned_cost` with `--set
        operator.policy=deterministic --set operator.gap=0.0001`. The largest difference is
        {max(map(abs, off.values())):.3%}. In `{CHP}` the plan follows the fuel cells' curves in straight pieces."""
    yield table(
        "Case | Variant | Published | Reference | Ours | Against the reference",
        (
            (f"`{key[0]}`", f"`{key[1]}`", published, f"{reference:.2f}", f"{ours[key]:.2f}", f"{off[key]:+.3%}")
            for key, (published, reference) in COSTS.items()
        ),
    )


def farsangi() -> Iterator[str]:
    base, published = promised(on_forecast(CHP, "no-dr")), COSTS[CHP, "island"][0]
    ten, twenty = (base - promised(on_forecast(CHP, name)) for name in ("shift-10", "shift-20"))
    study = load_study(CHP, "island")
    sigmas = {name: series.error.sigma for name, series in study.series.items() if series.error}
    wide = solved(study, {f"series.{name}.error.sigma": WIDER * sigma for name, sigma in sigmas.items()})
    usual = as_bundled(CHP, "island")
    yield f"## `{CHP}`: Farsangi et al. 2018"
    yield f"""**The gas price is fitted.** The paper gives none, and 0.062 $/kWh was chosen to meet the `no-dr` cost, so
        that agreement proves nothing. The savings from shifting do not depend on it: ours are {ten:.2f} and
        {twenty:.2f} $, the reference's 121.80 and 243.60, and the paper's 123.28 and 246.50. The paper's are means over
        scenarios that it does not tabulate."""
    yield f"**The island cost of {published} $ is not reproduced on the forecast.** Uncertainty changes it as follows."
    yield table(
        "Plan | Errors in load, wind and sun | Promised | Realised",
        (
            (plan, ", ".join(f"{times * sigmas[name]:.0%}" for name in ("demand", "breeze", "sun")), *costs(result))
            for plan, times, result in (
                ("on the forecast", 1, on_forecast(CHP, "island")),
                ("the paper's method", 1, usual),
                ("the paper's method", WIDER, wide),
            )
        ),
    )
    forecast = promised(on_forecast(CHP, "island"))
    moves = [promised(result) - forecast for result in (usual, wide)]
    verdict = "can" if max(moves) > 0.9 * (published - forecast) else "does not"
    yield f"""The published figure is a promised cost, and lies {published - forecast:.0f} $ above ours. The paper's
        method moves the promise by {moves[0]:+.0f} $ with the bundled errors and by {moves[1]:+.0f} $ with errors
        {WIDER} times as wide, so uncertainty of these sizes {verdict} explain it. The reduction keeps only each series'
        own distribution. Ours tends to pair high load with high wind, which hides risk; the paper does not say which
        pairing it found."""


def costs(result: Result) -> tuple[str, str]:
    return f"{promised(result):.2f}", realised(result)


def lost(result: Result) -> str:
    return f"{mean(result, 'unserved_kwh'):.2f}"


def battistelli() -> Iterator[str]:
    plain, fixed, optimised = (promised(on_forecast(HYBRID, name)) for name in ("F", "G", "v2g"))
    yield f"## `{HYBRID}`: Battistelli et al."
    yield f"""**No published cost can be reproduced**, because they cannot be one day's optima on the paper's data. D
        tightens a bound yet costs less than A, and C values a 35 kW battery at 9162 EUR a day where it can be worth 232
        at most. Against F, the fixed V2G programme saves {plain - fixed:.2f} EUR, and the one that the operator finds
        (`v2g`) saves {plain - optimised:.2f}."""
    yield """The paper's problem turns infeasible below a 500 kVA converter, and at an EV band of about 45%. The
        reference loses load below 453.75 kW and 48.85%. The stand-in profiles were shaped to give the paper's findings,
        so only the agreement with the reference is evidence."""
    study = load_study(HYBRID, changes=SOLVER | FORECAST)
    exact = study.change({f"series.{name}.error": None for name in study.series})
    rows = []
    for path, values in SWEEPS.items():
        known, drawn = (sweep(each, {path: values}, strict=True).table for each in (exact, study))
        for value, cost, known_lost, drawn_lost in zip(
            values, known.cost, known.unserved_kwh, drawn.unserved_kwh, strict=True
        ):
            rows.append((f"`{path}`", value, f"{cost:.2f}", f"{known_lost:.2f}", f"{drawn_lost:.2f}"))
    yield table("Swept | Value | Cost on the forecast | Lost kWh on the forecast | Lost kWh with errors", rows)


def diesel_kwh(result: Result) -> float:
    return float(result.by_step("kw", "plan")["diesel"].sum()) / 2  # half-hour steps


def savings() -> Iterator[str]:
    flexible, rigid = as_bundled(GREEN, "dr"), as_bundled(GREEN, "no-dr")
    responsive, fixed = (promised(as_bundled(INTERVAL, name)) for name in ("response", "no-response"))
    rows = [
        (GREEN, "demand response, on planned cost", "38%", promised(rigid), promised(flexible)),
        (GREEN, "demand response, on planned diesel kWh", "82%", diesel_kwh(rigid), diesel_kwh(flexible)),
        (INTERVAL, "price response, on planned cost", "15%", fixed, responsive),
    ]
    losses, bare = [], []
    for name in ("normal", "load-rise", "renewables-trip"):
        rule = solved(load_study(HOME, name), {"operator.policy": "conventional"})
        losses.append(lost(rule))
        bare.append(f"{1 - without_lost_load(as_bundled(HOME, name)) / without_lost_load(rule):.0%}")
        both = (mean(result, "adjusted_cost") for result in (rule, as_bundled(HOME, name)))
        rows.append((HOME, f"the MILP against the conventional controller, `{name}`", "21%", *both))
    yield "## Savings in the other three papers"
    yield """**These cannot be reproduced, only compared.** None of the three tabulates its profiles. Tostado-Véliz et
        al. 2022 also omit the errors and the head, Ahmadi et al. 2022 the price levels, and Marzband et al. 2017 the
        bids. Each saving follows from those inputs, which is the reason for its difference. The stand-ins were chosen
        once, before any result was seen. The home's figures are realised `adjusted_cost`; its 21% has no table behind
        it. `tests/scenarios/cases` asserts what must hold for any inputs."""
    yield table(
        "Case | Saving from | Without | With | Ours | Published",
        (
            (f"`{case}`", what, f"{before:.2f}", f"{after:.2f}", f"{1 - after / before:.0%}", published)
            for case, what, published, before, after in rows
        ),
    )
    yield f"""The conventional controller puts load off before it buys, and what it cannot make up by midnight is lost:
        {", ".join(losses)} kWh in the three rows, at a stand-in 10 EUR/kWh. With lost load left unpriced, the savings
        are {", ".join(bare)}."""


def without_lost_load(result: Result) -> float:
    return mean(result, "adjusted_cost") - 10 * mean(result, "unserved_kwh")


def ranking(cost: Mapping[str, float]) -> str:
    return " > ".join(name.removeprefix("case-") for name in sorted(cost, key=cost.__getitem__, reverse=True))


def ahmadi() -> Iterator[str]:
    results = {name: as_bundled(INTERVAL, name) for name in TABLE_3}
    ours = {name: promised(result) for name, result in results.items()}
    lived = [mean(result, "cost") for result in results.values()]
    sampled, interval = as_bundled(INTERVAL, "monte-carlo"), results["case-6"]
    yield f"## `{INTERVAL}`: Table 3 and the Monte Carlo comparison"
    degrees = {name: ", ".join(f"{d:g}" for d in load_study(INTERVAL, name).operator.degrees.values()) for name in ours}
    yield table(
        "Variant | Degrees of load, PV and price | Published | Promised | Realised",
        ((f"`{name}`", degrees[name], TABLE_3[name], *costs(result)) for name, result in results.items()),
    )
    yield f"""The paper ranks them {ranking(TABLE_3)}; ours rank {ranking(ours)}. The order depends on how much PV
        there is beside the load, and our profiles are stand-ins. The promised costs span
        {max(ours.values()) - min(ours.values()):.2f} $ and the realised ones {max(lived) - min(lived):.2f} $: a
        degree changes what the plan assumes, not what happens."""
    quicker = float(f"{sampled.plans['seconds'].sum() / interval.plans['seconds'].sum():.1g}")
    yield f"""The mean of 100 samples within the intervals, each solved apart, is {promised(sampled):.2f} $. Case 6
        differs from it by {promised(interval) / promised(sampled) - 1:+.1%} (published: +1.3%), and was planned about
        {quicker:.0f} times as fast (published:
        66), being one solve against 100."""


def replays() -> Iterator[str]:
    plans = [(CHP, "no-dr"), (CHP, "island"), (HYBRID, "A"), (HYBRID, "B"), (HYBRID, "F"), (GREEN, "dr")]
    plans += [(GREEN, "no-dr"), (INTERVAL, "case-6"), (HOME, "normal"), (HOME, "load-rise"), (HOME, "renewables-trip")]
    yield "## Each plan on unseen trajectories"
    yield """None of the papers lives through its plan. Here each is replayed on 1,000 unseen trajectories,
        beside a plan made on the forecast alone. Mean costs carry 95% intervals. The errors' widths are stand-ins. A
        `wait_and_see` promise assumes that each scenario is known ahead, so no single plan can keep it; its replay
        follows the mean of the scenarios' plans."""
    rows = []
    for case, variant in plans:
        result, simple = as_bundled(case, variant), on_forecast(case, variant)
        names = (f"`{name}`" for name in (case, variant, result.summary["policy"]))
        rows.append((*names, *costs(result), lost(result), *costs(simple), lost(simple)))
    yield table(
        "Case | Variant | Method | Promised | Realised | Lost kWh | Forecast plan: promised | Realised | Lost kWh",
        rows,
    )


def page() -> Iterator[str]:
    yield "# Validation"
    yield """Five papers are bundled as cases: `microcosim run CASE --variant NAME`. Each file marks the paper's numbers
        and the stand-ins for what it omits. `python benchmarks/validation.py` writes this page in ten minutes, with
        CBC for the first table and HiGHS for most of the rest. Costs are for one day, in the paper's currency."""
    for section in (references, farsangi, battistelli, savings, ahmadi, replays):
        yield from section()
    if troubled:
        yield f"Stopped at a time limit, so they may vary between runs: {', '.join(dict.fromkeys(troubled))}."


def wrapped(block: str) -> str:
    if block.startswith("|"):
        return block
    return textwrap.fill(" ".join(block.split()), 120, break_long_words=False, break_on_hyphens=False)


if __name__ == "__main__":
    PAGE.write_text("\n\n".join(map(wrapped, page())) + "\n", "utf-8")
