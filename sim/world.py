"""One group of trajectories under one operator, and the mosaik world that runs it."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mosaik
import numpy as np
from mosaik.starters import PythonStarter

from microcosim.agents.agent import AssetAgent, Microgrid
from microcosim.agents.messages import Forecast
from microcosim.agents.operator import OperatorAgent
from microcosim.agents.ordering import Brief
from microcosim.agents.wire import from_json, to_json
from microcosim.optim.solver import Solver
from microcosim.optim.terms import Bid
from microcosim.scenarios.futures import Futures
from microcosim.sim import remote
from microcosim.sim.ledger import Ledger
from microcosim.sim.loading import code_files
from microcosim.sim.preparing import Prepared
from microcosim.sim.simulators import WINDOW, AssetSimulator, Clock, ControlSimulator, FuturesSimulator
from microcosim.sim.tally import Tally

_KEPT_VALUES = 2_000_000


@dataclass(frozen=True)
class Entities:
    """The study's mosaik entities, by unit."""

    assets: Mapping[str, Any]
    """An input named for a time-varying field, such as `demand_kw`, replaces what happens to it."""
    desks: Mapping[str, Any]
    """Each gives the first trajectory's set-point as `p_kw` and `p_mw`, and its bus's `price`."""


class Group:
    def __init__(
        self,
        prepared: Prepared,
        trajectories: range,
        solver: Solver,
        strict: bool = False,
        lp_folder: Path | None = None,
    ) -> None:
        study = prepared.study
        self.prepared, self.trajectories, self.step = prepared, trajectories, 0
        self.model = Microgrid()
        self.agents = {
            m.name: AssetAgent(self.model, m.asset, replace(m.site, trajectories=trajectories))
            for m in prepared.members
        }
        self.operator = OperatorAgent(self.model, prepared.charter, solver, strict, lp_folder)
        self.futures = Futures(
            prepared.series, prepared.outages, study.correlations, prepared.grid, study.monte_carlo.seed, trajectories
        )
        self.ledger = Ledger(prepared, trajectories)
        self.cut_off: frozenset[str] = frozenset()
        """Units that are out of service whatever happens."""
        self.briefs: list[Brief | None] | None = []
        """The plans so far, kept while they are small so that the worst trajectory can be run again."""
        self.replaying: Iterator[Brief | None] | None = None
        self.on_step: Callable[[], None] = lambda: None
        self._kept_values = 0

    def _plan(self, bids: Mapping[str, Bid], forecast: Forecast) -> None:
        if self.replaying is not None:
            self.operator.brief = next(self.replaying)
            return
        self.ledger.planned(self.operator.plan(bids, forecast, self.prepared.windows[forecast.step][0]))
        brief = self.operator.brief
        self._kept_values += (
            (forecast.steps + 100) * sum(len(s.values) + 2 for s in brief.schedules.values()) if brief else 0
        )
        if self.briefs is not None:
            self.briefs = (
                [*self.briefs, brief] if self._kept_values <= _KEPT_VALUES and len(self.trajectories) > 1 else None
            )

    def attach(self, world: Any, last: int) -> tuple[Entities, int]:
        """Start and connect the simulators for the steps up to `last`. Returns the entities and the ticks to run."""
        prepared = self.prepared
        clock = Clock(self.step, last, frozenset(step for step in prepared.windows if self.step <= step < last))
        local = {name: agent for name, agent in self.agents.items() if not agent.asset.process}
        futures = world.start(
            PythonStarter(FuturesSimulator),
            "Futures",
            clock=clock,
            prepared=prepared,
            futures=self.futures,
            cut_off=self.cut_off,
        )
        assets = world.start(PythonStarter(AssetSimulator), "Assets", clock=clock, agents=local) if local else None
        parts = {"operator": self.operator, "ledger": self.ledger, "on_plan": self._plan, "on_step": self.on_step}
        control = world.start(PythonStarter(ControlSimulator), "Control", clock=clock, **parts)
        world.connect(futures.Feed(name=WINDOW), control.Operator(name=WINDOW), "forecast")
        entities, desks = {}, {}
        for number, member in enumerate(prepared.members):
            host, outward, inward = assets, {}, {}
            if member.asset.process:
                told = remote.description(
                    member,
                    self.agents[member.name].site,
                    clock,
                    prepared.study.time.timezone,
                    prepared.study._origin.folder,
                )
                starter = remote.starter(member.name, member.asset.process, code_files(told["asset"]))
                host = world.start(starter, f"Remote-{number}", **told)
                outward, inward = {"transform": to_json}, {"transform": from_json}
            assert host is not None
            entities[member.name], desks[member.name] = asset, desk = (
                host.Asset(name=member.name),
                control.Desk(name=member.name),
            )
            world.connect(futures.Feed(name=member.name), asset, "forecast", "realised", **outward)
            world.connect(asset, desk, "bid", "offer", "record", **inward)
            nothing = {"schedule": False, "set_point": False}
            world.connect(desk, asset, *nothing, time_shifted=True, initial_data=nothing, **outward)
        return Entities(entities, desks), clock.ticks

    def run_to(self, last: int) -> None:
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            self._run_to(last)
        else:  # in a notebook, whose own event loop is running in this thread
            with ThreadPoolExecutor(1) as thread:
                thread.submit(self._run_to, last).result()

    def _run_to(self, last: int) -> None:
        loop = asyncio.new_event_loop()
        loop.set_exception_handler(lambda *_: None)  # the first failure is raised; the rest follow from it
        world = mosaik.World(
            {},
            time_resolution=self.prepared.grid.step_s / 2,
            skip_greetings=True,
            configure_logging=False,
            asyncio_loop=loop,
        )
        try:
            world.run(self.attach(world, last)[1], print_progress=False, shutdown=False)
            if self.ledger.recorded < last:
                raise KeyboardInterrupt  # mosaik has caught it, and returned early
            self.step = last
        finally:
            running = [task for task in asyncio.all_tasks(loop) if not task.get_name().startswith("handle remote")]
            with contextlib.suppress(Exception):
                for task in running:
                    task.cancel()
                loop.run_until_complete(asyncio.sleep(0))
                world.shutdown()
            loop.close()

    def state(self) -> dict[str, Any]:
        """All that the trajectories carry into the next step."""
        agents = {name: {"state": dict(a.state), "past_prices": a.past_prices} for name, a in self.agents.items()}
        return {"step": self.step, "agents": agents, "futures": self.futures.state(), "brief": self.operator.brief}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.step, self.operator.brief = state["step"], state["brief"]
        self.futures.restore(state["futures"])
        for name, agent in self.agents.items():
            agent.state, agent.past_prices = dict(state["agents"][name]["state"]), state["agents"][name]["past_prices"]
            agent.schedule = state["brief"].schedules[name] if state["brief"] else None

    def books(self) -> dict[str, Any]:
        """All that has been recorded so far."""
        return {
            "tally": vars(self.ledger.tally),
            "ledger": self.ledger.state,
            "briefs": self.briefs,
            "kept": self._kept_values,
        }

    def reopen(self, books: Mapping[str, Any]) -> None:
        self.ledger.tally, self.ledger.state = Tally.of(books["tally"]), dict(books["ledger"])
        self.briefs, self._kept_values = None if books["briefs"] is None else list(books["briefs"]), books["kept"]

    def finish(self) -> Tally:
        """The tally, with what the stores have lost in value."""
        tally = self.ledger.tally
        tally.totals["stored_value_lost"] = np.zeros(tally.count)
        for agent in self.prepared.study.agents:
            stores = [(m, m.asset.start(m.site)) for m in self.prepared.members if m.agent == agent]
            stores = [(member, state) for member, state in stores if "level_kwh" in state]
            if stores and f"agents.{agent}.final_kwh" in tally.totals:
                fall_kwh = sum(state["level_kwh"] for _, state in stores) - tally.totals[f"agents.{agent}.final_kwh"]
                tally.totals["stored_value_lost"] += fall_kwh * stores[0][0].asset.stored_per_kwh(stores[0][0].site)
        self.model.close()
        return tally
