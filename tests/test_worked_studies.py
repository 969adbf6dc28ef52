"""Studies whose right answers stand in their comments: `# with ARGUMENTS`, `# expect FIGURE = VALUE +- TOLERANCE`."""

import re
import shlex
from pathlib import Path

import pytest

from microcosim.sim import run
from microcosim.sim.arguments import study_from

CLAIM = re.compile(r"(\S+) (=|<=|>=) (\S+)(?: \+- (\S+))?( \* first)?$")
WORKED = sorted(Path(__file__).with_name("worked").glob("*.yaml"))


def figure(summary, path):
    keys = path.split(".")
    for key in keys if len(keys) > 1 else ["metrics", *keys]:
        summary = summary[key]
    return summary["mean"] if isinstance(summary, dict) else summary


def hold(path, solver):
    runs = [([], [])]
    for word, rest in re.findall(r"^# (with|expect) (.+)$", path.read_text(), re.M):
        runs.append((shlex.split(rest)[1::2], [])) if word == "with" else runs[-1][1].append(rest)
    runs, first = [each for each in runs if each[1]], None
    assert runs
    for settings, claims in runs:
        summary = run(study_from(str(path), None, settings, solver, False), strict=True).summary
        first = first or summary
        for claim in claims:
            name, relation, number, tolerance, relative = CLAIM.match(claim).groups()
            found, wanted = figure(summary, name), float(number) * (figure(first, name) if relative else 1)
            slack = float(tolerance or 1e-4 * max(1, abs(wanted)))
            holds = {"=": abs(found - wanted) <= slack, "<=": found <= wanted, ">=": found >= wanted}[relation]
            assert holds, f"{settings}: expected {claim}, found {found}"


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("path", WORKED, ids=lambda path: path.stem)
def test_worked_study(path, solver):
    if solver == "highs" and path.stem == "two-stage":
        pytest.skip("its 200 plans are solved once, on CBC")
    hold(path, solver)


@pytest.mark.parametrize("name", ["core/ouessant-year", "policies/rye", "policies/island"])
def test_study_on_real_data(shared, name):
    hold(shared / "studies" / f"{name}.yaml", "highs")
