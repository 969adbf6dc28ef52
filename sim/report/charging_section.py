"""The part of a run's page on vehicles and charging sessions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from microcosim.sim.report.charging_figures import MOST_ROWS, charging_figures
from microcosim.sim.report.parts import Chart, PageTable, Section, counted
from microcosim.sim.results.answers import amount

if TYPE_CHECKING:
    from microcosim.sim.results.result import Result

_MOST_SESSIONS = 50


def charging_section(result: Result, step_h: float) -> Section:
    if result.charging is None:
        return Section("Charging", "")
    note = (
        f"Grey is plugged in and idle. Up to {MOST_ROWS} rows are drawn, and microcosim export writes every schedule. "
        "Sessions that do not overlap share a row. Random arrivals are those of the first trajectory, and all else "
        "is a mean."
    )
    vehicles = _vehicles(result.charging[result.charging["session"].isna()], step_h)
    sessions = None if result.sessions is None else _sessions(result.sessions)
    return Section("Charging", note, Chart(dict(charging_figures(result))), vehicles, sessions)


def _vehicles(cars: pd.DataFrame, step_h: float) -> PageTable:
    rows = []
    for (agent, name), own in cars.groupby(["agent", "name"], observed=True, sort=False):
        totals_kwh = own["kw"].clip(0).sum() * step_h, own["level_kwh"].min(), own["undelivered_kwh"].sum()
        rows.append((str(agent), str(name), *(amount(round(kwh, 3)) for kwh in totals_kwh)))
    header = ("Fleet", "Vehicle", "Charged (kWh)", "Lowest level (kWh)", "Missed (kWh)")
    return PageTable(header, rows, (0, 1), f"All {len(rows):,} vehicles" * (len(rows) > 20))


def _sessions(sessions: pd.DataFrame) -> PageTable:
    """Those that missed the most come first."""
    missed_kwh = sessions["undelivered_kwh"].round(3)
    listed = sessions.loc[(-missed_kwh).sort_values(kind="stable").index[:_MOST_SESSIONS]]
    rows = [
        (
            *(row["agent"], row["name"], *(f"{row[key]:%a %d %b %H:%M}" for key in ("arrive", "depart"))),
            *(amount(round(row[key], 3)) for key in ("wanted_kwh", "delivered_kwh", "undelivered_kwh")),
        )
        for row in listed.to_dict("records")
    ]
    header = ("Station", "Session", "Arrives", "Leaves", "Wanted (kWh)", "Delivered (kWh)", "Missed (kWh)")
    folded = f"{(missed_kwh > 0).sum():,} of {counted(len(sessions), 'session')} missed some energy"
    folded += f". The {len(rows)} that missed the most" * (len(rows) < len(sessions))
    return PageTable(header, rows, (0, 1, 2, 3), folded)
