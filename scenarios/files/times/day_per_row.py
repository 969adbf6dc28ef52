"""Tables with a day to a row."""

from __future__ import annotations

import re

import numpy as np

from microcosim.scenarios.files.parsing.dates import DAY_S, is_time, parse_times
from microcosim.scenarios.files.parsing.numbers import is_number
from microcosim.scenarios.files.parsing.table import TextTable
from microcosim.scenarios.spec import Array


def day_columns(table: TextTable, date: int) -> tuple[list[int], Array] | None:
    """The columns of values, and the times of day at which they start."""
    labels = {k: re.sub(r"^(he|hour|hr|h|period|p|value)[ _]?", "", name.lower()) for k, name in enumerate(table.names)}
    columns = [k for k, label in labels.items() if k != date and (is_time(label) or is_number(label))]
    if len(columns) not in (24, 48, 96, 144, 288):
        return None
    step_s, texts = DAY_S / len(columns), np.array([labels[k] for k in columns], dtype=object)
    starts: Array = np.arange(len(columns), dtype=np.float64) * step_s
    if all(map(is_time, texts)):
        readings = [parse_times(texts).time_s]
    elif all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in texts):
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
        readings = [numbers * 3600, numbers * step_s]
    else:
        readings = []
    for ends in (False, True):
        if any(np.allclose(times % DAY_S, (starts + ends * step_s) % DAY_S, atol=30) for times in readings):
            return columns, starts
    return None
