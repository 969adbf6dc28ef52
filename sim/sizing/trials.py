"""Running designs: side by side where they can be, and otherwise one to a job."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from microcosim.scenarios.errors import InputError
from microcosim.sim.engine.tally import Tally
from microcosim.sim.execution.batches import Batch
from microcosim.sim.execution.fingerprint import fingerprint
from microcosim.sim.execution.monte_carlo import RunOptions, simulate
from microcosim.sim.execution.pool import execute
from microcosim.sim.results.folders import write_json
from microcosim.sim.results.metrics import estimates_of, trajectory_table
from microcosim.sim.results.statistics import Estimate
from microcosim.sim.results.tables import survival_estimates
from microcosim.sim.sizing.side_by_side import side_by_side, structure, takes_designs
from microcosim.sim.sizing.space import Design, Space
from microcosim.sim.study.prepare import Prepared, prepare
from microcosim.sim.study.schema import Study

KEPT = ("npc", "lcoe", "npc_capital", "unserved_share", "unserved_kwh", "lole_h", "renewable_share", "co2_kg")
"""Of each design, beside the metrics that have a limit."""
_BEHIND_RATIOS = ("unserved_kwh", "demand_kwh", "lole_h", "lolf")
_BEHIND_TAILS = ("cost", "adjusted_cost")
_MOST_COLUMNS = 20_000
_NOTHING = Estimate(0.0, 0.0, 0.0)

Measured = dict[str, Any]
"""One design's `estimates` and its count of `fallbacks`, or its `error`, as JSON holds them."""


class Trial(NamedTuple):
    design: Design
    estimates: Mapping[str, Estimate]
    error: str = ""
    fallbacks: int = 0

    def of(self, metric: str) -> Estimate:
        """An agent that is not built has no totals, and they count as zero."""
        return self.estimates.get(metric, _NOTHING)


class _Job(NamedTuple):
    designs: Sequence[Design]
    prepared: Prepared


@dataclass(frozen=True)
class Trials:
    space: Space
    limited: Sequence[str]
    """The metrics that have a limit."""
    options: RunOptions
    on_progress: Callable[[float], None] = lambda _: None
    """Told of each part of a call to `run` that is done. The parts add up to 1."""

    def run(self, designs: Sequence[Design], settings: Mapping[str, object]) -> list[Trial]:
        """Each with these changes to the study. Every job is saved as it ends, and is not run again after a kill."""
        measured: dict[Design, Measured] = {}
        keys, started = tuple(dict.fromkeys((*KEPT, *self.limited))), list[tuple[Sequence[Design], str]]()
        is_here = self.options.workers == 1 and self.options.scheduler is None

        def calls() -> Iterator[Callable[[], list[Measured]]]:
            for job in self._jobs(designs, settings, measured):
                name = hashlib.sha256(f"{fingerprint(job.prepared)} {job.designs}".encode()).hexdigest()
                if saved := self._saved(name):
                    measured.update(zip(job.designs, saved, strict=True))
                    self.on_progress(len(saved) / len(designs))
                    continue
                started.append((job.designs, name))
                told = partial(self._tell, len(job.designs) / len(designs)) if is_here else None
                yield partial(_measure, job.prepared, keys, self.options.strict, told)

        with contextlib.closing(execute(calls(), self.options.workers, self.options.scheduler)) as outcomes:
            for number, outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
                own, name = started[number]
                measured.update(zip(own, outcome, strict=True))
                if self.options.checkpoints:
                    write_json(self.options.checkpoints / f"designs-{name}.json", outcome)
                self.on_progress(0.0 if is_here else len(own) / len(designs))
        self.on_progress(sum("error" in each for each in measured.values()) / len(designs))
        return [_trial(design, measured[design]) for design in designs]

    def totals_of(self, design: Design, settings: Mapping[str, object], scope: str) -> list[str]:
        """The names that a run gives within a scope such as `agents.diesel.`, for a message."""
        one_draw = {**settings, "monte_carlo.trajectories": 1, "survival": None}
        columns = simulate(prepare(self.space.study_of(design, one_draw)), RunOptions()).trajectories.columns[1:]
        return [key for key in columns if key.startswith(scope) and "." not in key.removeprefix(scope)]

    def _tell(self, weight: float, share: float) -> None:
        self.on_progress(weight * share)

    def _saved(self, name: str) -> list[Measured] | None:
        if self.options.checkpoints:
            with contextlib.suppress(OSError, ValueError):
                return list(json.loads((self.options.checkpoints / f"designs-{name}.json").read_text("utf-8")))
        return None

    def _jobs(
        self, designs: Sequence[Design], settings: Mapping[str, object], refused: dict[Design, Measured]
    ) -> Iterator[_Job]:
        """A design that is no valid study goes into `refused`."""
        groups: dict[Hashable, dict[Design, Study]] = {}
        for design in designs:
            try:
                study = self.space.study_of(design, settings)
                groups.setdefault(structure(self.space, design, study), {})[design] = study
            except InputError as error:
                refused[design] = {"error": _in_a_line(error)}
        for studies in groups.values():
            yield from _jobs_of_one_structure(studies, refused)


