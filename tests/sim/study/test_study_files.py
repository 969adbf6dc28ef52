"""Study files as people type and save them."""

import json
import random
import re

import pytest
from support.runs import RANDOM, SMALL, cli, mean, written

from microcosim.sim import InputError, check, load_study, run

TYPED = """\
name: Île d'Yeu
currency: €
time:
  start: 2026-01-05
  duration: 1 hour
  step: 15 min
agents:
  café:
    type: load
    demand_kw: {file: données\\été.csv, column: kW}
  réseau:
    type: grid
    buy_per_kwh: 0.5
  batterie: {type: battery, capacity_kwh: 9, charge_kw: 0, discharge_kw: 0, self_discharge_per_h: 5%}
operator: {policy: load_following}
"""
SAVED = {
    "plain": TYPED.encode(),
    "mark": TYPED.encode("utf-8-sig"),
    "crlf": TYPED.replace("\n", "\r\n").encode(),
    "utf-16": TYPED.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": TYPED.encode("utf-16-le"),
    "windows-1252": TYPED.encode("cp1252"),
    "no-break spaces from a web page": TYPED.replace("  ", "\xa0\xa0").replace(": ", ":\xa0").encode(),
    "end-of-file mark": TYPED.encode() + b"\x1a",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_study_reads_the_same_however_it_is_saved(tmp_path, form):
    rows = "".join(f"2026-01-05 00:{15 * k:02},{4 * (k + 1)}\n" for k in range(4))
    written(tmp_path, f"time,kW\n{rows}", "données/été.csv")
    result = run(load_study(written(tmp_path, SAVED[form])))
    assert (result.summary["name"], result.summary["currency"]) == ("Île d'Yeu", "€")
    assert result.summary["agents"]["réseau"]["cost"]["mean"] == pytest.approx((4 + 8 + 12 + 16) / 4 * 0.5)
    assert result.summary["agents"]["batterie"]["final_kwh"]["mean"] == pytest.approx(4.5 * 0.95)


@pytest.mark.parametrize(
    ("typed", "slip", "said"),
    [
        ("  town", "\ttown", r"study.yaml:3 .*has a tab"),
        ("  mains", "  town", r"study.yaml:5  agents.town: the key is repeated; it is also on line 3"),
        ("kwh: 0.3", "kwh: 0,3", r"study.yaml:4  agents.diesel.cost_per_kwh: 0,3 has a decimal comma"),
        ("{type: grid, buy_per_kwh: 0.5}", "\n    type: grid\n    buy_per_kwh: 0,5", r"yaml:7 .*decimal comma"),
        ("kw: 10", "kw: [1,5, 2,5, 3,5, 4,5]", r"study.yaml:3 .*1,5 has a decimal comma"),
        ("kw: 10", 'kw: {file: "C:\\data\\load.csv"}', r"study.yaml:3 .*single quotes"),
        ("kw: 10", "kw:10", r"study.yaml:3 .*space after the colon"),
        ("kw: 10}", "kw: 10", r"study.yaml:4 .*begins on line 3"),
        ("kw: 10", "kw: load.csv", r"study.yaml:3 .*write \{file: load.csv"),
        ("kw: 10", "kw: .nan", r"study.yaml:3  agents.town.demand_kw"),
        ("type: grid", "type: gird", r"study.yaml:5  agents.mains.*Did you mean grid"),
        ("duration: 8h", "duration: 8", r"study.yaml:1  time.duration"),
        ("operator:", "---\noperator:", r"study.yaml:7 .*second YAML document"),
        ("time:", "```yaml\ntime:", r"study.yaml:1 .*Markdown fence"),
        (SMALL, "", r"study.yaml  this is no study"),
    ],
)
def test_a_slip_is_named(tmp_path, typed, slip, said):
    with pytest.raises(InputError, match=said):
        check(load_study(written(tmp_path, SMALL.replace(typed, slip))))


@pytest.mark.parametrize("name", ["Остров".encode("cp1251"), "海岛微网".encode("gbk"), "Île".encode() + b" \xe9"])
def test_an_unclear_encoding_is_not_guessed(tmp_path, name):
    with pytest.raises(InputError, match=r"study.yaml:7 .*Save it as UTF-8"):
        load_study(written(tmp_path, SMALL.encode() + b"name: " + name))


def test_every_mistake_comes_at_once_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = """\
time: {start: 2026-01-05, duration: 8h}
series:
  demand: {forecast: {file: absent.csv}}
agents:
  town: {type: load, demand_kw: demand}
  farm: {type: load, demand_kw: demnad}
  diesel:
    type: generator
    max_kw: 500
    min_kw: 600
  bank: {type: battery, capcity_kwh: 9, charge_kw: 1, discharge_kw: 1, charge_efficiency: 95}
  mains: {type: grid, buy_per_kwh: 0.5, bus: mian}
operator: {policy: stochastc}
monte_carlo: {trajectories: 0}
"""
    said = cli("run", written(tmp_path, text))
    assert said.status == 2 and not said.out and [path.name for path in tmp_path.iterdir()] == ["study.yaml"]
    for expected in (
        r"3  series.demand.*absent.csv",
        r"6  agents.farm.demand_kw: .*Did you mean demand\?",
        r"10  agents.diesel.min_kw: 600 is above max_kw \(500\)",
        r"11  agents.bank.capcity_kwh: unknown field. Did you mean capacity_kwh\?",
        r"11  agents.bank.charge_efficiency: .*write 95%",
        r"12  agents.mains.bus: .*Did you mean main\?",
        r"13  operator.policy: .*Did you mean stochastic\?",
        r"14  monte_carlo.trajectories: ",
    ):
        assert re.search(f"^study.yaml:{expected}", said.err, re.M), expected


WORDS = [
    *("", "0", "-1", "0.5", "1e30", "1e-30", "1e999", ".nan", "null", "true", "x", "5%", "0h", "1d", "9999999d", "[]"),
    *("{}", "[1, 2]", "[[1]]", "[x]", "{a: 1}", "{file: 1}", "{values: []}", "2026-13-45", "*a", "'", "é", "all"),
]
WHOLE = RANDOM.replace("36h", "3h").replace("horizon: 12h", "policy: load_following, gap: 0.1, rules: []") + (
    "buses: {main: {carrier: electricity}}\nsurvival: {duration: 1h, starts: 1}\nname: a\n"
    "variants: {less: {agents.diesel.max_kw: 20, series.demand.error.sigma: 0.1}}\n"
)


def damaged(text, draw):
    """With a value, a mapping, a word, a line or a character replaced."""
    pattern = draw.choice([r"(?<=: )[\w.-]+"] * 3 + [r"\{[^{}]*\}", r"\{.*\}", r"[\w.]+", r".*\n", r"(?s)."])
    start, end = draw.choice(list(re.finditer(pattern, text))).span()
    return text[:start] + draw.choice([*WORDS, *",:{}[]\t\n\0&!|#", text[start:end] * 2]) + text[end:]


def refused_or_run(folder, text):
    try:
        study = load_study(written(folder, text))
        check(study)
        for name in study.variants:
            study.variant(name)
        json.dumps(run(study).summary, allow_nan=False)
    except InputError as error:
        assert all(problem.place.startswith("study.yaml") and problem.message for problem in error.problems), text
        return "refused"
    return "run"


def test_random_damage_gives_a_run_or_a_refusal_with_its_place(tmp_path):
    outcomes = [refused_or_run(tmp_path, damaged(WHOLE, random.Random(seed))) for seed in range(150)]
    assert set(outcomes) == {"refused", "run"}


def test_set_takes_yaml_and_names_itself_in_a_refusal(tmp_path):
    file = written(tmp_path)
    assert mean(run(load_study(file, changes={"agents.diesel": None}))) == pytest.approx(8 * 10 * 0.5)
    for setting, said in {
        "agents.deisel.max_kw=1": "--set  agents.deisel.max_kw: there is no deisel among the agents. Did you mean",
        "agents.diesel.max_kw=-1": "--set  agents.diesel.max_kw: -1 must be at least 0",
        "agents.diesel.max_kw.x=1": "has no field x",
        "agents.diesel.max_kw": "write it as PATH=VALUE",
        "time={": "not valid YAML",
    }.items():
        found = cli("check", file, "--set", setting)
        assert found.status == 2 and said in found.err, found.err
