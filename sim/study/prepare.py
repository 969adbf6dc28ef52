"""A study with everything read and checked, ready to run on a machine that has none of its files."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from microcosim.agents.operator.agent import OperatorContext
from microcosim.agents.operator.rules import Roster
from microcosim.agents.operator.settings import Operator
from microcosim.optim.adaptive.site import Failure
from microcosim.optim.arrays import Flags
from microcosim.optim.planning.solver_options import option_names
from microcosim.scenarios.durations import seconds
from microcosim.scenarios.errors import Assumption
from microcosim.scenarios.outages import Availability, Outage
from microcosim.scenarios.series.load import SeriesData
from microcosim.scenarios.timegrid import TimeGrid
from microcosim.sim.study import plausibility
from microcosim.sim.study.outlays import Outlay, lifetime_notes, outlays
from microcosim.sim.study.schema import Study
from microcosim.sim.study.survival_starts import choose_starts
from microcosim.sim.study.units import StudyBuilder, Unit
from microcosim.sim.study.validation import read_and_check
from microcosim.sim.study.windows import PlanWindow


class SideBySide(NamedTuple):
    """Designs that share a run. The trajectory axis holds all draws of the first, then those of the second."""

    designs: int
    built: Mapping[str, Flags]
    """For each unit that some designs lack, the trajectories that have it."""


@dataclass(frozen=True)
class Prepared:
    study: Study
    grid: TimeGrid
    context: OperatorContext
    units: tuple[Unit, ...]
    series: Mapping[str, SeriesData]
    outages: Mapping[str, Outage]
    windows: Mapping[int, PlanWindow]
    """By the step at which each is planned."""
    random: bool
    trajectories: int
    group_size: int
    """How many trajectories run together, under one operator."""
    notes: tuple[str, ...]
    survival_starts: tuple[int, ...]
    assumptions: tuple[str, ...]
    outlays: Mapping[str, Outlay]
    side_by_side: SideBySide | None = None

    def groups(self, first: int, last: int) -> list[range]:
        return [range(start, min(start + self.group_size, last)) for start in range(first, last, self.group_size)]

    def digest(self) -> str:
        """Changes whenever the study or its data does, but not when their folder moves."""
        # Without the defaults, a field that a later version adds does not invalidate a checkpoint.
        fields = self.study.model_dump(mode="json", exclude={"variants", "description"}, exclude_defaults=True)
        digest = hashlib.sha256(json.dumps(fields).encode())
        for data in self.series.values():
            digest.update(data.digest().encode())
        for unit in self.units:
            digest.update(
                repr(unit.constants).encode() + b"".join(array.tobytes() for array in unit.site.data.values())
            )
        return digest.hexdigest()


def prepare(study: Study, sharing_a_plan: int | None = None) -> Prepared:
    """The study with its data read. Raises `InputError` with every mistake.

    `sharing_a_plan` takes the place of that limit, for a run that was begun under another.
    """
    study = study.model_copy(update={"operator": _with_solver_located(study)._settled()})
    checked = read_and_check(study, sharing_a_plan)
    builder, carriers = checked.builder, checked.network.carriers
    typical_per_kwh = _typical_per_kwh(builder, carriers)
    shortage_prices = _shortage_prices(builder, carriers)
    units = tuple(
        replace(
            unit,
            site=replace(
                unit.site,
                typical_per_kwh=typical_per_kwh[unit.site.bus],
                shortage_prices=shortage_prices[unit.site.bus],
            ),
        )
        for unit in builder.units
    )
    repair_h = {
        unit.name: seconds(outage.mttr) / 3600 for unit in units if (outage := unit.asset.outage) and outage.mttr
    }
    failures = {
        unit.name: Failure(*Availability(outage, builder.grid).chances_of_being_down)
        for unit in units
        if (outage := unit.asset.outage) and outage.mttf
    }
    final_per_kwh = {
        f"{unit.name}.{store}": unit.asset.stored_per_kwh(unit.site)
        for unit in units
        if (store := unit.site.traits.level_store)
    }
    electric_buses = tuple(bus for bus, carrier in carriers.items() if carrier == "electricity")
    roster = Roster({unit.name: unit.agent for unit in units}, electric_buses)
    notes = [
        *builder.notes,
        *(_solver_notes(study.operator) if study.operator.chosen.plans else ()),
        *plausibility.price_warnings(builder),
        *plausibility.power_scale_warnings(builder),
        *plausibility.omission_warnings(builder),
        *lifetime_notes(builder),
        *plausibility.method_warnings(builder, checked.group_size, checked.windows),
    ]
    return Prepared(
        study=study,
        grid=builder.grid,
        context=OperatorContext(
            study.operator, builder.grid, checked.network, roster, typical_per_kwh, repair_h, failures, final_per_kwh
        ),
        units=units,
        series=builder.series,
        outages=checked.outages,
        windows=checked.windows,
        random=checked.random,
        trajectories=checked.trajectories,
        group_size=checked.group_size,
        notes=tuple(dict.fromkeys(note for note in notes if not isinstance(note, Assumption))),
        survival_starts=choose_starts(study, units, checked.trajectories),
        assumptions=tuple(dict.fromkeys(str(note) for note in notes if isinstance(note, Assumption))),
        outlays=outlays(study.agents, study.economics),
    )


def _with_solver_located(study: Study) -> Operator:
    """The operator's settings, with `solver_path` in full if the program is beside the study or on PATH."""
    if program := study.operator.solver_path:
        beside = os.fspath(study._origin.folder / Path(program).expanduser())
        if (located := shutil.which(beside) or shutil.which(program)) and located != program:
            return study.operator.model_copy(update={"solver_path": os.fspath(Path(located).absolute())})
    return study.operator


