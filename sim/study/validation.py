"""Reading a study's data, and finding every mistake that would stop it from running."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from microcosim.agents.operator.controller import Controller
from microcosim.agents.operator.settings import Operator
from microcosim.optim.network import Network
from microcosim.optim.planning.solver import available_solvers, solver_available
from microcosim.scenarios.errors import Problem, suggest
from microcosim.scenarios.outages import Outage
from microcosim.scenarios.trajectories import check_futures
from microcosim.sim.results.metric_names import METRICS
from microcosim.sim.study import limits
from microcosim.sim.study.fields import StudyFields
from microcosim.sim.study.outlays import investment_problems
from microcosim.sim.study.plausibility import endless_trade
from microcosim.sim.study.units import StudyBuilder, Unit
from microcosim.sim.study.windows import PlanWindow, plan_windows

_UNPLANNED_GROUP_SIZE = 10_000
"""Without plans, trajectories run this many at a time."""


@dataclass(frozen=True)
class Checked:
    """What was read and worked out in checking a study. `Prepared` describes the fields."""

    builder: StudyBuilder
    network: Network
    outages: Mapping[str, Outage]
    windows: Mapping[int, PlanWindow]
    random: bool
    trajectories: int
    group_size: int


def read_and_check(study: StudyFields, sharing_a_plan: int | None = None) -> Checked:
    """Raises `InputError` with every mistake."""
    builder = StudyBuilder(study, study.time.grid())
    builder.gather()
    grid, problems = builder.grid, builder.problems
    links = [unit for unit in builder.units if unit.family == "link"]
    network = _network(study, links)
    outages = {unit.outage: unit.asset.outage for unit in builder.units if unit.outage and unit.asset.outage}
    windows = plan_windows(study, grid, problems) if study.operator.chosen.plans else {}
    random = _is_random(builder, outages)
    trajectories = study.monte_carlo.trajectories or (1000 if random else 1)
    group_size = _group_size(study, trajectories, random, sharing_a_plan or limits.SHARING_A_PLAN)

    if not problems:  # these checks need all of the data
        problems += [*check_futures(builder.series, study.correlations, grid), *endless_trade(builder)]
    problems += _link_problems(network, links)
    problems += _solver_problems(study.operator)
    if not problems:
        problems += _degree_problems(builder)
    problems += _rule_problems(builder)
    problems += _scenario_problems(builder, windows)
    problems += _stopping_rule_problems(study)
    problems += investment_problems(study.agents)
    problems += _process_problems(builder)
    if isinstance(study.operator.policy, Controller) and not problems:
        problems += control_problems(study.operator.policy.control, builder.units, "operator.policy.control")
    problems += _size_problems(builder, windows, trajectories, group_size)
    if problems:
        raise study._origin.error(problems)
    return Checked(builder, network, outages, windows, random, trajectories, group_size)


def _network(study: StudyFields, links: list[Unit]) -> Network:
    carriers = {name: bus.carrier for name, bus in study.buses.items()}
    return Network(carriers, {link.name: (link.site.buses["from_"], link.site.buses["to"]) for link in links})


def _is_random(builder: StudyBuilder, outages: Mapping[str, Outage]) -> bool:
    return (
        any(data.random for data in builder.series.values())
        or any(outage.random for outage in outages.values())
        or any(unit.asset.random or (unit.bidder and unit.bidder.random) for unit in builder.units)
    )


def _group_size(study: StudyFields, trajectories: int, random: bool, sharing_a_plan: int) -> int:
    policy, per_plan = study.operator.chosen, study.monte_carlo.trajectories_per_plan
    if policy.foresight and random:
        return 1
    if not policy.plans:
        return min(trajectories, _UNPLANNED_GROUP_SIZE)
    return min(trajectories, sharing_a_plan if per_plan == "all" else per_plan)


def _link_problems(network: Network, links: list[Unit]) -> Iterator[Problem]:
    for link in links:
        here, there = (network.carriers[bus] for bus in link.site.buses.values())
        if here != there:
            yield Problem(f"it joins {here} to {there}. A link stays within one carrier.", f"agents.{link.agent}")
    if loop := network.loop():
        agent = next(link.agent for link in links if link.name == loop[-1])
        yield Problem(
            f"the links {', '.join(loop)} form a loop. Links must form a tree: merge or remove one.", f"agents.{agent}"
        )


def _solver_problems(settings: Operator) -> Iterator[Problem]:
    if settings.solver_path and not shutil.which(settings.solver_path):
        remedy = "Remove this field to use the CBC that is installed."
        yield Problem(f"{settings.solver_path} is not a program that can be started. {remedy}", "operator.solver_path")
    if not (settings.solver == "cbc" and settings.solver_path) and not solver_available(settings.solver):
        message = f"{settings.solver} is not installed. Available: {', '.join(available_solvers())}."
        hint = " For cbc, install the package cbcbox or put a cbc program on PATH." if settings.solver == "cbc" else ""
        yield Problem(message + hint, "operator.solver")
    if settings.solver_path and settings.solver != "cbc":
        yield Problem("it names a CBC program, but the solver is not cbc.", "operator.solver_path")


def _degree_problems(builder: StudyBuilder) -> Iterator[Problem]:
    banded = [name for name, data in builder.series.items() if data.band is not None]
    for name in builder.study.operator.degrees:
        if name not in banded:
            message = f"{name} is not a series with an interval. {suggest(name, banded)}"
            yield Problem(message, f"operator.degrees.{name}")


def _rule_problems(builder: StudyBuilder) -> Iterator[Problem]:
    agents = builder.study.agents
    not_stores = {unit.agent for unit in builder.units if unit.family != "store"}
    for number, rule in enumerate(builder.study.operator.rules):
        for key, name in rule.named_agents().items():
            field = f"operator.rules.{number}.{key}"
            if name not in agents:
                yield Problem(f"there is no agent {name}. {suggest(name, agents)}", field)
            elif rule.kind == "green_storage" and name in not_stores:
                yield Problem(f"{name} is not a store.", field)


def _scenario_problems(builder: StudyBuilder, windows: Mapping[int, PlanWindow]) -> Iterator[Problem]:
    settings = builder.study.operator
    if settings.chosen.kind in ("stochastic", "wait_and_see") and windows:
        for problem in settings.scenarios.check(builder.series, max(window.steps for window in windows.values())):
            yield replace(problem, field=f"operator.scenarios.{problem.field}".rstrip("."))


def _stopping_rule_problems(study: StudyFields) -> Iterator[Problem]:
    until, known = study.monte_carlo.until, list(METRICS)
    known += ["npc", "lcoe"] * bool(study.economics)
    if until and until.metric not in known:
        yield Problem(
            f"{until.metric} is not a metric that can end a run. {suggest(until.metric, known)}",
            "monte_carlo.until.metric",
        )


def _process_problems(builder: StudyBuilder) -> Iterator[Problem]:
    """What an asset cannot do in another process."""
    if builder.study.survival and any(unit.asset.process for unit in builder.units):
        message = "an asset in another process keeps its state there, so survival cannot branch from it."
        yield Problem(message, "survival")
    for name, asset in builder.study.agents.items():
        if not asset.process or asset.process.command or asset.process.connect:
            continue
        for kind in (type(asset), type(asset.bidding and asset.bidding.strategy)):
            if kind.__module__ == "__main__" or "<locals>" in kind.__qualname__:
                message = f"another process cannot import {kind.__name__}. Define it at the top of a file of its own."
                yield Problem(message, f"agents.{name}.process")


def control_problems(agents: Sequence[str], units: Sequence[Unit], field: str) -> Iterator[Problem]:
    """Why a learner cannot have these agents."""
    families = {unit.agent: unit.family for unit in units}
    for agent in dict.fromkeys(agents):
        if agent not in families:
            yield Problem(f"there is no agent {agent} with any unit. {suggest(agent, families)}", field)
        elif families[agent] == "link":
            yield Problem(f"{agent} is a link, whose flow follows from the buses' balance.", field)
        elif agents.count(agent) > 1:
            yield Problem(f"{agent} is named twice.", field)
    if remote := next((unit.agent for unit in units if unit.asset.process), None):
        yield Problem(f"{remote} runs in another process, where a learner cannot observe it.", field)


def _size_problems(
    builder: StudyBuilder, windows: Mapping[int, PlanWindow], trajectories: int, group_size: int
) -> Iterator[Problem]:
    study, units = builder.study, len(builder.units)
    max_trajectories = max(trajectories, study.monte_carlo.until.max_trajectories if study.monte_carlo.until else 0)
    scenarios = study.operator.scenarios.most if study.operator.chosen.kind == "stochastic" else 1
    plan_cells = max((window.steps for window in windows.values()), default=0) * units * scenarios
    for size, limit, what, field in (
        (max_trajectories * len(study.agents), limits.TOTALS, "trajectories x agents", "monte_carlo.trajectories"),
        (group_size * units, limits.STATES, "trajectories in a plan x units", "monte_carlo.trajectories_per_plan"),
        (plan_cells, limits.PLAN_CELLS, "steps in a window x units x scenarios", "operator.horizon"),
    ):
        if size > limit:
            yield Problem(f"{what} come to {size:,}, past the limit of {limit:,}.", field)
