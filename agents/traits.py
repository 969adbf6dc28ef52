"""Working out what kind of thing an asset is. A user's class need not declare what its bid already shows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import get_args

import numpy as np

from microcosim.agents.asset import Asset
from microcosim.agents.context import Ahead, Site, State, Traits
from microcosim.agents.messages import Forecast
from microcosim.optim.terms import Family, Flow, Store, Term
from microcosim.scenarios.errors import InputError


def traits_of(asset: Asset, site: Site, forecast: Forecast) -> tuple[Traits, list[str]]:
    """The asset's traits, and warnings about what could not be inferred. `forecast` covers the first steps."""
    if asset.family not in get_args(Family):
        raise InputError(f"its family, {asset.family}, is not one of {', '.join(get_args(Family))}.")
    state = asset.start(site)
    level_state = asset.level_state if asset.level_state in state else None
    if type(asset).bid.__module__.startswith("microcosim."):
        initial_kwh = state[level_state] if level_state else None
        return Traits(asset.family, initial_kwh, level_state, asset.level_store if level_state else None), []
    return _inferred(asset, site, forecast, state, level_state)


def _inferred(
    asset: Asset, site: Site, forecast: Forecast, state: State, level_state: str | None
) -> tuple[Traits, list[str]]:
    """The traits of a user's class, from its first bid."""
    try:
        terms = list(asset.bid(Ahead(site, dict(state), forecast)))
    except Exception:
        terms = []  # a policy with no plan needs no bid, and one with a plan reports the error when it bids
    flows = {term.name: term for term in terms if isinstance(term, Flow)}
    store = _level_store(asset, terms, flows, has_level=level_state is not None)
    declared = any("family" in vars(cls) for cls in type(asset).__mro__ if cls is not Asset)
    family = asset.family if declared else _family(list(flows.values()), store is not None and _cycles(store, flows))
    warnings = []
    if family == "store" and store:
        level_state = level_state or _entry_that_holds(state, store.initial_kwh)
        warnings = _store_warnings(level_state, flows)
    elif level_state is None:
        store = None
    initial_kwh = state[level_state] if level_state else store.initial_kwh if store else None
    return Traits(family, initial_kwh, level_state, store.name if store else None), warnings


def _store_warnings(level_state: str | None, flows: dict[str, Flow]) -> list[str]:
    warnings = []
    if level_state is None:
        warnings.append(
            "no entry of its state is known to be its level, so unless its Record has level_kwh, adjusted_cost "
            "does not value its energy. Name the entry in the class's level_state."
        )
    if not {"charge", "discharge"} <= {flow.role for flow in flows.values()}:
        warnings.append(
            "it is a store, but its flows do not have the roles charge and discharge. Give them to its flows and "
            "bands, or rules and policies without a plan will rank it by price, as they do a generator."
        )
    return warnings


def _level_store(asset: Asset, terms: Sequence[Term], flows: dict[str, Flow], has_level: bool) -> Store | None:
    """The store of the declared name, or else the only one that could be meant."""
    stores = {term.name: term for term in terms if isinstance(term, Store)}
    if asset.level_store in stores:
        return stores[asset.level_store]
    candidates = [store for store in stores.values() if _cycles(store, flows)]
    candidates = candidates or (list(stores.values()) if has_level or asset.family == "store" else [])
    return candidates[0] if len(candidates) == 1 else None


def _draws(flow: Flow) -> bool:
    return any(np.any(np.less(factor, 0)) for factor in flow.into.values())


def _feeds(flow: Flow) -> bool:
    return any(np.any(np.greater(factor, 0)) for factor in flow.into.values())


def _cycles(store: Store, flows: dict[str, Flow]) -> bool:
    """Whether the store is filled from a bus, and emptied into one."""
    own = [(flows[name], factor) for name, factor in store.flows.items() if name in flows]
    filled = any(_draws(flow) and np.any(np.greater(factor, 0)) for flow, factor in own)
    return filled and any(_feeds(flow) and np.any(np.less(factor, 0)) for flow, factor in own)


def _family(flows: Sequence[Flow], stores_energy: bool) -> Family:
    roles = {flow.role for flow in flows if flow.into}
    if "lost" in roles:
        return "load"
    if stores_energy:
        return "store"
    if roles & {"import", "export"}:
        return "grid"
    if "renewable" in roles:
        return "renewable"
    makes_energy = any(_feeds(flow) and not _draws(flow) for flow in flows)
    return "converter" if any(map(_draws, flows)) and not makes_energy else "generator"


def _entry_that_holds(state: State, level_kwh: float) -> str | None:
    found = [key for key, value in state.items() if type(value) in (int, float) and value == level_kwh]
    return found[0] if len(found) == 1 else None
