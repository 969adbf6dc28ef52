"""The schedule of each vehicle and session, and what each session got."""

from __future__ import annotations

import numpy as np
import pandas as pd

from microcosim.optim.arrays import Array
from microcosim.sim.engine.charging_log import COLUMNS
from microcosim.sim.engine.tally import Tally
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.units import Unit


def charging_tables(prepared: Prepared, tally: Tally) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """`Result.charging` and `Result.sessions`."""
    schedules, sessions = [], list[pd.DataFrame]()
    for unit in (unit for unit in prepared.units if unit.name in tally.charging and tally.has_details):
        rows = pd.DataFrame(tally.charging[unit.name], columns=COLUMNS)
        rows[list(COLUMNS[3:])] = rows[list(COLUMNS[3:])].div(rows.pop("trajectories"), axis=0).round(9) + 0.0
        own = _sessions(unit, rows)
        rows["session"] = own.index.get_indexer(pd.Index(rows["session"]))
        rows = rows.assign(agent=unit.agent, name=own["name"].to_numpy()[rows["session"]])
        home = unit.site.data.get("home")
        rows["plugged_in"] = True if home is None else home[rows["step"].to_numpy(int)] > 0
        if unit.family == "load":
            rows["session"] += sum(map(len, sessions))
            sessions.append(own)
        schedules.append(rows if unit.family == "load" else rows.assign(session=-1))
    if not schedules:
        return None, None
    table = pd.concat(schedules, ignore_index=True)
    table["time"] = prepared.grid.index.take(table["step"].to_numpy(int))
    table["session"] = table["session"].astype("Int64").mask(table["session"] < 0)
    table = table.astype({"agent": "category", "name": "category"})
    by_session = pd.concat(sessions, ignore_index=True).rename_axis("session") if sessions else None
    return table[["time", "agent", "name", "session", "plugged_in", *COLUMNS[3:]]], by_session


def _sessions(unit: Unit, rows: pd.DataFrame) -> pd.DataFrame:
    """By the unit's own numbers, in order of arrival. A random session's number is the step at which it leaves."""
    grid, data = unit.site.grid, unit.site.data
    sums = rows.groupby("session").agg(first=("step", "min"), kw=("kw", "sum"), missing=("undelivered_kwh", "sum"))
    numbers = sums.index.to_numpy()
    arrive, depart = sums["first"].to_numpy(), numbers
    if "arrive" in data:
        arrive, depart = (data[key][numbers.astype(int)] for key in ("arrive", "depart"))

    def times(steps: Array) -> pd.DatetimeIndex:
        return grid.start + pd.to_timedelta(np.round(steps * grid.step_s), unit="s")

    delivered_kwh = sums["kw"] * grid.step_h
    table = pd.DataFrame(
        {"agent": unit.agent, "name": "", "arrive": times(arrive), "depart": times(depart)}, sums.index
    )
    table = table.assign(wanted_kwh=delivered_kwh + sums["missing"], delivered_kwh=delivered_kwh)
    table = table.assign(undelivered_kwh=sums["missing"]).sort_values("arrive", kind="stable")
    names = [f"session {number} of trajectory 0" for number in range(1, len(table) + 1)]
    names = [unit.session_names[int(number)] for number in table.index] if unit.session_names else names
    _, hash_sign, copy = unit.name.removeprefix(unit.agent).partition("/")[0].partition("#")
    return table.assign(name=[f"{name} #{copy}" if hash_sign else name for name in names])
