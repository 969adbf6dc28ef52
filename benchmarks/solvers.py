"""Our settings beside each solver's own defaults, on the first programme of unlike studies.

python benchmarks/solvers.py [highs] [cbc]
"""

from __future__ import annotations

import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

from island import island, with_cars

from microcosim.optim.planning import solver_host
from microcosim.optim.planning.solver import Solver, installed_cbc, steps_of_integers, write_lp
from microcosim.optim.planning.solver_options import limit_options
from microcosim.sim import Study, load_study, run

LIMIT_S = 30
PAPERS = {
    "chp-fuel-cell": ("no-dr", "island"),
    "green-island": ("dr",),
    "home-market": ("normal",),
    "hybrid-ac-dc": ("A",),
    "interval-grid": ("response",),
}


def studies(days: tuple[str, ...] = ("2016-04-01", "2016-04-05")) -> Iterator[tuple[str, Study]]:
    for day in days:
        changes = {"time.start": day, "time.duration": "36h", "operator.horizon": "study"}
        yield f"The island, {day}", island(changes)
        yield f"Slow gensets, {day}", island(changes | {"operator.policy": "stochastic"}, quick_start=False)
    yield "200 cars", with_cars(island(changes), 200)
    yield "Ten units", load_study(Path(__file__).parents[1] / "tests" / "worked" / "ten-units.yaml")
    for case, variants in PAPERS.items():
        for variant in variants:
            yield f"{case}, {variant}", load_study(case, variant)


class Recorded(BaseException):
    """Ends a run, which would take any other exception for a failed plan and go on."""


def first_programme(study: Study, path: Path) -> dict[str, Any]:
    """Write the study's first programme to `path`, and return what the solver is told of it."""
    found: dict[str, Any] = {"gap": study.operator.gap}

    def record(_: Solver, name: str, model: Any, integers: int) -> None:
        write_lp(model, path)
        found.update(integers=integers, scenarios=model.scenarios, step_of=steps_of_integers(model))
        raise Recorded

    with patch.object(Solver, "_request", record), suppress(Recorded):
        run(study.change({"monte_carlo.trajectories": 2}))
    return found


def solved(solver: str, path: Path, gap: float, integers: int, **request: Any) -> tuple[float, float, bool]:
    """The seconds, the objective, and whether it is proved."""
    request = {"limits": limit_options(solver, gap, LIMIT_S), "options": {}, "integers": integers} | request
    began = time.perf_counter()
    answer = solver_host.in_attempts(request | {"solver": solver, "program": installed_cbc()}, path)
    return time.perf_counter() - began, answer.get("objective", float("inf")), answer["status"] == "optimal"


def main() -> None:
    folder = Path(tempfile.mkdtemp())
    print("| Study | Integers | Solver | Ours, s | Defaults, s | Our cost over theirs |\n|---|---|---|---|---|---|")
    for name, study in studies():
        programme = first_programme(study, path := folder / "model.lp")
        for solver in sys.argv[1:] or ("highs", "cbc"):
            ours = solved(solver, path, **programme)
            with patch.object(solver_host, "settings_to_try", return_value=[{}]):
                theirs = solved(solver, path, **programme)
            times = " | ".join(f"{took_s:.2f}{'' if proved else ', unproved'}" for took_s, _, proved in (ours, theirs))
            dearer = (ours[1] - theirs[1]) / abs(theirs[1])
            print(f"| {name} | {programme['integers']:,} | {solver} | {times} | {dearer:+.2%} |", flush=True)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
