"""The kinds of asset, the operator's settings, and what a user's own asset, policy, rule or strategy is made of."""

from microcosim.agents.agent import AssetAgent
from microcosim.agents.asset import Asset, Process
from microcosim.agents.bidder import Ask, Bidder, BidderView, Trade
from microcosim.agents.bidding import Bidding, Strategy
from microcosim.agents.components.ageing import Ageing
from microcosim.agents.components.commitment import ColdStart
from microcosim.agents.components.committed_unit import CommittedUnit, OperatingRange
from microcosim.agents.components.cost_curves import Fuel
from microcosim.agents.components.storage_asset import PowerLimit, Storage
from microcosim.agents.context import Ahead, Now, Setup, Site, State
from microcosim.agents.families import (
    ConverterAgent,
    GeneratorAgent,
    GridAgent,
    LinkAgent,
    LoadAgent,
    RenewableAgent,
    StoreAgent,
)
from microcosim.agents.investment import Investment
from microcosim.agents.kinds.agreement import EnergyAgreement
from microcosim.agents.kinds.battery import Battery, HeatTank, HydrogenTank
from microcosim.agents.kinds.chp import CHP
from microcosim.agents.kinds.dump import Dump
from microcosim.agents.kinds.ev_arrivals import Arrivals
from microcosim.agents.kinds.ev_fleet import Car, EVFleet, Trip
from microcosim.agents.kinds.ev_station import EVStation, Session, SwapStock
from microcosim.agents.kinds.fuel_cell import FuelCell, Tank
from microcosim.agents.kinds.generator import Block, Boiler, Generator
from microcosim.agents.kinds.grid import Grid
from microcosim.agents.kinds.hydrogen import Electrolyser, HydrogenGenerator
from microcosim.agents.kinds.link import Link
from microcosim.agents.kinds.load import CurtailableLoad, Load, SheddableLoad
from microcosim.agents.kinds.price_levels import PriceLevel, PriceResponsiveLoad
from microcosim.agents.kinds.pumped_hydro import Basin, PumpedHydro
from microcosim.agents.kinds.pv import PV, Module
from microcosim.agents.kinds.renewable import Renewable
from microcosim.agents.kinds.shiftable import ReadinessLoad, ShiftableLoad, Tier
from microcosim.agents.kinds.wind import Wind
from microcosim.agents.learners import QLearning, RothErev
from microcosim.agents.messages import Record, Schedule, SetPoint
from microcosim.agents.operator.agent import OperatorAgent
from microcosim.agents.operator.controller import Controller
from microcosim.agents.operator.green_storage import GreenStorage
from microcosim.agents.operator.grid_tie import GridTie
from microcosim.agents.operator.market import Market
from microcosim.agents.operator.policies import Policy, following
from microcosim.agents.operator.reserve import Reserve
from microcosim.agents.operator.rules import Overview, Roster, Rule
from microcosim.agents.operator.settings import Operator, Risk

__all__ = [
    "CHP",
    "PV",
    "Ageing",
    "Ahead",
    "Arrivals",
    "Ask",
    "Asset",
    "AssetAgent",
    "Basin",
    "Battery",
    "Bidder",
    "BidderView",
    "Bidding",
    "Block",
    "Boiler",
    "Car",
    "ColdStart",
    "CommittedUnit",
    "Controller",
    "ConverterAgent",
    "CurtailableLoad",
    "Dump",
    "EVFleet",
    "EVStation",
    "Electrolyser",
    "EnergyAgreement",
    "Fuel",
    "FuelCell",
    "Generator",
    "GeneratorAgent",
    "GreenStorage",
    "Grid",
    "GridAgent",
    "GridTie",
    "HeatTank",
    "HydrogenGenerator",
    "HydrogenTank",
    "Investment",
    "Link",
    "LinkAgent",
    "Load",
    "LoadAgent",
    "Market",
    "Module",
    "Now",
    "OperatingRange",
    "Operator",
    "OperatorAgent",
    "Overview",
    "Policy",
    "PowerLimit",
    "PriceLevel",
    "PriceResponsiveLoad",
    "Process",
    "PumpedHydro",
    "QLearning",
    "ReadinessLoad",
    "Record",
    "Renewable",
    "RenewableAgent",
    "Reserve",
    "Risk",
    "Roster",
    "RothErev",
    "Rule",
    "Schedule",
    "Session",
    "SetPoint",
    "Setup",
    "SheddableLoad",
    "ShiftableLoad",
    "Site",
    "State",
    "Storage",
    "StoreAgent",
    "Strategy",
    "SwapStock",
    "Tank",
    "Tier",
    "Trade",
    "Trip",
    "Wind",
    "following",
]
