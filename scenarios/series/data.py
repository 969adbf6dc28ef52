"""A series on a study's grid, with everything read from its files."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from microcosim.scenarios.files import Rows
from microcosim.scenarios.series.distributions import MarginalDistribution, ValueRange
from microcosim.scenarios.series.history import PastErrors
from microcosim.scenarios.spec import Array, Quantity


@dataclass(frozen=True, eq=False)
class SeriesData:
    """Arrays have one value for each step along their last axis."""

    quantity: Quantity
    limits: ValueRange
    expected: Array
    """The forecast. For persistence it holds the actual values, which serve for scaling and never reach a plan."""
    actual: Array | None = None
    day_before: Array | None = None
    """The 24 hours before the start, where the forecast is persistence."""
    marginal: MarginalDistribution | None = None
    past: PastErrors | None = None
    autocorrelation: float = 0.0
    members: Array | None = None
    probabilities: Array | None = None
    band: float | Array | None = None
    """A fraction of the forecast each way, or a row of lower and a row of upper bounds."""
    notes: tuple[str, ...] = ()
    shares: str | None = None
    """The series whose random numbers its error takes, if not its own."""
    origin: Hashable = None
    """The file and column of its forecast, unless its error is to be independent."""
    rows: Mapping[str, Callable[[], Rows]] = field(default_factory=dict)
    """While a study is set up: `expected`, `actual`, `day_before` and each `member0`... before they were averaged."""

    def __post_init__(self) -> None:
        # Messages carry views of these arrays, so nothing may write to them.
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def low(self) -> Array:
        """The least of forecast, actual and members. Drawn errors may go further."""
        return np.asarray(self._given().min(axis=0))

    @property
    def high(self) -> Array:
        """The greatest of forecast, actual and members. Drawn errors may go further."""
        return np.asarray(self._given().max(axis=0))

    @property
    def has_error(self) -> bool:
        return self.past is not None or (self.marginal is not None and self.marginal.sigma > 0)

    @property
    def random(self) -> bool:
        """Whether trajectories differ."""
        return self.actual is None and (self.has_error or bool((self.low != self.high).any()))

    @property
    def uncertain(self) -> bool:
        """Whether what happens can differ from the forecast."""
        return self.has_error or self.day_before is not None or bool((self.low != self.high).any())

    def forecast(self, first: int, steps: int) -> Array:
        """The forecast that stands just before step `first`, for `steps` steps from it."""
        if self.day_before is None or self.actual is None:
            return self.expected[first : first + steps].copy()
        seen = self.actual[max(first - len(self.day_before), 0) : first]
        return np.resize(np.concatenate([self.day_before[first:], seen]), steps)

    def digest(self) -> str:
        """Changes whenever the data or its error model does."""
        digest = hashlib.sha256()
        left_out = {"notes", "origin", "rows", *(() if self.shares else ("shares",))}
        for name in (each.name for each in fields(self) if each.name not in left_out):
            value = getattr(self, name)
            value = value.errors if isinstance(value, PastErrors) else value
            if isinstance(value, np.ndarray):
                digest.update(f"{name}{value.shape}".encode() + value.astype("<f8").tobytes())
            else:
                digest.update(f"{name}={value!r}".encode())
        return digest.hexdigest()

    def _given(self) -> Array:
        return np.vstack([rows for rows in (self.expected, self.actual, self.members) if rows is not None])
