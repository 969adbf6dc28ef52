"""What an operator can know about the series over one planning window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microcosim.scenarios.series.ar1 import Latent
from microcosim.scenarios.series.distributions import Law, Limits
from microcosim.scenarios.spec import Array, Quantity


@dataclass(frozen=True, eq=False)
class Belief:
    """One series. Arrays have one value for each step of the window along their last axis."""

    quantity: Quantity
    limits: Limits
    issued: Array
    """The forecast before anything is learnt from its errors."""
    law: Law | None
    past_errors: Array | None
    members: Array | None
    band: float | Array | None
    seen: float
    """The last error observed: a standard normal under a law, in the series' unit under a history."""
    seen_steps_ago: int
    memory: Array
    """How much of that error is left at each step."""
    shares: str | None = None
    """The series whose error it takes, if not its own."""

    @property
    def varies(self) -> bool:
        """Whether it has a parametric error that is not nil."""
        return self.law is not None and self.law.sigma > 0

    @property
    def doubt(self) -> Array:
        """The standard deviation of the latent normal, given what was seen."""
        return np.sqrt(1 - self.memory**2)

    def about(self, surprises: Array) -> Array:
        """The values where the latent normal lies `surprises` [any, steps] above its expected path."""
        assert self.law is not None
        latent = (self.seen * self.memory + surprises).T
        values = [self.law.values(f, z) for f, z in zip(self.issued.tolist(), latent, strict=True)]
        return self.limits.hold_all(np.array(values).T, self.issued)

    def forecast(self) -> Array:
        """The issued forecast, moved by as much as the last error moves the mean."""
        if not self.memory.any():
            return self.issued
        if self.law is None:
            return self.limits.hold_all(self.issued + self.seen * self.memory, self.issued)
        if self.law.kind == "normal":
            return np.asarray(self.about(np.zeros((1, len(self.issued))))[0])
        nodes, weights = np.polynomial.hermite_e.hermegauss(15)
        moved = self.issued.copy()
        for step in np.flatnonzero(self.memory > 1e-9):
            latent = self.seen * self.memory[step] + np.sqrt(1 - self.memory[step] ** 2) * nodes
            change = self.law.values(self.issued[step], latent) - self.law.values(self.issued[step], nodes)
            moved[step] += (change * weights).sum() / weights.sum()
        return self.limits.hold_all(moved, self.issued)

    def bounds(self) -> tuple[Array, Array]:
        """The band's lower and upper bound. With no band, both are the forecast."""
        if isinstance(self.band, np.ndarray):
            return self.band[0], self.band[1]
        forecast = self.forecast()
        width = (self.band or 0.0) * np.abs(forecast)
        return self.limits.hold_all(forecast - width, forecast), self.limits.hold_all(forecast + width, forecast)


@dataclass(frozen=True, eq=False)
class Beliefs:
    """All the series, and what ties them together."""

    series: dict[str, Belief]
    latent: Latent
    member_probabilities: Array | None
    day: NDArray[np.int64]
    """For each step, its local day, counted from the window's first."""
    slot: NDArray[np.int64]
    """For each step, its number within a day of 24 hours from local midnight."""
