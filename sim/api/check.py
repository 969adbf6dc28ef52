"""Finding what can be found without running."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from microcosim.agents.agent import AssetAgent, Microgrid
from microcosim.agents.messages import Forecast
from microcosim.optim.planning.window import Window, owner_of
from microcosim.optim.terms import Commitment, Flow, Store
from microcosim.scenarios.errors import InputError, Problem
from microcosim.scenarios.trajectories import Futures
from microcosim.sim.api.run import ready
from microcosim.sim.study.prepare import Prepared
from microcosim.sim.study.schema import Study

_STEPS_AT_A_TIME = 2000


def check(study: Study) -> list[str]:
    """Read all of a study's data and return its warnings. Raises `InputError` with every mistake."""
    prepared = ready(study)
    found: dict[str, str] = {}
    first_steps = prepared.windows[0][1] if prepared.windows else _STEPS_AT_A_TIME
    for step in [0, *range(first_steps, prepared.grid.steps, _STEPS_AT_A_TIME)]:
        window = _window(prepared, step, min(_STEPS_AT_A_TIME if step else first_steps, prepared.grid.steps - step))
        for key, said in [
            *_imbalances(window, prepared),
            *(_end_levels(window) if prepared.windows and not step else ()),
        ]:
            found.setdefault(key, said)
    return [*found.values(), *prepared.notes]


def check_variants(study: Study, names: Iterable[str]) -> None:
    """Raises `InputError` with the mistakes of all these variants."""
    problems: list[Problem] = []
    for name in names:
        try:
            ready(study.variant(name))
        except InputError as error:
            problems += [replace(p, message=f"{p.message} (In the variant {name}.)") for p in error.problems]
    if problems:
        raise InputError(*problems)


def _window(prepared: Prepared, step: int, steps: int) -> Window:
    """The bids on the forecast, from the initial state."""
    futures = Futures(
        {},
        {name: o.model_copy(update={"mttf": None, "mttr": None}) for name, o in prepared.outages.items()},
        (),
        prepared.grid,
        0,
        range(1),
    )
    up, blank, model = futures.outlook(step, steps).up, Forecast(step, steps, {}, np.ones(1)), Microgrid()
    bids = {}
    for member in prepared.members:
        values = {key: np.full((1, steps), value) for key, value in member.constants.items()}
        values |= {
            key: prepared.series[name].expected[None, step : step + steps] for key, name in member.series.items()
        }
        bids[member.name] = AssetAgent(model, member.asset, member.site).bid(
            blank._replace(values=values, up=up.get(member.outage or ""))
        )
    model.close()
    return prepared.context.window(bids, blank)


def _imbalances(window: Window, prepared: Prepared) -> Iterator[tuple[str, str]]:
    """Steps in which even the limits on power leave a network with too much, or too little."""
    agents, switched = prepared.context.roster.agents, {owner_of(unit.name) for unit in window.each(Commitment)}
    for tree in prepared.context.network.trees:
        buses = {branch.bus for branch in tree}
        least_kw, most_kw = np.zeros((2, window.shape[1]))
        forced: dict[str, np.ndarray] = {}
        for flow in window.each(Flow):
            if flow.role != "lost" and len(inside := [bus for bus in flow.into if bus in buses]) == 1:
                min_kw = (
                    0.0
                    if flow.commitment or (owner_of(flow.name) in switched and flow.role == "supply")
                    else flow.min_kw
                )
                ends = [window.spread(kw * flow.into[inside[0]])[0] for kw in (min_kw, flow.max_kw)]
                least_kw, most_kw = least_kw + np.minimum(*ends), most_kw + np.maximum(*ends)
                forced[flow.name] = np.minimum(*ends)
        root = tree[0].bus
        if least_kw.max() > 1e-6:
            step = int(np.argmax(least_kw > 1e-6))
            who = ", ".join(dict.fromkeys(agents[owner_of(name)] for name, kw in forced.items() if kw[step] > 0))
            yield (
                f"{root}:surplus",
                f"At least {least_kw[step]:.4g} kW from {who} has nowhere to go on {root} at {window.times[step]}.",
            )
        if most_kw.min() < -1e-6:
            step = int(np.argmax(most_kw < -1e-6))
            who = ", ".join(
                dict.fromkeys(
                    agents[owner_of(f.name)] for f in window.each(Flow) if f.role == "lost" and buses & set(f.into)
                )
            )
            above = f"{-most_kw[step]:.4g} kW above all that can be supplied"
            yield f"{root}:deficit", f"The demand of {who or root} is {above} at {window.times[step]}."


def _end_levels(window: Window) -> Iterator[tuple[str, str]]:
    flows = {flow.name: flow for flow in window.each(Flow)}
    for store in window.each(Store):
        gains = sum(
            window.spread(flows[name].max_kw * factor) for name, factor in store.flows.items() if np.all(factor > 0)
        )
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
