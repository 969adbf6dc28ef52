"""Add a constraint of your own to every plan: a cap on what an agent puts out at night."""

from collections.abc import Iterator

import numpy as np

from microcosim.agents import Overview, Rule
from microcosim.optim import Relation, Term
from microcosim.scenarios import NonNegative
from microcosim.sim import Study, run


class QuietNights(Rule):
    """From 22:00 to 06:00 the agent puts out at most `max_kw`."""

    agent: str
    max_kw: NonNegative

    def named_agents(self) -> dict[str, str]:
        return {"agent": self.agent}

    def terms(self, overview: Overview) -> Iterator[Term]:
        hour = overview.grid.index.hour
        night = (hour >= 22) | (hour < 6)
        yield Relation("quiet", overview.output(self.agent), high=np.where(night, self.max_kw, np.inf))


study = Study(
    time={"start": "2026-06-01", "duration": "1d"},
    agents={
        "town": {"type": "load", "demand_kw": 100},
        # Real time dispatches by price whatever the plan has not fixed, so this unit is held to its schedule.
        "diesel": {"type": "generator", "max_kw": 150, "cost_per_kwh": 0.2, "dispatch_ahead": True},
        "grid": {"type": "grid", "buy_per_kwh": 0.3},
    },
)
quiet = study.change({"operator.rules": [QuietNights(agent="diesel", max_kw=40)]})

for label, each in (("without", study), ("with", quiet)):
    print(f"Cost {label} the rule: {run(each).metrics.loc['cost', 'mean']:.2f}")
