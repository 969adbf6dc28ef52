"""Speed and memory beside the peers, in one run. `make bench` runs all of it; name parts to run only those."""

from __future__ import annotations

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
from extensive import plain_extensive_form
from island import REAL, island, with_cars, with_five_gensets
from sizing import as_microgrids_py_has_it

from microcosim.agents import Policy
from microcosim.optim.planning import solve
from microcosim.sim import MicrogridEnv, MicrogridVectorEnv, Study, run, size, sweep
from microcosim.sim.sizing.trials import Trials

HERE = Path(__file__).resolve().parent
PEERS = HERE.parent / ".venv-peers" / "bin" / "python"
REPEATS = 3
RULE = {"operator.policy": "load_following"}
ADAPTIVE = {"operator.policy": "adaptive"}
RELEASE = "ad9008f"
PACKAGES = ("agents", "optim", "scenarios", "sim")
THREE_HOURS = """
time: {start: 2026-01-05, duration: 3h}
agents:
  town: {type: load, demand_kw: [30, 50, 40]}
  diesel: {type: generator, min_kw: 20, max_kw: 60, cost_per_kwh: 0.35, no_load_per_h: 4, start_cost: 5}
  battery: {type: battery, capacity_kwh: 40, charge_kw: 20, discharge_kw: 20}
"""


def timed(job: Callable[[], object], repeats: int = REPEATS) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return median(times)


