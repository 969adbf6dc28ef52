"""Past a limit the refusal names it, within 2 GB of address space and a bounded amount of work."""

import sys

import pytest
from support.forked_work import capped, weighed
from support.runs import RANDOM, SMALL, ended, forked, written

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")

BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(12)
)


def loads(count):
    return SMALL.replace(
        "agents:\n", "agents:\n" + "".join(f"  h{n}: {{type: load, demand_kw: 1}}\n" for n in range(count))
    )


def crowd(units):
    return f"agents.town.count={units}"


STOCHASTIC = "operator.policy=stochastic"
PAST = {
    "size": (SMALL + "#" * 2_000_000, [], "limit of 2,000,000 bytes"),
    "nesting": ("a: " + "[" * 100_000, [], "limit of 30 levels"),
    "nested aliases": ("a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)), [], "30 levels"),
    "nested path": (SMALL, ["a" + ".a" * 5000 + "=1"], "limit of 30 levels"),
    "aliases": (BOMB, [], "limit of 1,000,000 values"),
    "steps": (SMALL, ["time.duration=36500d", "time.step=1min"], "limit of 1,100,000 steps"),
    "agents": (loads(5001), [], "limit of 5,000 agents"),
    "units": (SMALL, [crowd(4000), "agents.diesel.count=4000"], "limit of 5,000 agents"),
    "count": (SMALL, [crowd(10**9)], "at most 5000"),
    "trajectories": (RANDOM, ["monte_carlo.trajectories=1e12"], "limit of 1,000,000 trajectories"),
    "stopping rule": (RANDOM, ["monte_carlo.until={precision: 0.1, max_trajectories: 1e9}"], "limit of 1,000,000"),
    "totals": (loads(30), ["monte_carlo.trajectories=1000000"], "limit of 20,000,000"),
    "states": (RANDOM, [crowd(1000), "monte_carlo.trajectories=100000"], "plan x units"),
    "series": (loads(60), ["time.duration=700d", "time.step=1min"], "limit of 50,000,000"),
    "plan": (SMALL, [crowd(200), "time.duration=365d", "operator.horizon=study"], "limit of 1,000,000"),
    "scenarios": (RANDOM, [STOCHASTIC, "operator.scenarios=1000000"], "limit of 1,000 scenarios"),
    "samples": (RANDOM, [STOCHASTIC, "operator.scenarios={count: 5, samples: 1000000000}"], "limit of 100,000 samples"),
}


def refusal(folder, *arguments):
    status = ended(forked(capped, [*arguments, "--out", folder / "out"], log := folder / "log"))
    assert status == 2 and not list(folder.glob("out*")), log.read_text()[-2000:]
    return log.read_text()


@pytest.mark.parametrize("limit", PAST)
def test_a_study_past_a_limit(tmp_path, limit):
    text, settings, said = PAST[limit]
    assert said in refusal(tmp_path, "run", written(tmp_path, text), *(f"--set={each}" for each in settings))


def test_a_data_file_past_its_limit(tmp_path):
    with (tmp_path / "load.csv").open("wb") as stream:
        stream.truncate(3 * 10**9)  # a hole, which takes no room
    assert "100 MB" in refusal(tmp_path, "run", written(tmp_path), "--set=agents.town.demand_kw={file: load.csv}")


LAUGHS = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
DOCUMENTS = {
    "entities": (
        lambda: f'<?xml version="1.0"?><!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a>&e12;</a>',
        "DOCTYPE",
    ),
    "deep XML": (lambda: '<?xml version="1.0"?>' + "<a>" * 10**6, "nested past"),
    "wide XML": (lambda: '<?xml version="1.0"?><feed>' + "<entry/>" * 1_300_000, "limit of 1,200,000"),
    "deep JSON": (lambda: '[{"a":' * 10**5, "nested past"),
    "wide JSON": (lambda: '[{"a": [' + "[]," * 10**7 + "[]]}]", "limit of 10,000,000"),
    "sparse JSON": (lambda: "[" + ",".join(f'{{"k{k}": 1}}' for k in range(10**5)) + "]", "limit of 10,000,000"),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_document_past_a_limit(tmp_path, name):
    text, said = DOCUMENTS[name]
    (tmp_path / "load.txt").write_text(text())
    assert said in refusal(tmp_path, "run", written(tmp_path), "--set=agents.town.demand_kw={file: load.txt}")


def test_a_sweep_past_its_limit(tmp_path):
    values = ",".join(map(str, range(1000)))
    axes = [f"--vary=agents.diesel.{key}={values}" for key in ("max_kw", "min_kw", "start_cost")]
    assert "limit of 100,000" in refusal(tmp_path, "sweep", written(tmp_path), *axes)
    cube = "--range=agents.diesel.max_kw=10:20", "--samples=1000000000"
    assert "limit of 100,000" in refusal(tmp_path, "sweep", written(tmp_path), *cube)


def test_memory_is_flat_over_500_plans(tmp_path):
    assert ended(forked(weighed, written(tmp_path, RANDOM), log := tmp_path / "log")) == 0
    assert int(log.read_text()) < 10e6
