"""Cost curves, axes and moves as the plain arrays that the compiled search takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microcosim.optim.adaptive.table import Axis, Frame
from microcosim.optim.arrays import Array, Integers, Numeric


class Part(NamedTuple):
    """A convex cost curve of one unit on one bus."""

    unit: str
    bus: str
    floor_kw: Numeric
    floor_per_h: Numeric
    """The cost at the floor. It is infinite where the curve cannot be chosen."""
    segments: Sequence[tuple[Numeric, Numeric]]
    """The power and price of each stretch above the floor."""
    choice: int | None = None
    """For a unit that the table switches, the choice under which the curve holds."""
    axis: int | None = None
    """The axis that its position moves."""

    @property
    def top_kw(self) -> Numeric:
        return sum((kw for kw, _ in self.segments), self.floor_kw)


class Offers(NamedTuple):
    """All curves of a step. A case is a trajectory in real time, and a class with a set of outages in the recursion."""

    floor_kw: Array
    """By case and curve."""
    floor_per_h: Array
    kw: Array
    """By case and segment."""
    price: Array
    link_kw: Array
    """By case and bus: the limit of the link to its parent."""
    shortage_price: Array
    """By case: a segment that asks more is load that goes without."""
    slot: Integers
    """By curve: its bus, or after the buses its control."""
    switch: Integers
    """By curve: its unit's bit among the choices, or -1."""
    choice: Integers
    curve: Integers
    """By segment."""
    parent: Integers
    """By bus."""
    efficiency: Array
    step_h: float
    surplus_per_kwh: float
    deficit_per_kwh: float


class Axes(NamedTuple):
    points: Array
    size: Integers
    stride: Integers
    density: Array
    """The mean number of points to a kWh or kW, by which a search for a place begins."""
    per_charge_kw: Array
    per_discharge_kw: Array
    peak: int
    """The axis of the peak so far, or -1."""
    peak_per_kw: float


class Moves(NamedTuple):
    """The ways in which the units' state can change in a step. Those from a state begin at `first[state]`."""

    running: Integers
    """By state: the bits of the units that ran in the step which led to it."""
    first: Integers
    cost: Array
    broken: Integers
    """How many minimum times the move breaks. A state's moves are in rising order of this."""
    first_outcome: Integers
    outcome: Integers
    probability: Array


def _columns(values: Sequence[Numeric], shape: tuple[int, ...]) -> Array:
    packed = np.empty((*shape, len(values)))
    for number, value in enumerate(values):
        packed[..., number] = value
    return packed


def _integers(values: Sequence[int]) -> Integers:
    return np.array(values, dtype=np.int64)


def packed_offers(
    frame: Frame, parts: Sequence[Part], link_kw: Sequence[Numeric], shortage_price: Numeric, shape: tuple[int, ...]
) -> Offers:
    """`shape` is that of the cases. `link_kw` is by link, as in the frame."""
    slots = {bus: number for number, bus in enumerate(frame.buses)}
    bits = {switch.unit: number for number, switch in enumerate(frame.switches)}
    segments = [(curve, kw, price) for curve, part in enumerate(parts) for kw, price in part.segments if np.any(kw)]
    segments.sort(key=lambda segment: np.ravel(segment[2])[0])  # so that the search has little left to sort
    return Offers(
        _columns([part.floor_kw for part in parts], shape),
        _columns([part.floor_per_h for part in parts], shape),
        _columns([kw for _, kw, _ in segments], shape),
        _columns([price for _, _, price in segments], shape),
        _columns([0.0, *link_kw], shape),
        np.full(shape, shortage_price, dtype=float),
        _integers([slots[part.bus] if part.axis is None else len(slots) + part.axis for part in parts]),
        _integers([-1 if part.choice is None else bits[part.unit] for part in parts]),
        _integers([part.choice or 0 for part in parts]),
        _integers([curve for curve, _, _ in segments]),
        _integers([0, *(slots[link.parent] for link in frame.links)]),
        np.array([1.0, *(link.efficiency for link in frame.links)]),
        float(frame.step_h),
        float(frame.surplus_per_kwh),
        float(frame.deficit_per_kwh),
    )


def packed_axes(axes: Sequence[Axis]) -> Axes:
    sizes = [len(axis.points) for axis in axes]
    points = np.zeros((len(axes), max(sizes, default=0)))
    for row, axis in zip(points, axes, strict=True):
        row[: len(axis.points)] = axis.points
    peak = next((number for number, axis in enumerate(axes) if axis.kind == "peak"), -1)
    return Axes(
        points,
        _integers(sizes),
        _integers([math.prod(sizes[number + 1 :]) for number in range(len(axes))]),
        np.array([(len(axis.points) - 1) / np.ptp(axis.points) for axis in axes], dtype=float),
        np.array([axis.per_charge_kw for axis in axes], dtype=float),
        np.array([axis.per_discharge_kw for axis in axes], dtype=float),
        peak,
        float(sum(axis.peak_per_kw for axis in axes)),
    )
