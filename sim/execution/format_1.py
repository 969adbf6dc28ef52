"""Resuming a checkpoint of format 1.

Such a checkpoint identifies its study by a digest of the derived data, so the old derivation is kept here.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microcosim.agents.asset import Asset
from microcosim.agents.context import Setup
from microcosim.agents.kinds.pv import CELL_HEATING, FORMAT_1_LOSSES, PV
from microcosim.agents.kinds.pv_irradiance import transposed
from microcosim.agents.kinds.wind import Wind
from microcosim.scenarios.files import Weather, read_weather
from microcosim.scenarios.series.history import PastErrors
from microcosim.scenarios.series.load import Measures, SeriesData, derived
from microcosim.scenarios.series.shapes import SHAPE
from microcosim.scenarios.timegrid import TimeGrid
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.schema import Study
from microcosim.sim.study.survival_starts import possible_starts
from microcosim.sim.study.units import StudyBuilder

_SERIES_FIELDS = (
    *("quantity", "limits", "expected", "actual", "day_before", "law", "past"),
    *("autocorrelation", "members", "probabilities", "band"),
)


def as_begun(prepared: Prepared) -> Prepared:
    """The study with the survival starts that format 1 chose, of which some have been run."""
    note = (
        "This run continues a checkpoint of microcosim 0.1, which simulated the part before it. Where results have "
        "been corrected since, an unbroken run gives other numbers."
    )
    starts: list[int] = []
    if survival := prepared.study.survival:
        numbers, choices = np.arange(survival.starts or 12), possible_starts(prepared.study)
        steps, day = (numbers + 0.5) * choices // len(numbers), 86400 // prepared.grid.step_s
        if choices >= len(numbers) * day / 2:
            at_other_hours = steps // day * day + numbers * ((5**0.5 - 1) / 2) % 1 * day // 1
            steps = np.where(at_other_hours < choices, at_other_hours, steps)
        starts = sorted(set(steps.astype(int).tolist()))
    return replace(prepared, survival_starts=tuple(starts), notes=(*prepared.notes, note))


def upgraded_done(prepared: Prepared, done: Any) -> Any:
    """Finished groups, as `Done.saved` has them."""
    return done and (_upgraded_tally(prepared, done[0]), done[1])


def upgraded_batch(prepared: Prepared, saved: Mapping[str, Any]) -> dict[str, Any]:
    books = {**saved["books"], "tally": _upgraded_tally(prepared, saved["books"]["tally"])}
    return {**saved, "done": upgraded_done(prepared, saved["done"]), "books": books}


def _upgraded_tally(prepared: Prepared, tally: Mapping[str, Any]) -> dict[str, Any]:
    """Format 1 did not keep the value of lost load apart from money, so it is worked out from the energy."""
    totals, warnings = dict(tally["totals"]), dict(tally["warnings"])
    for unit in prepared.units:
        scope, values = f"agents.{unit.agent}", {key: np.array(value) for key, value in unit.constants.items()}
        values |= {key: prepared.series[name].expected for key, name in unit.series.items()}
        if f"{scope}.undelivered_kwh" in totals:
            if price := getattr(prepared.study.agents[unit.agent], "undelivered_per_kwh", 0.0):
                totals[f"{scope}.unserved_cost"] = totals[f"{scope}.undelivered_kwh"] * price
        elif f"{scope}.unserved_kwh" in totals and (prices := unit.asset.value_of_lost_load(values)) is not None:
            totals[f"{scope}.unserved_cost"] = totals[f"{scope}.unserved_kwh"] * np.mean(prices)
            if np.ptp(prices) and totals[f"{scope}.unserved_kwh"].any():
                warnings[f"{unit.agent}:unserved_cost"] = (
                    f"cash_cost is approximate: what {unit.agent} lost before the checkpoint is left out of it at the "
                    "mean lost_load_per_kwh."
                )
    return {**tally, "totals": totals, "warnings": warnings}


def digest(prepared: Prepared) -> str:
    """What `Prepared.digest` gave for this study in format 1. It reads the study's files again."""
    builder = _Builder(prepared.study, prepared.grid)
    builder.gather()
    whole = hashlib.sha256(json.dumps(_fields(prepared.study)).encode())
    for data in builder.series.values():
        whole.update(_series_digest(data).encode())
    for unit in builder.units:
        whole.update(repr(unit.constants).encode() + b"".join(array.tobytes() for array in unit.site.data.values()))
    return whole.hexdigest()


def _fields(study: Study) -> dict[str, Any]:
    """The fields that differ from the defaults of format 1, in their declared order."""
    fields = study.model_dump(mode="json", exclude={"variants", "description"}, exclude_defaults=True)
    if study.survival and study.survival.starts == 12:
        del fields["survival"]["starts"]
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
        value = data.marginal if name == "law" else getattr(data, name)
        value = value.errors if isinstance(value, PastErrors) else value
        if isinstance(value, np.ndarray):
            digest.update(f"{name}{value.shape}".encode() + value.astype("<f8").tobytes())
        else:
            digest.update(f"{name}={_format_1_repr(value)}".encode())
    return digest.hexdigest()


def _format_1_repr(value: object) -> str:
    """Format 1 hashed these classes under other names."""
    return repr(value).replace("MarginalDistribution(", "Law(").replace("ValueRange(", "Limits(")


class _Builder(StudyBuilder):
    """Format 1 had no shapes within steps, air density or wind cooling, and transposed each step's mean sunlight."""

    def _prepare(self, asset: Asset, setup: Setup) -> None:
        asset.prepare(setup)
        setup.series = {key: data for key, data in setup.series.items() if not key.endswith(SHAPE)}
        setup.data = {key: array for key, array in setup.data.items() if not key.endswith(SHAPE)}
        if isinstance(asset, Wind):
            setup.data.pop("relative_density", None)
            setup.data.pop("running_m_s", None)
        if isinstance(asset, PV) and asset.weather:
            setup.data.pop(CELL_HEATING, None)
            w_m2 = _on_panels(asset, read_weather(asset.weather, setup.grid, setup.folder, "sun"), setup.grid)
            setup.series["irradiance_w_m2"] = derived(
                w_m2, asset.error, setup.grid, Measures("irradiance"), setup.folder
            )


def _on_panels(array: PV, weather: Weather, grid: TimeGrid) -> NDArray[np.float64]:
    if weather.ghi_w_m2 is None and weather.poa_w_m2 is not None:
        return weather.poa_w_m2
    assert weather.latitude is not None
    times = grid.index + pd.Timedelta(seconds=grid.step_s / 2)
    light = weather.ghi_w_m2, weather.dni_w_m2, weather.dhi_w_m2
    return np.asarray(transposed(weather, times, *light, *array.plane_deg(weather.latitude)), dtype=np.float64)