def _solver_notes(settings: Operator) -> Iterator[str]:
    if "solver" not in settings.model_fields_set:
        yield (
            "HiGHS makes the plans, because the package cbcbox, which brings the default solver CBC, is not "
            "installed. Set operator.solver to highs to drop this warning."
        )
    if option_names(settings.solver) is None:
        yield (
            f"operator.gap and operator.time_limit are not passed to {settings.solver}, because its names for them "
            "are not known. Set its own in operator.solver_options. A solve that overruns the time limit is ended."
        )


def _shortage_prices(builder: StudyBuilder, carriers: Mapping[str, str]) -> dict[str, tuple[float, ...]]:
    """For each bus, the lowest value that each load on its carrier puts on a kWh that it goes without, rising."""
    prices: dict[str, set[float]] = {carrier: set() for carrier in carriers.values()}
    for unit in builder.units:
        if (values := unit.asset.value_of_going_without(builder.expected(unit))) is not None:
            prices[carriers[unit.site.bus]].add(float(np.min(values)))
    return {bus: tuple(sorted(prices[carrier])) for bus, carrier in carriers.items()}


def _typical_per_kwh(builder: StudyBuilder, carriers: Mapping[str, str]) -> dict[str, float]:
    """For each bus, the median cost of supply on its carrier.

    A carrier with no supplier takes the median over all carriers, or else 1% of the value of lost load.
    """
    prices: dict[str, list[float]] = {carrier: [] for carrier in carriers.values()}
    lost_load_prices = []
    for unit in builder.units:
        expected = builder.expected(unit)
        if (price := unit.asset.supply_per_kwh(expected) or 0) > 0:
            prices[carriers[unit.site.bus]].append(price)
        if (lost_load := unit.asset.value_of_lost_load(expected)) is not None:
            lost_load_prices.append(float(lost_load.mean()))
    all_prices = [price for each in prices.values() for price in each] or [
        min(filter(None, lost_load_prices), default=10.0) / 100
    ]
    return {bus: median(prices[carrier] or all_prices) for bus, carrier in carriers.items()}
