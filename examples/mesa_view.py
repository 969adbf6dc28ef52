"""Watch a microgrid in Mesa's own browser view: `solara run examples/mesa_view.py`. It needs the extra `viz`."""

import solara
from mesa.visualization import Slider, SolaraViz, make_plot_component
from mesa.visualization.utils import update_counter

from microcosim.agents import AssetAgent
from microcosim.sim import MicrogridModel


class Clinic(MicrogridModel):
    def __init__(self, battery_kwh=100, diesel_in_service=True):
        changes = {"agents.battery.capacity_kwh": battery_kwh, "time.duration": "14d", "monte_carlo.trajectories": 1}
        super().__init__("off-grid", **changes)
        self.agent("diesel").in_service = diesel_in_service


@solara.component
def Units(model):
    update_counter.get()
    rows = (f"| {agent.name} | {float(agent.kw):.1f} |" for agent in model.agents.select(agent_type=AssetAgent))
    solara.Markdown("\n".join([f"**{model.now:%a %d %b %H:%M}**", "", "| Unit | kW |", "|---|--:|", *rows]))


page = SolaraViz(
    Clinic(),
    components=[Units, make_plot_component("total_cost"), make_plot_component("unserved_kw")],
    model_params={
        "battery_kwh": Slider("Battery (kWh)", 100, 20, 400, 20),
        "diesel_in_service": {"type": "Checkbox", "value": True, "label": "Diesel in service"},
    },
    name="An off-grid clinic",
)
