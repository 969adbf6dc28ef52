"""Studies whose right answers stand in their comments.

`# with ARGUMENTS` starts another run. `# expect FIGURE = VALUE +- TOLERANCE`, `# warns WORDS` and `# refuse WORDS` say
what must come of it.
"""

import re
import shlex
from pathlib import Path

import pytest

from microcosim.sim import InputError, run
from microcosim.sim.cli_arguments import study_from

CLAIM = re.compile(r"(\S+) (=|<=|>=) (\S+)(?: \+- (\S+))?( \* first)?$")
WORKED = sorted(Path(__file__).with_name("worked").glob("*.yaml"))


def figure(summary, path):
    keys = path.split(".")
    for key in keys if len(keys) > 1 else ["metrics", *keys]:
        summary = summary[key]
    return summary["mean"] if isinstance(summary, dict) else summary


def hold(path, solver):
    runs = [([], [])]
    for word, rest in re.findall(r"^# (with|expect|warns|refuse) (.+)$", path.read_text(), re.M):
        runs.append((shlex.split(rest)[1::2], [])) if word == "with" else runs[-1][1].append((word, rest))
    runs, first = [each for each in runs if each[1]], None
    assert runs
    for settings, claims in runs:
        if claims[0][0] == "refuse":
            with pytest.raises(InputError) as refusal:
                run(study_from(str(path), None, settings, solver, False))
            assert names_all(str(refusal.value), claims[0][1])
            continue
        summary = run(study_from(str(path), None, settings, solver, False), strict=True).summary
        first = first or summary
        for word, claim in claims:
            if word == "warns":
                assert any(names_all(said, claim) for said in summary["warnings"]), f"{settings}: no warning of {claim}"
                continue
            name, relation, number, tolerance, relative = CLAIM.match(claim).groups()
            found, wanted = figure(summary, name), float(number) * (figure(first, name) if relative else 1)
            slack = float(tolerance or 1e-4 * max(1, abs(wanted)))
            holds = {"=": abs(found - wanted) <= slack, "<=": found <= wanted, ">=": found >= wanted}[relation]
            assert holds, f"{settings}: expected {claim}, found {found}"


def names_all(text, words):
    return all(word.strip() in text for word in words.split(","))


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("path", WORKED, ids=lambda path: path.stem)
def test_worked_study(path, solver):
    if solver == "highs" and path.stem == "two-stage":
        pytest.skip("its 200 plans are solved once, on CBC")
    hold(path, solver)


@pytest.mark.parametrize("name", ["core/ouessant-year", "policies/rye", "policies/island"])
def test_study_on_real_data(shared, name):
    hold(shared / "studies" / f"{name}.yaml", "highs")
