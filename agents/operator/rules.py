"""What an operator's rule is, and what it sees. A rule constrains several agents together."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeVar

from microcosim.agents.registry import Named
from microcosim.optim.arrays import Numeric
from microcosim.optim.offers import Offer
from microcosim.optim.terms import Bid, Family, Flow, Term
from microcosim.scenarios.timegrid import TimeGrid

T = TypeVar("T")
Limits = dict[str, tuple[Numeric, Numeric]]
"""The lowest and highest position that agents may take in this step."""


@dataclass(frozen=True)
class Roster:
    """The units of each agent. An agent with a `count` or with parts bids as several units, such as `diesel#1`."""

    agents: Mapping[str, str]
    """For each unit, the agent of the study to which it belongs."""
    electric: tuple[str, ...]
    """The electric buses."""

    def units(self, agents: Iterable[str]) -> list[str]:
        """The units of these agents of the study."""
        return [unit for agent in agents for unit, owner in self.agents.items() if owner == agent]


@dataclass(frozen=True)
class Overview:
    """The bids for one window, with their terms under full names."""

    bids: Mapping[str, Bid]
    roster: Roster
    grid: TimeGrid
    """The window's steps."""

    def terms(self, kind: type[T], units: Iterable[str]) -> list[T]:
        return [term for unit in units for term in self.bids[unit].terms if isinstance(term, kind)]

    def family(self, *families: Family) -> list[str]:
        """The units of these families that touch an electric bus."""
        return [unit for unit, bid in self.bids.items() if bid.family in families and self.net([unit])]

    def net(self, units: Iterable[str], *roles: str) -> dict[str, Numeric]:
        """The terms whose sum is what these units put into the electric buses, in flows of these roles or of any."""
        flows = [flow for flow in self.terms(Flow, units) if not roles or flow.role in roles]
        return {flow.name: flow.into[bus] for flow in flows for bus in self.roster.electric if bus in flow.into}

    def output(self, agent: str) -> dict[str, Numeric]:
        """The terms whose sum is what an agent of the study puts into the electric buses."""
        if not (units := self.roster.units([agent])):
            raise KeyError(f"the study has no agent {agent}.")
        return self.net(units)


def scaled(terms: Mapping[str, Numeric], factor: float) -> dict[str, Numeric]:
    return {name: coefficient * factor for name, coefficient in terms.items()}


class Rule(Named):
    """Subclass this to add terms of your own to every plan."""

    in_real_time: ClassVar[bool] = False

    def named_agents(self) -> dict[str, str]:
        """The agents that it names, by field, so that a wrong name is refused before the run."""
        return {}

    def terms(self, overview: Overview) -> Iterable[Term]:
        raise NotImplementedError

    def limits(self, offers: Mapping[str, Offer], kw: Mapping[str, Numeric], roster: Roster, last: bool) -> Limits:
        """Given each unit's cleared electric power, the limits under which to clear again. `last` is the last try."""
        return {}
