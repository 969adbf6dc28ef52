"""A class of Mesa agent for each family of asset, so that Mesa's tools can tell them apart by type."""

from __future__ import annotations

from collections.abc import Mapping

from microcosim.agents.agent import AssetAgent
from microcosim.optim.terms import Family


class LoadAgent(AssetAgent):
    """Demand, a demand-response contract or a charging station."""


class RenewableAgent(AssetAgent):
    """Plant that depends on the weather."""


class GeneratorAgent(AssetAgent):
    """A dispatchable unit."""


class StoreAgent(AssetAgent):
    """A battery, a tank, a reservoir or a car."""


class GridAgent(AssetAgent):
    """A connection to the main grid."""


class LinkAgent(AssetAgent):
    """A line between two buses."""


class ConverterAgent(AssetAgent):
    """A unit that turns one carrier into another."""


BY_FAMILY: Mapping[Family, type[AssetAgent]] = {
    "load": LoadAgent,
    "renewable": RenewableAgent,
    "generator": GeneratorAgent,
    "store": StoreAgent,
    "grid": GridAgent,
    "link": LinkAgent,
    "converter": ConverterAgent,
}
