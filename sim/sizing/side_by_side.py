"""Designs on the trajectory axis: which can share a run, and that run."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from microcosim.agents.asset import Asset
from microcosim.agents.kinds.generator import Generator
from microcosim.sim.sizing.space import Axis, Design, Space
from microcosim.sim.study.outlays import Outlay, outlays
from microcosim.sim.study.prepare import Prepared, SideBySide, prepare
from microcosim.sim.study.schema import Study
from microcosim.sim.study.survival_starts import shares_steps
from microcosim.sim.study.units import Unit


def takes_designs(prepared: Prepared) -> bool:
    """Whether nothing in the run looks across its trajectories, or could be surprised by a size that is an array."""
    study, carriers = prepared.study, prepared.context.network.carriers
    policy = study.operator.chosen
    if policy.plans or policy is not study.operator.policy or not type(policy).__module__.startswith("microcosim."):
        return False
    return shares_steps(study, prepared.units) and not any(
        unit.asset.process
        or (unit.asset.bidding and unit.asset.bidding.strategy)
        or len({carriers[bus] for bus in unit.site.buses.values()}) > 1
        for unit in prepared.units
    )


def _may_differ(asset: Asset, field: str) -> bool:
    if field == "count":  # a unit that is not built is out of service, which for any other kind is an event
        return asset.family == "renewable" and asset.outage is None
    return field in asset._sized_fields or field.partition(".")[0] == "investment"


def shares_a_run(axis: Axis, asset: Asset | None) -> bool:
    """Whether designs may differ on this axis within one run. `asset` is its agent."""
    numbers = [0] if axis.is_numeric else range(len(axis.choices))
    fields = {path.removeprefix(f"agents.{axis.agent}.") for number in numbers for path in axis.changes(number)}
    return asset is not None and all(_may_differ(asset, field) for field in fields)


def structure(space: Space, design: Design, study: Study) -> Hashable:
    """Equal for designs that can share a run. `study` is the design's."""
    parts: list[Hashable] = []
    for axis, number in zip(space.axes, design, strict=True):
        asset = study.agents.get(axis.agent or "")
        parts.append(_alike(asset) if asset and shares_a_run(axis, asset) else number)
    return tuple(parts)


def _alike(asset: Asset) -> Hashable:
    """What a size can change that must be the same throughout a run."""
    terms = asset.investment
    return (
        None if _may_differ(asset, "count") else asset.count,
        tuple(getattr(asset, field, None) is None for field in asset._sized_fields),
        terms and (terms.om_per_h, terms.om_per_kw_h, terms.counts_hours, terms.rated_kw, terms.includes_wear),
        isinstance(asset, Generator) and (asset if asset.max_kw else asset._resized({"max_kw": 1.0})).committed,
    )


def side_by_side(studies: Sequence[Study]) -> Prepared:
    """One run of studies of one structure. What a kWh typically costs is taken from the one that builds most."""
    by_design = [outlays(study.agents, study.economics) for study in studies]
    fullest = studies[int(np.argmax([sum(bool(each.units) for each in design.values()) for design in by_design]))]
    counts = {name: [study.agents[name].count for study in studies] for name in fullest.agents}
    most = {f"agents.{name}.count": max(each) for name, each in counts.items() if min(each) < max(each)}
    prepared = prepare(fullest.change(most))
    draws, units, built = prepared.trajectories, [], {}
    for name in counts:
        sizes = _differing_sizes([study.agents[name] for study in studies], draws)
        for number, unit in enumerate(unit for unit in prepared.units if unit.agent == name):
            if f"agents.{name}.count" in most:
                built[unit.name] = np.repeat(counts[name], draws) > number
                unit = replace(unit, outage=unit.name)
            units.append(_resized(unit, sizes) if sizes else unit)
    stacked = {name: Outlay(*np.repeat([each[name] for each in by_design], draws, axis=0).T) for name in counts}
    columns = draws * len(studies)
    return replace(
        prepared,
        units=tuple(units),
        outlays=stacked,
        trajectories=columns,
        group_size=columns,
        side_by_side=SideBySide(len(studies), built),
    )


def _differing_sizes(assets: Sequence[Asset], draws: int) -> dict[str, object]:
    sizes: dict[str, list[Any]] = {
        field: [getattr(asset, field, None) for asset in assets] for field in assets[0]._sized_fields
    }
    return {field: np.repeat(each, draws).astype(float) for field, each in sizes.items() if len(set(each)) > 1}


def _resized(unit: Unit, sizes: Mapping[str, object]) -> Unit:
    asset, traits = unit.asset._resized(sizes), unit.site.traits
    if traits.level_state:
        traits = traits._replace(initial_level_kwh=asset.start(unit.site)[traits.level_state])
    return replace(unit, asset=asset, site=replace(unit.site, traits=traits))
