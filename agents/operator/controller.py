"""A policy in which a function of your own sets some units' power."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainValidator, field_validator

from microcosim.agents.operator.policies import BY_NAME, LoadFollowing, Policy
from microcosim.optim.arrays import Array


class Controller(Policy):
    """Subclass this to run a trained controller in a study. It sees and does what it did in `MicrogridEnv`."""

    plans: ClassVar[bool] = False

    control: tuple[str, ...] = Field(min_length=1)
    """The agents whose set-points it gives."""
    forecast_steps: Annotated[int, Field(ge=0, le=2000)] = 24
    """How many steps ahead its observations look."""
    rest: Annotated[Policy, PlainValidator(Policy.build), BY_NAME] = LoadFollowing()
    """The policy by which the operator dispatches the other agents."""

    @field_validator("rest")
    @classmethod
    def _no_second_controller(cls, rest: Any) -> Any:
        if isinstance(rest, Controller):
            raise ValueError("it is a controller too. Let one controller name all the agents.")
        return rest

    def act(self, observations: Array) -> Array:
        """From a row of observations for each trajectory, to a row of kW for each, with a column for each unit."""
        raise NotImplementedError