def _jobs_of_one_structure(studies: Mapping[Design, Study], refused: dict[Design, Measured]) -> Iterator[_Job]:
    waiting = list(studies)
    while waiting:
        try:
            prepared = prepare(studies[waiting[0]])
            count = max(_MOST_COLUMNS // prepared.trajectories, 1) if takes_designs(prepared) else 1
            if len(designs := waiting[:count]) > 1:
                prepared = side_by_side([studies[design] for design in designs])
        except InputError as error:
            refused[waiting.pop(0)] = {"error": _in_a_line(error)}
        else:
            del waiting[:count]
            yield _Job(designs, prepared)


def _in_a_line(error: InputError) -> str:
    return " ".join(f"{problem.field}: {problem.message}".removeprefix(": ") for problem in error.problems)


def _trial(design: Design, measured: Measured) -> Trial:
    estimates = {key: Estimate(*numbers) for key, numbers in measured.get("estimates", {}).items()}
    return Trial(design, estimates, measured.get("error", ""), measured.get("fallbacks", 0))


def estimate_in(summary: Mapping[str, Any], metric: str) -> Estimate | None:
    """A metric, or a total such as `agents.diesel.fuel`, from a run's summary."""
    scope, _, name = metric.rpartition(".")
    section, _, owner = scope.partition(".")
    found = (summary[section].get(owner, {}) if scope else summary["metrics"]).get(name)
    return Estimate(**found) if found else None


def _measure(
    prepared: Prepared, keys: Sequence[str], strict: bool, on_progress: Callable[[float], None] | None
) -> list[Measured]:
    def on_steps(steps: int) -> None:
        if on_progress:
            on_progress(steps / prepared.trajectories / prepared.grid.steps)

    if prepared.side_by_side:
        tally = Batch(prepared, [range(prepared.trajectories)], on_steps=on_steps)().tally
        return [{"estimates": each} for each in _by_design(prepared, prepared.side_by_side.designs, tally, keys)]
    summary = simulate(prepared, RunOptions(strict=strict), with_worst=False).summary
    on_steps(prepared.trajectories * prepared.grid.steps)
    estimates = {key: estimate for key in keys if (estimate := estimate_in(summary, key))}
    return [{"estimates": estimates, "fallbacks": summary["plans"]["fallback"]}]


def _by_design(prepared: Prepared, designs: int, tally: Tally, keys: Sequence[str]) -> Iterator[dict[str, Estimate]]:
    table, draws = trajectory_table(prepared, tally), tally.count // designs
    scopes: dict[str, dict[str, Any]] = {}
    for key in keys:
        name = key.rpartition(".")[2]
        scope = key.removesuffix(name)
        needed = (name, *_BEHIND_RATIOS, *_BEHIND_TAILS * name.endswith(("95", "adjusted_cost")))
        scopes.setdefault(scope, {}).update({n: table[scope + n].to_numpy() for n in needed if scope + n in table})
    for first in range(0, tally.count, draws):
        own, estimates = slice(first, first + draws), dict[str, Estimate]()
        for scope, columns in scopes.items():
            if values := {name: column[own] for name, column in columns.items()}:
                found = estimates_of(values, None, prepared, float(table["demand_kwh"].array[first]))
                estimates |= {scope + name: estimate for name, estimate in found.items()}
        if tally.survived:
            survived = {start: steps[own] for start, steps in tally.survived.items()}
            estimates |= survival_estimates(prepared, replace(tally, count=draws, survived=survived), None)
        yield {key: estimates[key] for key in keys if key in estimates}
