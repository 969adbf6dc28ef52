"""The joint state of the units that a table switches, and the moves between those states."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from microcosim.optim.adaptive.packing import Moves
from microcosim.optim.adaptive.table import Switch
from microcosim.optim.arrays import Array, Flags, Integers


def count_states(switches: Sequence[Switch]) -> int:
    alike = Counter((switch.kind, switch.states) for switch in switches)
    return math.prod(math.comb(states + count - 1, count) for (_, states), count in alike.items())


def place_values(switches: Sequence[Switch]) -> list[int]:
    """What each unit's own state is multiplied by in the code of a joint state."""
    return [math.prod(later.states for later in switches[number + 1 :]) for number in range(len(switches))]


def own_state(switch: Switch, on: Flags, held_steps: Array) -> Integers:
    """The state of a unit that has been on, or off, for so many steps."""
    steps, phases = np.where(on, switch.up_steps, switch.down_steps), np.where(on, switch.up_phases, switch.down_phases)
    phase = np.ceil(np.maximum(steps - held_steps, 0) * phases / np.maximum(steps - 1, 1))
    return np.asarray(on * (switch.down_phases + 1) + phase, dtype=np.int64)


def _own_move(switch: Switch, state: int, on: bool) -> tuple[float, bool, list[tuple[int, float]]]:
    """The cost, whether it breaks a minimum time, and each next state with its probability."""
    was_on = state > switch.down_phases
    owing = state not in (0, switch.down_phases + 1)
    steps, phases = (switch.up_steps, switch.up_phases) if on else (switch.down_steps, switch.down_phases)
    if on != was_on:
        return switch.start_cost if on else switch.stop_cost, owing, [(on * (switch.down_phases + 1) + phases, 1.0)]
    if not owing:
        return 0.0, False, [(state, 1.0)]
    # With fewer phases than steps, a phase ends at random, after the right time on average.
    ends = phases / (steps - 1)
    return 0.0, False, [(state - 1, ends), (state, 1 - ends)] if ends < 1 else [(state - 1, 1.0)]


@lru_cache(maxsize=16)
def joint_states(switches: tuple[Switch, ...]) -> tuple[Integers, Moves]:
    """The state for each code, and the moves. Codes that differ only in the order of like units are one state."""
    every = np.array(list(itertools.product(*(range(switch.states) for switch in switches))), dtype=np.int64)
    for kind in {switch.kind for switch in switches}:
        alike = [number for number, switch in enumerate(switches) if switch.kind == kind]
        every[:, alike] = np.sort(every[:, alike], axis=1)
    places = np.array(place_values(switches), dtype=np.int64)
    _, firsts, state_of_code = np.unique(every @ places, return_index=True, return_inverse=True)
    states = every[firsts]
    by_state = [_moves_from(switches, state, places, state_of_code) for state in states.tolist()]
    moves = [move for each in by_state for move in each]
    outcomes = [outcome for _, _, each in moves for outcome in each]
    is_on = states > np.array([switch.down_phases for switch in switches], dtype=np.int64)
    return state_of_code.astype(np.int64), Moves(
        is_on @ (1 << np.arange(len(switches), dtype=np.int64)),
        np.cumsum([0, *map(len, by_state)], dtype=np.int64),
        np.array([cost for _, cost, _ in moves], dtype=float),
        np.array([broken for broken, _, _ in moves], dtype=np.int64),
        np.cumsum([0, *(len(each) for _, _, each in moves)], dtype=np.int64),
        np.array([state for state, _ in outcomes], dtype=np.int64),
        np.array([probability for _, probability in outcomes], dtype=float),
    )


def _moves_from(
    switches: Sequence[Switch], state: Sequence[int], places: Integers, state_of_code: Integers
) -> list[tuple[int, float, tuple[tuple[int, float], ...]]]:
    moves = set()
    for running in itertools.product((False, True), repeat=len(switches)):
        own = [_own_move(*each) for each in zip(switches, state, running, strict=True)]
        outcomes: dict[int, float] = defaultdict(float)
        for together in itertools.product(*(each for _, _, each in own)):
            code = sum(place * next_state for place, (next_state, _) in zip(places, together, strict=True))
            outcomes[int(state_of_code[code])] += math.prod(probability for _, probability in together)
        cost, broken = sum(cost for cost, _, _ in own), sum(breaks for _, breaks, _ in own)
        moves.add((broken, float(cost), tuple(sorted(outcomes.items()))))
    return sorted(moves)
