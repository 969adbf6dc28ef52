"""What a study says about its operator."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, TypeAdapter, field_validator

from microcosim.agents.operator.controller import Controller
from microcosim.agents.operator.policies import BY_NAME, Deterministic, Policy
from microcosim.agents.operator.rules import Rule
from microcosim.agents.registry import require_consent
from microcosim.optim.planning.solver import Solver, bundled_cbc
from microcosim.scenarios.durations import Duration, seconds
from microcosim.scenarios.planning.spec import Sampling
from microcosim.scenarios.series.numbers import AS_IT_IS
from microcosim.scenarios.spec import Fraction, Number, Spec

_DURATION: TypeAdapter[str] = TypeAdapter(Duration)


def _span(value: Any) -> str:
    if value != "study" and seconds(value := _DURATION.validate_python(value)) <= 0:
        raise ValueError("it must be longer than zero.")
    return str(value)


Span = Annotated[str, PlainValidator(_span), AS_IT_IS]


class Risk(Spec):
    """The objective is (1 - weight) x mean + weight x CVaR."""

    weight: Fraction
    """The weight on the CVaR."""
    level: Annotated[Number, Field(ge=0, lt=1)] = 0.95
    """The CVaR is the mean cost of the worst 1 - level of the scenarios."""


class Operator(Spec):
    """How the microgrid is run."""

    policy: Annotated[Policy | str, PlainValidator(Policy.build), BY_NAME] = Deterministic()
    """A policy's name, `{type, ...}` with its settings, or a `Policy` class."""
    horizon: Span | None = None
    """How far a plan looks, or `study`. By default 36h, or `replan_every` if that is longer."""
    replan_every: Span | None = None
    """How often a plan is made, or `study`. By default 1d; `horizon` if that is shorter or is `study`."""
    scenarios: Sampling = Sampling()
    """How many scenarios a `stochastic`, `adaptive` or `wait_and_see` plan has, or how they are made."""
    risk: Risk | None = None
    """`{weight, level}`: aversion to expensive scenarios."""
    degrees: dict[str, Fraction] = Field(default_factory=dict)
    """For the `interval` policy, each series' degree: 1 is its lower bound, 0 its upper."""
    rules: tuple[Annotated[Rule, PlainValidator(Rule.build), AS_IT_IS], ...] = ()
    """Rules that span agents."""
    settlement: Literal["uniform", "pay_as_bid"] = "uniform"
    """How payments are reckoned. It changes no dispatch."""
    solver: str = "cbc"
    """`cbc`, `highs`, or any other solver that Pyomo knows."""
    gap: Fraction = 0.001
    """The relative gap at which a solve stops."""
    time_limit: Span = "60s"
    """The limit on each solve."""
    solver_path: str | None = None
    """Another CBC program to use."""
    solver_options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """Passed to the solver as they are."""

    @field_validator("solver_path", "solver_options")
    @classmethod
    def _consented(cls, value: Any) -> Any:
        if value:
            require_consent("it names a program to start, or options that can make one write files")
        return value

    @field_validator("time_limit")
    @classmethod
    def _a_time(cls, value: str) -> str:
        seconds(value)
        return value

    @property
    def chosen(self) -> Policy:
        """The policy by which the operator plans and dispatches. Under a `Controller`, that for the rest."""
        assert isinstance(self.policy, Policy)
        return self.policy.rest if isinstance(self.policy, Controller) else self.policy

    @property
    def _policy_name(self) -> str:
        assert isinstance(self.policy, Policy)
        return self.policy.type_name()

    def _settled(self) -> Operator:
        """The settings with the solver that this machine uses, which a worker elsewhere then uses too.

        Where `cbcbox` is missing, HiGHS replaces the default, and `solver` stays unset to show that nobody chose it.
        """
        chosen = "solver" in self.model_fields_set or self.solver_path or self.solver_options
        if chosen or bundled_cbc():
            return self.model_copy(update={"solver": self.solver})
        fields: dict[str, Any] = dict(self, solver="highs")
        return type(self).model_construct(_fields_set=set(self.model_fields_set), **fields)

    def open_solver(self) -> Solver:
        name = self._settled().solver
        return Solver(name, self.gap, seconds(self.time_limit), self.solver_path, self.solver_options)
