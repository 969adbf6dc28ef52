"""The mosaik world that runs a group: its simulators, and the connections between them."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, TypedDict, TypeVar

import mosaik
from mosaik.async_scenario import Entity
from mosaik.starters import PythonStarter

from microcosim.agents.agent import AssetAgent
from microcosim.agents.wire import from_json, to_json
from microcosim.sim.engine.gate import Gate, Stop
from microcosim.sim.engine.group import Group
from microcosim.sim.engine.peer_client import PeerStarter, description
from microcosim.sim.engine.simulators import (
    WINDOW,
    AssetSimulator,
    ControlSimulator,
    FuturesSimulator,
    Services,
    TickClock,
)
from microcosim.sim.study.load import code_files
from microcosim.sim.study.units import Unit

T = TypeVar("T")

# The messages to an asset, from it to the operator, and back.
_OF_A_PLAN = "forecast", ("bid",), "schedule"
_OF_A_STEP = "realised", ("offer", "record"), "set_point"


@dataclass(frozen=True)
class Entities:
    """The study's mosaik entities, by unit."""

    assets: Mapping[str, Entity]
    """An input named for a time-varying field, such as `demand_kw`, replaces what happens to it."""
    desks: Mapping[str, Entity]
    """Each gives the first trajectory's set-point as `p_kw` and `p_mw`, and its bus's `price`."""


class _Transform(TypedDict, total=False):
    """The keyword of `World.connect` that converts each message on its way."""

    transform: Callable[[Any], Any]


def clock_of(group: Group, last: int) -> TickClock:
    return TickClock(group.step, last, frozenset(step for step in group.windows if group.step <= step < last))


def attach(
    world: mosaik.World, group: Group, services: Services, clock: TickClock, gate: Gate | None = None
) -> Entities:
    """Start the three simulators in a world, with one more for each asset in another process, and connect them.

    Each waits for another in a ring, so none can run ahead, even without mosaik's lazy stepping.
    """
    prepared = group.prepared
    local = group.model.agents.select(lambda agent: isinstance(agent, AssetAgent) and not agent.asset.process)
    common = {"clock": clock, "services": services}
    futures = world.start(
        PythonStarter(FuturesSimulator),
        "Futures",
        prepared=prepared,
        futures=group.futures,
        windows=group.windows,
        **common,
    )
    hosting = {"agents": local, "steer": group.steer, "gate": gate, **common}
    local_host = world.start(PythonStarter(AssetSimulator), "Assets", **hosting) if local else None
    control = world.start(PythonStarter(ControlSimulator), "Control", operator=group.operator, **common)
    window, operator = futures.Feed(name=WINDOW), control.Operator(name=WINDOW)
    world.connect(operator, window, "pace", time_shifted=True, initial_data={"pace": False})
    if clock.plans:
        world.connect(window, operator, "forecast")

    assets, desks = {}, {}
    for number, unit in enumerate(prepared.units):
        remote = unit.asset.process is not None
        host: Any = _start_peer(world, f"Remote-{number}", unit, group, clock) if remote else local_host
        outward: _Transform = {"transform": to_json} if remote else {}
        inward: _Transform = {"transform": from_json} if remote else {}
        assets[unit.name] = asset = host.Asset(name=unit.name)
        desks[unit.name] = desk = control.Desk(name=unit.name)
        feed = futures.Feed(name=unit.name)
        # mosaik spends time on a connection in every step, whether or not it carries anything.
        for given, answers, reply in (_OF_A_PLAN, _OF_A_STEP) if clock.plans or remote else (_OF_A_STEP,):
            world.connect(feed, asset, given, **outward)
            world.connect(asset, desk, *answers, **inward)
            world.connect(desk, asset, reply, time_shifted=True, initial_data={reply: False}, **outward)
    return Entities(assets, desks)


def _start_peer(world: mosaik.World, simulator: str, unit: Unit, group: Group, clock: TickClock) -> Any:
    assert unit.asset.process is not None
    study = group.prepared.study
    parameters = description(unit, group.agents[unit.name].site, clock, study.time.timezone, study._origin.folder)
    return world.start(
        PeerStarter(unit.name, unit.asset.process, code_files(parameters["asset"])), simulator, **parameters
    )


def advance(group: Group, services: Services, last: int) -> None:
    """Run the group up to, but not including, step `last`, in a new world."""
    RunningWorld(group, services, last).run()


def _outside_any_loop(work: Callable[[], T]) -> T:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # in a notebook, whose own event loop is running in this thread
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(work).result()
    return work()


class RunningWorld:
    """A world that takes the group up to step `last`, at once or from stop to stop."""

    def __init__(self, group: Group, services: Services, last: int) -> None:
        self._group, self._services, self._last = group, services, last
        self._loop = loop = asyncio.new_event_loop()
        loop.set_exception_handler(lambda *_: None)  # the first failure is raised; the rest follow from it
        self._gate = Gate(loop)
        self._world = mosaik.World(
            {},
            time_resolution=group.prepared.grid.step_s / 2,
            skip_greetings=True,
            configure_logging=False,
            asyncio_loop=loop,
        )
        self._task: asyncio.Task[None] | None = None

    def run(self, stop: Stop | None = None) -> bool:
        """Go on to the next such stop. Returns whether the world has ended instead, and then it is closed."""
        try:
            _outside_any_loop(partial(self._run, stop))
        except BaseException:
            self.close()
            raise
        if self._gate.is_waiting:
            self._group.step = self._gate.step
            return False
        self._group.step = self._last
        self.close()
        return True

    def _run(self, stop: Stop | None) -> None:
        if self._task is None:
            attach(self._world, self._group, self._services, clock := clock_of(self._group, self._last), self._gate)
            # `World.run` is this coroutine, run to its end.
            running = self._world._async_world.run(clock.ticks, print_progress=False, lazy_stepping=False)
            self._task = self._loop.create_task(running)
            self._task.add_done_callback(self._stop)
        self._gate.open(stop)
        self._loop.run_forever()
        if not self._gate.is_waiting:
            self._task.result()
            if self._services.recorder.recorded < self._last:
                raise KeyboardInterrupt  # mosaik has caught it, and returned early

    def _stop(self, _: object) -> None:
        self._loop.stop()

    def close(self) -> None:
        if not self._loop.is_closed():
            _outside_any_loop(self._shut_down)

    def _shut_down(self) -> None:
        if self._task:
            self._task.remove_done_callback(self._stop)
        running = [task for task in asyncio.all_tasks(self._loop) if not task.get_name().startswith("handle remote")]
        with contextlib.suppress(Exception):
            for task in running:
                task.cancel()
            self._loop.run_until_complete(asyncio.sleep(0))
        with contextlib.suppress(Exception):
            self._world.shutdown()
        self._loop.close()
