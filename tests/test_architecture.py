import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import mosaik
import networkx as nx
import pytest

from microcosim.sim import Study, run

ROOT = Path(__file__).parents[1]
FLOORS = ["optim", "scenarios", "agents", "sim"]
HOMES = {"pyomo": "optim", "mesa": "agents", "mosaik": "sim", "mosaik_api_v3": "sim"}
SITE = {
    "time": {"start": "2026-01-05", "duration": "2h"},
    "agents": {
        "town": {"type": "load", "demand_kw": 10},
        "diesel": {"type": "generator", "min_kw": 5, "max_kw": 20, "cost_per_kwh": 0.3, "quick_start": False},
    },
}


def imports(floor):
    for path in (ROOT / floor).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import, which this test cannot follow"
                yield from ((path.name, f"{node.module}.{alias.name}".split(".")) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)


@pytest.mark.parametrize("floor", FLOORS)
def test_a_floor_imports_only_downward_and_its_own_library(floor):
    for file, (package, *rest) in imports(floor):
        if package == "microcosim":
            assert FLOORS.index(rest[0]) <= FLOORS.index(floor), f"{floor}/{file} imports {rest[0]}"
        assert HOMES.get(package, floor) == floor, f"{floor}/{file} imports {package}"


def module_name(path):
    return ".".join(("microcosim", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__")


def nodes_that_run(node):
    """As `ast.walk`, without what only a type checker reads."""
    yield node
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from nodes_that_run(child)


def import_graph():
    """Which module imports which, at the top of its file or inside a function."""
    paths = {module_name(path): path for floor in FLOORS for path in (ROOT / floor).rglob("*.py")}
    graph = nx.DiGraph()
    for module, path in paths.items():
        for node in nodes_that_run(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                targets = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                targets = [name if name in paths else node.module for name in names]
            else:
                continue
            graph.add_edges_from((module, target) for target in targets if target in paths)
    return graph


def test_the_modules_have_no_import_cycle():
    graph = import_graph()
    # `plot`, `report` and `export` import the report on first use. Removing an edge fails if it is not there.
    for lazy in ("plots", "page", "export"):
        graph.remove_edge("microcosim.sim.results.result", f"microcosim.sim.report.{lazy}")
    # `run` makes models, and a model's `result` has `run`'s loop finish the study.
    graph.remove_edge("microcosim.sim.execution.model", "microcosim.sim.execution.monte_carlo")
    assert [sorted(modules) for modules in nx.strongly_connected_components(graph) if len(modules) > 1] == []


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [path.parent.relative_to(ROOT) for floor in FLOORS for path in (ROOT / floor).rglob("__init__.py")]
    assert sorted(listed) == sorted(".".join(("microcosim", *folder.parts)) for folder in folders)


def test_help_imports_no_heavy_library():
    code = "import sys, microcosim.sim.cli; print(*sorted({'numpy', 'pydantic', 'mesa', 'pyomo'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def cut(monkeypatch, kind):
    """Let mosaik carry everything but one kind of message."""
    connect = mosaik.World.connect

    def without(world, source, target, *names, **options):
        if kept := [name for name in names if name != kind]:
            connect(world, source, target, *kept, **options)

    monkeypatch.setattr(mosaik.World, "connect", without)


@pytest.mark.parametrize("kind", ["forecast", "realised", "bid", "offer", "set_point", "record"])
def test_the_loop_stops_without_any_one_of_mosaiks_connections(monkeypatch, kind):
    assert run(Study(**SITE)).metrics.loc["cost", "mean"] == pytest.approx(6)
    cut(monkeypatch, kind)
    with pytest.raises(RuntimeError, match=r"No \w+ for step 0 came from"):
        run(Study(**SITE))


def test_a_schedule_reaches_its_agent_only_through_mosaik(monkeypatch):
    expensive_later = {"type": "grid", "buy_per_kwh": [0.1, 0.2]}
    battery = {"type": "battery", "capacity_kwh": 10, "initial_kwh": 0, "charge_kw": 10, "discharge_kw": 10}
    agents = {"town": SITE["agents"]["town"], "mains": expensive_later, "battery": battery | {"value_per_kwh": 0}}
    study = Study(time=SITE["time"], agents=agents)
    assert run(study).metrics.loc["cost", "mean"] == pytest.approx(20 * 0.1)
    cut(monkeypatch, "schedule")
    assert run(study).metrics.loc["cost", "mean"] == pytest.approx(10 * 0.1 + 10 * 0.2)
