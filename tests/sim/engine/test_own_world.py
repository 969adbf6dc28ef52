"""A study in the user's own mosaik world."""

import runpy
from pathlib import Path

import mosaik
import numpy as np
import pytest
from mosaik.basic_simulators import InputSimulator, OutputSimulator
from mosaik.starters import PythonStarter
from support.runs import RANDOM, mean, written

from microcosim.sim import Simulation, load_study, run

EXAMPLES = Path(__file__).parents[3] / "examples"
EXTRA = 'it needs pip install "microcosim[couplings]"'


def world_for(simulation):
    return mosaik.World({}, time_resolution=simulation.time_resolution, skip_greetings=True, configure_logging=False)


def test_with_nothing_connected_it_equals_a_run(tmp_path):
    study = load_study(written(tmp_path, RANDOM))
    with Simulation(study) as simulation, world_for(simulation) as world:
        simulation.attach(world)
        with pytest.raises(RuntimeError, match="Run it until 73"):
            simulation.result()
        world.run(simulation.ticks, print_progress=False)
        assert simulation.result().trajectories.to_numpy() == pytest.approx(run(study).trajectories.to_numpy())


def test_an_input_replaces_what_happens_and_set_points_come_out(tmp_path):
    with Simulation(load_study(written(tmp_path))) as simulation, world_for(simulation) as world:
        entities = simulation.attach(world)
        meter = world.start(PythonStarter(InputSimulator), "Meter").Function(function=lambda tick: 11 + tick // 2)
        sink = world.start(PythonStarter(OutputSimulator), "Sink")
        record = sink.Dict()
        world.connect(meter, entities.assets["town"], ("value", "demand_kw"))
        world.connect(entities.desks["diesel"], record, "p_kw", "price")
        world.run(simulation.ticks, print_progress=False, shutdown=False)
        heard, result = sink.get_dict(record.eid), simulation.result()
    assert [heard[2 * step + 1]["p_kw"]["Control.diesel"] for step in range(8)] == pytest.approx(range(11, 19))
    assert mean(result, "planned_cost") == pytest.approx(32)
    assert mean(result) == pytest.approx(sum(range(11, 19)) * 0.3 + 8)


def test_a_world_on_another_clock_is_refused(tmp_path):
    with (
        mosaik.World({}, skip_greetings=True, configure_logging=False) as world,
        pytest.raises(ValueError, match="must be 1800"),
    ):
        Simulation(load_study(written(tmp_path))).attach(world)


def test_the_example_with_mosaik_csv():
    pytest.importorskip("mosaik_csv", reason=EXTRA)
    found = runpy.run_path(str(EXAMPLES / "outside_simulator.py"), run_name="__main__")
    assert list(-found["result"].by_step()["town"]) == pytest.approx(found["METERED_KW"])
    assert mean(found["result"], "planned_cost") != pytest.approx(mean(found["result"]))


def test_the_example_with_pandapower():
    pytest.importorskip("mosaik_components.pandapower", reason=EXTRA)
    found = runpy.run_path(str(EXAMPLES / "power_flow.py"), run_name="__main__")
    kw, table = found["result"].by_step(), found["table"]
    # A backward and forward sweep in volts and amperes, for two 200 m lengths of NAYY 4x150 SE.
    watts = 1000 * np.array([kw["town"], kw["solar"] + kw["battery"]])
    ohms, volts = 0.2 * (0.208 + 0.08j), np.full(watts.shape, 400.0 + 0j)
    for _ in range(20):
        amperes = np.conj(watts / volts)
        middle = 400 + ohms * amperes.sum(axis=0)
        volts = np.array([middle, middle + ohms * amperes[1]])
    assert table[["village_pu", "farm_pu"]].to_numpy() == pytest.approx(abs(volts.T) / 400, abs=1e-4)
    assert list(table["first_line_%"]) == pytest.approx(abs(amperes.sum(axis=0)) / 3**0.5 / 270 * 100, abs=0.05)
    assert table["farm_pu"].max() > 1.01 and table["village_pu"].min() < 0.99