def in_turns(*sides: Callable[[], float], rounds: int = 5) -> list[tuple[float, float]]:
    """Each side's figure beside the last side's, from the round with the median ratio.

    The machine's speed drifts more than the sides differ, so they take turns.
    """
    *figures, peers = zip(*([side() for side in sides[::-1]][::-1] for _ in range(rounds)), strict=True)
    pairs = (sorted(zip(each, peers, strict=True), key=lambda pair: pair[0] / pair[1]) for each in figures)
    return [each[rounds // 2] for each in pairs]


def say(work: str, ours: str, other: str, ratio: str) -> None:
    print(f"| {work} | {ours} | {other} | {ratio} |", flush=True)


def peer(name: str, study: Study, repeats: int = REPEATS) -> dict[str, float]:
    result = run(study.change({**RULE, "agents.sink": {"type": "load", "demand_kw": 1e5, "lost_load_per_kwh": 0.01}}))
    kw, agents = result.by_step(), result.study["agents"]
    task = {
        "demand": (-kw["island"]).tolist(),
        "renewables": (kw["solar"] + kw["wind"]).tolist(),
        "battery": agents["battery"],
    }
    task |= {
        "units": {name: agents[name] for name in ("large", "small")},
        "gap": study.operator.gap,
        "repeats": repeats,
    }
    return ask(name, task)


def ask(name: str, task: dict[str, Any]) -> dict[str, float]:
    done = subprocess.run([PEERS, HERE / "peers.py", name], input=json.dumps(task), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def rolling() -> None:
    study, answers = island(errors=False), []
    studies = {
        "adaptive": island({**ADAPTIVE, "operator.solver": "cbc", "monte_carlo.trajectories": 1}),
        "highs": study,
        "cbc": study.change({"operator.solver": "cbc"}),
    }

    def pypsa_s() -> float:
        answers.append(peer("pypsa_rolling", study, repeats=1))
        return answers[-1]["seconds"]

    run(studies["adaptive"].change({"time.duration": "2h"}))  # loading the compiled search is start-up
    found = in_turns(*(partial(timed, partial(run, each), 1) for each in studies.values()), pypsa_s)
    first = run(study.change({"time.duration": "36h", "operator.horizon": "study"}))
    optimum, theirs = first.metrics.loc["planned_cost", "mean"], answers[0]["optimum"]
    assert abs(optimum / theirs - 1) <= 2 * study.operator.gap, (optimum, theirs)
    say("The first window's optimum", f"{optimum:.1f}", f"PyPSA {theirs:.1f}", "")
    for name, (ours_s, theirs_s) in zip(studies, found, strict=True):
        ratio = f"{theirs_s / ours_s:.1f}"
        say(f"One rolling day, {name}", f"{ours_s / 14:.2f} s", f"PyPSA {theirs_s / 14:.2f} s", ratio)


class Recorded(Policy):
    def scenarios(self, outlook: Any, settings: Any) -> Any:
        SEEN.append(outlook.scenarios(settings.scenarios))
        return SEEN[-1]


SEEN: list[Any] = []


def stochastic() -> None:
    changes = {
        "time.duration": "36h",
        "operator.horizon": "study",
        "operator.policy": Recorded,
        "operator.time_limit": "120s",
    }
    for day in ("2016-04-01", "2016-04-03", "2016-04-05"):
        study = island({**changes, "time.start": day, "monte_carlo.trajectories": 2}, quick_start=False)
        plan = run(study).plans.iloc[0]
        seconds, optimum, proved = plain_extensive_form(study, SEEN[-1], 120)
        theirs = f"plain form {seconds:.1f} s ({optimum:.0f}{'' if proved else ', unproven'})"
        say(
            f"Ten scenarios, {day}",
            f"{plan.seconds:.1f} s ({plan.planned_cost:.0f}, {plan.status})",
            theirs,
            f"{seconds / plan.seconds:.1f}",
        )


def replay() -> None:
    def steps_per_s(study: Study, repeats: int = REPEATS) -> float:
        days = int(study.time.duration.removesuffix("d"))
        return 24 * days * study.monte_carlo.trajectories / timed(lambda: run(study), repeats)

    many, one = ({**RULE, "time.duration": days} for days in ("60d", "120d"))
    theirs = 24 * 60 / peer("microgrids_py", island(many, errors=False))["seconds"]
    study = island({**many, "monte_carlo.trajectories": 10_000})
    two = steps_per_s(study)
    for name, ours in (("load following", two), ("adaptive", steps_per_s(study.change(ADAPTIVE), 1))):
        say(
            f"10,000 trajectories, {name}",
            f"{ours:,.0f} steps/s",
            f"Microgrids.py {theirs:,.0f}",
            f"{ours / theirs:.1f}",
        )
    five = steps_per_s(with_five_gensets(study), 1)
    say(
        "The same rule with five gensets", f"{five:,.0f} steps/s", f"two, {two:,.0f}", f"{two / five:.1f} times as long"
    )
    study = island(one, errors=False)
    [(ours, theirs)] = in_turns(
        lambda: steps_per_s(study, 1), lambda: 24 * 120 / peer("python_microgrid", study)["seconds"]
    )
    say("One trajectory", f"{ours:,.0f} steps/s", f"python-microgrid {theirs:,.0f}", f"{ours / theirs:.1f}")


def learning() -> None:
    """Random set-points for the battery, with observations that look 24 steps ahead."""
    study, steps = island({**RULE, "time.duration": "30d"}), 30 * 24
    plain = island({"time.duration": "30d"}, errors=False)

    def theirs_per_s() -> float:
        return steps / peer("python_microgrid_env", plain)["seconds"]

    def ours_per_s(env: Any, count: int) -> float:
        actions = np.random.default_rng(0).uniform(-800, 800, (steps, *env.action_space.shape))
        return steps * count / timed(lambda: (env.reset(), [env.step(action)[1] for action in actions]), 1)

    for work, env, count in (
        ("A single environment", MicrogridEnv(study, ["battery"]), 1),
        ("A vector environment of 4,096", MicrogridVectorEnv(study, ["battery"], 4096), 4096),
    ):
        [(ours, theirs)] = in_turns(partial(ours_per_s, env, count), theirs_per_s)
        say(work, f"{ours:,.0f} steps/s", f"python-microgrid {theirs:,.0f}", f"{ours / theirs:.1f}")


def sizing() -> None:
    if not REAL:
        return say("Sizing", "it needs Ouessant's data", "", "")
    study = as_microgrids_py_has_it()
    unit = run(study.change({"agents.sink": {"type": "load", "demand_kw": 1e5, "lost_load_per_kwh": 1e-3}})).by_step()
    task = {"demand": -unit["island"], "solar": unit["solar"] / 1500, "wind": unit["wind"] / 900}
    their_search = partial(ask, "microgrids_py_sizing", {name: values.tolist() for name, values in task.items()})
    grid = {f"sizing.vary.{path}.step": each.high / 7 for path, each in study.sizing.vary.items()}
    theirs, run_designs, running_s = their_search(), Trials.run, []

    def watched(*arguments: Any) -> Any:
        began = time.perf_counter()
        trials = run_designs(*arguments)
        running_s.append(time.perf_counter() - began)
        return trials

    for work, question in (("a grid of designs", study.change(grid)), ("a search", study)):
        running_s.clear()
        began = time.perf_counter()
        with patch.object(Trials, "run", watched):
            sized = size(question)
        seconds, designs = time.perf_counter() - began, len(sized.designs)
        before, theirs = theirs, their_search()  # on both sides of ours, since the machine's speed drifts
        ours, other = designs / sum(running_s), 2 * theirs["designs"] / (before["seconds"] + theirs["seconds"])
        say(f"Design-years, in {work}", f"{ours:.0f} a second", f"Microgrids.py {other:.0f}", f"{ours / other:.1f}")
    say(
        "That whole search",
        f"{seconds:.0f} s, {designs:,} designs, {sized.metrics.loc['npc', 'mean']:,.0f}",
        f"DIRECT and Nelder-Mead {theirs['seconds']:.0f} s, {theirs['designs']:,}, {theirs['npc']:,.0f}",
        f"{theirs['seconds'] / seconds:.1f}",
    )


def workers() -> None:
    study, sizes = island({"time.duration": "7d"}), {"agents.battery.capacity_kwh": range(1500, 3500, 125)}
    one, two = (timed(lambda n=n: sweep(study, sizes, workers=n), 1) for n in (1, 2))
    short = study.change({**RULE, "time.duration": "1h"})
    start_s = timed(lambda: sweep(short, {"monte_carlo.seed": [1, 2]}, workers=2))
    ours = f"{two - start_s:.0f} s, after {start_s:.0f} s of start-up"
    say("A sweep of 16 points on two workers", ours, f"on one, {one:.0f} s", f"{one / (two - start_s):.2f}")


def alone(duration: str) -> None:
    """Print the seconds and peak GB of one run, in a process that does nothing else."""
    study = island({**RULE, "time.start": "2016-01-01", "time.duration": duration, "monte_carlo.trajectories": 10_000})
    print(timed(lambda: run(study), 1), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def year() -> None:
    code = "import sys, speed; speed.alone(sys.argv[1])"
    (short_s, _), (long_s, peak_gb) = (
        map(float, subprocess.check_output([sys.executable, "-c", code, hours], cwd=HERE).split())
        for hours in ("876h", "8760h")
    )
    say(
        "A year, 10,000 trajectories",
        f"{long_s:.0f} s, {peak_gb:.2f} GB",
        f"a tenth, {short_s:.1f} s",
        f"{long_s / short_s:.1f} times as long",
    )


def million() -> None:
    """The whole command, in a process whose address space is capped at 2 GB."""
    code = (
        "import atexit, resource; from microcosim.sim import cli; "
        "resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2); "
        "atexit.register(lambda: print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)); cli.main()"
    )
    for policy in ("load_following", "adaptive"):
        settings = ("time.duration=1d", "time.step=1h", "monte_carlo.trajectories=1000000", f"operator.policy={policy}")
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-c", code, "run", "sand-point", "--out", f"{folder}/out"]
            began = time.perf_counter()
            said = subprocess.run([*command, *(f"--set={each}" for each in settings)], capture_output=True, check=True)
            seconds, peak_gb = time.perf_counter() - began, float(said.stdout.split()[-1])
        say(f"A million trajectories of a day of sand-point, {policy}", f"{seconds:.0f} s, {peak_gb:.2f} GB", "", "")


def _phases(study: Study) -> tuple[float, float, float]:
    """Seconds in building the model, in the rest of planning, and in replay."""
    build, building = solve.build, []

    def watched(window: Any) -> Any:
        began = time.perf_counter()
        model = build(window)
        building.append(time.perf_counter() - began)
        return model

    solve.build = watched
    began = time.perf_counter()
    planned_s = run(study).plans["seconds"].sum()
    solve.build = build
    return sum(building), planned_s - sum(building), time.perf_counter() - began - planned_s


def agents() -> None:
    study = island({"time.duration": "36h", "operator.horizon": "study", "monte_carlo.trajectories": 200})
    for work, small, large in (
        ("60 agents against 6", study, study.change({f"agents.{name}.count": 10 for name in study.agents})),
        ("200 cars against 20", with_cars(study, 20), with_cars(study, 200)),
    ):
        for phase, few_s, many_s in zip(("building", "solving", "replay"), _phases(small), _phases(large), strict=True):
            say(f"{work}: {phase}", f"{many_s:.2f} s", f"{few_s:.2f} s", f"{many_s / few_s:.1f} times as long")


def start() -> None:
    command = [Path(sys.executable).with_name("microcosim"), "--help"]
    ours, bare = (timed(lambda c=c: subprocess.check_output(c), 9) for c in (command, [sys.executable, "-c", ""]))
    say("`--help`", f"{ours:.2f} s", f"Python alone {bare:.2f} s", "")


def commands() -> None:
    """Whole commands, beside those of the release. Both run from compiled bytecode, as after an install."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sources = {"now": folder / "now", "release": folder / "release"}
        for source in sources.values():
            (source / "microcosim").mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", RELEASE, *PACKAGES], cwd=HERE.parent)
        subprocess.run(["tar", "x"], input=archive, cwd=sources["release"] / "microcosim", check=True)
        for package in PACKAGES:
            (sources["now"] / "microcosim" / package).symlink_to(HERE.parent / package)
        (short := folder / "short.yaml").write_text(THREE_HOURS)

        def command(source: Path, study: Path | str) -> None:
            env = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}
            code = "from microcosim.sim import cli; import os; assert os.getcwd() in cli.__file__; cli.main()"
            arguments = [sys.executable, "-c", code, "run", study, "--out", folder / "out"]
            subprocess.run(arguments, cwd=source, env=env, capture_output=True, check=True)
            shutil.rmtree(folder / "out")

        for work, study in (("A three-hour study", short), ("The demo", "sand-point")):
            rounds = [
                [timed(partial(command, each, study), 1) for each in sources.values()] for _ in range(1 + REPEATS)
            ]
            now_s, release_s = np.median(rounds[1:], axis=0)
            say(work, f"{now_s:.1f} s", f"{RELEASE}, {release_s:.1f} s", f"{now_s / release_s:.2f} of the time")


if __name__ == "__main__":
    print(f"The island on {'Ouessant' if REAL else 'stand-in'} data.\n")
    print("| Work | microcosim | Beside | Times faster |\n|---|---|---|---|")
    run(island({"time.duration": "2h"}))  # imports are start-up
    parts = {
        part.__name__: part
        for part in (rolling, stochastic, replay, learning, sizing, workers, year, million, agents, start, commands)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
