"""A CHP unit's operating region, as the range of power at each level of heat."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

Point = tuple[float, float]


class Slices(NamedTuple):
    """The least and greatest power at each corner's heat. Between two of them the limits are straight."""

    heat_kw: tuple[float, ...]
    low_kw: tuple[float, ...]
    high_kw: tuple[float, ...]

    def pieces(self) -> tuple[tuple[Point, ...], ...]:
        """As few convex pieces as cuts at a constant heat allow."""

        def bend(values: Sequence[float], k: int) -> float:
            before, after = ((values[j + 1] - values[j]) / (self.heat_kw[j + 1] - self.heat_kw[j]) for j in (k - 1, k))
            return after - before

        inner = range(1, len(self.heat_kw) - 1)
        cuts = [0, *(k for k in inner if bend(self.low_kw, k) < -1e-9 or bend(self.high_kw, k) > 1e-9), inner.stop]
        return tuple(
            tuple(dict.fromkeys((self.heat_kw[k], side[k]) for k in range(a, b + 1) for side in self[1:]))
            for a, b in pairwise(cuts)
        )


def slices(corners: Sequence[Point]) -> Slices:
    """From (heat, power) corners in order round the region. Two corners make a line."""
    heats = sorted({heat for heat, _ in corners})
    if len(heats) < 2:
        raise ValueError("give at least two [heat, power] corners with different heat.")
    edges = [(a, b) for a, b in pairwise([*corners, corners[0]]) if a[0] != b[0]]

    def powers(low: float, high: float) -> list[tuple[float, float]]:
        """The power at both heats of each edge that spans them."""
        spanning = [(a, b) for a, b in edges if min(a[0], b[0]) <= low and max(a[0], b[0]) >= high]
        lines = [[a[1] + (b[1] - a[1]) * (heat - a[0]) / (b[0] - a[0]) for heat in (low, high)] for a, b in spanning]
        return sorted(((left, right) for left, right in lines), key=sum)

    low_kw: list[float] = []
    high_kw: list[float] = []
    for low, high in pairwise(heats):
        sides = powers(low, high)
        if len(sides) != 2 or any(below > above + 1e-9 for below, above in zip(*sides, strict=True)):
            raise ValueError(
                f"between {low:g} and {high:g} kW of heat it has more than one range of power. "
                "List the corners in order round a region that has one range at each heat."
            )
        for limits, (left, right) in zip((low_kw, high_kw), sides, strict=True):
            if limits and abs(limits[-1] - left) > 1e-6:
                raise ValueError(f"its power jumps at {low:g} kW of heat. Move one of the two corners there a little.")
            limits += [right] if limits else [left, right]
    return Slices(tuple(heats), tuple(low_kw), tuple(high_kw))
