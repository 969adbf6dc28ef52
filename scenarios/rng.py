"""Random numbers that depend only on the seed, a name, a counter and the trajectory's number."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from microcosim.scenarios.spec import Array

_PER_BLOCK = 4  # Philox turns one counter into four numbers.
_LEAST = 2.0**-54


class _Engine(threading.local):
    """One generator for each thread. Setting its counter for a draw costs a tenth of making a new one."""

    def __init__(self) -> None:
        self.bits = np.random.Philox(0)
        self.generator = np.random.Generator(self.bits)
        self.state: Any = {**self.bits.state, "buffer": (0, 0, 0, 0)}


_ENGINE = _Engine()


@lru_cache(maxsize=65536)
def _key(seed: int, name: str) -> tuple[int, int]:
    digest = hashlib.blake2b(f"{seed}/{name}".encode(), digest_size=16).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:], "little")


@cache
def _normal_quantile() -> Callable[[Array], Array]:
    from scipy.special import ndtri

    return ndtri


def uniform(seed: int, name: str, counter: int, trajectories: range) -> Array:
    """One number in [0, 1) for each trajectory, the same in whichever range the trajectory is asked for."""
    if not trajectories:
        return np.empty(0)
    if trajectories.step != 1:
        least = min(trajectories)
        spanned = uniform(seed, name, counter, range(least, max(trajectories) + 1))
        return spanned[trajectories.start - least :: trajectories.step]
    block, skipped = divmod(trajectories.start, _PER_BLOCK)
    engine = _ENGINE
    engine.state["state"] = {"counter": (block, counter, 0, 0), "key": _key(seed, name)}
    engine.bits.state = engine.state
    drawn: Array = engine.generator.random(skipped + len(trajectories))
    return drawn[skipped:]


def normal(seed: int, name: str, counter: int, trajectories: range) -> Array:
    """As `uniform`, but standard normal. Inversion uses one number for each trajectory; rejection would not."""
    return _normal_quantile()(np.maximum(uniform(seed, name, counter, trajectories), _LEAST))


def stream(seed: int, name: str, counter: int) -> np.random.Generator:
    """A generator of its own, for numbers that belong to no trajectory."""
    key, start = np.array(_key(seed, name), dtype=np.uint64), np.array([0, counter, 1, 0], dtype=np.uint64)
    return np.random.Generator(np.random.Philox(key=key, counter=start))
