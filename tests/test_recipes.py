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
    "Will it ride through an outage?": ["Time survived without the grid", "Chance that critical load"],
    "What will the bill be?": ["Money paid", "Bill of", "Demand"],
    "What should I build?": ["Money paid", "Fuel for diesel (L)", "Renewable share", "Blackouts", "Starts"],
    "Which policy should run it?": ["Adjusted cost", "load_following", "deterministic", "adaptive"],
    "When should the vehicles charge?": ["Money paid", "Charging missed"],
    "How do I use my own meter data?": ["Money paid", "Bill of"],
}


def block(text, language):
    found = re.search(rf"^```{language}\n(.*?)^```", text, re.M | re.S)
    return found[1] if found else ""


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


@pytest.mark.parametrize("title", [title for title, text in RECIPES.items() if block(text, "sh")])
def test_a_recipe(title, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands, fragment = block(RECIPES[title], "sh"), block(RECIPES[title], "yaml")
    is_bundled = "microcosim init" in commands
    if fragment and not is_bundled:
        write_downloads(tmp_path)
        Path(fragment.split()[1]).write_text(fragment, "utf-8")
    printed = {}
    for line in commands.splitlines():
        _, command, *arguments = shlex.split(line, comments=True)
        said = cli(command, *arguments, *SHORT * (command not in ("init", "export", "inspect")))
        assert said.status == 0, said.err
        printed[command] = said.out
    answer = printed.get("run") or printed["compare"]
    assert [words for words in ANSWERS[title] if words not in answer] == []
    if is_bundled:
        run_with_own_files(fragment)


def run_with_own_files(fragment):
    file = Path(fragment.split()[1])
    write_downloads(file.parent)
    file.write_text(as_yaml(with_fragment(read_yaml(file), parse(fragment, "the fragment")[0])), "utf-8")
    said = cli("run", file, *SHORT, "--out", "own")
    assert said.status == 0, said.err
    assert load_result("own").metrics.loc["demand_kwh", "mean"] > 0
