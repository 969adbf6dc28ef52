"""The digest by which a checkpoint of format 1 knows its study.

It covers the data as format 1 derived it, so that derivation is kept here. Nothing here enters a result.
"""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np
import pandas as pd

from microcosim.agents.asset import Asset
from microcosim.agents.context import Setup
from microcosim.agents.kinds.pv import FORMAT_1_LOSSES, PV
from microcosim.agents.kinds.wind import Wind
from microcosim.agents.sunlight import transposed
from microcosim.scenarios.files import Weather, read_weather
from microcosim.scenarios.history import PastErrors
from microcosim.scenarios.series import Measures, SeriesData, derived
from microcosim.scenarios.shapes import SHAPE
from microcosim.scenarios.timegrid import TimeGrid
from microcosim.sim.members import Gathering
from microcosim.sim.preparing import Prepared
from microcosim.sim.study import Study

_SERIES_FIELDS = (
    *("quantity", "limits", "expected", "actual", "day_before", "law", "past"),
    *("autocorrelation", "members", "probabilities", "band"),
)


def digest(prepared: Prepared) -> str:
    """What `Prepared.digest` gave for this study in format 1. It reads the study's files again."""
    found = _Gathering(prepared.study, prepared.grid)
    found.gather()
    whole = hashlib.sha256(json.dumps(_fields(prepared.study)).encode())
    for data in found.series.values():
        whole.update(_series_digest(data).encode())
    for member in found.members:
        whole.update(repr(member.constants).encode() + b"".join(array.tobytes() for array in member.site.data.values()))
    return whole.hexdigest()


def _fields(study: Study) -> dict[str, Any]:
    """The fields that differ from the defaults of format 1, in their declared order."""
    fields = study.model_dump(mode="json", exclude={"variants", "description"}, exclude_defaults=True)
    for name, asset in study.agents.items():
        declared = type(asset).model_fields
        if isinstance(asset, PV) and declared["losses"].default == PV.model_fields["losses"].default:
            given = fields["agents"][name] | {"losses": asset.losses}
            if "losses" not in asset.model_fields_set or asset.losses == FORMAT_1_LOSSES:
                del given["losses"]
            fields["agents"][name] = {key: given[key] for key in ("type", *declared) if key in given}
    return fields


def _series_digest(data: SeriesData) -> str:
    digest = hashlib.sha256()
    for name in _SERIES_FIELDS:
        value = getattr(data, name)
        value = value.errors if isinstance(value, PastErrors) else value
        if isinstance(value, np.ndarray):
            digest.update(f"{name}{value.shape}".encode() + value.astype("<f8").tobytes())
        else:
            digest.update(f"{name}={value!r}".encode())
    return digest.hexdigest()


class _Gathering(Gathering):
    """Format 1 had no shapes within steps and no air density, and transposed the mean sunlight of each step."""

    def _prepare(self, asset: Asset, setup: Setup) -> None:
        asset.prepare(setup)
        setup.series = {key: data for key, data in setup.series.items() if not key.endswith(SHAPE)}
        setup.data = {key: array for key, array in setup.data.items() if not key.endswith(SHAPE)}
        if isinstance(asset, Wind):
            setup.data.pop("relative_density", None)
            setup.data.pop("running_m_s", None)
        if isinstance(asset, PV) and asset.weather:
            w_m2 = _on_panels(asset, read_weather(asset.weather, setup.grid, setup.folder, "sun"), setup.grid)
            setup.series["irradiance_w_m2"] = derived(
                w_m2, asset.error, setup.grid, Measures("irradiance"), setup.folder
            )


def _on_panels(array: PV, weather: Weather, grid: TimeGrid) -> Any:
    if weather.ghi_w_m2 is None and weather.poa_w_m2 is not None:
        return weather.poa_w_m2
    assert weather.latitude is not None
    times = grid.index + pd.Timedelta(seconds=grid.step_s / 2)
    light = weather.ghi_w_m2, weather.dni_w_m2, weather.dhi_w_m2
    return transposed(weather, times, *light, *array.plane_deg(weather.latitude))
