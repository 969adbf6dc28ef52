"""A user who does just what each refusal says must end with the right reading."""

import re

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from ruamel.yaml import YAML
from support.meter_files import LOAD_KW

from microcosim.scenarios.errors import InputError

TRAITS = ["columns", "meters", "tables", "total", "odd unit", "unsure dates", "unsure decimals", "repeat", "gap"]
LOAD = LOAD_KW + 100.125
LOAD[12] = (LOAD[11] + LOAD[13]) / 2


def export(traits):
    """The first column of the first meter in the first table is `LOAD`. The rest are multiples of it."""
    times = pd.date_range("2024-02-01", periods=24 + ("total" in traits), freq="h")
    values = 500 + np.append(0, np.cumsum(LOAD)) if "total" in traits else LOAD
    heading = "Use (units)" if "odd unit" in traits else "Use (kWh)"
    stamp = "%d/%m/%Y %H:%M" if "unsure dates" in traits else "%Y-%m-%d %H:%M"
    order = [
        k for k in range(len(times)) for _ in range(1 + (k == 5 and "repeat" in traits) - (k == 12 and "gap" in traits))
    ]
    lines = []
    for table in (1, 2)[: 1 + ("tables" in traits)]:
        lines += [f"Part {table}", f"time;Meter;{heading}" + ";Spare (kWh)" * ("columns" in traits)]
        for k in order:
            for number, meter in enumerate(("north", "south")[: 1 + ("meters" in traits)]):
                cells = [
                    values[k] * table * (1 + 2 * number) * factor for factor in (1, 5)[: 1 + ("columns" in traits)]
                ]
                numbers = [f"{cell:.3f}" if "unsure decimals" in traits else f"{cell:.4f}" for cell in cells]
                lines.append(";".join([times[k].strftime(stamp), meter, *numbers]))
        lines.append("")
    return lines


def first_remedy(message):
    """The first setting that the message offers. The unit and the decimal mark are for the user to know."""
    offer = re.split(r"\b[Ss]et ", message, maxsplit=1)[1]
    if known := {key: value for key, value in (("unit", "kWh"), ("decimal", ".")) if offer.startswith(key)}:
        return known
    if listed := re.match(r"(\w+) to one of: (.*?)(, |\.$)", offer):
        return {listed[1]: listed[2]}
    return YAML(typ="safe").load(re.match(r"\w+: (\{.*?\}|\w+)", offer)[0])


@settings(max_examples=200)
@given(st.sets(st.sampled_from(TRAITS)))
def test_each_remedy_leads_on_to_the_right_reading(read, write, grid, traits):
    path, chosen, refusals = write(export(traits)), {}, []
    while True:
        try:
            values = read(path, grid("2024-02-01", 24), **chosen).values
            break
        except InputError as error:
            assert str(error) not in refusals
            refusals.append(str(error))
            chosen |= first_remedy(str(error))
    expected = LOAD.copy()
    if {"total", "gap"} <= traits:
        expected[11:13] = LOAD[11:13].mean()
    assert values == approx(expected), refusals
    assert len(refusals) <= len(traits), refusals
