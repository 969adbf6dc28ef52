"""Many like stores, such as a fleet's cars, as one store with the sums of their limits.

Whatever the stores can do, their pool can do at no more cost. So the pooled window is a relaxation: its bound holds
for the window itself, and its on/off states are worth trying there.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from microcosim.optim.planning.window import Window, owner_of, references, renamed
from microcosim.optim.terms import Budget, Exclusive, Flow, Store, Term

_FEWEST_SPARED = 10
"""With fewer stores pooled away, a second model costs more than it saves."""
_SUMMED: dict[type, tuple[str, ...]] = {
    Flow: ("min_kw", "max_kw"),
    Store: ("initial_kwh", "min_kwh", "max_kwh", "drain_kwh", "end_kwh"),
    Budget: ("low", "high"),
    Exclusive: (),
}
"""The terms that a pooled unit may have, and the fields that add up. In all others the units must agree."""


def pooled(window: Window) -> Window | None:
    """The window with each set of like stores as one. None if too few are alike."""
    if len(window.each(Store)) <= _FEWEST_SPARED:
        return None
    owned: dict[str, list[Term]] = defaultdict(list)
    entangled: set[str] = set()
    for term in window.terms:
        owned[owner_of(term.name)].append(term)
        if len(owners := set(map(owner_of, references(term)))) > 1:
            entangled |= owners
    pools: dict[Hashable, list[list[Term]]] = defaultdict(list)
    for owner, terms in owned.items():
        can_pool = owner not in entangled and any(isinstance(t, Store) for t in terms) and all(map(_adds_up, terms))
        pools[tuple(map(_likeness, terms)) if can_pool else owner].append(terms)
    if len(owned) - len(pools) < _FEWEST_SPARED:
        return None
    return replace(window, terms=tuple(_sum(like) for pool in pools.values() for like in zip(*pool, strict=True)))


def _adds_up(term: Term) -> bool:
    if type(term) not in _SUMMED:
        return False
    match term:
        case Flow():
            return not (term.blocks or term.commitment or np.isfinite(term.ramp_kw) or np.isinf(term.max_kw).any())
        case Store():
            return not (np.any(term.target_kwh) or np.any(term.refill_kwh))
    return True


def _likeness(term: Term) -> Hashable:
    """What the terms of one pool share. Cars that are away at other times would make a loose pool."""
    own = renamed(term, lambda name: name.rpartition(".")[2])
    shared = [getattr(own, item.name) for item in fields(own) if item.name not in _SUMMED[type(term)]]
    if isinstance(term, Flow):
        shared.append(np.greater(term.max_kw, 0))
    if isinstance(term, Store):
        shared.append(term.end_kwh is None)
    return type(term).__name__, _hashable(shared)


def _hashable(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.astype(float).tobytes()
    if isinstance(value, Mapping):
        return tuple((key, _hashable(item)) for key, item in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, tuple | list) else value


def _sum(like: tuple[Term, ...]) -> Term:
    """Under the first unit's names."""
    if len(like) == 1:
        return like[0]
    names = [name for name in _SUMMED[type(like[0])] if getattr(like[0], name) is not None]
    sums: dict[str, Any] = {name: sum(getattr(term, name) for term in like) for name in names}
    return replace(like[0], **sums)
