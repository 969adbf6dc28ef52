"""How designs are run in the search and as finalists, and how many of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from microcosim.sim.sizing.requirements import SURVIVAL, TAILS, Requirement
from microcosim.sim.sizing.search import Search
from microcosim.sim.sizing.side_by_side import shares_a_run, takes_designs
from microcosim.sim.sizing.space import Space
from microcosim.sim.study.prepare import Prepared, prepare

_STEPS_IN_A_RUN = 21_100_000
"""Trajectories x steps. It is 2,400 years, for which a step's overhead is about a quarter of the time."""
_COLUMNS = (1200, 12_000)
_DESIGNS_WITH_DRAWS, _DESIGNS_WITHOUT = 150, 1200
_RUNS = 6
_FINALISTS_IN_A_RUN, _ROUNDS = 12, 4
_PLANNED_DRAWS = 200
_SEARCH_STARTS, _FINAL_OUTAGES = 100, 20_000


class Stage(NamedTuple):
    policy: str
    trajectories: int
    settings: Mapping[str, object]
    """Its changes to the study."""


class Stages(NamedTuple):
    search: Search
    cheap: Stage
    full: Stage | None
    """None if the search already runs designs as the study does."""
    rounds: Sequence[int]
    """The most finalists in each."""


def stages_of(space: Space, requirements: Sequence[Requirement], prepared: Prepared) -> Stages:
    """None of it depends on the machine, so neither does the design."""
    study, sizing, policy = space.study, space.study.sizing, space.study.operator.chosen
    assert sizing is not None
    columns = int(np.clip(_STEPS_IN_A_RUN // prepared.grid.steps, *_COLUMNS))
    fewest = 100 if any(each.metric.endswith(TAILS) for each in requirements) else 1
    draws = max(sizing.trajectories or min(columns // _DESIGNS_WITH_DRAWS, prepared.trajectories), fewest)
    draws = draws if prepared.random else 1
    full_draws = (
        min(_PLANNED_DRAWS, prepared.trajectories) if policy.plans else max(columns // _FINALISTS_IN_A_RUN, draws)
    )
    full_draws = full_draws if prepared.random else 1
    starts = len(prepared.survival_starts) * any(each.metric in SURVIVAL for each in requirements)

    def stage(name: str, trajectories: int, most_starts: int) -> Stage:
        # The study's own seed is kept for confirming the winner.
        draws = {"seed": (study.monte_carlo.seed + 1) % 2**63, "trajectories": trajectories, "until": None}
        settings: dict[str, object] = {f"monte_carlo.{key}": value for key, value in draws.items()}
        settings |= {"survival.starts": min(starts, most_starts)} if starts else {"survival": None}
        return Stage(
            name, trajectories, settings | ({} if name == study.operator._policy_name else {"operator.policy": name})
        )

    cheap = stage("load_following" if policy.plans else study.operator._policy_name, draws, _SEARCH_STARTS)
    full = stage(study.operator._policy_name, full_draws, max(_FINAL_OUTAGES // full_draws, _SEARCH_STARTS))
    search = _search(space, prepare(study.change(cheap.settings)), columns // draws)
    if policy.plans:
        most = sizing.finalists or 6 + 3 * len(space.axes)
        first = min(1 + 2 * len(space.axes), (3 * most + 4) // 5)
        return Stages(search, cheap, full, [first, *[2] * ((most - first) // 2), *[1] * ((most - first) % 2)])
    if full_draws > draws or starts > _SEARCH_STARTS:
        return Stages(search, cheap, full, [_FINALISTS_IN_A_RUN] * _ROUNDS)
    return Stages(search, cheap, None, [])


def _search(space: Space, prepared: Prepared, designs_in_a_run: int) -> Search:
    agents, together = prepared.study.agents, takes_designs(prepared)
    apart = [not (together and shares_a_run(axis, agents.get(axis.agent or ""))) for axis in space.axes]
    fewest = max(12, 4 * len(space.axes))
    size, runs = (fewest, fewest) if all(apart) else (int(np.clip(designs_in_a_run, fewest, _DESIGNS_WITHOUT)), _RUNS)
    ordered = [axis.is_numeric for axis in space.axes]
    return Search(space.shape, ordered, apart, size, runs, np.random.default_rng(space.study.monte_carlo.seed))
