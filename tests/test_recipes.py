"""The manual's recipes: their commands as written but on a short study, and their fragments on small files."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pvlib
import pytest
from support.runs import cli

from microcosim.sim import load_result
from microcosim.sim.study.yaml_text import as_yaml, parse, read_yaml

PAGE = (Path(__file__).parents[1] / "docs" / "recipes.md").read_text("utf-8")
RECIPES = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S))
SHORT = ["--set", "time.duration=2d", "--set", "monte_carlo.trajectories=10"]
ANSWERS = {
    "An off-grid site": ["Money paid", "Fuel for diesel (L)", "Renewable share", "Blackouts", "Starts"],
    "A commercial site": ["Money paid", "Bill of", "Demand"],
    "A vehicle depot": ["Money paid", "Charging missed"],
}


def block(text, language):
    return re.search(rf"^```{language}\n(.*?)^```", text, re.M | re.S)[1]


def with_fragment(fields, fragment):
    """A source, a tariff or an agent of another type is replaced whole."""
    if not isinstance(fragment, dict) or fragment.keys() & {"file", "type"}:
        return fragment
    return fields | {key: with_fragment(fields.get(key), value) for key, value in fragment.items()}


def write_downloads(folder):
    times = pd.date_range("2025-01-01", "2025-12-31 23:00", freq="h")
    pd.DataFrame({"time": times.tz_localize("UTC"), "kW": 8}).to_csv(folder / "meter.csv", index=False)
    starts = times[18::24]
    log = pd.DataFrame({"start": starts, "end": starts + pd.Timedelta("5h"), "kWh": 30})
    log.to_csv(folder / "log.csv", index=False)
    (folder / "weather.csv").write_bytes((Path(pvlib.__file__).parent / "data" / "723170TYA.CSV").read_bytes())
    record = {"energyratestructure": [[{"rate": 0.1}]], "flatdemandstructure": [[{"rate": 9}]]}
    (folder / "record.json").write_text(json.dumps({"items": [record]}))


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe(title, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in block(RECIPES[title], "sh").splitlines():
        _, command, *arguments = shlex.split(line, comments=True)
        said = cli(command, *arguments, *SHORT * (command not in ("init", "export")))
        assert said.status == 0, said.err
        assert command != "run" or [words for words in ANSWERS[title] if words not in said.out] == []

    fragment = block(RECIPES[title], "yaml")
    file = Path(fragment.split()[1])
    write_downloads(file.parent)
    file.write_text(as_yaml(with_fragment(read_yaml(file), parse(fragment, "the fragment")[0])), "utf-8")
    said = cli("run", file, *SHORT, "--out", "own")
    assert said.status == 0, said.err
    assert load_result("own").metrics.loc["demand_kwh", "mean"] > 0
