"""A study with everything read and checked, ready to run on a machine that has none of its files."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import median

from microcosim.agents.operator.agent import OperatorContext
from microcosim.agents.operator.rules import Roster
from microcosim.agents.operator.settings import Operator
from microcosim.optim.network import Network
from microcosim.optim.planning.solver import available_solvers, solver_available
from microcosim.optim.planning.solver_options import option_names
from microcosim.scenarios.errors import Problem, suggest
from microcosim.scenarios.outages import Outage
from microcosim.scenarios.series.load import SeriesData
from microcosim.scenarios.timegrid import TimeGrid
from microcosim.scenarios.trajectories import check_futures
from microcosim.sim.study import limits
from microcosim.sim.study import plausibility as doubts
from microcosim.sim.study.schema import Study
from microcosim.sim.study.survival_starts import choose_starts
from microcosim.sim.study.units import StudyBuilder, Unit
from microcosim.sim.study.windows import plan_windows

_BATCH = 10_000
"""Without plans, trajectories run this many at a time."""


@dataclass(frozen=True)
class Prepared:
    study: Study
    grid: TimeGrid
    context: OperatorContext
    members: tuple[Unit, ...]
    series: Mapping[str, SeriesData]
    outages: Mapping[str, Outage]
    windows: Mapping[int, tuple[int, int]]
    """For each step at which a plan is made: the step of the next one, and how many steps it looks ahead."""
    random: bool
    trajectories: int
    group: int
    """How many trajectories run together, under one operator."""
    notes: tuple[str, ...]
    survival_starts: tuple[int, ...]

    def groups(self, first: int, last: int) -> list[range]:
        return [range(start, min(start + self.group, last)) for start in range(first, last, self.group)]

    def digest(self) -> str:
        """Changes whenever the study or its data does, but not when their folder moves."""
        # Without the defaults, a field that a later version adds does not disown a checkpoint.
        fields = self.study.model_dump(mode="json", exclude={"variants", "description"}, exclude_defaults=True)
        digest = hashlib.sha256(json.dumps(fields).encode())
        for data in self.series.values():
            digest.update(data.digest().encode())
        for member in self.members:
            digest.update(
                repr(member.constants).encode() + b"".join(array.tobytes() for array in member.site.data.values())
            )
        return digest.hexdigest()


def prepare(study: Study) -> Prepared:
    study = study.model_copy(update={"operator": study.operator._settled()})
    grid, settings, policy = study.time.grid(), study.operator, study.operator.chosen
    found = StudyBuilder(study, grid)
    found.gather()
    carriers = {name: bus.carrier for name, bus in study.buses.items()}
    lines = [member for member in found.members if member.family == "link"]
    network = Network(carriers, {m.name: (m.site.buses["from_"], m.site.buses["to"]) for m in lines})
    outages = {m.outage: m.asset.outage for m in found.members if m.outage and m.asset.outage}
    windows = plan_windows(study, grid, found.problems) if policy.plans else {}
    if not found.problems:
        found.problems += [
            *check_futures(found.series, outages, study.correlations, grid),
            *doubts.endless_trade(found),
        ]
    random = any(data.random for data in found.series.values()) or any(outage.random for outage in outages.values())
    random = random or any(member.asset.random for member in found.members)
    trajectories = study.monte_carlo.trajectories or (1000 if random else 1)
    per_plan = study.monte_carlo.trajectories_per_plan
    group = min(trajectories, _BATCH if not policy.plans else trajectories if per_plan == "all" else per_plan)
    group = 1 if policy.foresight and random else group
    found.problems += [
        *_links(network, lines),
        *_operator(found, windows),
        *_sizes(found, windows, trajectories, group),
    ]
    if found.problems:
        raise study._origin.error(found.problems)
    typical = _typical_per_kwh(found, carriers)
    members = [replace(m, site=replace(m.site, typical_per_kwh=typical[m.site.bus])) for m in found.members]
    roster = Roster({m.name: m.agent for m in members}, tuple(b for b in carriers if carriers[b] == "electricity"))
    notes = [
        *found.notes,
        *(_solver_notes(settings) if policy.plans else ()),
        *doubts.units(found),
        *doubts.slips(found),
        *doubts.method(found, group, bool(outages), windows),
    ]
    return Prepared(
        study,
        grid,
        OperatorContext(settings, grid, network, roster, typical),
        tuple(members),
        found.series,
        outages,
        windows,
        random,
        trajectories,
        group,
        tuple(dict.fromkeys(notes)),
        choose_starts(study, members, trajectories),
    )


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


def _typical_per_kwh(found: StudyBuilder, carriers: Mapping[str, str]) -> dict[str, float]:
    """The median cost of supply on each bus's carrier; with none, on any; with none at all, 1% of lost load's."""
    prices: dict[str, list[float]] = {carrier: [] for carrier in carriers.values()}
    losses = []
    for member in found.members:
        expected = found.expected(member)
        if (price := member.asset.supply_per_kwh(expected) or 0) > 0:
            prices[carriers[member.site.bus]].append(price)
        if (lost_load := member.asset.value_of_lost_load(expected)) is not None:
            losses.append(float(lost_load.mean()))
    every = [price for each in prices.values() for price in each] or [min(filter(None, losses), default=10.0) / 100]
    return {bus: median(prices[carrier] or every) for bus, carrier in carriers.items()}


def _links(network: Network, lines: list[Unit]) -> Iterator[Problem]:
    for line in lines:
        here, there = (network.carriers[bus] for bus in line.site.buses.values())
        if here != there:
            yield Problem(f"it joins {here} to {there}. A link stays within one carrier.", f"agents.{line.agent}")
    if loop := network.loop():
        agent = next(line.agent for line in lines if line.name == loop[-1])
        yield Problem(
            f"the links {', '.join(loop)} form a loop. Links must form a tree: merge or remove one.", f"agents.{agent}"
        )


def _operator(found: StudyBuilder, windows: Mapping[int, tuple[int, int]]) -> Iterator[Problem]:
    study, settings = found.study, found.study.operator
    if not (settings.solver == "cbc" and settings.solver_path) and not solver_available(settings.solver):
        said = f"{settings.solver} is not installed. Available: {', '.join(available_solvers())}."
        hint = " For cbc, install the package cbcbox or put a cbc program on PATH." if settings.solver == "cbc" else ""
        yield Problem(said + hint, "operator.solver")
    if settings.solver_path and settings.solver != "cbc":
        yield Problem("it names a CBC program, but the solver is not cbc.", "operator.solver_path")
    banded = [name for name, data in found.series.items() if data.band is not None]
    for name in settings.degrees if not found.problems else ():
        if name not in banded:
            yield Problem(
                f"{name} is not a series with an interval. {suggest(name, banded)}", f"operator.degrees.{name}"
            )
    for number, rule in enumerate(settings.rules):
        for key, name in rule.named_agents().items():
            if name not in study.agents:
                yield Problem(
                    f"there is no agent {name}. {suggest(name, study.agents)}", f"operator.rules.{number}.{key}"
                )
            elif rule.kind == "green_storage" and any(m.agent == name and m.family != "store" for m in found.members):
                yield Problem(f"{name} is not a store.", f"operator.rules.{number}.{key}")
    if settings.chosen.kind in ("stochastic", "wait_and_see") and windows:
        for problem in settings.scenarios.check(found.series, max(steps for _, steps in windows.values())):
            yield replace(problem, field=f"operator.scenarios.{problem.field}".rstrip("."))
    if study.survival and any(member.asset.process for member in found.members):
        yield Problem(
            "an asset in another process keeps its state there, so survival cannot branch from it.", "survival"
        )


def _sizes(
    found: StudyBuilder, windows: Mapping[int, tuple[int, int]], trajectories: int, group: int
) -> Iterator[Problem]:
    study, units = found.study, len(found.members)
    most = max(trajectories, study.monte_carlo.until.max_trajectories if study.monte_carlo.until else 0)
    scenarios = study.operator.scenarios.most if study.operator.chosen.kind == "stochastic" else 1
    for size, limit, what, field in (
        (most * len(study.agents), limits.TOTALS, "trajectories x agents", "monte_carlo.trajectories"),
        (group * units, limits.STATES, "trajectories in a plan x units", "monte_carlo.trajectories_per_plan"),
        (
            max((n for _, n in windows.values()), default=0) * units * scenarios,
            limits.PLAN_CELLS,
            "steps in a window x units x scenarios",
            "operator.horizon",
        ),
    ):
        if size > limit:
            yield Problem(f"{what} come to {size:,}, past the limit of {limit:,}.", field)
