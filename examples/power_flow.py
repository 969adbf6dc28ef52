"""One trajectory's set-points go to mosaik-pandapower-2, which returns a feeder's voltages and line loading.

    mains --200 m-- village (town) --200 m-- farm (solar, battery)

It needs: pip install "microcosim[couplings]"
"""

import mosaik
import pandapower
import pandas as pd

from microcosim.agents import Battery, Grid, Load, Renewable
from microcosim.sim import Simulation, Study, Time

study = Study(
    time=Time(start="2026-06-01 12:00", duration="8h"),
    agents={
        "town": Load(demand_kw=[30, 30, 35, 40, 55, 80, 90, 70]),
        "solar": Renewable(available_kw=[110, 105, 90, 70, 45, 20, 5, 0]),
        "battery": Battery(capacity_kwh=100, initial_kwh=10, charge_kw=30, discharge_kw=30),
        "mains": Grid(import_kw=100, export_kw=100, buy_per_kwh=0.3, sell_per_kwh=0.05),
    },
)

feeder = pandapower.create_empty_network()
mains, village, farm = pandapower.create_buses(feeder, 3, vn_kv=0.4)
pandapower.create_ext_grid(feeder, mains)  # the slack: it takes the grid agent's power, and the losses
pandapower.create_line(feeder, mains, village, 0.2, "NAYY 4x150 SE")
pandapower.create_line(feeder, village, farm, 0.2, "NAYY 4x150 SE")
PLACES = {"town": village, "solar": farm, "battery": farm}
MEASURES = {
    "village_pu": (f"Bus-{village}", "Vm[pu]"),
    "farm_pu": (f"Bus-{farm}", "Vm[pu]"),
    "first_line_%": ("Line-0", "loading[%]"),
    "second_line_%": ("Line-1", "loading[%]"),
}
SIMULATORS = {
    "Feeder": {"python": "mosaik_components.pandapower:Simulator"},
    "Output": {"python": "mosaik.basic_simulators:OutputSimulator"},
}

with (
    Simulation(study) as simulation,
    mosaik.World(
        SIMULATORS, time_resolution=simulation.time_resolution, skip_greetings=True, configure_logging=False
    ) as world,
):
    microgrid = simulation.attach(world)
    parts = {part.eid: part for part in world.start("Feeder", step_size=2).Grid(net=feeder).children}
    for agent, bus in PLACES.items():
        world.connect(microgrid.desks[agent], parts[f"Bus-{bus}"], ("p_mw", "P_gen[MW]"))
    output = world.start("Output")
    record = output.Dict()
    for name, (part, attribute) in MEASURES.items():
        world.connect(parts[part], record, (attribute, name))
    world.run(simulation.ticks, print_progress=False, shutdown=False)
    heard, result = output.get_dict(record.eid), simulation.result()

# Step k is cleared on tick 2k + 1, so the feeder solves it on tick 2k + 2.
rows = [{name: sum(heard[tick][name].values()) for name in MEASURES} for tick in range(2, simulation.ticks, 2)]
table = pd.DataFrame(rows, index=result.by_step().index)
print(table.round(3))
