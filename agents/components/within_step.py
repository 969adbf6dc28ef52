"""The mean power of a plant over a step within which its weather changes.

A curve or a limit is applied to each piece of the step, and the power is averaged. A forecast error moves the step's
mean, and each piece moves with it in proportion to its size.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from microcosim.agents.context import Ahead, Now, Setup
from microcosim.optim.arrays import Numeric, clip
from microcosim.scenarios.series.shapes import SHAPE, find_shapes


def keep_shapes(setup: Setup, field: str, second: str | None = None) -> None:
    """Keep what `mean_power` needs to know of the field, and of a second one that goes with it."""
    data = setup.series[field]
    shapes = find_shapes(data, setup.grid, setup.series[second] if second else None)
    if shapes is None:
        return
    kept = {
        "weights": shapes.weights,
        "values": shapes.values,
        "offsets": shapes.offsets,
        "means": shapes.means,
        "sizes": (shapes.weights * np.abs(shapes.values)).sum(axis=1),
        "limits": np.array([data.limits.least, data.limits.most]),
    }
    setup.data |= {f"{name}{SHAPE}": array for name, array in kept.items() if array is not None}
    if shapes.numbers:
        setup.series[field + SHAPE] = shapes.numbers
    if shapes.merged:
        setup.notes.append(
            f"{field} has more than {shapes.values.shape[1]} rows in a step, so rows of like value are averaged into "
            "that many before they are turned into power. A shorter step avoids it."
        )


def mean_power(view: Ahead | Now, power_kw: Callable[..., Numeric], field: str, second: str | None = None) -> Numeric:
    """The mean over each step of `power_kw`, which takes the values of the field and of the second."""
    mean, others, data = view[field], [view[second]] if second else [], view.site.data
    if f"weights{SHAPE}" not in data:
        return power_kw(mean, *others)
    shape = _shape(view, field)
    size, offsets = data[f"sizes{SHAPE}"][shape], data.get(f"offsets{SHAPE}")
    error = mean - data[f"means{SHAPE}"][shape]
    # A step that is zero throughout has no shape to scale, so an error lifts all of it alike.
    scaled, lift = error / np.where(size > 0, size, np.inf), error * (size == 0)
    least, most = data[f"limits{SHAPE}"].tolist()
    total_kw: Numeric = 0.0
    # A piece at a time, so that memory does not grow with pieces x trajectories.
    for piece in range(data[f"weights{SHAPE}"].shape[1]):
        weight, given = data[f"weights{SHAPE}"][shape, piece], data[f"values{SHAPE}"][shape, piece]
        if not weight.any():
            break
        beside = others if offsets is None else [other + offsets[shape, piece] for other in others]
        total_kw = total_kw + weight * power_kw(clip(given + scaled * abs(given) + lift, least, most), *beside)
    return total_kw


def _shape(view: Ahead | Now, field: str) -> NDArray[np.intp] | int:
    """The number of the shape that applies at each step."""
    if field + SHAPE in view.values:
        # A policy of the user's may have scaled every series, these numbers too.
        return np.asarray(np.rint(view[field + SHAPE]), dtype=np.intp).clip(0, len(view.site.data[f"means{SHAPE}"]) - 1)
    return np.arange(view.step, view.step + view.steps) if isinstance(view, Ahead) else view.step
