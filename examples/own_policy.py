"""A policy of your own: plan for more demand than is forecast."""

from dataclasses import replace

from microcosim.agents import Policy
from microcosim.sim import compare, load_study


class Cautious(Policy):
    margin: float = 0.1

    def scenarios(self, outlook, settings):
        forecast = outlook.forecast()
        return replace(forecast, values=forecast.values | {"demand": forecast.values["demand"] * (1 + self.margin)})


changes = {"time.duration": "1d", "agents.diesel.quick_start": False, "operator.solver": "highs"}
print(compare(load_study("sand-point", changes=changes), ["deterministic", Cautious(margin=0.2)]))
