"""The designs that a study's `sizing` allows. A design is the number of one choice on each axis."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microcosim.scenarios.errors import InputError, Problem
from microcosim.sim.study.schema import Study
from microcosim.sim.study.sizing import SizeRange

Design = tuple[int, ...]
RATINGS = ("rated_kw", "max_kw", "capacity_kwh", "import_kw")
"""Where one of these is 0, the agent is not built."""
_NO_DESIGN = ("name", "description", "currency", "time", "monte_carlo", "survival", "variants", "sizing")
_NONE = (None, 0, "none")


@dataclass(frozen=True)
class Axis:
    path: str
    choices: Sequence[Any]
    """Rising, if they are numbers."""
    agent: str | None = None
    field: str = ""
    """The path within the agent. Empty for a catalogue."""
    is_range: bool = False

    @property
    def is_numeric(self) -> bool:
        return self.is_range or all(type(choice) in (int, float) for choice in self.choices)

    def changes(self, number: int) -> dict[str, object]:
        choice = self.choices[number]
        if self.agent is None or self.field:
            return {self.path: choice}
        if choice in _NONE:
            return {f"{self.path}.count": 0}
        if not isinstance(choice, Mapping):
            return {self.path: choice}
        fields = {key: value for key, value in choice.items() if key != "name"}
        return {self.path: fields} if "type" in fields else {f"{self.path}.{key}": v for key, v in fields.items()}

    def value(self, number: int) -> Any:
        """As results show it: a catalogue's entry by its name, if it has one."""
        choice = self.choices[number]
        if self.agent is None or self.field:
            return choice
        return "none" if choice in _NONE else choice.get("name", choice) if isinstance(choice, Mapping) else choice


@dataclass(frozen=True)
class Space:
    study: Study
    axes: Sequence[Axis]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.choices) for axis in self.axes)

    def values(self, design: Design) -> dict[str, Any]:
        return {axis.path: axis.value(number) for axis, number in zip(self.axes, design, strict=True)}

    def study_of(self, design: Design, settings: Mapping[str, object] | None = None) -> Study:
        """Raises `InputError` if the design contradicts the rest of the study."""
        # A catalogue's entry comes first, so that it undoes no size. None comes last, so that no count undoes it.
        picks = sorted(
            zip(self.axes, design, strict=True),
            key=lambda pick: (pick[0].value(pick[1]) == "none", pick[0].path.count(".")),
        )
        return _with_choices(self.study, picks, settings or {})


def _with_choices(study: Study, picks: Sequence[tuple[Axis, int]], settings: Mapping[str, object]) -> Study:
    changes: dict[str, object] = {}
    places: dict[str, str] = {}
    for axis, number in picks:
        changes |= (own := axis.changes(number))
        places |= dict.fromkeys(own, study._origin.place(f"sizing.vary.{axis.path}"))
    zeros = [axis for axis, number in picks if axis.field in RATINGS and axis.choices[number] == 0]

    def without(absent: Sequence[Axis]) -> Study:
        kept = {path: value for path, value in changes.items() if path not in (axis.path for axis in absent)}
        return study._changed(kept | {f"agents.{axis.agent}.count": 0 for axis in absent} | dict(settings), places)

    try:
        # A rating of 0 lets the design share a run with the others, but would leave a grid's fixed charges.
        return without([axis for axis in zeros if axis.field == "import_kw"])
    except InputError:
        if not zeros:
            raise
        return without(zeros)


def space_of(study: Study) -> Space:
    """Raises `InputError` with every mistake in what is varied."""
    assert study.sizing is not None
    axes, problems = [], list[Problem]()
    for path, given in study.sizing.vary.items():
        try:
            axes.append(_axis(study, path, given))
        except InputError as error:
            problems += error.problems
    if problems:
        raise study._origin.error(problems)
    return Space(study, axes)


def _axis(study: Study, path: str, given: SizeRange | tuple[Any, ...]) -> Axis:
    if (section := path.partition(".")[0]) in (*_NO_DESIGN, "economics"):
        raise InputError(Problem(f"{section} is no part of a design. Vary it in a sweep.", f"sizing.vary.{path}"))
    agent = max((name for name in study.agents if f"{path}.".startswith(f"agents.{name}.")), key=len, default=None)
    field = path.removeprefix(f"agents.{agent}").lstrip(".") if agent else ""
    if isinstance(given, SizeRange):
        probe = _problems(study, Axis(path, [(given.low + given.high) // 2 + 0.5], agent, field), 0)
        is_whole = any("whole number" in problem.message for problem in probe)
        axis = Axis(path, _lattice(given, is_whole), agent, field, True)
    else:
        axis = Axis(path, given, agent, field)
        axis = Axis(path, sorted(set(given)), agent, field) if axis.is_numeric else axis
    if problems := _mistakes(study, axis):
        raise InputError(*problems)
    return axis


def _mistakes(study: Study, axis: Axis) -> list[Problem]:
    last = len(axis.choices) - 1
    if not axis.is_numeric:
        return list(dict.fromkeys(problem for number in range(last + 1) for problem in _problems(study, axis, number)))
    # A size may be wrong only beside the study's other sizes, so one that works is enough.
    tried = [_problems(study, axis, number) for number in (last, last // 2, min(1, last))]
    return tried[0] if all(tried) else _problems(study, axis, 0) if axis.choices[0] < 0 else []


def _problems(study: Study, axis: Axis, number: int) -> list[Problem]:
    try:
        _with_choices(study, [(axis, number)], {})
    except InputError as error:
        return list(error.problems)
    return []


def _lattice(given: SizeRange, is_whole: bool) -> list[float]:
    low, high = (math.ceil(given.low), math.floor(given.high)) if is_whole else (given.low, given.high)
    if high <= low:
        return [low]
    if given.step:
        values = low + given.step * np.arange(int((high - low) / given.step + 1e-9) + 1)
    else:
        power = 10.0 ** math.floor(math.log10((high - low) / 1000))
        step = max(max(k * power for k in (1, 2, 5) if k * power <= (high - low) / 999), is_whole)
        values = np.array([low, *step * np.arange(math.ceil(low / step), high // step + 1), high])
    return sorted({round(value) if is_whole else float(f"{value:.12g}") for value in values.tolist()})
