"""Checking a study without running it: its mistakes, and demands that its assets cannot meet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import starmap

import numpy as np

from microcosim.agents.agent import AssetAgent, Microgrid
from microcosim.agents.messages import Forecast
from microcosim.optim.arrays import Array
from microcosim.optim.planning.window import Window, owner_of, qualify
from microcosim.optim.terms import Bid, Commitment, Flow, Store, Variable
from microcosim.scenarios.errors import InputError, Problem
from microcosim.scenarios.outages import Availability
from microcosim.sim.study.prepare import Prepared, prepare
from microcosim.sim.study.schema import Study

_STEPS_AT_A_TIME = 2000


def check(study: Study) -> list[str]:
    """Read all of a study's data and return its warnings. Raises `InputError` with every mistake."""
    return warnings_of(prepare(study))


def warnings_of(prepared: Prepared) -> list[str]:
    if prepared.study.sizing:
        from microcosim.sim.api.size import checked_space  # SciPy's samplers are slow to import

        checked_space(prepared.study, prepared)
    outages = {name: Availability(outage, prepared.grid) for name, outage in prepared.outages.items()}
    first_steps = prepared.windows[0].steps if prepared.windows else min(_STEPS_AT_A_TIME, prepared.grid.steps)
    first = prepared.context.window(*_bids(prepared, outages, 0, first_steps))
    later = (_flows_from(step, prepared, outages) for step in range(first_steps, prepared.grid.steps, _STEPS_AT_A_TIME))
    warnings = dict(_imbalances(first, prepared)) | dict(_end_levels(first) if prepared.windows else ())
    for window in later:
        for key, warning in _imbalances(window, prepared):
            warnings.setdefault(key, warning)
    return [*warnings.values(), *prepared.notes]


def check_variants(study: Study, names: Iterable[str]) -> None:
    """Raises `InputError` with the mistakes of all these variants."""
    problems: list[Problem] = []
    for name in names:
        try:
            prepare(study.variant(name))
        except InputError as error:
            problems += [replace(p, message=f"{p.message} (In the variant {name}.)") for p in error.problems]
    if problems:
        raise InputError(*problems)


def _bids(
    prepared: Prepared, outages: Mapping[str, Availability], step: int, steps: int
) -> tuple[dict[str, Bid], Forecast]:
    """The bids on the forecast, from the initial state."""
    up = {name: each.assumed_up(step, steps, failed=False) for name, each in outages.items()}
    blank, model = Forecast(step, steps, {}, np.ones(1)), Microgrid()
    bids = {}
    for unit in prepared.units:
        values = unit.fields_ahead(steps, lambda name: prepared.series[name].expected[None, step : step + steps])
        forecast = blank._replace(values=values, up=up.get(unit.outage or ""))
        bids[unit.name] = AssetAgent(model, unit.asset, unit.site).bid(forecast)
    return bids, blank


def _flows_from(step: int, prepared: Prepared, outages: Mapping[str, Availability]) -> Window:
    """A later stretch, with only the terms that limit power. The rules have been tried on the first window."""
    grid = prepared.grid.span(step, min(_STEPS_AT_A_TIME, prepared.grid.steps - step))
    bids, _ = _bids(prepared, outages, step, grid.steps)
    terms = [(unit, term) for unit, bid in bids.items() for term in bid.terms if isinstance(term, Flow | Commitment)]
    return Window(tuple(starmap(qualify, terms)), tuple(prepared.context.network.carriers), grid.labels, grid.step_h)


def _imbalances(window: Window, prepared: Prepared) -> Iterator[tuple[str, str]]:
    """For each connected network, the first step with a surplus or a deficit that no dispatch can avoid."""
    agents = prepared.context.roster.agents

    def owners(flow_names: Iterable[str]) -> str:
        return ", ".join(dict.fromkeys(agents[owner_of(name)] for name in flow_names))

    for tree in prepared.context.network.trees:
        root, buses = tree[0].bus, {branch.bus for branch in tree}
        lowest_kw, highest_kw = _injection_limits(window, buses)
        min_kw = sum(lowest_kw.values(), np.zeros(window.shape[1]))
        max_kw = sum(highest_kw.values(), np.zeros(window.shape[1]))
        if min_kw.max() > 1e-6:
            step = int(np.argmax(min_kw > 1e-6))
            must_run = owners(name for name, kw in lowest_kw.items() if kw[step] > 0)
            surplus = f"At least {min_kw[step]:.4g} kW from {must_run}"
            yield f"{root}:surplus", f"{surplus} has nowhere to go on {root} at {window.times[step]}."
        if max_kw.min() < -1e-6:
            step = int(np.argmax(max_kw < -1e-6))
            loads = owners(flow.name for flow in window.each(Flow) if flow.role == "lost" and buses & set(flow.into))
            above = f"{-max_kw[step]:.4g} kW above all that can be supplied"
            yield f"{root}:deficit", f"The demand of {loads or root} is {above} at {window.times[step]}."


def _injection_limits(window: Window, buses: set[str]) -> tuple[dict[str, Array], dict[str, Array]]:
    """The lowest and the highest power that each flow can put into these buses, by step, with no load shed."""
    committed = {owner_of(commitment.name) for commitment in window.each(Commitment)}
    lowest_kw, highest_kw = {}, {}
    for flow in window.each(Flow):
        inside = [bus for bus in flow.into if bus in buses]
        if flow.role == "lost" or len(inside) != 1:
            continue
        can_be_off = flow.commitment or (owner_of(flow.name) in committed and flow.role == "supply")
        min_kw = 0.0 if can_be_off else flow.min_kw
        ends = [window.spread(kw * flow.into[inside[0]])[0] for kw in (min_kw, flow.max_kw)]
        lowest_kw[flow.name], highest_kw[flow.name] = np.minimum(*ends), np.maximum(*ends)
    return lowest_kw, highest_kw


def _end_levels(window: Window) -> Iterator[tuple[str, str]]:
    """The stores that cannot reach their final state of charge."""
    limits = {flow.name: flow.max_kw for flow in window.each(Flow)} | {v.name: v.high for v in window.each(Variable)}
    for store in window.each(Store):
        gains = sum(window.spread(limits[name] * factor) for name, factor in store.flows.items() if np.all(factor > 0))
        level_kwh = store.initial_kwh
        for gain_kwh, max_kwh in zip(
            window.spread(gains * window.step_h - store.drain_kwh)[0], window.spread(store.max_kwh)[0], strict=True
        ):
            level_kwh = min(level_kwh * store.kept + gain_kwh, max_kwh)
        if store.end_kwh is not None and level_kwh < store.end_kwh - 1e-6:
            short = f"{store.end_kwh - level_kwh:.4g} kWh short of its end level ({store.end_kwh:g} kWh)"
            yield (
                store.name,
                f"Even charging all the time, {owner_of(store.name)} is {short} after the step at {window.times[-1]}.",
            )
