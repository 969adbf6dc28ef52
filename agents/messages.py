"""What passes between agents, beside the bids and offers that `optim` defines."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from microcosim.optim.adaptive.table import CostTable, Holdings, StoredValue
from microcosim.optim.arrays import Array, Flags, Mask, Numeric

NOTHING: Mapping[str, Any] = MappingProxyType({})


class Forecast(NamedTuple):
    """An agent's time-varying fields over the window that begins at `step`, by scenario and step."""

    step: int
    steps: int
    values: Mapping[str, Array]
    probabilities: Array
    up: Flags | None = None
    """Whether the operator expects the agent to be in service, by step."""
    notes: tuple[str, ...] = ()
    after_failure: bool = False
    """Whether a failure prompts this plan, so that slow units have had no notice."""
    samples: Forecast | None = None
    """For the adaptive policy: the same window on many sampled paths, with no outage but maintenance."""


class Realised(NamedTuple):
    """An agent's time-varying fields in one step, by trajectory."""

    step: int
    values: Mapping[str, Numeric]
    up: Mask = True
    can_start: Mask = True


class Schedule(NamedTuple):
    """An agent's part of a plan, by step from `step`: the scenario mean of each of its variables."""

    step: int
    until: int
    """The step at which the next plan is due."""
    values: Mapping[str, Array]
    worth: Mapping[str, Array] = NOTHING
    """The plan's marginal value of a kWh in each of the agent's stores and budgets."""
    scarcity_per_kwh: float = 0.0
    """The highest price of the grid and of any unit that the plan uses."""
    price_cap_per_kwh: float = 0.0
    """The lowest value of lost load."""
    storage_value: Mapping[str, tuple[Array, Array]] = NOTHING
    """For each of the agent's stores, by step: the levels at which a kWh's value changes, and those values."""
    after_failure: bool = False
    """Whether a failure prompted the plan, so that slow units were called without notice."""
    tabled: bool = False
    """Whether the operator's table moves or switches the agent, whose offers then report its state."""
    surcharges: Mapping[str, Array] = NOTHING
    """For each of its flows that counts towards a tier, what that adds to its price in each step."""

    @property
    def dear_per_kwh(self) -> float:
        """Another name for `scarcity_per_kwh`."""
        return self.scarcity_per_kwh

    @property
    def ceiling_per_kwh(self) -> float:
        """Another name for `price_cap_per_kwh`."""
        return self.price_cap_per_kwh


class DispatchPlan(NamedTuple):
    """What the operator keeps of a plan for real time, by step from `step`."""

    step: int
    until: int
    schedules: Mapping[str, Schedule]
    kw: Mapping[str, Mapping[str, Array]]
    """What each unit is to put into each bus."""
    prices: Mapping[str, Array]
    lost_kw: Array
    surplus_kw: Array
    out_of_service: Mapping[str, Array] = NOTHING
    """Where the plan took a unit that can start to be down."""
    counted_on: Mapping[str, Flags] = NOTHING
    """For each unit that is no load, where the plan took it to be in service and still has a use for it."""
    demand_kw: Mapping[str, Array] = NOTHING
    """The forecast of each electric load that can be lost."""
    renewable_kw: Mapping[str, Array] = NOTHING
    """The forecast of each electric renewable."""
    table: CostTable | None = None
    """The adaptive policy's expected future cost."""


class SetPoint(NamedTuple):
    """What an agent is to put into each bus, on which of its curves, and what it is paid."""

    step: int
    kw: Mapping[str, Numeric]
    choice: Numeric = 0
    """0 for the offer's own curve, else the number of the option."""
    price: Numeric = 0.0
    """The clearing price on the agent's own bus."""
    payment: Numeric = 0.0
    called: Mask = False
    """Whether a unit that cannot start at once is to get ready."""


class Charge(NamedTuple):
    """What one vehicle or session took in one step."""

    session: float
    """A number that tells it from the agent's others."""
    kw: Numeric
    planned_kw: float | None
    missing_kwh: Numeric = 0.0
    """What it turned out to lack in this step."""


class Record(NamedTuple):
    """What an agent really did in one step."""

    kw: Mapping[str, Numeric]
    cost: Numeric = 0.0
    """True cost in this step, lost load included."""
    unserved_kw: Numeric | None = None
    curtailed_kw: Numeric | None = None
    level_kwh: Numeric | None = None
    """What is in store at the end of the step."""
    totals: Mapping[str, Numeric] = NOTHING
    """Amounts to add up over the study, such as `starts` or `fuel_l`."""
    payment: Numeric = 0.0
    step: int = 0
    unserved_cost: Numeric | None = None
    """The part of `cost` that is no money: the value of lost load and of energy not delivered."""
    charging: tuple[Charge, ...] = ()
    asked_per_kwh: Numeric | None = None
    """Under a strategy, the price of the first power that it had for sale. The agent fills this in, and the next."""
    withheld_kw: Numeric | None = None


class Balance(NamedTuple):
    """How each bus cleared in one step."""

    step: int
    price: Mapping[str, Numeric]
    surplus_kw: Mapping[str, Numeric]
    deficit_kw: Mapping[str, Numeric]
    """Consumption that could be neither supplied nor cut, such as a plant's own use."""
    forced: Mapping[str, tuple[str, ...]] = NOTHING
    """For each `BUS:surplus` and `BUS:deficit` that there is, the units whose power causes it."""
    shed_by_choice_kw: Mapping[str, Numeric] = NOTHING
    """By carrier, the lost load that the step's offers could have served."""
    exhausted: tuple[str, ...] = ()
    """The units whose budget had run out in a trajectory that lost load."""


class Outcome(NamedTuple):
    """How the planning of the steps from `step` to `until` went, and what the plan expects by step."""

    step: int
    until: int
    scenarios: int
    status: str
    """`optimal` within the gap, `unproven` if stopped by the clock, or `fallback` if there is no plan."""
    seconds: float = 0.0
    gap: float | None = None
    cost: float | None = None
    message: str = ""
    warnings: Mapping[str, str] = NOTHING
    kw: Mapping[str, Mapping[str, Array]] = NOTHING
    level_kwh: Mapping[str, Array] = NOTHING
    """By the full name of each `Store`."""
    price: Mapping[str, Array] = NOTHING
    holdings: Holdings | None = None
    """Under the adaptive policy, what its table held."""
    stored_values: Mapping[str, StoredValue] = NOTHING
    """By the first unit of each of the table's pools and budgets."""
