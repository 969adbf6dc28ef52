"""A run's steps laid on the local clock, as evenly spaced points."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microcosim.optim.arrays import Array
from microcosim.sim.report.figures import GREY, Figure, Trace, axis, figure, text

DAY_S = 86_400
_WIDTHS_S = (60, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, DAY_S, 7 * DAY_S, 28 * DAY_S)
_OPENS_ON_S = 14 * DAY_S


def _seconds(times: pd.DatetimeIndex) -> NDArray[np.int64]:
    return times.to_numpy().astype("datetime64[s]").astype(np.int64)


def _stamp(wall_s: float) -> str:
    return str(np.datetime64(int(wall_s), "s")).replace("T", " ")


class TimeAxis:
    """Plotly knows no time zones. An hour that the clock repeats shows the mean of its two passes, one that it skips
    holds the value before, and both are marked. Past `max_points`, steps are averaged.
    """

    def __init__(self, times: pd.DatetimeIndex, step_s: int, max_points: int, width_s: int | None = None) -> None:
        self.zone, self.step_s = str(times.tz), step_s
        self.wall_s = _seconds(times.tz_localize(None))
        shifts_s = np.diff(self.wall_s) - step_s
        self._changes = [(self.wall_s[k] + step_s, shifts_s[k]) for k in np.flatnonzero(shifts_s)]
        self.span_s = len(times) * step_s
        slot_s = math.gcd(step_s, *(int(shift) for _, shift in self._changes))
        fitting = (w for w in (slot_s, *_WIDTHS_S) if w >= slot_s and self.span_s <= max_points * w)
        self.width_s = width_s or next(fitting, _WIDTHS_S[-1])
        first_s = int(self.wall_s.min())
        self.start_s = first_s - first_s % min(self.width_s, DAY_S) if self.width_s > step_s else first_s
        # Steps are cut into slots, so that one that straddles two points counts in both.
        slot_s = math.gcd(slot_s, self.width_s, first_s - self.start_s)
        slots_s = self.wall_s[:, None] + np.arange(0, step_s, slot_s)
        self._step = np.repeat(np.arange(len(times)), slots_s.shape[1])
        self._point = (slots_s.ravel() - self.start_s) // self.width_s
        self._slots = np.bincount(self._point)
        held = np.maximum.accumulate(np.where(self._slots > 0, np.arange(len(self._slots)), 0))
        self._shown = np.append(held, held[-1])  # the last step needs a right edge

    @property
    def long(self) -> bool:
        """Whether the whole is too dense to read."""
        return self.span_s > 32 * DAY_S and self.width_s < DAY_S

    @property
    def x(self) -> dict[str, object]:
        return {"x0": _stamp(self.start_s), "dx": self.width_s * 1000}

    def y(self, values: Array) -> Array:
        means = np.bincount(self._point, values[self._step]) / np.maximum(self._slots, 1)
        return np.asarray(means[self._shown])

    def line(self, values: Array, name: str, colour: str, **style: object) -> Trace:
        line = {"color": colour, "width": 1.6, "shape": "hv", **style}
        return {"type": "scatter", **self.x, "y": self.y(values), "mode": "lines", "name": name, "line": line}

    def figure(self, data: list[Trace], unit: str, height: int = 340, around: int = 0) -> Figure:
        """A long run opens on the two weeks `around` a step."""
        title = f"local time ({text(self.zone)})"
        if self.width_s > self.step_s:
            size, name = next(u for u in ((DAY_S, "d"), (3600, "h"), (60, "min"), (1, "s")) if self.width_s % u[0] == 0)
            title += f"; each point is a mean over {self.width_s // size} {name}"
        first_s, last_s = self.start_s, self.start_s + (len(self._shown) - 1) * self.width_s
        x = axis(title, type="date", hoverformat="%a %-d %b %Y" + ", %H:%M" * (self.width_s < DAY_S))
        if self.long:
            first_s = min(max(self.wall_s[around] - _OPENS_ON_S // 2, first_s), last_s - _OPENS_ON_S)
            last_s, height = first_s + _OPENS_ON_S, height + 60
            x["rangeslider"] = {"visible": True, "thickness": 0.1}
        x["range"] = [_stamp(first_s), _stamp(last_s)]
        marks = [
            {
                "type": "line",
                "yref": "paper",
                **{"x0": _stamp(at_s), "x1": _stamp(at_s), "y0": 0, "y1": 1},
                "line": {"color": GREY, "width": 1, "dash": "dot"},
                "label": {
                    "text": "clocks go forward" if shift_s > 0 else "clocks go back; repeat averaged",
                    "font": {"size": 10},
                    **{"textposition": "end", "textangle": 0, "xanchor": "left", "yanchor": "top", "padding": 2},
                },
            }
            for at_s, shift_s in self._changes
            if self.width_s < DAY_S
        ]
        y = axis(unit, hoverformat=",.4~r", rangemode="tozero", fixedrange=True)
        return figure(data, x, y, height, hovermode="x unified", shapes=marks, showlegend=True)
